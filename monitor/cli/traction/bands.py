from pathlib import Path

import click
import numpy as np

from drivers.recordings.open import errors_named
from drivers.units import Quantity
from monitor.cli.options import FILE
from monitor.cli.source import RecordingOptions, note, source_options, watched_blocks
from monitor.cli.study import draw, open_channels, result_options, show
from monitor.cli.traction.limits import bands_from, limits_option
from monitor.core.json import Json
from monitor.studies.pictures import Curve, Panel
from monitor.studies.signalling_bands import HIGHEST_WEIGHTED_HZ, LOWEST_WEIGHTED_HZ
from monitor.studies.traction_bands import BandResult, Result, Statistics, measure_bands

_COLUMNS = (
    "carrier_hz",
    "limit_a",
    "held_a",
    "held_at_s",
    "peak_a",
    "mean_a",
    "deviation_a",
    "p95_a",
    "over",
    "not_judged",
)


@click.command()
@click.argument("path", metavar="FILE", type=FILE)
@click.option("--supply", type=click.Choice(["dc", "ac"], case_sensitive=False), required=True, help="The traction's.")
@limits_option
@result_options
@source_options
def bands(
    path: Path, supply: str, limits_path: Path | None, as_json: bool, plot: Path | None, source: RecordingOptions
) -> None:
    """Judge one train's current against the limit in each signalling band.

    \b
    trackside simulate --study traction --out train.wav
    trackside traction bands train.wav --supply dc --plot bands.png
    """
    wanted = bands_from(limits_path)
    recording = open_channels(path, source, ["one current"], Quantity.CURRENT)
    with errors_named(path):
        blocks = (block[0] for block in watched_blocks(recording, "measuring"))
        result = measure_bands(blocks, recording.rate_hz, wanted, is_ac=supply == "ac")
    if recording.rate_hz < 2 * HIGHEST_WEIGHTED_HZ:
        note(path, [f"the psophometric current holds only what is under {recording.rate_hz / 2:g} Hz"])
    if supply == "ac" and result.is_mostly_dc:
        note(path, ["it is mostly DC; with --supply dc the 50 Hz band is judged too"])
    if "PCM" in recording.format and source.scale is None:
        note(path, ["its full scale was taken as 1 A; give --scale with the true amperes"])
    for each in result.bands:
        if each.is_over is False and each.peak_a is not None and each.peak_a > each.band.limit_a:
            why = "a burst of under 0.5 s, or one at an end of the recording, is held at less than its size"
            note(path, [f"the {each.band.carrier_hz:g} Hz band passes, but its peak is over the limit; {why}"])
    if recording.from_unit:
        note(path, ["a unit's converter reads its higher frequencies low, and that is not undone"])

    whole = {"psophometric_a": result.psophometric_a, "current": result.current._asdict()}
    show([_row(band, source.skipped_s) | whole for band in result.bands], as_json, _COLUMNS)
    if not as_json:
        what, (mean_a, deviation_a, p95_a) = "The current's RMS" if supply == "ac" else "The current", result.current
        click.echo(f"\n{what}: mean {mean_a:.5g} A, deviation {deviation_a:.4g} A, 95th percentile {p95_a:.5g} A.")
        click.echo(f"The psophometric current is {result.psophometric_a:.4g} A.")
    if plot:
        draw(plot, recording.paths, _picture(result))


def _row(result: BandResult, skipped_s: float) -> Json:
    return {
        **result.band._asdict(),
        "held_a": result.held_a,
        "held_at_s": None if result.held_at_s is None else result.held_at_s + skipped_s,
        "peak_a": result.peak_a,
        **(result.statistics._asdict() if result.statistics else dict.fromkeys(Statistics._fields)),
        "over": result.is_over,
        "not_judged": result.not_judged,
    }


def _picture(result: Result) -> Panel:
    shown = (result.frequencies_hz >= LOWEST_WEIGHTED_HZ) & (result.frequencies_hz <= HIGHEST_WEIGHTED_HZ)
    measured = [each for each in result.bands if each.held_a is not None]
    carriers_hz = [each.band.carrier_hz for each in measured]
    limits = np.array([[(b.low_hz, b.limit_a), (b.high_hz, b.limit_a), (np.nan, np.nan)] for b, *_ in result.bands])
    curves = [
        Curve("mean spectrum", result.frequencies_hz[shown], result.spectrum_a[shown]),
        Curve("limit", limits[..., 0].ravel(), limits[..., 1].ravel(), "r|-"),
        Curve("held", carriers_hz, np.array([each.held_a for each in measured], float), "ko"),
        Curve("peak", carriers_hz, np.array([each.peak_a for each in measured], float), "k+"),
    ]
    return Panel("The current in the signalling bands", "Hz", "A RMS", curves, "xy")
