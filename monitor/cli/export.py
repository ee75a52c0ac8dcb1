from dataclasses import replace
from pathlib import Path

import click

from drivers.recordings.write import check_output, write_recording
from monitor.analysis.mains import nominal_mains_hz
from monitor.cli.options import FILE
from monitor.cli.source import RecordingOptions, note, passes_over, source_options


@click.command()
@click.argument("path", metavar="IN", type=FILE)
@click.argument("output", metavar="OUT", type=FILE)
@source_options
def export(path: Path, output: Path, source: RecordingOptions) -> None:
    """Write a capture, a folder of them or any recording as .csv, .wav or .cfg (COMTRADE)."""
    check_output(output)
    is_comtrade = output.suffix.lower() == ".cfg"
    whole, recording = source.open(path, with_status=is_comtrade)
    note(path, source.status_left_out(whole, recording))
    if is_comtrade and recording.mains_hz is None:
        recording = replace(recording, mains_hz=nominal_mains_hz(recording))
    notes = write_recording(output, recording, passes_over(recording, "exporting"), dated=True)
    note(output, notes)
