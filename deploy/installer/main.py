"""The installer's command line, and what it does to a real machine beside copying files."""

import argparse
import contextlib
import fcntl
import os
import pwd
import signal
import sys
from pathlib import Path

from installer.commands import InstallError, run
from installer.layout import DEPLOY, Layout
from installer.rollback import roll_back
from installer.supervisor import Supervisor, Systemd
from installer.upgrade import install

USER = "trackside"


def main() -> None:
    parser = argparse.ArgumentParser(prog="install.sh", description="Install, upgrade or roll back trackside.")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("source", nargs="?", metavar="WHEEL", help="or a pip requirement; default: this copy")
    choice.add_argument("--rollback", action="store_true", help="go back to the release before")
    arguments = parser.parse_args()
    os.umask(0o022)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # A dropped login must not end it halfway.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _carry_out(arguments.source or None, arguments.rollback, os.environ.get("DESTDIR"))
    except (InstallError, OSError) as error:
        print(f"install.sh: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)


def _carry_out(source: str | None, rollback: bool, destdir: str | None) -> None:
    if not destdir and os.geteuid() != 0:
        raise InstallError("run this as root")
    layout = Layout(Path(destdir or "/").absolute())
    booted = not destdir and Path("/run/systemd/system").is_dir()
    supervisor = Systemd() if booted else Supervisor()
    layout.home.mkdir(parents=True, exist_ok=True)
    with (layout.home / ".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InstallError("another install or rollback is under way") from None
        if rollback:
            roll_back(layout, supervisor)
            return
        if not destdir:
            _add_user()
        if booted:
            _try("modprobe", "-a", "usbserial", "cdc-acm")
        install(layout, supervisor, DEPLOY, source)
        if booted:
            _try("udevadm", "control", "--reload")


def _add_user() -> None:
    try:
        pwd.getpwnam(USER)
    except KeyError:
        run("useradd", "--system", "--user-group", "--home-dir=/var/lib/trackside", "--shell=/usr/sbin/nologin", USER)


def _try(*command: str) -> None:
    """A container has no modules and no udev."""
    with contextlib.suppress(InstallError):
        run(*command)
