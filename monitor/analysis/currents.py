"""Turns a recording of a point machine's current, at any rate, into the trace that the live diagnostic is given."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from drivers.errors import InputError
from drivers.recordings.recording import Recording
from firmware_protocol.converter import Floats
from monitor.analysis.mains import nominal_mains_hz
from monitor.diagnostics.frames import TRACE_HZ
from monitor.diagnostics.points.signs import BAND_EDGES_HZ
from monitor.dsp.fast import Envelope, ripple_null
from monitor.dsp.repair import Repairer

MIN_RATE_HZ = 45
FAST_HZ = 390  # from here a mean over 10 ms takes out the ripple; below, it has folded
SPECTRUM_HZ = 2000
_PIECE_POINTS = 1000


@dataclass(frozen=True)
class Currents:
    recording: Recording
    trace_a: Floats  # (channels, points), less the sensor's zero; point n is the mean about n / TRACE_HZ
    is_ac: bool

    @classmethod
    def of(cls, recording: Recording) -> "Currents":
        if recording.rate_hz < MIN_RATE_HZ:
            raise InputError(f"{recording.paths[0]}: got {recording.rate_hz:g} Hz, expected at least 50 Hz for a throw")
        mains_hz = nominal_mains_hz(recording)
        points = int(recording.duration_s * TRACE_HZ)
        pieces = [
            _piece(recording, at, min(_PIECE_POINTS, points - at), mains_hz) for at in range(0, points, _PIECE_POINTS)
        ]
        level, swing = np.concatenate(pieces, axis=2) if pieces else np.zeros((2, len(recording.channels), 0))
        level = level - np.array([[_zero(*pair)] for pair in zip(level, swing, strict=True)])
        # Steady hum on a DC machine's channel is a swing too, but one that is there at rest as well.
        known = ~np.isnan(level + swing).any(axis=0)
        sizes = (
            [np.percentile(np.abs(v[:, known]), (3, 99.5), axis=1).max(axis=1) for v in (level, swing)]
            if known.any()
            else []
        )
        is_ac = bool(sizes) and sizes[1][1] - sizes[1][0] * (sizes[0][1] > sizes[1][1] / 4) > sizes[0][1]
        return cls(recording, swing if is_ac else level, bool(is_ac))

    def samples(self, from_s: float, to_s: float) -> Floats:
        return _read(self.recording, round(from_s * self.recording.rate_hz), round(to_s * self.recording.rate_hz))

    def is_clipped(self, from_s: float, to_s: float) -> bool:
        """Whether the current sits on its own largest value, in a recording that is otherwise never still."""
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
        if self.recording.rate_hz < SPECTRUM_HZ or to_s - from_s < 0.2 or self.is_ac:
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
