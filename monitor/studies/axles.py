"""Finds the axles in an axle counter's signal, taken after its detector.

A wheel gives two bell-shaped pulses of opposite sign, whose order is its direction. Spikes are limited first. A bank of
matched filters, one for each speed, then gives each moment a *score* in standard deviations of the noise. Of matches
that overlap, the strongest is kept, and its time and speed are fitted to the samples. A slow filter is as good on the
means of groups of samples, and far quicker.
"""

import math
from bisect import bisect, insort
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares
from scipy.signal import find_peaks, oaconvolve

from drivers.errors import InputError
from monitor.core.arrays import Floats

KMH_PER_M_S = 3.6
SLOWEST_KMH, USUAL_TOP_KMH, SPEED_RATIO = 0.5, 200.0, 1.15
THRESHOLD = 6.0
SOUND_MARGIN_DB = 28.0  # From this margin a speed's standard error is under 2.5 %.
SURELY_FOUND = 10.0  # A wheel with this score is four standard deviations over the threshold.
MIN_RATE_HZ, MAX_SAMPLES = 240.0, 40_000_000
REACH_WIDTHS = 3.5  # A pulse reaches so many of its half widths to each side.
LEAST_LOBE_SHARE = 0.3  # If one pulse is smaller than this share of the other, it is no wheel that has passed.
SPIKE_S, SPIKE_DEVIATIONS, SPIKE_SHARE_OF_SIGNAL = 0.0006, 5, 0.3
SPIKE_REST_SHARE = 0.3
_SAMPLES_PER_WIDTH = 4  # Samples are grouped for as long as a half width keeps so many.
_FEWEST_SAMPLES_APART = 1.4
_DEVIATIONS_PER_MEDIAN = 1.4826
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


def count_axles(samples: Floats, rate_hz: float, sensor: Sensor, top_kmh: float = USUAL_TOP_KMH) -> Count:
    if rate_hz < MIN_RATE_HZ:
        raise InputError(f"got a rate of {rate_hz:g} Hz, expected 8000 Hz, or {MIN_RATE_HZ:g} Hz for slow wheels alone")
    doubts = []
    if np.isnan(samples).all():
        raise InputError("it has no sample")
    if np.isnan(samples).any():
        doubts.append("the recording has gaps")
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
    axles, lone_s = _wheels_and_lone_pulses(samples, rate_hz, sensor, list(_strongest(matches, sensor)), spikes_s)
    least_height = SURELY_FOUND * top_noise / _norm(sensor, top_kmh, rate_hz)
    if thin := [axle for axle in axles if axle.margin_db < SOUND_MARGIN_DB]:
        doubts.append(f"{len(thin)} of the margins are under {SOUND_MARGIN_DB:g} dB")
    elif axles and min(axle.height for axle in axles) < least_height:
        doubts.append(f"in this noise such a wheel could be missed at {top_kmh:g} km/h")
    if lone_s:
        doubts.append(
            f"{len(lone_s)} pulses lack their pair, the first at {min(lone_s):.3f} s, as when a wheel turns back"
        )
    return Count(axles, doubts, least_height)


def noise_in(values: Floats) -> float:
    """Returns the deviation of noise about 0, which a few pulses in it hardly change."""
    return _DEVIATIONS_PER_MEDIAN * float(np.median(np.abs(values)))


def without_spikes(samples: Floats, rate_hz: float) -> Floats:
    """Where a sample stands out further than noise or a wheel's pulse could, its neighbours' median replaces it."""
    medians = ndimage.median_filter(samples, 2 * math.ceil(SPIKE_S * rate_hz / 2) + 1, mode="mirror")
    noise = noise_in(np.diff(samples)) / math.sqrt(2)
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
        noises.append(noise_in(output))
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
        _Match(size / max(noise, floor), time_s, speed_kmh, max(noise, floor))
        for size, time_s, speed_kmh, noise in peaks
    ]
    return [match for match in matches if match.score >= THRESHOLD], noises[0]


def _strongest(matches: list[_Match], sensor: Sensor) -> Iterator[_Match]:
    """Yields each match that overlaps no stronger one."""
    taken: list[tuple[float, float]] = []
    for match in matches:
        reach_s = sensor.reach_m * KMH_PER_M_S / match.speed_kmh
        span = match.time_s - reach_s, match.time_s + reach_s
        at = bisect(taken, span)
        if all(end <= span[0] or start >= span[1] for start, end in taken[max(0, at - 1) : at + 1]):
            insort(taken, span)
            yield match


def _wheels_and_lone_pulses(
    samples: Floats, rate_hz: float, sensor: Sensor, matches: list[_Match], spikes_s: Floats
) -> tuple[list[Axle], list[float]]:
    """The limiter leaves a little of each spike. A match at a spike that is far lower than the wheels is that."""
    fits = [_fitted(samples, rate_hz, sensor, match) for match in matches]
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
    """Returns None for a pulse that lacks its pair."""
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
    (leading, trailing), _ = heights(pulses_at(best))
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
