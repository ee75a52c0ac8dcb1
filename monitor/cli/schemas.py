import json
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.whole_file import whole_file
from monitor.cli.options import FILE
from monitor.mqtt import payloads


@click.command()
@click.argument("folder", type=FILE)
def schemas(folder: Path) -> None:
    """Write a JSON Schema for each kind of MQTT payload into FOLDER."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None
    for kind, schema in payloads.schemas().items():
        with whole_file(folder / f"{kind}.json") as path:
            path.write_text(json.dumps(schema, indent=1) + "\n")
        click.echo(folder / f"{kind}.json")
