"""Sums up clean samples as frames on the station's grid."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Floats, Ints
from monitor.core.frames import FRAME_S, PLANES, TRACE_HZ, TRACE_POINTS, Measure, Quality, missing
from monitor.sources.ad7714.filters import Filters

SCAN_HOLD_S = 2.0  # how long a scanned channel's reading lasts
_EPSILON = 1e-6
_NEVER_S = -1e9


class Framer:
    """One lane's last samples, and its frames until they are judged."""

    def __init__(self, design: Filters, channels: int, first_frame: int) -> None:
        self.design, self.channels, self.next_frame = design, channels, first_frame
        self._nothing = np.zeros((2 + Measure.TRACE * channels, len(design.level_kernel) + 3))
        self._nothing[0] = _NEVER_S
        self.past: Floats = self._nothing  # in the rows of `Samples`
        self._made: list[Floats] = []
        self._last_good = (-math.inf, missing(channels, 1))  # its frame, and its values

    def frames_until(self, time_s: float) -> range:
        return range(self.next_frame, max(self.next_frame, math.floor(time_s / FRAME_S) + 1))

    def blind_until(self, time_s: float) -> None:
        """No sample will come that is older than this."""
        self.past = self._nothing
        if count := len(self.frames_until(time_s)):
            self.put(missing(self.channels, count))

    def put(self, values: Floats) -> None:
        if self.design.scanned:
            frames = self.next_frame + np.arange(values.shape[2])
            made = np.concatenate(([self._last_good[0]], frames))
            known = np.concatenate((self._last_good[1], values), axis=2)
            seen = known[Measure.QUALITY, 0] != Quality.MISSING
            latest = np.maximum.accumulate(np.arange(len(made)) * seen)[1:]
            self._last_good = made[latest[-1]], known[:, :, latest[-1:]]
            values = np.where((frames - made[latest]) * FRAME_S <= SCAN_HOLD_S, known[:, :, latest], values)
        self._made.append(values)
        self.next_frame += values.shape[2]

    def take(self, count: int) -> Floats:
        made = np.concatenate(self._made, axis=2) if len(self._made) > 1 else self._made[0]
        self._made = [made[:, :, count:]]
        return made[:, :, :count]


class Samples:
    """Room for the next samples of like lanes, after their last ones. Fill it, and call `frame`."""

    def __init__(self, framers: Sequence[Framer], count: int) -> None:
        self._framers, self._design = framers, framers[0].design
        rows, self._past = framers[0].past.shape
        self._table = np.empty((rows, len(framers), self._past + count))
        for at, framer in enumerate(framers):
            self._table[:, at, : self._past] = framer.past
        self._planes = self._table[2:].reshape(Measure.TRACE, -1, *self._table.shape[1:]).swapaxes(1, 2)
        self.time_s, self.real = self._table[:2, :, self._past :]  # real is 0 where a lost sample was filled in
        self.planes = self._planes[:, :, :, self._past :]  # (Measure.TRACE, lanes, channels, samples)

    def frame(self) -> None:
        time_s = self._table[0]
        spans = [framer.frames_until(s) for framer, s in zip(self._framers, time_s[:, -2].tolist(), strict=True)]
        lanes = np.repeat(np.arange(len(spans)), [len(span) for span in spans])
        ends = list(accumulate(map(len, spans)))
        frames = (
            np.arange(len(lanes)) + np.array([span.stop - end for span, end in zip(spans, ends, strict=True)])[lanes]
        )
        points_s = (frames[:, None] * TRACE_POINTS + np.arange(1 - TRACE_POINTS, 1)) / TRACE_HZ
        sought_s, after = points_s - _EPSILON, np.empty(points_s.shape, np.intp)
        parts = [slice(end - len(span), end) for span, end in zip(spans, ends, strict=True)]
        for at, part in enumerate(parts):
            after[part] = time_s[at].searchsorted(sought_s[part])

        values = np.empty((PLANES, self._planes.shape[2], len(lanes)))
        self._sum_up(values, lanes, after[:, -1], frames * FRAME_S)
        values[Measure.TRACE :] = self._trace(lanes[:, None], after, points_s).transpose(2, 0, 1)
        for at, (framer, part) in enumerate(zip(self._framers, parts, strict=True)):
            framer.past = self._table[:, at, -self._past :].copy()
            if part.stop > part.start:
                framer.put(values[:, :, part])

    def _sum_up(self, values: Floats, lanes: Ints, at: Ints, frames_s: Floats) -> None:
        """`at` is the first sample after each frame's time."""
        kernel, scanned = self._design.level_kernel, self._design.scanned
        (time_s, real), planes = self._table[:2], self._planes

        def windows(rows: Floats) -> Floats:
            return np.asarray(sliding_window_view(rows, len(kernel), axis=2)[lanes, :, at + 1 - len(kernel)])

        # Where the hum was not cancelled only the whole window rejects it, filled samples and all.
        weights = kernel * windows((1.0 * (time_s > _NEVER_S) if scanned else real)[:, None])[:, 0]
        share = weights.sum(axis=1)
        seen = (share > (0.9999 if scanned else 0.5)) & (time_s[lanes, at] - frames_s < 1.5 / self._design.rate_hz)
        values[: Measure.TRACE] = planes[:, lanes, :, at].transpose(1, 2, 0)
        values[Measure.LEVEL] = np.einsum("icj,ij->ci", windows(planes[Measure.LEVEL]), weights) / np.maximum(
            share, _EPSILON
        )
        clipped = planes[Measure.QUALITY] == Quality.CLIPPED
        if clipped.any():  # a single clipped sample is a damaged one, and has been repaired
            quality = values[Measure.QUALITY]
            quality[quality == Quality.CLIPPED] = Quality.GOOD
            quality[windows(clipped * real[:, None]).sum(axis=2).T >= 2] = Quality.CLIPPED
        values[:, :, ~seen] = missing(values.shape[1], 1)

    def _trace(self, lanes: Ints, after: Ints, points_s: Floats) -> Floats:
        """Shaped (channels, frames, points)."""
        taps, length = self._design.trace_taps, self._table.shape[2]
        time_s, levels = (
            self._table[0].ravel(),
            self._planes[Measure.FAST].swapaxes(0, 1).reshape(-1, self._table[0].size),
        )
        smooth = taps[0] * (levels[:, :-2] + levels[:, 2:]) + taps[1] * levels[:, 1:-1]  # one sample on from `levels`
        after = after.clip(3, length - 2) + lanes * length
        later_s, earlier_s = time_s[after], time_s[after - 1]
        share = (points_s - earlier_s) / np.maximum(later_s - earlier_s, _EPSILON)
        share[later_s - time_s[after - 2] > 3 / self._design.rate_hz] = np.nan
        return np.asarray(smooth.take(after - 2, axis=1) * (1 - share) + smooth.take(after - 1, axis=1) * share)
