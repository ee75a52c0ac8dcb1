"""What `backup` and `restore` share: which state directory is meant, and how its files are opened."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TypeVar

import click

from drivers.errors import InputError
from monitor.cli.options import FILE
from monitor.config.model import Storage
from monitor.config.toml_file import read_toml
from monitor.config.validation import validated
from monitor.screen import store
from monitor.screen.settings import load_settings
from monitor.storage import journal

Command = TypeVar("Command", bound=Callable[..., None])


def state_options(command: Command) -> Command:
    config = click.option(
        "--config", "config_path", type=FILE, metavar="FILE", help="A station's file, or the screen's."
    )
    state = click.option("--state", type=FILE, metavar="FOLDER", help="The state directory, in place of --config.")
    return config(state(command))


def state_directory(config_path: Path | None, state: Path | None) -> Path | None:
    """Returns None for a screen that stores nothing. The rest of a station's file need not be sound."""
    if config_path is None:
        if state is None:
            raise InputError("give --config FILE or --state FOLDER")
        return state
    if state is not None:
        return state
    try:
        tables = read_toml(config_path)[0]
        storage = validated(Storage, tables.get("storage", {}), ["storage"]) if "station" in tables else None
    except InputError as error:
        raise InputError(f"{config_path}: {error}") from None
    directory = (storage or load_settings(config_path, {}).storage).directory
    return config_path.absolute().parent / directory if directory else None


def _open_journal(folder: Path) -> None:
    path = folder / journal.FILE_NAME
    try:
        with closing(journal.Journal(path, Storage().journal_events)) as opened:
            opened.load()
    except journal.DamagedError as error:
        raise InputError(f"{path}: it is damaged: {error}") from None


def _open_store(folder: Path) -> None:
    with closing(store.Store(folder, max_events=0)) as opened:
        opened.stations()


OPENERS = {journal.FILE_NAME: _open_journal, store.FILE_NAME: _open_store}
