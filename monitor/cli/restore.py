from contextlib import ExitStack, closing
from pathlib import Path

import click

from drivers.errors import InputError
from monitor.cli.options import FILE
from monitor.cli.state import OPENERS, state_directory, state_options
from monitor.config.toml_file import read_toml
from monitor.screen import store
from monitor.screen.store import LOCK_FOLDER
from monitor.storage import backup, journal
from monitor.storage.state_lock import StateLock


@click.command()
@state_options
@click.argument("folder", type=FILE)
def restore(config_path: Path | None, state: Path | None, folder: Path) -> None:
    """Put back the backup in FOLDER. Stop the service first. The state that is replaced is kept."""
    directory = state_directory(config_path, state)
    if directory is None:
        raise InputError(f"{config_path}: it has no storage.directory to restore to")
    if not backup.databases_in(folder, OPENERS):
        raise InputError(f"{folder}: no backup here; expected {' or '.join(OPENERS)}")
    if config_path:
        _check_that_it_is_meant_for(config_path, folder)
    with ExitStack() as locks:
        for locked in (directory, directory / LOCK_FOLDER):
            if locked == directory or locked.exists():
                locks.enter_context(closing(StateLock(locked, "stop the service first: it")))
        aside = backup.restore(folder, directory, OPENERS)
    click.echo(f"Restored to {directory}." + (f" The state that it replaces is in {aside}." if aside else ""))


def _check_that_it_is_meant_for(config_path: Path, folder: Path) -> None:
    station = read_toml(config_path)[0].get("station")
    if not (folder / (store.FILE_NAME if station is None else journal.FILE_NAME)).is_file():
        has, wants = ("a station's", "the screen's") if station is None else ("a screen's", "a station's")
        raise InputError(f"{folder}: this is {has} backup, and {config_path} is {wants} file")
    backed_up = backup.station_of(folder)
    if station is not None and backed_up not in (None, station):
        raise InputError(
            f"{folder}: it is of the station {backed_up!r}, expected {station!r}; --state restores it anyway"
        )
