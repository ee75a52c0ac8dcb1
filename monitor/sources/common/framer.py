"""Sums up clean samples as frames on the station's grid.

Each unit has its own rate and its own clock, but all channels are judged at the same ten instants in each second. A
frame's level is a weighted mean of the samples that lead up to its instant, and its quality and AC measures are those
of the first sample at or after it. Its trace is ten evenly spaced points, each interpolated between two samples.

A `Framer` keeps what one input buffer needs from one batch to the next. A `SampleTable` lives for one batch, and does
the arithmetic for all the buffers in it.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Floats, Ints
from monitor.core.frames import FRAME_S, PLANES, TRACE_HZ, TRACE_POINTS, Measure, Quality, missing
from monitor.sources.common.smoothing import Smoothing

SCAN_HOLD_S = 2.0  # A scanned channel's reading is repeated for this long while the unit is on its other input.
MIN_SHARE = 0.5  # A frame is missing unless real samples carry more than this share of its level's weight.
MIN_SHARE_SCANNED = 0.9999  # A scanned input has no canceller, and only a whole window rejects the hum.
MAX_LAG_PERIODS = 1.5  # A frame is also missing if no sample follows its instant within this many periods.
MAX_TRACE_SPAN_PERIODS = 3  # A point of the trace is unknown if the three samples around it span more than this.
MIN_CLIPPED_SAMPLES = 2  # A single clipped sample is a damaged one, and has been repaired.

_EPSILON = 1e-6
_NEVER_S = -1e9  # This is the time of the padding that comes before a stretch's first sample.
_TRACE_CONTEXT = 3  # The trace looks back by this many samples.

# A table of samples has a row of times, a row of flags, and then a row for each plane of each channel.
_TIME_ROW, _IS_REAL_ROW, _FIRST_PLANE_ROW = range(3)
_SAMPLE_PLANES = Measure.TRACE  # A sample has all the planes that come before the trace.


class Framer:
    """Keeps one input buffer's latest samples, and its frames until they are taken."""

    def __init__(self, filters: Smoothing, channels: int, first_frame: int) -> None:
        self.filters = filters
        self.next_frame = first_frame
        self._channels = channels
        rows = _FIRST_PLANE_ROW + _SAMPLE_PLANES * channels
        self._padding = np.zeros((rows, len(filters.level_kernel) + _TRACE_CONTEXT))
        self._padding[_TIME_ROW] = _NEVER_S
        self.past_samples: Floats = self._padding
        self._untaken: list[Floats] = []
        self._last_seen_frame = -math.inf
        self._last_seen_values = missing(channels, 1)

    def frames_until(self, time_s: float) -> range:
        """Returns the numbers of the frames up to this time that have not been made yet."""
        return range(self.next_frame, max(self.next_frame, math.floor(time_s / FRAME_S) + 1))

    def blind_until(self, time_s: float) -> None:
        """Makes missing frames up to this time, because no sample will come that is older."""
        self.past_samples = self._padding
        if count := len(self.frames_until(time_s)):
            self.put(missing(self._channels, count))

    def put(self, values: Floats) -> None:
        """Adds the next frames, shaped (planes, channels, frames)."""
        if self.filters.scanned:
            values = self._hold_last_reading(values)
        self._untaken.append(values)
        self.next_frame += values.shape[2]

    def take(self, count: int) -> Floats:
        untaken = np.concatenate(self._untaken, axis=2) if len(self._untaken) > 1 else self._untaken[0]
        self._untaken = [untaken[:, :, count:]]
        return untaken[:, :, :count]

    def _hold_last_reading(self, values: Floats) -> Floats:
        """Replaces each missing frame with the last one that was seen, if that is no older than `SCAN_HOLD_S`."""
        frames = self.next_frame + np.arange(values.shape[2])
        all_frames = np.concatenate(([self._last_seen_frame], frames))
        all_values = np.concatenate((self._last_seen_values, values), axis=2)
        seen = all_values[Measure.QUALITY, 0] != Quality.MISSING
        last_seen = np.maximum.accumulate(np.where(seen, np.arange(len(all_frames)), 0))[1:]
        self._last_seen_frame = all_frames[last_seen[-1]]
        self._last_seen_values = all_values[:, :, last_seen[-1:]]
        age_s = (frames - all_frames[last_seen]) * FRAME_S
        return np.where(age_s <= SCAN_HOLD_S, all_values[:, :, last_seen], values)


class SampleTable:
    """Has room for the next samples of a batch of buffers, after their past ones.

    The caller fills in three arrays, and then calls `make_frames`. `time_s` and `is_real` are shaped (buffers,
    samples), and `is_real` is 0 where a lost sample was filled in. `planes` is (planes, buffers, channels, samples).
    """

    def __init__(self, framers: Sequence[Framer], count: int) -> None:
        self._framers = framers
        self._filters = framers[0].filters
        rows, self._past_count = framers[0].past_samples.shape
        self._table = np.empty((rows, len(framers), self._past_count + count))
        for buffer, framer in enumerate(framers):
            self._table[:, buffer, : self._past_count] = framer.past_samples

        # These all share the table's memory. The private ones include the past samples.
        self._time_s = self._table[_TIME_ROW]
        self._is_real = self._table[_IS_REAL_ROW]
        self._planes = self._table[_FIRST_PLANE_ROW:].reshape(_SAMPLE_PLANES, -1, *self._time_s.shape).swapaxes(1, 2)
        self.time_s = self._time_s[:, self._past_count :]
        self.is_real = self._is_real[:, self._past_count :]
        self.planes = self._planes[:, :, :, self._past_count :]

    def make_frames(self) -> None:
        """Gives each framer the frames that its samples complete. The frames of all buffers are made as one list."""
        # The trace's filter needs one later sample, so frames reach only to the last sample but one.
        until_s = self._time_s[:, -2].tolist()
        due = [framer.frames_until(time_s) for framer, time_s in zip(self._framers, until_s, strict=True)]
        counts = [len(numbers) for numbers in due]
        parts = [slice(end - count, end) for count, end in zip(counts, accumulate(counts), strict=True)]
        buffer_of_frame = np.repeat(np.arange(len(due)), counts)
        index_to_number = np.array([numbers.start - part.start for numbers, part in zip(due, parts, strict=True)])
        frames = np.arange(len(buffer_of_frame)) + index_to_number[buffer_of_frame]

        # The last point of a frame's trace is at the frame's own instant.
        points_s = (frames[:, None] * TRACE_POINTS + np.arange(1 - TRACE_POINTS, 1)) / TRACE_HZ
        just_before_s = points_s - _EPSILON
        next_sample = np.empty(points_s.shape, np.intp)
        for buffer, part in enumerate(parts):
            next_sample[part] = self._time_s[buffer].searchsorted(just_before_s[part])

        values = np.empty((PLANES, self._planes.shape[2], len(frames)))
        self._sum_up(values, buffer_of_frame, next_sample[:, -1], frames * FRAME_S)
        values[Measure.TRACE :] = self._trace(buffer_of_frame[:, None], next_sample, points_s).transpose(2, 0, 1)
        for buffer, (framer, part) in enumerate(zip(self._framers, parts, strict=True)):
            framer.past_samples = self._table[:, buffer, -self._past_count :].copy()
            if part.stop > part.start:
                framer.put(values[:, :, part])

    def _sum_up(self, values: Floats, buffer_of_frame: Ints, next_sample: Ints, frames_s: Floats) -> None:
        """Fills in all of `values` but the trace. `next_sample` is the first at or after each frame's instant."""
        kernel, planes = self._filters.level_kernel, self._planes

        def windows(samples: Floats) -> Floats:
            """Takes (buffers, channels, samples), and returns each frame's window as (frames, channels, samples)."""
            every_window = sliding_window_view(samples, len(kernel), axis=2)
            return np.asarray(every_window[buffer_of_frame, :, next_sample + 1 - len(kernel)])

        if self._filters.scanned:
            # Samples that were filled in count too, because the window must be whole to reject the hum.
            usable, min_share = (self._time_s > _NEVER_S).astype(float), MIN_SHARE_SCANNED
        else:
            usable, min_share = self._is_real, MIN_SHARE
        weights = kernel * windows(usable[:, None])[:, 0]
        share = weights.sum(axis=1)
        lag_s = self._time_s[buffer_of_frame, next_sample] - frames_s
        seen = (share > min_share) & (lag_s < MAX_LAG_PERIODS / self._filters.rate_hz)

        values[:_SAMPLE_PLANES] = planes[:, buffer_of_frame, :, next_sample].transpose(1, 2, 0)
        weighted_sum = np.einsum("fcs,fs->cf", windows(planes[Measure.LEVEL]), weights)
        values[Measure.LEVEL] = weighted_sum / np.maximum(share, _EPSILON)

        clipped = planes[Measure.QUALITY] == Quality.CLIPPED
        if clipped.any():
            clipped_samples = windows(np.where(clipped, self._is_real[:, None], 0)).sum(axis=2).T
            quality = values[Measure.QUALITY]
            quality[quality == Quality.CLIPPED] = Quality.GOOD
            quality[clipped_samples >= min(MIN_CLIPPED_SAMPLES, len(kernel))] = Quality.CLIPPED
        values[:, :, ~seen] = missing(values.shape[1], 1)

    def _trace(self, buffer_of_frame: Ints, next_sample: Ints, points_s: Floats) -> Floats:
        """Returns the smoothed fast plane at each point, shaped (channels, frames, points)."""
        # The buffers are laid end to end, so that one index finds any sample.
        length = self._time_s.shape[1]
        time_s = self._time_s.ravel()
        fast = self._planes[Measure.FAST].swapaxes(0, 1).reshape(-1, time_s.size)
        later = next_sample.clip(_TRACE_CONTEXT, length - 2) + buffer_of_frame * length
        earlier = later - 1

        later_s, earlier_s = time_s[later], time_s[earlier]
        share = (points_s - earlier_s) / np.maximum(later_s - earlier_s, _EPSILON)
        span_s = later_s - time_s[earlier - 1]
        share[span_s > MAX_TRACE_SPAN_PERIODS / self._filters.rate_hz] = np.nan

        # Smoothing loses the first sample, so sample i is found at index i - 1.
        outer, middle, _ = self._filters.trace_kernel
        smooth = outer * (fast[:, :-2] + fast[:, 2:]) + middle * fast[:, 1:-1]
        return np.asarray(smooth.take(earlier - 1, axis=1) * (1 - share) + smooth.take(later - 1, axis=1) * share)
