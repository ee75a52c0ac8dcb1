"""The installer, into a folder. It finds the dependencies where the tests have them, which saves minutes."""

import os
import re
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.timeout(900)
def test_the_installer_can_run_twice_and_leaves_configuration_and_state_alone(tmp_path):
    env = os.environ | {"DESTDIR": str(tmp_path), "PYTHONPATH": sysconfig.get_path("purelib")}

    env["PIP_NO_BUILD_ISOLATION"] = "0"  # so pip spells "use the hatchling that is there"

    # Putting pip into each release would take as long as all the rest, so that too is borrowed.
    python = env["PYTHON"] = tmp_path / "python"
    python.write_text(
        f'''#!/bin/sh
        "{sys.executable}" "$@" --without-pip
        printf '#!/bin/sh\\nexec "%s/bin/python" -m pip "$@"' "$3" >"$3/bin/pip"
        chmod +x "$3/bin/pip"'''
    )
    python.chmod(0o755)

    def install():
        return subprocess.run([ROOT / "deploy" / "install.sh"], env=env, capture_output=True, text=True)

    assert "Installed" in (first := install()).stdout, first.stderr
    kept = [tmp_path / "etc/trackside/station.toml", tmp_path / "etc/udev/rules.d/70-trackside.rules"]
    for path in kept:
        path.write_text(path.read_text() + "# mine\n")
    release = (tmp_path / "opt/trackside/current").resolve()

    assert "Upgraded" in (second := install()).stdout, second.stderr
    assert all(path.read_text().endswith("# mine\n") for path in kept)
    assert (tmp_path / "opt/trackside/current").resolve() != release
    assert not (tmp_path / "var").exists()
    demo = subprocess.run(
        [tmp_path / "usr/local/bin/trackside", "demo", "--duration", "5"], cwd="/", env=env, capture_output=True
    )
    assert (demo.returncode, demo.stderr.count(b"Traceback")) == (0, 0)


def test_all_that_the_product_imports_is_among_its_dependencies():
    own = ("monitor", "drivers", "firmware_protocol")
    graph = grimp.build_graph(*own, include_external_packages=True, cache_dir=None)
    foreign = {module for module in graph.modules if "." not in module} - {*own, *sys.stdlib_module_names}
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    declared = {re.match(r"[\w-]+", line)[0] for line in wanted} | {
        "paho-mqtt",
        "pydantic-core",
        "markupsafe",
    }  # theirs
    found = packages_distributions()
    assert "numpy" in foreign and {found[module][0].lower().replace("_", "-") for module in foreign} <= declared
