"""Turns a recording of a point machine, at any rate, into the traces that the live diagnostic is given.

Each channel is reduced to two curves at TRACE_HZ. Its level is the mean, without the mains ripple. Its swing is the RMS
of what alternates about that level. If the swing is the larger while the current flows, the recording is of AC, and the
swing is the trace. Otherwise the trace is the level, less the sensor's zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from drivers.errors import InputError
from drivers.recordings.recording import Recording
from monitor.analysis.gaps import LARGEST_SAMPLE
from monitor.analysis.mains import nominal_mains_hz
from monitor.assets.points.dc.curve_faults import BAND_EDGES_HZ
from monitor.assets.points.throw import INRUSH_POINTS, spells
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ
from monitor.dsp.repair import Repairer
from monitor.dsp.short_filters import Envelope, ripple_null

# Each is a little under the rate that is named, since a rate that is read from times is never exact.
MIN_DC_RATE_HZ = 45
MIN_RMS_RATE_HZ = 23
RMS_VALUES_BELOW_HZ = 90  # So slow a recording of a three-phase machine is of RMS values, with no ripple left in it.
FAST_HZ = 390  # From this rate a mean over 10 ms takes out the ripple. Below it, the ripple has folded.
SWING_NEEDS_SAMPLES_PER_CYCLE = 2.4

# These find the sensor's zero.
STEADY_A = 0.05  # At rest, the level moves by less than this, and the swing is within this of its least.
ABOUT_AS_NEAR_A = 0.2
SMALL_ZERO_A = 0.3  # So small a zero is always believed.
ZERO_SHARE_OF_PEAK = 0.25  # So is one that is under this share of the peak.
MAX_RMS_ZERO_A = 0.3

# A recording is clipped if it stays on its largest value for so many samples and so long.
CLIPPED_SAMPLES = 3
CLIPPED_S = 0.002
FEWEST_SAMPLES_FOR_CLIPPING = 10
STILL_SHARE = 0.9  # One that repeats its last value more often than this is too coarse to tell.

# These are for the spectrum of the travel.
SPECTRUM_HZ = 2000
SHORTEST_SPECTRUM_S = 0.2
LINES_OF_50_HZ = (50, 100, 150, 200)
LINES_OF_60_HZ = (60, 120)
RIPPLE_OF_60_HZ_SHARE = 1e-2  # The lines of 60 Hz are taken out only if 120 Hz has more than this share of the power.

_PIECE_POINTS = 1000
_DESPIKING_MARGIN_SAMPLES = 8


@dataclass(frozen=True)
class Currents:
    recording: Recording  # It holds the currents, or the power where that is alone.
    trace_a: Floats  # It is shaped (channels, points). Point n is the mean about n / TRACE_HZ, less the sensor's zero.
    is_ac: bool
    power_w: Floats | None = None

    @classmethod
    def of(cls, recording: Recording, has_power: bool = False) -> "Currents":
        """The power, if there is one, is the recording's last channel."""
        currents = len(recording.channels) - 1 if has_power else len(recording.channels)
        _require_rate(recording, is_dc=currents == 1)
        mains_hz = nominal_mains_hz(recording)
        if currents != 1 and recording.rate_hz < RMS_VALUES_BELOW_HZ:
            level = _interpolated(recording)
            swing = np.zeros_like(level)
        else:
            level, swing = _level_and_swing(recording, mains_hz)
        power_w = level[-1] if has_power else None
        level, swing = level[:currents], swing[:currents]
        if currents == 0:
            return cls(recording, level, is_ac=False, power_w=power_w)
        if has_power:
            recording = recording.select([channel.name for channel in recording.channels[:currents]])

        zero = np.array([[_sensor_zero(level[row], swing[row])] for row in range(currents)])
        if _alternates(level - zero, swing):
            return cls(recording, swing, is_ac=True, power_w=power_w)
        if currents == 3:  # An RMS has little offset. A small steady current that comes later is a tail, or a fault.
            was_there_at_first = np.abs(level[:, :1] - zero) < MAX_RMS_ZERO_A / 3
            zero = np.where((np.abs(zero) < MAX_RMS_ZERO_A) & was_there_at_first, zero, 0.0)
        return cls(recording, level - zero, is_ac=False, power_w=power_w)

    @property
    def kind(self) -> str:
        if len(self.trace_a) != 1:
            return "three-phase"
        return "AC" if self.is_ac else "DC"

    def samples(self, from_s: float, to_s: float) -> Floats:
        rate_hz = self.recording.rate_hz
        return _read_despiked(self.recording, round(from_s * rate_hz), round(to_s * rate_hz))

    def is_clipped(self, from_s: float, to_s: float) -> bool:
        """The current sits on its own largest value, in a recording that is otherwise never still."""
        if self.kind == "three-phase":
            from_s += INRUSH_POINTS / TRACE_HZ  # Its inrush is not judged.
            if not self.is_ac or from_s >= to_s:  # In an RMS, coarse steps look just like clipping.
                return False
        for row in self.samples(from_s, to_s):
            known = row[~np.isnan(row)]
            if len(known) < FEWEST_SAMPLES_FOR_CLIPPING or np.mean(np.diff(known) == 0) > STILL_SHARE:
                continue
            on_the_top = np.abs(known) == np.abs(known).max()
            longest = max(spell.stop - spell.start for spell in spells(on_the_top))
            if longest >= max(CLIPPED_SAMPLES, CLIPPED_S * self.recording.rate_hz):
                return True
        return False

    def bands(self, from_s: float, to_s: float) -> Floats | None:
        """Returns the power in each band over the mean current squared, without the supply's own strongest lines."""
        duration_s = to_s - from_s
        if self.recording.rate_hz < SPECTRUM_HZ or duration_s < SHORTEST_SPECTRUM_S or self.kind != "DC":
            return None
        samples = self.samples(from_s, to_s).mean(axis=0)
        if np.isnan(samples).any():
            return None
        window = np.kaiser(len(samples), 8)
        power = np.abs(fft.rfft((samples - samples.mean()) * window)) ** 2 * 2 / (len(samples) * window @ window)
        frequency_hz = np.arange(len(power)) / duration_s
        half_width_hz = 2 + 3 / duration_s  # The mains wanders, and the window widens a line.
        for supply_hz in sorted(LINES_OF_50_HZ + LINES_OF_60_HZ):
            has_60_hz_ripple = power[np.abs(frequency_hz - 120) < 3].sum() > RIPPLE_OF_60_HZ_SHARE * power.sum()
            if supply_hz in LINES_OF_50_HZ or has_60_hz_ripple:
                power[np.abs(frequency_hz - supply_hz) < half_width_hz] = 0
        band_powers, _ = np.histogram(frequency_hz, BAND_EDGES_HZ, weights=power)
        mean_a = np.nanmean(self.trace_a[:, round(from_s * TRACE_HZ) : round(to_s * TRACE_HZ)])
        return np.asarray(band_powers / max(mean_a**2, 1e-9))


def _require_rate(recording: Recording, is_dc: bool) -> None:
    if recording.rate_hz >= (MIN_DC_RATE_HZ if is_dc else MIN_RMS_RATE_HZ):
        return
    wanted = "50 Hz for one current, or 25 Hz for three phases or a power" if is_dc else "25 Hz"
    raise InputError(f"got a rate of {recording.rate_hz:g} Hz, which is too low to judge; expected at least {wanted}")


def _interpolated(recording: Recording) -> Floats:
    """Returns the samples at TRACE_HZ. None is taken for wild, since an inrush or a dropout may last only one."""
    samples = np.hstack(list(recording.blocks()))
    places = np.arange(int(recording.duration_s * TRACE_HZ)) * recording.rate_hz / TRACE_HZ
    return np.array([np.interp(places, np.arange(recording.samples), row) for row in samples])


def _level_and_swing(recording: Recording, mains_hz: float) -> Floats:
    """Returns the two, shaped (2, channels, points). They are made in pieces, so a long recording fits in memory."""
    points = int(recording.duration_s * TRACE_HZ)
    pieces = [
        _level_and_swing_of_a_piece(recording, first, min(_PIECE_POINTS, points - first), mains_hz)
        for first in range(0, points, _PIECE_POINTS)
    ]
    return np.concatenate(pieces, axis=2) if pieces else np.zeros((2, len(recording.channels), 0))


def _level_and_swing_of_a_piece(recording: Recording, first_point: int, points: int, mains_hz: float) -> Floats:
    rate_hz = recording.rate_hz
    time_s = (first_point + np.arange(points)) / TRACE_HZ
    margin = round(0.02 * rate_hz) + 30  # This covers a cycle of the mains and the short filters.
    first_sample = int(time_s[0] * rate_hz) - margin
    samples = _read_despiked(recording, first_sample, int(time_s[-1] * rate_hz) + margin)
    lost = np.isnan(samples)
    samples = np.array([_gaps_filled(row) for row in samples])
    places = time_s * rate_hz - first_sample  # Each point of the trace lies here among the samples.
    index = np.arange(samples.shape[1])

    def mean_about_each_point(values: Floats, span_s: float) -> Floats:
        area = np.cumsum(values, axis=1)
        half_span = span_s * rate_hz / 2
        area_before = np.array([np.interp(places - half_span, index + 0.5, row) for row in area])
        area_after = np.array([np.interp(places + half_span, index + 0.5, row) for row in area])
        return np.asarray((area_after - area_before) / (span_s * rate_hz))

    if rate_hz >= FAST_HZ:
        cycle_s = 1 / mains_hz
        level = mean_about_each_point(samples, cycle_s / 2)
        variance = mean_about_each_point(samples**2, cycle_s) - mean_about_each_point(samples, cycle_s) ** 2
        swing = np.sqrt(np.maximum(variance, 0))
    else:
        samples = Repairer(rate_hz).mend_whole(samples)
        level = np.array([np.interp(places, index, np.convolve(row, ripple_null(rate_hz), "same")) for row in samples])
        if rate_hz > SWING_NEEDS_SAMPLES_PER_CYCLE * mains_hz:
            envelope = Envelope(rate_hz, mains_hz)
            rms = envelope.of(np.pad(samples, ((0, 0), (envelope.length - 1, 0)), "edge"))
            delay = (envelope.length - 1) / 2
            swing = np.array([np.interp(places + delay, index, row) for row in rms])
        else:
            swing = np.zeros_like(level)
    mostly_lost = mean_about_each_point(lost.astype(float), 1 / TRACE_HZ) > 0.5
    return np.where(mostly_lost, np.nan, np.stack((level, swing)))


def _gaps_filled(row: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(row))
    if known.size == 0:
        return np.zeros(len(row))
    return np.asarray(np.interp(np.arange(len(row)), known, row[known]))


def _read_despiked(recording: Recording, first: int, last: int) -> Floats:
    """Returns the samples from `first` up to `last`, without wild ones. Beyond its ends, the recording is mirrored."""
    read_from = max(0, first - _DESPIKING_MARGIN_SAMPLES)
    read_to = min(recording.samples, last + _DESPIKING_MARGIN_SAMPLES)
    samples = recording.read(read_from, read_to - read_from)
    samples = np.where(np.abs(samples) < LARGEST_SAMPLE, samples, np.nan)
    if recording.rate_hz >= FAST_HZ:
        # A sample is wild if it is further from its neighbours than the signal's size nearby and overall together.
        medians = np.array([ndimage.median_filter(row, 5, mode="mirror") for row in np.nan_to_num(samples)])
        size_nearby = ndimage.maximum_filter1d(np.abs(medians), 9)
        size_overall = np.percentile(np.abs(medians), 99, axis=1, keepdims=True)
        samples = np.where(np.abs(samples - medians) > size_nearby + size_overall, medians, samples)
    before, after = max(0, read_from - first), max(0, last - read_to)
    padded = np.pad(samples, ((0, 0), (before, after)), "reflect")
    begins = first - read_from + before
    return padded[:, begins:][:, : last - first]


def _alternates(level: Floats, swing: Floats) -> bool:
    """The current is AC for most of the time in which it flows.

    A phase may begin with a large one-sided peak, and carry a rectified tail, so no single moment can tell.
    """
    known = ~np.isnan(level + swing).any(axis=0)
    if not known.any():
        return False
    level = np.abs(level[:, known]).max(axis=0)
    swing = swing[:, known].max(axis=0)
    # Steady hum on a DC machine's channel is a swing too, but one that is there at rest as well.
    hum = np.percentile(swing, 3)
    has_a_level_of_its_own = np.percentile(level, 90) > hum / 4
    if has_a_level_of_its_own:
        swing = np.maximum(swing - hum, 0)
    rms = np.hypot(level, swing)
    peak_rms = np.percentile(rms, 99.5)
    flowing = rms > peak_rms / 8
    return bool(flowing.any() and np.mean(swing[flowing] > level[flowing]) > 0.5)


def _sensor_zero(level: Floats, swing: Floats) -> float:
    """Returns the steady level nearest to nothing. A recording that is never at rest has its zero at nothing."""
    # Steadiness is judged in windows of three pairs of points. The mean of a pair nulls what is left of 50 Hz.
    window_points = 6
    used_points = len(level) // window_points * window_points
    pair_means = level[:used_points].reshape(-1, 3, 2).mean(axis=2)
    mean_swing = swing[:used_points].reshape(-1, window_points).mean(axis=1)
    steady = (np.ptp(pair_means, axis=1) < STEADY_A) & (mean_swing <= np.nanmin(swing, initial=np.inf) + STEADY_A)
    if not steady.any():
        return 0.0
    # Some recorders pad with exact zeros, so the first rest is believed if it is about as near.
    steady_levels = pair_means[steady].mean(axis=1)
    near_enough = np.abs(steady_levels) <= np.abs(steady_levels).min() + ABOUT_AS_NEAR_A
    zero = float(steady_levels[near_enough][0])

    is_small = abs(zero) < SMALL_ZERO_A or abs(zero) < ZERO_SHARE_OF_PEAK * np.nanmax(np.abs(level - zero))
    level_comes_near_nothing = np.nanmin(np.abs(level)) < abs(zero) / 2
    return zero if is_small or level_comes_near_nothing else 0.0
