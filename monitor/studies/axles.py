"""Finds the axles in an axle counter's signal, taken after its detector.

A wheel gives two bell-shaped pulses of opposite sign, whose order is its direction. Spikes are limited first. A bank of
matched filters, one for each speed, then gives each moment a *score* in standard deviations of the noise. From the
strongest match on, each is fitted to the samples. One that has a wheel's shape is kept, and those that overlap it are
dropped. One that has not, such as a step in the baseline, hides only its like. A slow filter is as good on the means of
groups of samples, and far quicker.
"""

import math
from bisect import bisect, insort
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares
from scipy.signal import detrend, find_peaks, oaconvolve

from drivers.errors import InputError
from monitor.core.arrays import Floats
from monitor.core.noise import robust_deviation
from monitor.studies.flaws import frozen_at_s, is_clipped

KMH_PER_M_S = 3.6
SLOWEST_KMH, USUAL_TOP_KMH, SPEED_RATIO = 0.5, 200.0, 1.15
THRESHOLD = 6.0
SOUND_MARGIN_DB = 28.0  # From this margin a speed's standard error is under 2.5 %.
SURELY_FOUND = 10.0  # A wheel with this score is four standard deviations over the threshold.
MIN_RATE_HZ, MAX_SAMPLES = 240.0, 40_000_000
REACH_WIDTHS = 3.5  # A pulse reaches so many of its half widths to each side.
LEAST_LOBE_SHARE = 0.3  # If one pulse is smaller than this share of the other, it is no wheel that has passed.
SPIKE_S, SPIKE_DEVIATIONS, SPIKE_SHARE_OF_SIGNAL = 0.0006, 5, 0.3
MAX_MISFIT_SHARE, MISFIT_NOISES = 0.15, 1.8  # A wheel's shape fits to within this share of its height, and this noise.
BASELINE_S, MAX_SWING_SHARE = 0.1, 1.0  # A wheel swings the level by twice its height.
ALIKE_RATIO = 3  # Matches whose speeds are within this ratio are of one scale.
NEAREST_AXLES_M, SPEED_DOUBT = 0.6, 1.1
SPIKE_REST_SHARE = 0.3
_SAMPLES_PER_WIDTH = 4  # Samples are grouped for as long as a half width keeps so many.
_FEWEST_SAMPLES_APART = 1.4
_DYNAMIC_RANGE = 300  # What is smaller than the strongest match by this much is not taken for more than noise.


class Sensor(NamedTuple):
    spacing_m: float  # The two pulses are so far apart along the rail.
    width_m: float  # This is a pulse's half width, at 0.606 of its height.

    @property
    def reach_m(self) -> float:
        return self.spacing_m / 2 + REACH_WIDTHS * self.width_m

    def pulses(self, time_s: Floats, speed_kmh: float, blur_s: float) -> Floats:
        """Returns the first pulse and the second, each of height 1. Sampling blurs them."""
        speed = speed_kmh / KMH_PER_M_S
        centres_s = np.array([[-0.5], [0.5]]) * self.spacing_m / speed
        return np.asarray(np.exp(-0.5 * ((time_s - centres_s) / math.hypot(self.width_m / speed, blur_s)) ** 2))


class Axle(NamedTuple):
    time_s: float  # The wheel is halfway between its two pulses then.
    direction: int
    speed_kmh: float
    margin_db: float
    height: float


class Count(NamedTuple):
    axles: list[Axle]
    doubts: list[str]  # The count is sound if there are none.
    least_height: float  # A wheel with lower pulses than this could be missed at the top speed.


class _Match(NamedTuple):
    score: float
    time_s: float
    speed_kmh: float
    noise: float  # This is the deviation of the filter's output, for a filter of unit energy at the full rate.
    sample_noise: float  # This is the same for the fastest filter, with no floor under it.


def count_axles(samples: Floats, rate_hz: float, sensor: Sensor, top_kmh: float = USUAL_TOP_KMH) -> Count:
    if rate_hz < MIN_RATE_HZ:
        raise InputError(f"got a rate of {rate_hz:g} Hz, expected 8000 Hz, or {MIN_RATE_HZ:g} Hz for slow wheels alone")
    doubts = []
    if not np.fmax.reduce(samples) > np.fmin.reduce(samples):
        raise InputError("its signal never changes, so the sensor or the recorder was dead")
    if np.isnan(samples).any():
        doubts.append("the recording has gaps")
    elif (frozen_s := frozen_at_s(samples, rate_hz)) is not None:
        doubts.append(f"the signal stands still at {frozen_s:.3f} s, as if it were lost")
    if is_clipped(samples):
        doubts.append("the signal is clipped")
    resolved_kmh = KMH_PER_M_S * sensor.width_m * rate_hz
    if top_kmh > resolved_kmh:
        doubts.append(f"at this rate a wheel over {resolved_kmh:.0f} km/h can be missed, or its speed misread")
    samples = np.nan_to_num(samples - np.nanmedian(samples))
    recorded = samples
    if sensor.width_m / top_kmh * KMH_PER_M_S >= SPIKE_S / 2 and SPIKE_S * rate_hz >= 2:
        samples = without_spikes(samples, rate_hz)

    fastest_kmh = min(top_kmh * SPEED_RATIO, KMH_PER_M_S * sensor.spacing_m * rate_hz / _FEWEST_SAMPLES_APART)
    shortest_kmh = KMH_PER_M_S * 2 * sensor.reach_m * rate_hz / len(samples)  # A slower wheel outlasts the recording.
    speeds_kmh = np.exp(
        np.arange(math.log(max(SLOWEST_KMH / SPEED_RATIO, shortest_kmh)), math.log(fastest_kmh), math.log(SPEED_RATIO))
    )
    if not speeds_kmh.size:
        raise InputError(f"it lasts {len(samples) / rate_hz:g} s, which is too short to hold a wheel")
    matches, top_noise = _matches(samples, rate_hz, sensor, speeds_kmh.tolist())

    spikes_s = np.flatnonzero(samples != recorded) / rate_hz
    axles, lone_s = _wheels_and_lone_pulses(samples, rate_hz, sensor, matches, spikes_s)
    least_height = SURELY_FOUND * top_noise / _norm(sensor, top_kmh, rate_hz)
    if thin := [axle for axle in axles if axle.margin_db < SOUND_MARGIN_DB]:
        doubts.append(f"{len(thin)} of the margins are under {SOUND_MARGIN_DB:g} dB")
    elif axles and min(axle.height for axle in axles) < least_height:
        doubts.append(f"in this noise such a wheel could be missed at {top_kmh:g} km/h")
    if any(not SLOWEST_KMH / SPEED_DOUBT <= axle.speed_kmh <= top_kmh * SPEED_DOUBT for axle in axles):
        doubts.append(f"a speed is outside {SLOWEST_KMH:g} to {top_kmh:g} km/h")
    for one, next_ in pairwise(axles):
        if (next_.time_s - one.time_s) * max(one.speed_kmh, next_.speed_kmh) / KMH_PER_M_S < NEAREST_AXLES_M:
            doubts.append(f"at {one.time_s:.3f} s two are nearer than axles can be, as in a burst of hum")
            break
    if axles and _baseline_swing(samples, rate_hz, sensor, axles) > MAX_SWING_SHARE * min(
        axle.height for axle in axles
    ):
        doubts.append("the baseline moves as far as a creeping wheel would move it")
    if lone_s:
        doubts.append(f"at {min(lone_s):.3f} s there is a signal that is no passing wheel, such as a lone pulse")
    return Count(axles, doubts, least_height)


def _baseline_swing(samples: Floats, rate_hz: float, sensor: Sensor, axles: list[Axle]) -> float:
    """Returns how far the signal's level moves away from the wheels, beyond a steady drift."""
    group = round(BASELINE_S * rate_hz)
    levels = _means(samples, group)
    time_s = (np.arange(len(levels)) + 0.5) * group / rate_hz
    is_free = np.ones(len(levels), bool)
    for axle in axles:
        reach_s = 2 * sensor.reach_m * KMH_PER_M_S / axle.speed_kmh + BASELINE_S
        is_free[slice(*np.searchsorted(time_s, (axle.time_s - reach_s, axle.time_s + reach_s)))] = False
    return float(np.ptp(detrend(levels[is_free]))) if is_free.sum() > 2 else 0.0


def without_spikes(samples: Floats, rate_hz: float) -> Floats:
    """Where a sample stands out further than noise or a wheel's pulse could, its neighbours' median replaces it."""
    medians = ndimage.median_filter(samples, 2 * math.ceil(SPIKE_S * rate_hz / 2) + 1, mode="mirror")
    noise = robust_deviation(np.diff(samples)) / math.sqrt(2)
    is_spike = np.abs(samples - medians) > SPIKE_DEVIATIONS * noise + SPIKE_SHARE_OF_SIGNAL * np.abs(medians)
    return np.where(is_spike, medians, samples)


def _norm(sensor: Sensor, speed_kmh: float, rate_hz: float) -> float:
    """Returns the root of the energy of a wheel's samples, where its pulses have a height of 1."""
    width = sensor.width_m * KMH_PER_M_S / speed_kmh * rate_hz
    overlap = math.exp(-((sensor.spacing_m / sensor.width_m) ** 2) / 4)
    return math.sqrt(2 * math.sqrt(math.pi) * width * (1 - overlap))


def _group(sensor: Sensor, speed_kmh: float, rate_hz: float) -> int:
    width = sensor.width_m * KMH_PER_M_S / speed_kmh * rate_hz
    return int(2 ** max(0, math.floor(math.log2(width / _SAMPLES_PER_WIDTH))))


def _means(samples: Floats, group: int) -> Floats:
    return np.asarray(samples[: len(samples) // group * group].reshape(-1, group).mean(axis=1))


def _outputs(
    samples: Floats, rate_hz: float, sensor: Sensor, speeds_kmh: list[float]
) -> Iterator[tuple[float, int, Floats]]:
    """Yields each filter's speed, its group of samples and the size of its output, from the fastest filter on."""
    group = 1
    for speed_kmh in reversed(speeds_kmh):
        while group < _group(sensor, speed_kmh, rate_hz):
            samples, group = _means(samples, 2), 2 * group
        half = math.ceil(sensor.reach_m * KMH_PER_M_S / speed_kmh * rate_hz / group) + 1
        first, second = sensor.pulses(np.arange(-half, half + 1) * group / rate_hz, speed_kmh, 0.5 * group / rate_hz)
        template = (first - second) / np.linalg.norm(first - second) * math.sqrt(group)
        yield speed_kmh, group, np.abs(oaconvolve(np.pad(samples, half, "symmetric"), template, "valid"))


def _matches(samples: Floats, rate_hz: float, sensor: Sensor, speeds_kmh: list[float]) -> tuple[list[_Match], float]:
    """Returns the peaks over the threshold, and the noise in the fastest filter.

    Each filter's noise is measured in its own output, so hum counts. A slow filter has too few independent outputs to
    be sure of a low noise, so none is taken as lower than that of the faster ones.
    """
    peaks, noises, strongest = [], [], 0.0
    for speed_kmh, group, output in _outputs(samples, rate_hz, sensor, speeds_kmh):
        noises.append(robust_deviation(output))
        strongest = max(strongest, float(output.max()))
        noise = max(noises[-1], float(np.median(noises)), strongest / _DYNAMIC_RANGE, 1e-300)
        places, _ = find_peaks(output, height=THRESHOLD * noise)
        times_s = (places * group + (group - 1) / 2) / rate_hz
        peaks += [
            (size, time_s, speed_kmh, noise)
            for size, time_s in zip(output[places].tolist(), times_s.tolist(), strict=True)
        ]
    # The strongest is ranked by its size, since a filter's own noise must not make it the better match.
    peaks.sort(reverse=True)
    floor = strongest / _DYNAMIC_RANGE
    matches = [
        _Match(size / max(noise, floor), time_s, speed_kmh, max(noise, floor), noises[0])
        for size, time_s, speed_kmh, noise in peaks
    ]
    return [match for match in matches if match.score >= THRESHOLD], noises[0]


class _Spans:
    """Stretches of time that do not overlap."""

    def __init__(self) -> None:
        self._spans: list[tuple[float, float]] = []

    def overlaps(self, span: tuple[float, float]) -> bool:
        at = bisect(self._spans, span)
        return any(end > span[0] and start < span[1] for start, end in self._spans[max(0, at - 1) : at + 1])

    def add(self, span: tuple[float, float]) -> None:
        insort(self._spans, span)


def _strongest(
    samples: Floats, rate_hz: float, sensor: Sensor, matches: list[_Match]
) -> Iterator[tuple[_Match, Axle | None]]:
    """Yields each match with its fit, unless it overlaps a stronger wheel, or a stronger thing of its own scale."""
    wheels, others = _Spans(), defaultdict[float, _Spans](_Spans)
    for match in matches:
        reach_s = sensor.reach_m * KMH_PER_M_S / match.speed_kmh
        span = match.time_s - reach_s, match.time_s + reach_s
        alike = (spans for kmh, spans in others.items() if 1 / ALIKE_RATIO < kmh / match.speed_kmh < ALIKE_RATIO)
        if not wheels.overlaps(span) and not any(spans.overlaps(span) for spans in alike):
            fit = _fitted(samples, rate_hz, sensor, match)
            (wheels if fit else others[match.speed_kmh]).add(span)
            yield match, fit


def _wheels_and_lone_pulses(
    samples: Floats, rate_hz: float, sensor: Sensor, matches: list[_Match], spikes_s: Floats
) -> tuple[list[Axle], list[float]]:
    """The limiter leaves a little of each spike. A match at a spike that is far lower than the wheels is that."""
    tried = list(_strongest(samples, rate_hz, sensor, matches))
    matches, fits = [match for match, _ in tried], [fit for _, fit in tried]
    reaches_s = [sensor.reach_m * KMH_PER_M_S / match.speed_kmh for match in matches]
    spans = np.searchsorted(spikes_s, [(m.time_s - s, m.time_s + s) for m, s in zip(matches, reaches_s, strict=True)])
    at_a_spike = [first < end for first, end in spans.tolist()]
    heights = [fit.height for fit, is_struck in zip(fits, at_a_spike, strict=True) if fit and not is_struck]
    least_height = SPIKE_REST_SHARE * float(np.median(heights or [fit.height for fit in fits if fit] or [np.inf]))
    axles, lone_s = [], []
    for match, fit, is_struck in zip(matches, fits, at_a_spike, strict=True):
        height = fit.height if fit else match.score * match.noise / _norm(sensor, match.speed_kmh, rate_hz)
        if is_struck and height < least_height:
            continue
        if fit:
            axles.append(fit)
        else:
            lone_s.append(match.time_s)
    return sorted(axles), lone_s


def _fitted(samples: Floats, rate_hz: float, sensor: Sensor, match: _Match) -> Axle | None:
    """Returns None for a pulse that lacks its pair, or for what has not a wheel's shape."""
    reach_s = 1.3 * sensor.reach_m * KMH_PER_M_S / match.speed_kmh + 2 / rate_hz
    group = _group(sensor, match.speed_kmh, rate_hz)
    first = max(0, round((match.time_s - reach_s) * rate_hz))
    values = _means(samples[first : round((match.time_s + reach_s) * rate_hz) + 1], group)
    time_s = (first + np.arange(len(values)) * group + (group - 1) / 2) / rate_hz - match.time_s
    blur_s, scale = 0.3 * group / rate_hz, float(np.abs(values).max())

    def pulses_at(guess: Floats) -> Floats:
        shift, log_ratio = guess
        return sensor.pulses(time_s - shift * reach_s, match.speed_kmh * math.exp(log_ratio), blur_s)

    def heights(shapes: Floats) -> tuple[Floats, Floats]:
        terms = np.vstack((shapes, np.ones(len(values)))).T
        found = np.linalg.lstsq(terms, values, rcond=None)[0]
        return found[:-1], (values - terms @ found) / scale

    best = least_squares(
        lambda guess: heights(-np.diff(pulses_at(guess), axis=0))[1], np.zeros(2), bounds=([-0.2, -0.3], [0.2, 0.3])
    ).x
    (leading, trailing), errors = heights(pulses_at(best))
    # Noise and hum are as strong beside the match as in it, so they do not count as a misfit.
    length = len(values) * group
    beside = (samples[max(0, first - length) : first], samples[first + length : first + 2 * length])
    noises = [robust_deviation(_means(side, group) - np.median(side)) for side in beside if len(side) >= 2 * group]
    noise = max(min(noises, default=0.0), match.sample_noise / math.sqrt(group))
    if scale * errors.std() > math.hypot(MAX_MISFIT_SHARE * (leading - trailing) / 2, MISFIT_NOISES * noise):
        return None
    if leading * trailing >= 0 or min(abs(leading), abs(trailing)) < LEAST_LOBE_SHARE * max(
        abs(leading), abs(trailing)
    ):
        return None
    return Axle(
        float(match.time_s + best[0] * reach_s),
        1 if leading > 0 else -1,
        match.speed_kmh * math.exp(best[1]),
        20 * math.log10(match.score),
        float(abs(leading - trailing) / 2),
    )
