from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from drivers.errors import InputError
from monitor.cli.line.common import SIZE, Size, option
from monitor.cli.study import draw, result_options, show
from monitor.cli.traction.limits import bands_from, limits_option
from monitor.core.json import Json
from monitor.studies import traction_source as study
from monitor.studies.pictures import Curve, Panel
from monitor.studies.signalling_bands import Band, band_of, psophometric

_LOWEST_MAINS_HZ = 10


@click.group()
def source() -> None:
    """Calculate the harmonics of ideal power equipment, and what an active filter can do.

    \b
    trackside traction source rectifier --pulses 12 --volts 3300
    """


@source.command()
@option("--pulses", click.Choice(["6", "12"]), "Of the bridge.")
@option("--volts", SIZE, "The mean rectified voltage.", 3300)
@option("--unbalance", Size(0.2, zero=True), "Of the supply, as a share: 0.02 is 2 %.", 0)
@option("--mains-hz", Size(400), "The supply's frequency.", 50)
@limits_option
@result_options
def rectifier(
    pulses: str,
    volts: float,
    unbalance: float,
    mains_hz: float,
    limits_path: Path | None,
    as_json: bool,
    plot: Path | None,
) -> None:
    """The harmonics of a rectifier's voltage before any filter, and the bands that they fall in.

    \b
    trackside traction source rectifier --pulses 6 --volts 3300 --unbalance 0.02
    """
    if mains_hz < _LOWEST_MAINS_HZ:
        raise InputError(f"--mains-hz: got {mains_hz:g}, expected {_LOWEST_MAINS_HZ} or more")
    harmonics = study.rectifier_harmonics(int(pulses), volts, unbalance, mains_hz)
    _, frequencies_hz, rms_v = np.array(harmonics).T
    psophometric_v = psophometric(frequencies_hz, rms_v**2)
    rows = _harmonic_rows(harmonics, "rms_v", bands_from(limits_path))
    show([row | {"psophometric_v": psophometric_v} for row in rows], as_json, list(rows[0]))
    if not as_json:
        click.echo(f"\nThe psophometric voltage is {psophometric_v:.4g} V.")
    if plot:
        draw(
            plot,
            (),
            Panel(f"A {pulses}-pulse rectifier", "Hz", "V RMS", [Curve("harmonics", frequencies_hz, rms_v, "o")], "y"),
        )


@source.command()
@option("--amperes", SIZE, "The mean input current.")
@option("--power-factor", Size(1), "The motor's cos φ.", 0.85)
@option("--stator-hz", Size(1000), "The stator's frequency, or the lowest of a range.")
@option("--to-hz", Size(1000), "The highest of that range.", required=False)
@option("--highest-order", click.IntRange(6, 600), "Of the harmonics.", 60)
@limits_option
@result_options
def inverter(
    amperes: float,
    power_factor: float,
    stator_hz: float,
    to_hz: float | None,
    highest_order: int,
    limits_path: Path | None,
    as_json: bool,
    plot: Path | None,
) -> None:
    """The harmonics of a six-step inverter's current before its input filter. Over a range, where they cross each band.

    \b
    trackside traction source inverter --amperes 400 --stator-hz 5 --to-hz 120
    """
    if to_hz is not None and to_hz < stator_hz:
        raise InputError(f"--to-hz ({to_hz:g}) must not be below --stator-hz ({stator_hz:g})")
    bands, stator_range_hz = bands_from(limits_path), (stator_hz, to_hz or stator_hz)
    harmonics = study.inverter_harmonics(amperes, power_factor, stator_hz, highest_order)
    crossings = study.inverter_crossings(amperes, power_factor, stator_range_hz, highest_order, bands)
    if to_hz is None:
        show(_harmonic_rows(harmonics, "rms_a", bands), as_json)
    elif crossings:
        show([_crossing_row(crossing) for crossing in crossings], as_json)
    else:
        click.echo("No harmonic crosses a band in that range.", err=True)
    if plot:
        ends_hz = np.array(stator_range_hz)
        lines = np.array([[*zip(ends_hz, order * ends_hz, strict=True), (np.nan, np.nan)] for order, _, _ in harmonics])
        middles_hz = [(each.stator_from_hz + each.stator_to_hz) / 2 for each in crossings]
        in_bands = Curve("in a band", middles_hz, [each.band.carrier_hz for each in crossings], "ro")
        curves = [Curve("harmonics", lines[..., 0].ravel(), lines[..., 1].ravel(), ".-"), in_bands]
        draw(plot, (), Panel("A six-step inverter", "The stator's frequency, Hz", "Hz", curves, "xy"))


@source.command()
@option("--switching-hz", SIZE, "The booster's.")
@option("--up-to-hz", SIZE, "The highest harmonic that is filtered.")
@option("--quality", SIZE, "Of each narrow filter.", 50)
@option("--spacing-hz", SIZE, "Between the filters.", 50)
@result_options
def suppression(
    switching_hz: float, up_to_hz: float, quality: float, spacing_hz: float, as_json: bool, plot: Path | None
) -> None:
    """By how many times an active filter can at most suppress harmonics, with narrow filters or with an integrator.

    \b
    trackside traction source suppression --switching-hz 2400 --up-to-hz 600
    """

    def bounds(hz: float) -> Json:
        narrow = study.suppression_bound(quality, spacing_hz, hz, switching_hz)
        return {"up_to_hz": hz, "narrow_filters": narrow, "integrator": study.integrator_bound(hz, switching_hz)}

    show([bounds(up_to_hz) | {"switching_share": study.booster_share(1)}], as_json)
    if plot:
        frequencies_hz = np.geomspace(up_to_hz / 10, up_to_hz * 2).tolist()
        curves = [
            Curve(key, frequencies_hz, [bounds(hz)[key] for hz in frequencies_hz])
            for key in ("narrow_filters", "integrator")
        ]
        draw(plot, (), Panel("The bound on suppression", "Up to, Hz", "Times", curves, "xy"))


@source.command("filter")
@option("--samples", click.IntRange(3, 2000), "In one period.", 96)
@option("--harmonics", click.IntRange(0, 999), "It passes those up to this.", 12)
@option("--made-for-hz", Size(1000), "The frequency whose period it takes.", 50)
@option("--mains-hz", Size(1000), "The true frequency. Default: the same.", required=False)
@result_options
def filter_(
    samples: int, harmonics: int, made_for_hz: float, mains_hz: float | None, as_json: bool, plot: Path | None
) -> None:
    """The gain of the discrete-frequency filter for each harmonic of the mains.

    \b
    trackside traction source filter --samples 96 --harmonics 12 --mains-hz 50.2
    """
    kernel, mains_hz = study.filter_kernel(samples, harmonics), mains_hz or made_for_hz
    orders = np.arange(min(samples // 2, 2 * harmonics + 2) + 1.0)
    gains = study.filter_gains(kernel, orders * mains_hz / made_for_hz).round(12)
    show([{"order": n, "frequency_hz": n * mains_hz, "gain": gain} for n, gain in enumerate(gains.tolist())], as_json)
    if plot:
        between = np.linspace(0, orders[-1], 2000)
        curves = [Curve("any frequency", between * made_for_hz, study.filter_gains(kernel, between))]
        curves.append(Curve("harmonics", orders * mains_hz, gains, "o"))
        draw(plot, (), Panel("The discrete-frequency filter", "Hz", "Gain", curves))


def _harmonic_rows(harmonics: Sequence[study.Harmonic], rms_key: str, bands: Sequence[Band]) -> list[Json]:
    rows = []
    for order, frequency_hz, rms in harmonics:
        band = band_of(frequency_hz, bands)
        rows.append(
            {"order": order, "frequency_hz": frequency_hz, rms_key: rms, "carrier_hz": band and band.carrier_hz}
        )
    return rows


def _crossing_row(crossing: study.Crossing) -> Json:
    order, rms_a, band, from_hz, to_hz = crossing
    row = {"order": order, "rms_a": rms_a, "carrier_hz": band.carrier_hz, "limit_a": band.limit_a}
    return row | {"stator_from_hz": from_hz, "stator_to_hz": to_hz}
