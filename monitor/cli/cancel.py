import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.recordings.write import check_output, write_recording
from monitor.analysis.mains import nominal_mains_hz
from monitor.cli.options import FILE
from monitor.cli.source import RecordingOptions, mains_option, note, passes_over, source_options
from monitor.core.arrays import Floats
from monitor.dsp.block_method import cancel_in_blocks
from monitor.dsp.stream import SHORTEST_S
from monitor.hum import MAX_HARMONIC, HumCanceller


@click.command()
@click.argument("path", metavar="IN", type=FILE)
@click.argument("output", metavar="OUT", type=FILE)
@click.option(
    "--harmonics", default="1-9", metavar="LIST", help="Such as 1,3,5 or 1-15. Default: those of 1-9 that are there."
)
@mains_option
@click.option(
    "--method", type=click.Choice(["tracking", "block"]), default="tracking", help="block is the published baseline."
)
@click.option(
    "--block", "length", type=click.IntRange(min=16), metavar="SAMPLES", help="For that method. Default: 11.9 s."
)
@source_options
def cancel(
    path: Path,
    output: Path,
    harmonics: str,
    mains: str | None,
    method: str,
    length: int | None,
    source: RecordingOptions,
) -> None:
    """Remove the hum from IN, and write OUT with the same length and timing: .wav (float32), .csv or .cfg."""
    orders = _orders(harmonics)
    check_output(output)
    whole, recording = source.open(path)
    note(path, source.status_left_out(whole, recording))
    mains_hz = float(mains or nominal_mains_hz(recording))
    recording = replace(recording, mains_hz=recording.mains_hz or mains_hz)
    too_short = recording.duration_s < SHORTEST_S
    one_pass = passes_over(recording, "cancelling")

    def clean() -> Iterator[Floats]:
        blocks = one_pass()
        if too_short:
            yield from blocks
        elif method == "block":
            yield from cancel_in_blocks(blocks, recording.rate_hz, mains_hz, orders, length or 0)
        else:
            canceller = HumCanceller(recording.rate_hz, mains_hz=mains_hz, harmonics=orders)
            yield from map(canceller.process, blocks)
            yield canceller.flush()

    note(output, write_recording(output, recording, clean))
    if too_short:
        note(path, [f"{recording.duration_s:g} s is too short to show the mains; the samples are unchanged"])
    elif mains_hz != 50 and not mains:
        note(path, [f"the mains in it is {mains_hz:g} Hz"])


def _orders(text: str) -> list[int]:
    orders: set[int] = set()
    for part in re.split(r"[,; ]+", text.strip(",; ")):
        span = re.fullmatch(r"(?P<first>\d{1,3})(?:-(?P<last>\d{1,3}))?", part)
        first = int(span["first"]) if span else 0
        last = int(span["last"]) if span and span["last"] else first
        if not 1 <= first <= last <= MAX_HARMONIC:
            raise InputError(
                f"--harmonics: got {text!r}, expected numbers from 1 to {MAX_HARMONIC}, such as 1,3,5 or 1-15"
            )
        orders.update(range(first, last + 1))
    return sorted(orders)
