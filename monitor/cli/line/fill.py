"""`trackside line fill`."""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from drivers.errors import InputError
from drivers.recordings.open import errors_named
from drivers.units import Quantity
from monitor.cli.line.common import SIZE, Size, option
from monitor.cli.options import FILE
from monitor.cli.source import RecordingOptions, note, source_options
from monitor.cli.study import draw, open_channels, result_options, show
from monitor.studies.pictures import Curve, Panel
from monitor.studies.track_fill import MAX_SHUNT_OHM, REACH_M, Gain, find_fill, gain_of, without_leads


@click.command()
@click.argument("path", metavar="FILE", type=FILE)
@option("--series-ohm", SIZE, "The resistor between the generator and the rails.")
@option("--calibrate", str, "A recording of this track with a shunt at a known distance.", metavar="FILE@METRES")
@click.option("--shunt-ohm", type=Size(MAX_SHUNT_OHM), help="The calibration's shunt, which matters on wet ballast.")
@option("--leads-uh", Size(1000, zero=True), "The inductance of the leads to the rails, in µH.", 0)
@result_options
@source_options
def fill(
    path: Path,
    series_ohm: float,
    calibrate: str,
    shunt_ohm: float | None,
    leads_uh: float,
    as_json: bool,
    plot: Path | None,
    source: RecordingOptions,
) -> None:
    """The distance to the nearest wagon on a sorting track.

    The channels are the generator's voltage and the resistor's.

    \b
    trackside simulate --study fill --out known.wav --set distance_m=300
    trackside simulate --study fill --out now.wav --set distance_m=180 --set seed=2
    trackside line fill now.wav --series-ohm 10 --calibrate known.wav@300
    """
    name, _, metres = calibrate.rpartition("@")
    try:
        calibration_m = Size(2 * REACH_M).convert(metres if name else "", None, None)
    except click.BadParameter:
        raise InputError(f"--calibrate: got {calibrate!r}, expected FILE@METRES, within {2 * REACH_M} m") from None
    measured, calibration = _gain(path, source), _gain(Path(name), replace(source, since=None, until=None))
    measured, calibration = (without_leads(gain, series_ohm, leads_uh) for gain in (measured, calibration))
    with errors_named(path):
        found = find_fill(measured, calibration, calibration_m, series_ohm, shunt_ohm)
    if found.distance_m > REACH_M:
        note(path, [f"the method is meant for up to {REACH_M} m"])
    if not found.is_well_calibrated:
        doubt = f"the calibration is weak: it leaves {found.reactance_bound_share:.1%} of doubt in every distance"
        advice = ("" if shunt_ohm else "give its --shunt-ohm, or ") + "record it again for longer, on dry ballast"
        note(Path(name), [f"{doubt}; {advice}"])
    row = {
        "distance_m": found.distance_m,
        "low_m": max(0.0, found.distance_m - found.bound_m),
        "high_m": found.distance_m + found.bound_m,
        **{key: getattr(found, key) for key in ("inductance_mh_km", "ballast_ohm_km", "shunt_ohm", "misfit")},
        "weak_calibration": not found.is_well_calibrated,
    }
    show([row], as_json)
    if plot:
        curves = [
            Curve("calibration", calibration.frequencies_hz, np.abs(calibration.values), "C7,"),
            Curve("measured", measured.frequencies_hz, np.abs(measured.values), "C0."),
            Curve(f"a wagon at {found.distance_m:.0f} m", measured.frequencies_hz, np.abs(found.model), "C3"),
        ]
        draw(plot, (path, Path(name)), Panel("The resistor's voltage over the generator's", "Hz", "Gain", curves))


def _gain(path: Path, source: RecordingOptions) -> Gain:
    recording = open_channels(path, source, ["the generator's voltage", "the resistor's"], Quantity.VOLTAGE)
    with errors_named(path):
        return gain_of(recording)
