"""The hum tracker made fit for any recording: with gaps in it, or far faster than the hum needs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.core.arrays import Flags, Floats
from monitor.dsp.tracker import HARMONICS, Cancelled, HumTracker

MAX_TRACKED_HZ = 100_000  # above this the hum is found in running means, and drawn back up to the full rate
SHORTEST_S = 0.06  # three periods; a shorter recording passes as it is


class StreamCanceller:
    _waiting: Floats  # samples whose hum is not known yet
    _unthinned: Floats
    _past: Floats
    _unbridged: Floats
    _hum: Floats

    def __init__(
        self, rate_hz: float, channels: int, mains_hz: float = 50.0, harmonics: Sequence[int] = HARMONICS
    ) -> None:
        self._rate_hz = rate_hz
        self._factor = 1 if rate_hz <= MAX_TRACKED_HZ else math.ceil(2 * rate_hz / MAX_TRACKED_HZ)
        self._tracker = HumTracker(rate_hz / self._factor, channels, mains_hz, harmonics)
        self._channels = channels
        self._begin()

    def process(self, samples: Floats) -> Cancelled:
        """A NaN is a gap, and comes out as one."""
        self._waiting = np.hstack((self._waiting, samples))
        self._count += samples.shape[1]
        return self._finish(self._tracker.process(self._bridged(self._thinned(samples))))

    def flush(self) -> Cancelled:
        waiting, short = self._waiting, self._count < SHORTEST_S * self._rate_hz
        held, last = self._tracker.process(self._bridged(waiting[:, :0], end=True)), self._tracker.flush()
        last = self._finish(
            Cancelled(*(np.hstack(pair) for pair in zip(vars(held).values(), vars(last).values(), strict=True))), True
        )
        self._begin()
        return Cancelled(waiting, waiting, last.frequency_hz[:, :0], last.phasors[:, :0]) if short else last

    def _begin(self) -> None:
        self._count = 0
        self._waiting = self._unthinned = self._past = self._unbridged = self._hum = np.empty((self._channels, 0))
        self._hum_from = (self._factor - 1) / 2  # where the first of `_hum` lies among `_waiting`

    def _thinned(self, samples: Floats) -> Floats:
        if self._factor == 1:
            return samples
        samples = np.hstack((self._unthinned, samples))
        whole = samples.shape[1] // self._factor
        self._unthinned = samples[:, whole * self._factor :]
        return np.asarray(samples[:, : whole * self._factor].reshape(self._channels, whole, self._factor).mean(axis=2))

    def _bridged(self, samples: Floats, end: bool = False) -> Floats:
        """Near a gap, samples wait until enough has come after it to carry the hum back into it."""
        known, reach = self._past.shape[1], 2 * self._tracker.hop
        joined = np.hstack((self._past, self._unbridged, samples))
        lost: Flags = np.isnan(joined)
        ready = max(known, joined.shape[1] - (0 if end or not lost[:, -3 * reach :].any() else 3 * reach))
        self._unbridged = joined[:, ready:].copy()
        for row in np.flatnonzero(lost[:, :ready].any(axis=1)):
            for first, last in np.flatnonzero(np.diff(lost[row], prepend=False, append=False)).reshape(-1, 2).tolist():
                if first < ready:
                    before, after = joined[row, max(0, first - reach) : first], joined[row, last : last + reach]
                    after = after[: np.append(np.isnan(after), True).argmax()]
                    joined[row, first:last] = self._bridge(before, last - first, after)
        self._past = joined[:, max(0, ready - reach) : ready]
        return joined[:, known:ready]

    def _bridge(self, before: Floats, count: int, after: Floats) -> Floats:
        """The hum carried into a gap from both sides, so that the gap does not spoil the samples beside it."""
        hop = self._tracker.hop
        ends = [*before[-1:], *after[:1]] or [0.0]
        total, weights = np.linspace(ends[0], ends[-1], count + 2)[1:-1] * 1e-9, np.full(count, 1e-9)
        if count * self._factor > self._rate_hz / 4000:  # across anything shorter, a straight line is as good
            reach = min(count, 5 * hop)
            weight = np.linspace(1, 0, reach, endpoint=False)
            for side, order in ((before, 1), (after[::-1], -1)):
                if len(side) >= hop // 2:
                    total[::order][:reach] += weight * self._tracker.continued(side[None], reach)[0]
                    weights[::order][:reach] += weight
        return np.asarray(total / weights)

    def _finish(self, found: Cancelled, end: bool = False) -> Cancelled:
        hum = found.samples - found.clean
        if self._factor > 1:
            self._hum = np.hstack((self._hum, hum))
            places = self._hum_from + self._factor * np.arange(self._hum.shape[1])
            count = self._waiting.shape[1] if end else int(places[-1]) + 1 if len(places) else 0
            hum = np.array(
                [np.interp(np.arange(count), places, row) if len(row) else np.zeros(count) for row in self._hum]
            )
            if len(places):
                self._hum, self._hum_from = self._hum[:, -1:], places[-1] - count
        samples, self._waiting = np.split(self._waiting, [hum.shape[1]], axis=1)
        return replace(found, samples=samples, clean=samples - hum)
