"""Walks a machine's trace through the segmenter."""

from collections.abc import Iterator

import numpy as np

from firmware_protocol.converter import Flags, Floats
from monitor.diagnostics.frames import TRACE_POINTS
from monitor.diagnostics.history import History
from monitor.diagnostics.points.segment import Segmenter
from monitor.diagnostics.points.throw import Throw

_LOOK_EVERY = 3  # frames, while the motor runs
_SKIP_FRAMES = 600


class Follower:
    def __init__(self, idle_a: float) -> None:
        self.segmenter = Segmenter(idle_a)
        self.look_from = 0.0  # the point before which the running throw need not be shown again
        self._pairs = History(1, 2)

    def follow(self, first_frame: int, phases_a: Floats, clipped: Flags) -> Iterator[tuple[int, Throw]]:
        """Each throw as it ends, and now and then before that, with the frame in which it was seen so.

        `phases_a` is shaped (1 or 3, points); the last point of frame k is point 10 k.
        """
        # Beside a large transient the canceller cannot see the hum. The mean of two points nulls 50 Hz anyway.
        found_in = self._pairs.windows(phases_a.max(axis=0, keepdims=True)).mean(axis=2)
        rows = np.vstack((found_in, phases_a)).reshape(len(phases_a) + 1, -1, TRACE_POINTS)
        frame = 0
        while (frame := frame + self.segmenter.skip_rest(rows[0, frame : frame + _SKIP_FRAMES])) < len(clipped):
            number = first_frame + frame
            throw = self.segmenter.step((number - 1) * TRACE_POINTS + 1, rows[:, frame], bool(clipped[frame]))
            if throw := throw or (
                None if number % _LOOK_EVERY or number * TRACE_POINTS < self.look_from else self.segmenter.so_far()
            ):
                yield frame, throw
            frame += 1
