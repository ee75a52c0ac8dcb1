"""An installed machine in a folder, with real releases whose services run as processes.

The releases borrow their dependencies from the tests' environment, which saves minutes.
"""

import compileall
import contextlib
import shutil
import socket
import subprocess
import sys
import sysconfig
import tempfile
import uuid
from functools import cache
from pathlib import Path

from installer.build import PACKAGES, this_target
from installer.bundle import seal
from installer.layout import DAEMON, Layout
from installer.release import Release
from installer.supervisor import Supervisor
from tests.support.live import Process, wait_until

ROOT = Path(__file__).parents[2]
RELEASED = "e48bccc"
OWN_PACKAGES = ("monitor", "drivers", "firmware_protocol")
BORROWED = sysconfig.get_path("purelib")


def thin_bundle(folder, change=lambda packages: None):
    """Returns its deploy/. `change` may spoil the product first."""
    shutil.copytree(ROOT / "deploy", folder / "deploy")
    for name in OWN_PACKAGES:
        shutil.copytree(ROOT / name, folder / PACKAGES / name)
    (folder / PACKAGES / "borrowed.pth").write_text(BORROWED)
    change(folder / PACKAGES)
    seal(folder, this_target())
    return folder / "deploy"


@cache
def _released_packages():
    """Returns a temporary folder with the first release's packages, compiled."""
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASED, "deploy", *OWN_PACKAGES])
    subprocess.run(["tar", "-x", "-C", folder.name], input=archive, check=True)
    Path(folder.name, "borrowed.pth").write_text(BORROWED)
    compileall.compile_dir(folder.name, quiet=1)
    return folder


def install_released(layout):
    """Lays out the first release as its own installer did."""
    release = Release(layout.home / "release-first")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", release.folder], check=True)
    site = next(release.folder.glob("lib/*/site-packages"))
    shutil.copytree(_released_packages().name, site, dirs_exist_ok=True)
    release.program.write_text(f"#!{release.python}\nfrom monitor.cli.main import main\nmain()\n")
    release.program.chmod(0o755)
    layout.units.mkdir(parents=True)
    for unit in (site / "deploy").glob("*.service"):
        shutil.copy(unit, layout.units)
    layout.current.symlink_to(release.folder.name)
    return release


class Processes(Supervisor):
    """Does systemd's part. A service has come up once it says READY=1, and has failed if it ends before that."""

    def __init__(self, layout: Layout):
        self.layout, self.enabled, self._running = layout, set(), {}

    def is_running(self, service):
        return service in self._running

    def is_enabled(self, service):
        return service in self.enabled

    def pid(self, service):
        return self._running[service].process.pid

    def stop(self, services):
        for service in services:
            if process := self._running.pop(service, None):
                process.stop()

    def start(self, services):
        for service in services:
            name = uuid.uuid4().hex
            command = [self.layout.current / "bin/trackside", "run" if service == DAEMON else "screen"]
            command += ["--config", self.layout.config(service)]
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as notices:
                notices.bind(f"\0{name}")
                process = Process(command, self.layout.root / f"{service.name}.log", {"NOTIFY_SOCKET": f"@{name}"})
                self._running[service] = process.start()
                wait_until(lambda process=process: _is_ready(notices) or process.process.poll() is not None, 90)

    def first_to_fail(self, services):
        return next((service for service in services if self._running[service].process.poll() is not None), None)

    def close(self):
        for process in self._running.values():
            process.kill()


def _is_ready(notices):
    with contextlib.suppress(BlockingIOError):
        return notices.recv(999).startswith(b"READY=1")
