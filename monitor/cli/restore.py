from contextlib import ExitStack, closing
from pathlib import Path

import click

from drivers.errors import InputError
from monitor.cli.options import FILE
from monitor.cli.state import OPENERS, state_directory, state_options
from monitor.screen.store import LOCK_FOLDER
from monitor.storage import backup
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
    with ExitStack() as locks:
        for locked in (directory, directory / LOCK_FOLDER):
            if locked == directory or locked.exists():
                locks.enter_context(closing(StateLock(locked, "stop the service first: it")))
        aside = backup.restore(folder, directory, OPENERS)
    click.echo(f"Restored to {directory}." + (f" The state that it replaces is in {aside}." if aside else ""))
