from pathlib import Path

import click
import numpy as np

from drivers.errors import InputError
from drivers.recordings.open import errors_named
from drivers.units import Quantity
from monitor.cli.line.common import Size, option
from monitor.cli.options import FILE, POSITIVE
from monitor.cli.source import RecordingOptions, source_options
from monitor.cli.study import all_samples, draw, open_channels, result_options, show
from monitor.core.arrays import Floats
from monitor.core.noise import robust_deviation
from monitor.studies.axles import (
    MAX_SAMPLES,
    SLOWEST_KMH,
    SOUND_MARGIN_DB,
    USUAL_TOP_KMH,
    Count,
    Sensor,
    count_axles,
    without_spikes,
)
from monitor.studies.pictures import Curve, Panel
from monitor.studies.single_receiver import HEIGHT_V, Receiver

_ASKED_DAMPING_PER_S = 10_000
_SPACINGS_IN_WIDTHS = (1, 20)


@click.command()
@click.argument("path", metavar="FILE", type=FILE, required=False)
@option("--spacing-mm", Size(1000), "Between a wheel's two pulses, along the rail.", 100)
@option("--width-mm", Size(1000), "A pulse's half width, at 0.606 of its height.", 25)
@option("--top-speed-kmh", Size(500), "No wheel here is faster.", USUAL_TOP_KMH)
@option("--receiver", click.Choice(["bank", "single"]), "single is the article's, for comparison.", "bank")
@option(
    "--noise",
    POSITIVE,
    "With no FILE: the single receiver's errors in noise of this density.",
    required=False,
    metavar="V²/HZ",
)
@option("--damping", Size(1e6), "With --noise: how fast a spike dies away, in 1/s.", _ASKED_DAMPING_PER_S)
@result_options
@source_options
def axles(
    path: Path | None,
    spacing_mm: float,
    width_mm: float,
    top_speed_kmh: float,
    receiver: str,
    noise: float | None,
    damping: float,
    as_json: bool,
    plot: Path | None,
    source: RecordingOptions,
) -> None:
    """Find each axle in an axle counter's signal, recorded after its detector. No count may clear a section.

    \b
    trackside simulate --study axles --out wheels.wav
    trackside axles wheels.wav --plot wheels.png
    trackside axles --noise 1e-5
    """
    least, most = _SPACINGS_IN_WIDTHS
    if not least <= spacing_mm / width_mm <= most or top_speed_kmh < 2 * SLOWEST_KMH or width_mm < 1:
        raise InputError(
            f"expected --spacing-mm of {least} to {most} times a --width-mm of 1 or more, and --top-speed-kmh from 1"
        )
    single = Receiver(Sensor(spacing_mm / 1000, width_mm / 1000), top_speed_kmh)
    if noise and not path:
        _show_the_errors(single, noise, damping, as_json, plot)
        return
    if noise or not path:
        raise InputError("give either FILE or --noise")

    # The bank needs no scale, so it takes a signal in any unit.
    recording = open_channels(path, source, ["one signal"], Quantity.VOLTAGE if receiver == "single" else None)
    with errors_named(path):
        (samples,), rate_hz = all_samples(recording, MAX_SAMPLES), recording.rate_hz
        count = count_axles(samples, rate_hz, single.sensor, top_speed_kmh)
    if receiver == "single":
        count = _count_as_the_article(single, samples, rate_hz, count)
    rows = [
        axle._asdict() | {"time_s": axle.time_s + source.skipped_s, "doubtful": bool(count.doubts)}
        for axle in count.axles
    ]
    if not as_json:
        rows = [row | {"time_s": f"{row['time_s']:.4f}", "speed_kmh": f"{row['speed_kmh']:.1f}"} for row in rows]
    show(rows, as_json, ("time_s", "direction", "speed_kmh", "margin_db"))
    click.echo(_verdict(count, top_speed_kmh), err=as_json)
    if plot:
        time_s, found_s = (
            source.skipped_s + np.arange(len(samples)) / rate_hz,
            [source.skipped_s + a.time_s for a in count.axles],
        )
        marks = Curve("axles", found_s, [axle.direction * axle.height for axle in count.axles], "ro")
        margins = [Curve("axles", found_s, [axle.margin_db for axle in count.axles], "ro")]
        margins.append(Curve("sound above this", time_s[[0, -1]], [SOUND_MARGIN_DB] * 2, "k:"))
        signal = Panel("The signal", "s", recording.channels[0].unit, [Curve("recorded", time_s, samples), marks])
        draw(plot, recording.paths, signal, Panel("The margin over the noise", "s", "dB", margins))


def _verdict(count: Count, top_kmh: float) -> str:
    doubts = f"The count is doubtful: {'; '.join(count.doubts)}." if count.doubts else ""
    if not count.axles:
        reach = f"A wheel with pulses under {count.least_height:.2g} could be missed at {top_kmh:g} km/h."
        return f"There are no axles in it. {reach} {doubts}".rstrip()
    forward = len([axle for axle in count.axles if axle.direction == 1])
    total = f"Axles: {len(count.axles)}, of which {forward} in direction 1."
    return f"{total} {doubts or 'The count is sound.'}"


def _count_as_the_article(single: Receiver, samples: Floats, rate_hz: float, by_the_bank: Count) -> Count:
    filtered = single.filtered(without_spikes(np.nan_to_num(samples - np.nanmedian(samples)), rate_hz), rate_hz)
    noise_v = max(robust_deviation(filtered), 1e-6)
    threshold_v = max(single.best_threshold_v(noise_v), HEIGHT_V / 10)
    errors = single.error_probability(threshold_v, noise_v)
    doubt = (
        f"the single receiver, with its threshold at {threshold_v:.3f} V, errs in {errors:.2g} of its decisions; "
        f"the bank counts {len(by_the_bank.axles)}"
    )
    return Count(single.axles_in(filtered, rate_hz, threshold_v, noise_v), [doubt], threshold_v)


def _show_the_errors(single: Receiver, density: float, damping: float, as_json: bool, plot: Path | None) -> None:
    if not 1e-15 <= density <= 1:
        raise InputError(f"--noise: got {density:g}, expected 1e-15 to 1")
    noise_v = single.noise_v(density)
    best_v = single.best_threshold_v(noise_v)
    row = {"noise_v": noise_v, "threshold_v": best_v, "error_probability": single.error_probability(best_v, noise_v)}
    show([row | {"spike_share": single.spike_share(damping)}], as_json)
    if plot:
        thresholds_v = np.linspace(0, 2 * best_v, 100).tolist()
        errors = Curve("for each decision", thresholds_v, [single.error_probability(h, noise_v) for h in thresholds_v])
        draw(plot, (), Panel("The single receiver's errors", "Threshold, V", "Probability", [errors], "y"))
