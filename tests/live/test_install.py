"""The installer, into a folder. It fetches the dependencies, as `make test` itself does."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.timeout(900)
def test_the_installer_can_run_twice_and_leaves_configuration_and_state_alone(tmp_path):
    def install():
        env = os.environ | {"DESTDIR": str(tmp_path), "PYTHON": sys.executable, "PIP_NO_COMPILE": "0"}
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
        [tmp_path / "usr/local/bin/trackside", "demo", "--duration", "5"], cwd="/", capture_output=True
    )
    assert (demo.returncode, demo.stderr.count(b"Traceback")) == (0, 0)
