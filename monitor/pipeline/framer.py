"""Sums up clean samples as frames on the station's grid."""

import math
from dataclasses import dataclass

import numpy as np

from firmware_protocol.converter import Floats
from monitor.diagnostics.frames import FRAME_S, PLANES, TRACE_HZ, TRACE_POINTS, Measure, Quality, missing
from monitor.dsp.fast import ripple_null

# The level is two running means in a row. 0.25 s nulls the keying at 8 and 12 Hz, and 0.1 s what is left of the mains.
LEVEL_MEANS_S = (0.25, 0.1)
SCAN_HOLD_S = 2.0  # how long a scanned channel's reading lasts
_EPSILON = 1e-6


@dataclass(frozen=True)
class Samples:
    time_s: Floats
    real: Floats  # 0 where a lost sample was filled in
    planes: Floats  # (Measure.TRACE, channels, samples): each sample's quality, its value, and the AC around it

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, part: slice) -> "Samples":
        return Samples(self.time_s[part], self.real[part], self.planes[:, :, part])

    def __add__(self, later: "Samples") -> "Samples":
        return Samples(
            np.concatenate((self.time_s, later.time_s)),
            np.concatenate((self.real, later.real)),
            np.concatenate((self.planes, later.planes), axis=2),
        )

    @classmethod
    def none(cls, channels: int, count: int = 0) -> "Samples":
        return cls(np.full(count, -1e9), np.zeros(count), np.zeros((Measure.TRACE, channels, count)))


class Framer:
    def __init__(self, rate_hz: float, channels: int, scanned: bool, first_frame: int) -> None:
        self.next_frame = first_frame
        self._period_s = 1 / rate_hz
        self._channels = channels
        self._scanned = scanned
        kernel = np.convolve(_box(LEVEL_MEANS_S[0] * rate_hz), _box(LEVEL_MEANS_S[1] * rate_hz))
        self._kernel = kernel / kernel.sum()
        self._taps = ripple_null(rate_hz)
        self._nothing = self._past = Samples.none(channels, len(kernel) + 3)
        self._made: list[Floats] = []
        self._last_good = (-math.inf, missing(channels, 1))  # its frame, and its values

    def feed(self, samples: Samples) -> None:
        samples = self._past + samples
        self._past = samples[-len(self._nothing) :]
        frames = self._frames_until(samples.time_s[-2])
        if not len(frames):
            return
        at = np.searchsorted(samples.time_s, frames * FRAME_S - _EPSILON)
        window = at[:, None] + np.arange(1 - len(self._kernel), 1)
        # Where the hum was not cancelled only the whole window rejects it, filled samples and all.
        weights = self._kernel * (samples.time_s > -1e9 if self._scanned else samples.real)[window]
        share = weights.sum(axis=1)
        seen = (share > (0.9999 if self._scanned else 0.5)) & (
            samples.time_s[at] - frames * FRAME_S < 1.5 * self._period_s
        )

        values = np.empty((PLANES, self._channels, len(frames)))
        values[: Measure.TRACE] = samples.planes[:, :, at]
        levels = samples.planes[Measure.LEVEL]
        values[Measure.LEVEL] = np.einsum("cij,ij->ci", levels[:, window], weights) / np.maximum(share, _EPSILON)
        clipped = samples.planes[Measure.QUALITY] == Quality.CLIPPED
        if clipped.any():  # a single clipped sample is a damaged one, and has been repaired
            quality = values[Measure.QUALITY]
            quality[quality == Quality.CLIPPED] = Quality.GOOD
            quality[(clipped * samples.real)[:, window].sum(axis=2) >= 2] = Quality.CLIPPED
        values[:, :, ~seen] = missing(self._channels, 1)
        values[Measure.TRACE :] = self._trace(samples, frames)
        self._put(frames, values)

    def blind_until(self, time_s: float) -> None:
        """No sample will come that is older than this."""
        self._past = self._nothing
        frames = self._frames_until(time_s)
        if len(frames):
            self._put(frames, missing(self._channels, len(frames)))

    def take(self, count: int) -> Floats:
        made = np.concatenate(self._made, axis=2)
        self._made = [made[:, :, count:]]
        return made[:, :, :count]

    def _frames_until(self, time_s: float) -> np.ndarray:
        return np.arange(self.next_frame, max(self.next_frame, math.floor(time_s / FRAME_S) + 1))

    def _trace(self, samples: Samples, frames: np.ndarray) -> Floats:
        levels, time_s = samples.planes[Measure.FAST], samples.time_s[1:-1]
        smooth = self._taps[0] * (levels[:, :-2] + levels[:, 2:]) + self._taps[1] * levels[:, 1:-1]
        points_s = (frames * TRACE_POINTS + np.arange(1 - TRACE_POINTS, 1)[:, None]) / TRACE_HZ
        after = np.searchsorted(time_s, points_s - _EPSILON).clip(2, len(time_s) - 1)
        share = (points_s - time_s[after - 1]) / np.maximum(time_s[after] - time_s[after - 1], _EPSILON)
        share[time_s[after] - time_s[after - 2] > 3 * self._period_s] = np.nan
        return np.asarray(smooth[:, after - 1] * (1 - share) + smooth[:, after] * share).swapaxes(0, 1)

    def _put(self, frames: np.ndarray, values: Floats) -> None:
        if self._scanned:
            made = np.concatenate(([self._last_good[0]], frames))
            known = np.concatenate((self._last_good[1], values), axis=2)
            seen = known[Measure.QUALITY, 0] != Quality.MISSING
            latest = np.maximum.accumulate(np.arange(len(made)) * seen)[1:]
            self._last_good = made[latest[-1]], known[:, :, latest[-1:]]
            values = np.where((frames - made[latest]) * FRAME_S <= SCAN_HOLD_S, known[:, :, latest], values)
        self._made.append(values)
        self.next_frame += len(frames)


def _box(length: float) -> Floats:
    """A running mean over a length that need not be whole."""
    whole = math.ceil(length)
    box = np.ones(whole)
    box[0] -= (whole - length) / 2
    box[-1] -= (whole - length) / 2
    return box
