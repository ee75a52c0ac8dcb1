"""Turns a recording of a point machine, at any rate, into the traces that the live diagnostic is given."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from drivers.errors import InputError
from drivers.recordings.recording import Recording
from monitor.analysis.mains import nominal_mains_hz
from monitor.assets.points.dc.curve_faults import BAND_EDGES_HZ
from monitor.assets.points.throw import INRUSH_POINTS
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ
from monitor.dsp.repair import Repairer
from monitor.dsp.short_filters import Envelope, ripple_null

# Each is a little under the rate that is named, since a rate that is read from times is never exact.
MIN_DC_RATE_HZ, MIN_RMS_RATE_HZ = 45, 23
PLAIN_BELOW_HZ = 90  # So slow a recording of a three-phase machine is of RMS values, with no ripple left in it.
FAST_HZ = 390  # from here a mean over 10 ms takes out the ripple; below, it has folded
SPECTRUM_HZ = 2000
MAX_RMS_ZERO_A = 0.3
_PIECE_POINTS = 1000


@dataclass(frozen=True)
class Currents:
    recording: Recording  # of the currents, or of the power where that is alone
    trace_a: Floats  # (channels, points), less the sensor's zero; point n is the mean about n / TRACE_HZ
    is_ac: bool
    power_w: Floats | None = None

    @classmethod
    def of(cls, recording: Recording, has_power: bool = False) -> "Currents":
        """The power, if there is one, is the last channel."""
        count = len(recording.channels) - (1 if has_power else 0)
        _require_rate(recording, is_dc=count == 1)
        mains_hz = nominal_mains_hz(recording)
        if count != 1 and recording.rate_hz < PLAIN_BELOW_HZ:
            level = _interpolated(recording)
            swing = np.zeros_like(level)
        else:
            level, swing = _level_and_swing(recording, mains_hz)
        power_w = level[-1] if has_power else None
        if not count:
            return cls(recording, level[:0], False, power_w)
        level, swing = level[:count], swing[:count]
        if has_power:
            recording = recording.select([channel.name for channel in recording.channels[:count]])
        zero = np.array([[_zero(*pair)] for pair in zip(level, swing, strict=True)])
        if _alternates(level - zero, swing):
            return cls(recording, swing, True, power_w)
        if count == 3:  # An RMS has little offset. A small steady current that comes later is a tail, or a fault.
            is_offset = (np.abs(zero) < MAX_RMS_ZERO_A) & (np.abs(level[:, :1] - zero) < MAX_RMS_ZERO_A / 3)
            zero = np.where(is_offset, zero, 0.0)
        return cls(recording, level - zero, False, power_w)

    @property
    def kind(self) -> str:
        return "three-phase" if len(self.trace_a) != 1 else "AC" if self.is_ac else "DC"

    def samples(self, from_s: float, to_s: float) -> Floats:
        return _read(self.recording, round(from_s * self.recording.rate_hz), round(to_s * self.recording.rate_hz))

    def is_clipped(self, from_s: float, to_s: float) -> bool:
        """Whether the current sits on its own largest value, in a recording that is otherwise never still."""
        if self.kind == "three-phase":
            from_s += INRUSH_POINTS / TRACE_HZ  # Its inrush is not judged.
            if not self.is_ac or from_s >= to_s:  # In an RMS, coarse steps look just like clipping.
                return False
        for row in self.samples(from_s, to_s):
            row = row[~np.isnan(row)]
            if len(row) < 10 or np.mean(np.diff(row) == 0) > 0.9:
                continue
            top = np.abs(row) == np.abs(row).max()
            longest = np.diff(np.flatnonzero(np.diff(top, prepend=False, append=False)))[::2].max()
            if longest >= max(3, 0.002 * self.recording.rate_hz):
                return True
        return False

    def bands(self, from_s: float, to_s: float) -> Floats | None:
        """The power in each band over the mean current squared, without the supply's own strongest lines."""
        if self.recording.rate_hz < SPECTRUM_HZ or to_s - from_s < 0.2 or self.kind != "DC":
            return None
        samples = self.samples(from_s, to_s).mean(axis=0)
        if np.isnan(samples).any():
            return None
        window = np.kaiser(len(samples), 8)
        power = np.abs(fft.rfft((samples - samples.mean()) * window)) ** 2 * 2 / (len(samples) * window @ window)
        frequency_hz = np.arange(len(power)) / (to_s - from_s)
        for line_hz in (50, 60, 100, 120, 150, 200):
            if line_hz % 50 == 0 or power[np.abs(frequency_hz - 120) < 3].sum() > 1e-2 * power.sum():
                power[np.abs(frequency_hz - line_hz) < 2 + 3 / (to_s - from_s)] = 0
        mean_a = np.nanmean(self.trace_a[:, round(from_s * TRACE_HZ) : round(to_s * TRACE_HZ)])
        return np.asarray(np.histogram(frequency_hz, BAND_EDGES_HZ, weights=power)[0] / max(mean_a**2, 1e-9))


def _require_rate(recording: Recording, is_dc: bool) -> None:
    if recording.rate_hz >= (MIN_DC_RATE_HZ if is_dc else MIN_RMS_RATE_HZ):
        return
    wanted = "50 Hz for one current, or 25 Hz for three phases or a power" if is_dc else "25 Hz"
    raise InputError(f"got a rate of {recording.rate_hz:g} Hz, which is too low to judge; expected at least {wanted}")


def _interpolated(recording: Recording) -> Floats:
    """Every sample counts here, since an inrush or a dropout may last only one."""
    samples = np.hstack(list(recording.blocks()))
    places = np.arange(int(recording.duration_s * TRACE_HZ)) * recording.rate_hz / TRACE_HZ
    return np.array([np.interp(places, np.arange(recording.samples), row) for row in samples])


def _level_and_swing(recording: Recording, mains_hz: float) -> Floats:
    points = int(recording.duration_s * TRACE_HZ)
    firsts = range(0, points, _PIECE_POINTS)
    pieces = [_piece(recording, first, min(_PIECE_POINTS, points - first), mains_hz) for first in firsts]
    return np.concatenate(pieces, axis=2) if pieces else np.zeros((2, len(recording.channels), 0))


def _alternates(level: Floats, swing: Floats) -> bool:
    """Whether the current is AC for most of the time in which it flows.

    A phase may begin with a large one-sided peak, and carry a rectified tail, so no single moment can tell.
    """
    known = ~np.isnan(level + swing).any(axis=0)
    if not known.any():
        return False
    level, swing = np.abs(level[:, known]).max(axis=0), swing[:, known].max(axis=0)
    # Steady hum on a DC machine's channel is a swing too, but one that is there at rest as well.
    hum = np.percentile(swing, 3)
    if np.percentile(level, 90) > hum / 4:
        swing = np.maximum(swing - hum, 0)
    size = np.hypot(level, swing)
    flowing = size > np.percentile(size, 99.5) / 8
    return bool(flowing.any() and np.mean(swing[flowing] > level[flowing]) > 0.5)


def _read(recording: Recording, first: int, last: int) -> Floats:
    """Without wild samples. Beyond the ends, the recording is mirrored."""
    low, high = max(0, first - 8), min(recording.samples, last + 8)
    samples = recording.read(low, high - low)
    samples = np.where(np.abs(samples) < 1e30, samples, np.nan)
    if recording.rate_hz >= FAST_HZ:
        middle = ndimage.median_filter(np.nan_to_num(samples), (1, 5), mode="mirror")
        usual = ndimage.maximum_filter1d(np.abs(middle), 9) + np.percentile(np.abs(middle), 99, axis=1, keepdims=True)
        samples = np.where(np.abs(samples - middle) > usual, middle, samples)
    before, after = max(0, low - first), max(0, last - high)
    return np.pad(samples, ((0, 0), (before, after)), "reflect")[:, first - low + before :][:, : last - first]


def _piece(recording: Recording, first_point: int, points: int, mains_hz: float) -> Floats:
    """The level, and the RMS of the swing about it, shaped (2, channels, points)."""
    rate_hz = recording.rate_hz
    time_s = (first_point + np.arange(points)) / TRACE_HZ
    margin = round(0.02 * rate_hz) + 30
    first = int(time_s[0] * rate_hz) - margin
    samples = _read(recording, first, int(time_s[-1] * rate_hz) + margin)
    lost, places = np.isnan(samples), time_s * rate_hz - first
    index = np.arange(samples.shape[1])
    samples = np.array(
        [
            np.interp(index, index[~g], row[~g]) if not g.all() else 0.0 * index
            for row, g in zip(samples, lost, strict=True)
        ]
    )

    def mean(values: Floats, span_s: float) -> Floats:
        area = np.cumsum(values, axis=1)
        ends = [[np.interp(places + side * span_s * rate_hz / 2, index + 0.5, row) for row in area] for side in (-1, 1)]
        return np.asarray(np.subtract(ends[1], ends[0]) / (span_s * rate_hz))

    if rate_hz >= FAST_HZ:
        level = mean(samples, 0.5 / mains_hz)
        swing = np.sqrt(np.maximum(mean(samples**2, 1 / mains_hz) - mean(samples, 1 / mains_hz) ** 2, 0))
    else:
        samples, envelope = Repairer(rate_hz).mend_whole(samples), Envelope(rate_hz, mains_hz)
        level = np.array([np.interp(places, index, np.convolve(row, ripple_null(rate_hz), "same")) for row in samples])
        sizes = envelope.of(np.pad(samples, ((0, 0), (envelope.length - 1, 0)), "edge")) * (rate_hz > 2.4 * mains_hz)
        swing = np.array([np.interp(places + (envelope.length - 1) / 2, index, row) for row in sizes])
    return np.where(mean(lost.astype(float), 1 / TRACE_HZ) > 0.5, np.nan, np.stack((level, swing)))


def _zero(level: Floats, swing: Floats) -> float:
    """The steady level nearest to nothing. A recording that is never at rest has its zero at nothing."""
    whole = len(level) // 6 * 6
    means = level[:whole].reshape(-1, 3, 2).mean(axis=2)
    steady = (np.ptp(means, axis=1) < 0.05) & (
        swing[:whole].reshape(-1, 6).mean(axis=1) <= np.nanmin(swing, initial=np.inf) + 0.05
    )
    if not steady.any():
        return 0.0
    # Some recorders pad with exact zeros, so the first rest is believed if it is about as near.
    levels = means[steady].mean(axis=1)
    zero = float(levels[np.abs(levels) <= np.abs(levels).min() + 0.2][0])
    peak = np.nanmax(np.abs(level - zero))
    return zero if abs(zero) < 0.3 or np.nanmin(np.abs(level)) < abs(zero) / 2 or abs(zero) < 0.25 * peak else 0.0
