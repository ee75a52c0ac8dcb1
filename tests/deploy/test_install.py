"""deploy/install.sh, into a folder. It finds the dependencies where the tests have them, which saves minutes."""

import contextlib
import fcntl
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions, requires

import grimp
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from installer.build import LOCK
from installer.bundle import seal
from tests.support.installs import BORROWED, OWN_PACKAGES, ROOT, thin_bundle
from tests.support.journals import fill_journal

DEPENDENCIES = list(map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]))


def run(root, *command, **env):
    env = os.environ | {"DESTDIR": str(root), "PYTHON": sys.executable, "PYTHONPATH": "", "PIP_NO_INDEX": "1"} | env
    return subprocess.run(command, cwd="/", env=env, capture_output=True, text=True)


def contents(root):
    """Enough to tell whether anything was changed."""
    files = [*(root / "etc").rglob("*"), *(root / "usr").rglob("*"), *root.glob("var/lib/*/*.sqlite3")]
    releases = {path.name for path in (root / "opt/trackside").iterdir()}
    return {f: f.read_bytes() for f in files if f.is_file()}, releases, (root / "opt/trackside/current").resolve()


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    return thin_bundle(tmp_path_factory.mktemp("bundle"))


@pytest.fixture
def root(tmp_path, bundle):
    """A machine installed from the bundle, with ten events stored."""
    root = tmp_path / "root"
    assert "Installed" in (result := run(root, bundle / "install.sh")).stdout, result.stderr
    (root / "var/lib").mkdir(parents=True)
    fill_journal(root / "var/lib/trackside", 10)
    return root


@pytest.mark.timeout(900)
def test_a_checkout_installs_with_pip_and_leaves_configuration_and_state_alone(root):
    kept = [root / "etc/trackside/station.toml", root / "etc/udev/rules.d/70-trackside.rules"]
    for path in kept:
        path.write_text(path.read_text() + "# mine\n")
    kept.append(root / "var/lib/trackside/journal.sqlite3")
    before, first = [path.read_bytes() for path in kept], (root / "opt/trackside/current").resolve()

    # So pip spells "use the hatchling that is there".
    result = run(root, ROOT / "deploy/install.sh", PYTHONPATH=BORROWED, PIP_NO_BUILD_ISOLATION="0")
    assert "Upgraded" in result.stdout, result.stderr
    assert [path.read_bytes() for path in kept] == before
    assert list(root.glob("var/backups/trackside/*/at-upgrade/trackside/journal.sqlite3"))
    site = next(root.glob("opt/trackside/current/lib/*/site-packages"))
    assert (site / "trackside_uplot/uPlot.iife.js").exists() and not (site / "pip").exists()
    demo = run(root, root / "usr/local/bin/trackside", "demo", "--duration", "5", PYTHONPATH=BORROWED)
    assert (demo.returncode, demo.stderr.count("Traceback")) == (0, 0)

    assert "Rolled back" in (result := run("", root / "usr/local/sbin/trackside-rollback")).stdout, result.stderr
    assert (root / "opt/trackside/current").resolve() == first


def bad_station(root):
    (root / "etc/trackside/station.toml").write_text('station = "east"')


def bad_screen(root):
    (root / "etc/trackside/screen.toml").write_text("[http]\nprot = 80")


def later_journal(root):
    with contextlib.closing(sqlite3.connect(root / "var/lib/trackside/journal.sqlite3")) as db:
        db.execute("PRAGMA user_version = 99")


def damaged_journal(root):
    (root / "var/lib/trackside/journal.sqlite3").write_bytes(b"not a database" * 100)


def test_an_upgrade_that_would_not_start_changes_nothing(root, bundle):
    sound = contents(root)[0]
    causes = {bad_station: "units", bad_screen: "prot", later_journal: "99", damaged_journal: "not a database"}
    for spoil, cause in causes.items():
        spoil(root)
        before = contents(root)
        result = run(root, bundle / "install.sh")
        assert result.returncode == 2 and cause in result.stderr and "Upgraded" not in result.stdout
        assert contents(root) == before
        for path, data in sound.items():
            if before[0][path] != data:
                path.write_bytes(data)


def test_a_secret_is_checked_under_the_name_that_systemd_gives_it(root, bundle):
    (root / "etc/trackside/screen.toml").write_text('[mqtt]\nusername = "dispatcher"\npassword_file = "mqtt-password"')
    (root / "etc/trackside/secrets/screen-mqtt-password").write_text("secret")
    assert "mqtt.password_file" in run(root, bundle / "install.sh").stderr

    override = root / "etc/systemd/system/trackside-screen.service.d/override.conf"
    override.parent.mkdir(parents=True)
    override.write_text("[Service]\nLoadCredential=mqtt-password:/etc/trackside/secrets/screen-mqtt-password\n")
    assert "Upgraded" in (result := run(root, bundle / "install.sh")).stdout, result.stderr


def test_a_bundle_that_is_cut_short_or_is_for_another_computer_is_refused(tmp_path, bundle):
    copy, root = shutil.copytree(bundle.parent, tmp_path / "copy"), tmp_path / "root"
    (copy / "packages/monitor/hum.py").write_text("")
    assert "the bundle is damaged" in run(root, copy / "deploy/install.sh").stderr
    seal(copy, {"python": "3.11", "machine": "vax"})
    (copy / "packages/leftover.py").touch()
    assert "leftover.py is no part of it" in run(root, copy / "deploy/install.sh").stderr
    (copy / "target.json").unlink()
    assert "the bundle is damaged" in run(root, copy / "deploy/install.sh").stderr
    seal(copy, {"python": "3.11", "machine": "vax"})
    assert "this bundle is for Python 3.11 on vax" in run(root, copy / "deploy/install.sh").stderr
    assert not list(root.glob("opt/trackside/release-*")) and not (root / "etc").exists()


def test_two_installers_do_not_run_at_once(tmp_path, bundle):
    (tmp_path / "opt/trackside").mkdir(parents=True)
    with (tmp_path / "opt/trackside/.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "under way" in run(tmp_path, bundle / "install.sh").stderr


def test_the_lock_has_all_that_the_product_needs_with_hashes_and_nothing_else():
    text = LOCK.read_text()
    locked = dict(re.findall(r"^([\w-]+)==(\S+) \\\n +--hash=sha256:", text, re.MULTILINE))
    needed, waiting = set(), list(DEPENDENCIES)
    while waiting:
        wanted = waiting.pop()
        name = canonicalize_name(wanted.name)
        assert locked[name] in wanted.specifier, f"run `make lock` for {name}"
        needed.add(name)
        for further in map(Requirement, requires(name) or []):
            if not further.marker or any(further.marker.evaluate({"extra": e}) for e in ("", *wanted.extras)):
                waiting.append(further)
    assert needed == set(locked) and "ipython" not in locked and "/" not in text


def test_all_that_the_product_imports_is_among_its_dependencies():
    own = OWN_PACKAGES
    graph = grimp.build_graph(*own, include_external_packages=True, cache_dir=None)
    foreign = {module for module in graph.modules if "." not in module} - {*own, *sys.stdlib_module_names}
    declared = {wanted.name for wanted in DEPENDENCIES} | {"pydantic-core", "markupsafe"}  # theirs
    found = packages_distributions()
    assert "numpy" in foreign and {found[module][0].lower().replace("_", "-") for module in foreign} <= declared
