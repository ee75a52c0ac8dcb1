from itertools import count
from pathlib import Path

import click

from drivers.recordings.write import check_output, write_recording
from monitor.cli.options import FILE
from monitor.cli.source import Source, note, source_options, watched_blocks


@click.command()
@click.argument("path", metavar="IN", type=FILE)
@click.argument("output", metavar="OUT", type=FILE)
@source_options
def export(path: Path, output: Path, source: Source) -> None:
    """Write a capture, a folder of them or any recording as .csv, .wav or .cfg (COMTRADE)."""
    check_output(output)
    _, recording = source.open(path)
    passes = count()
    note(
        output,
        write_recording(
            output, recording, lambda: watched_blocks(recording, "exporting", not next(passes)), dated=True
        ),
    )
