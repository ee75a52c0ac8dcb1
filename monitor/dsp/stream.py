"""Makes the hum tracker fit for any recording, even one that has gaps or is far faster than the hum needs.

The tracker is given a copy of the samples. If they are very fast, that copy is *thinned* to the means of short groups.
Its gaps are *bridged* with made-up samples, in which the hum carries on from both sides. The hum that the tracker finds
in the copy is drawn back up to the full rate, and is subtracted from the original samples. So a gap stays a gap.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.core.arrays import Flags, Floats
from monitor.dsp.tracker import HARMONICS, Cancelled, HumTracker

MAX_TRACKED_HZ = 100_000  # A faster recording is thinned to half of this rate or less.
SHORTEST_S = 0.06  # A recording of less than these three periods passes as it is.

CONTEXT_HOPS = 2  # A bridge is built from this many hops of samples on each side of its gap.
WAIT_HOPS = 3 * CONTEXT_HOPS  # While there is a gap within this many hops of the newest sample, those hops wait.
CARRY_HOPS = 5  # The hum from each side fades out over no more than this many hops of the gap.
STRAIGHT_BRIDGE_HZ = 4000  # Across a gap of up to one period of this frequency, a straight line is as good as the hum.
STRAIGHT_WEIGHT = 1e-9  # The straight line weighs so little that it shows only where no hum was carried.


class StreamCanceller:
    _originals: Floats  # The hum of these samples is not known yet.
    _unthinned: Floats  # These do not fill a group yet.
    _unbridged: Floats  # These wait for what comes after a gap.
    _context: Floats  # These are the last that went to the tracker.
    _thinned_hum: Floats  # This is the last point of the hum, from which the next piece is interpolated.

    def __init__(
        self, rate_hz: float, channels: int, mains_hz: float = 50.0, harmonics: Sequence[int] = HARMONICS
    ) -> None:
        self._rate_hz = rate_hz
        self._thinning = 1 if rate_hz <= MAX_TRACKED_HZ else math.ceil(2 * rate_hz / MAX_TRACKED_HZ)
        self._tracker = HumTracker(rate_hz / self._thinning, channels, mains_hz, harmonics)
        self._channels = channels
        self._begin_stream()

    def process(self, samples: Floats) -> Cancelled:
        """Takes the next samples, and returns those that are ready. A NaN is a gap, and comes out as one."""
        self._originals = np.hstack((self._originals, samples))
        self._samples_so_far += samples.shape[1]
        return self._subtract_from_originals(self._tracker.process(self._bridged(self._thinned(samples))))

    def flush(self) -> Cancelled:
        """Ends the stream, and returns the samples that were still held."""
        originals = self._originals
        too_short = self._samples_so_far < SHORTEST_S * self._rate_hz
        tracked = self._tracker.process(self._bridged(originals[:, :0], end=True))
        rest = self._subtract_from_originals(tracked.followed_by(self._tracker.flush()), end=True)
        self._begin_stream()
        if too_short:
            return Cancelled(originals, originals, rest.frequency_hz[:, :0], rest.phasors[:, :0])
        return rest

    def _begin_stream(self) -> None:
        no_samples = np.empty((self._channels, 0))
        self._samples_so_far = 0
        self._originals = self._unthinned = self._unbridged = self._context = self._thinned_hum = no_samples
        # This is where the first of the thinned hum lies among the originals. A mean lies at its group's middle.
        self._thinned_hum_start = (self._thinning - 1) / 2

    def _thinned(self, samples: Floats) -> Floats:
        if self._thinning == 1:
            return samples
        samples = np.hstack((self._unthinned, samples))
        groups = samples.shape[1] // self._thinning
        grouped, self._unthinned = np.split(samples, [groups * self._thinning], axis=1)
        return np.asarray(grouped.reshape(self._channels, groups, self._thinning).mean(axis=2))

    def _bridged(self, samples: Floats, end: bool = False) -> Floats:
        """Returns the next samples with their gaps filled. Those near a gap wait until enough has come after it."""
        context, wait = CONTEXT_HOPS * self._tracker.hop, WAIT_HOPS * self._tracker.hop
        joined = np.hstack((self._context, self._unbridged, samples))
        lost: Flags = np.isnan(joined)
        first_new, end_of_ready = self._context.shape[1], joined.shape[1]
        if not end and lost[:, -wait:].any():
            end_of_ready = max(first_new, end_of_ready - wait)
        self._unbridged = joined[:, end_of_ready:].copy()

        for row in np.flatnonzero(lost[:, :end_of_ready].any(axis=1)):
            for gap_start, gap_end in _gaps(lost[row]):
                if gap_start < end_of_ready:
                    before = joined[row, max(0, gap_start - context) : gap_start]
                    after = _until_first_gap(joined[row, gap_end : gap_end + context])
                    joined[row, gap_start:gap_end] = self._bridge(before, gap_end - gap_start, after)
        self._context = joined[:, max(0, end_of_ready - context) : end_of_ready]
        return joined[:, first_new:end_of_ready]

    def _bridge(self, before: Floats, count: int, after: Floats) -> Floats:
        """Returns the hum carried into a gap from both sides, so that the gap does not spoil the samples beside it."""
        hop = self._tracker.hop
        known_ends = [*before[-1:], *after[:1]] or [0.0]
        straight = np.linspace(known_ends[0], known_ends[-1], count + 2)[1:-1]
        weighted_sum, weights = straight * STRAIGHT_WEIGHT, np.full(count, STRAIGHT_WEIGHT)
        if count * self._thinning > self._rate_hz / STRAIGHT_BRIDGE_HZ:
            carried = min(count, CARRY_HOPS * hop)
            fade = np.linspace(1, 0, carried, endpoint=False)
            # The samples after the gap are carried into it backwards.
            for side, direction in ((before, 1), (after[::-1], -1)):
                if len(side) >= hop // 2:
                    weighted_sum[::direction][:carried] += fade * self._tracker.continued(side[None], carried)[0]
                    weights[::direction][:carried] += fade
        return np.asarray(weighted_sum / weights)

    def _subtract_from_originals(self, tracked: Cancelled, end: bool = False) -> Cancelled:
        hum: Floats = tracked.samples - tracked.clean
        if self._thinning > 1:
            hum = self._at_full_rate(hum, end)
        samples, self._originals = np.split(self._originals, [hum.shape[1]], axis=1)
        return replace(tracked, samples=samples, clean=samples - hum)

    def _at_full_rate(self, thinned_hum: Floats, end: bool) -> Floats:
        """Interpolates the hum for as many of the originals as it reaches, or for all of them at the end."""
        thinned_hum = np.hstack((self._thinned_hum, thinned_hum))
        positions = self._thinned_hum_start + self._thinning * np.arange(thinned_hum.shape[1])
        if positions.size == 0:
            return np.zeros((self._channels, self._originals.shape[1] if end else 0))
        count = self._originals.shape[1] if end else int(positions[-1]) + 1
        self._thinned_hum = thinned_hum[:, -1:]
        self._thinned_hum_start = positions[-1] - count
        return np.array([np.interp(np.arange(count), positions, row) for row in thinned_hum])


def _gaps(lost: Flags) -> list[list[int]]:
    """Returns the start and the end of each run of lost samples."""
    edges = np.flatnonzero(np.diff(lost, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())


def _until_first_gap(samples: Floats) -> Floats:
    lost = np.flatnonzero(np.isnan(samples))
    return samples[: lost[0]] if lost.size else samples
