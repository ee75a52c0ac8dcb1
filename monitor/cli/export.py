from pathlib import Path

import click

from drivers.recordings.write import check_output, write_recording
from monitor.cli.options import FILE
from monitor.cli.source import RecordingOptions, note, passes_over, source_options


@click.command()
@click.argument("path", metavar="IN", type=FILE)
@click.argument("output", metavar="OUT", type=FILE)
@source_options
def export(path: Path, output: Path, source: RecordingOptions) -> None:
    """Write a capture, a folder of them or any recording as .csv, .wav or .cfg (COMTRADE)."""
    check_output(output)
    _, recording = source.open(path)
    notes = write_recording(output, recording, passes_over(recording, "exporting"), dated=True)
    note(output, notes)
