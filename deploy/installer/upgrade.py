"""Installs a release beside the present one, and switches to it only if it accepts the configuration and the state."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from installer.backups import AT_UPGRADE, Backups
from installer.build import build
from installer.checks import check_configuration
from installer.commands import InstallError, say
from installer.files import install_common_files, remove, switch_to
from installer.layout import ALL_SERVICES, DAEMON, NOTIFIER, SCREEN, Layout, Service
from installer.release import Release
from installer.rollback import go_back, uninterrupted
from installer.supervisor import Supervisor

_FAILURES = (InstallError, OSError, KeyboardInterrupt)


def install(layout: Layout, supervisor: Supervisor, deploy: Path, source: str | None = None) -> None:
    older = Release.current(layout)
    newer = Release(Path(tempfile.mkdtemp(prefix="release-", dir=layout.home)))
    running = [service for service in ALL_SERVICES if supervisor.is_running(service)]
    try:
        newer.folder.chmod(0o755)
        build(newer, source, deploy)
        check_configuration(layout, newer)
        os.sync()  # A power cut must not leave `current` on a release that is only half on the disk.
        backups = Backups(layout, newer, AT_UPGRADE, newer if newer.has_backup else older or newer)
        backups.make(DAEMON)
        if SCREEN in running:
            supervisor.stop([SCREEN])  # The screen of version 0.1.0 lets nobody else read its file.
        backups.make(SCREEN)
        backups.make(NOTIFIER)
        install_common_files(layout, deploy)
        if older:
            if not older.units.exists():  # Version 0.1.0 kept no copy.
                older.keep_units(layout.units)
            newer.note_replaced(older)
    except _FAILURES as error:
        remove(layout, newer)
        supervisor.start([service for service in running if not supervisor.is_running(service)])
        raise InstallError(f"{_reason(error)}\nNothing was changed.") from None

    try:
        _bring_up(layout, supervisor, newer, running)
    except _FAILURES as error:
        if older is None:
            raise
        say(f"{_reason(error)}. Going back to {older.title}.")
        raise InstallError(_give_up(layout, supervisor, older, newer, running, backups)) from None

    # Until every service has been seen to work, any of the older releases may be the last that does.
    if running and all(service in running for service in ALL_SERVICES if supervisor.is_enabled(service)):
        _remove_others(layout, newer, older)
    if older is None:
        say(f"Installed. Edit {layout.config(DAEMON)}, then: systemctl enable --now trackside")
    else:
        untried = "" if running else " No service was running, so none was tried."
        say(f"Upgraded to {newer.title}.{untried} To go back: trackside-rollback")


def _bring_up(layout: Layout, supervisor: Supervisor, release: Release, running: Sequence[Service]) -> None:
    supervisor.stop(running)
    switch_to(layout, release)
    supervisor.reload_units()
    supervisor.start(running)
    if failed := supervisor.first_to_fail(running):
        raise InstallError(f"{failed.name} does not stay up under {release.title}")


def _give_up(
    layout: Layout, supervisor: Supervisor, older: Release, newer: Release, running: Sequence[Service], backups: Backups
) -> str:
    """Goes back, and returns how that ended."""
    with uninterrupted():
        outcome = go_back(layout, supervisor, older, running, backups)
    if outcome.down:
        name = outcome.down[0].name
        return f"Not upgraded. {older.title} is in place again, but {name} does not stay up: journalctl -u {name}"
    remove(layout, newer)
    return f"Not upgraded. {older.title} is in place again."


def _remove_others(layout: Layout, newer: Release, older: Release | None) -> None:
    for folder in layout.home.glob("release-*"):
        if Release(folder) not in (newer, older):
            remove(layout, Release(folder))
    if older:  # Its backups served a rollback to a release that has now gone.
        shutil.rmtree(layout.backups / older.folder.name, ignore_errors=True)


def _reason(error: BaseException) -> str:
    return "Interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
