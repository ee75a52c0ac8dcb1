"""Goes back to the release before: on the present state where that release runs on it, and else on its backup."""

import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from installer.backups import AT_ROLLBACK, AT_UPGRADE, Backups
from installer.checks import check_configuration
from installer.commands import InstallError, say
from installer.files import switch_to
from installer.layout import ALL_SERVICES, DAEMON, Layout, Service
from installer.release import Release
from installer.stored_codes import fatal_codes
from installer.supervisor import Supervisor


@dataclass
class Outcome:
    restored: list[Service] = field(default_factory=list)
    down: list[Service] = field(default_factory=list)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C halfway back would leave the station unwatched."""
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def go_back(
    layout: Layout, supervisor: Supervisor, older: Release, services: Sequence[Service], backups: Backups
) -> Outcome:
    outcome = Outcome()

    def restore(service: Service, why: str) -> None:
        say(f"{why}. Restoring the backup made at the upgrade.")
        try:
            backups.restore(service)
            outcome.restored.append(service)
        except InstallError as error:
            say(str(error))
            outcome.down.append(service)

    supervisor.stop(services)
    switch_to(layout, older)
    supervisor.reload_units()
    for service in services:
        if not older.has(service):
            say(f"{older.title} has no {service.name}, so that is stopped. Start it again after the next upgrade.")
    services = list(filter(older.has, services))
    try:
        if backups.has(DAEMON) and (codes := fatal_codes(older, backups.state_of(DAEMON))):
            restore(DAEMON, f"{older.title} does not know the stored {', '.join(codes)}")
    finally:
        supervisor.start(services)
    while failed := supervisor.first_to_fail([service for service in services if service not in outcome.down]):
        if failed in outcome.restored or not backups.has(failed):
            outcome.down.append(failed)
            continue
        supervisor.stop([failed])
        restore(failed, f"{failed.name} does not run on the present state")
        supervisor.start([failed])
    return outcome


@uninterrupted()
def roll_back(layout: Layout, supervisor: Supervisor) -> None:
    """The newer release stays on the disk until the next upgrade, for the sake of its `restore`."""
    newer = Release.current(layout)
    older = newer.replaced() if newer else None
    if newer is None or older is None:
        raise InstallError(f"there is no earlier release in {layout.home}")
    try:
        check_configuration(layout, older)
    except InstallError as error:
        raise InstallError(f"{error}\nNothing was changed.") from None

    # One that was stopped because it misbehaved is started too: only a start shows whether the state suits.
    services = [each for each in ALL_SERVICES if supervisor.is_running(each) or supervisor.is_enabled(each)]
    tool = _tool_among(newer, older)
    present, earlier = (Backups(layout, newer, occasion, tool) for occasion in (AT_ROLLBACK, AT_UPGRADE))
    for service in ALL_SERVICES:
        try:
            present.make(service)
        except InstallError as error:
            say(f"{error}\nGoing back all the same.")

    outcome = go_back(layout, supervisor, older, services, earlier)
    if outcome.down:
        supervisor.stop(services)
        try:
            for service in filter(present.has, outcome.restored):
                present.restore(service)
        finally:
            switch_to(layout, newer)
            supervisor.reload_units()
            supervisor.start(services)
        raise InstallError(f"{outcome.down[0].name} does not run under {older.title}. {newer.title} is in place again.")
    for service in filter(older.has, ALL_SERVICES):
        if service not in (*services, *outcome.restored) and earlier.has(service):
            say(f"{service.name} was not tried. If it does not start, run: {earlier.restore_command(service)}")
    say(f"Rolled back to {older.title}.")


def _tool_among(newer: Release, older: Release) -> Release:
    """The newer one may be too broken even to print its help."""
    try:
        return newer if newer.has_backup else older
    except InstallError:
        return older
