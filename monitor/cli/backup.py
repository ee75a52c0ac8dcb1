from pathlib import Path

import click

from drivers.errors import InputError
from monitor.cli.options import FILE
from monitor.cli.state import OPENERS, state_directory, state_options
from monitor.storage.backup import back_up, databases_in


@click.command()
@state_options
@click.option("--out", type=FILE, required=True, metavar="FOLDER", help="The new folder to make.")
@click.option("--if-any", is_flag=True, help="Succeed, and write nothing, where nothing has been stored yet.")
def backup(config_path: Path | None, state: Path | None, out: Path, if_any: bool) -> None:
    """Copy the state of a daemon or a screen, while it runs. Captures are left out."""
    directory = state_directory(config_path, state)
    if if_any and not (directory and databases_in(directory, OPENERS)):
        click.echo("Nothing has been stored yet.", err=True)
        return
    if directory is None:
        raise InputError(f"{config_path}: it has no storage.directory, so this screen stores nothing")
    back_up(directory, out, OPENERS)
    click.echo(out)
