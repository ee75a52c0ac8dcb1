"""Walks a machine's trace through the segmenter."""

from collections.abc import Iterator

import numpy as np

from firmware_protocol.converter import Flags, Floats
from monitor.diagnostics.frames import TRACE_POINTS
from monitor.diagnostics.points.segment import Segmenter
from monitor.diagnostics.points.throw import Throw

_LOOK_EVERY = 3  # frames, while the motor runs
_SKIP_FRAMES = 600


def steadied(largest_a: Floats) -> Floats:
    """The trace in which throws are found, one point shorter than that of the largest phase.

    Beside a large transient the canceller cannot see the hum. The mean of two points nulls 50 Hz anyway.
    """
    return (largest_a[:, :-1] + largest_a[:, 1:]) / 2


class Follower:
    def __init__(self, idle_a: float) -> None:
        self.segmenter = Segmenter(idle_a)
        self.look_from = 0.0  # the point before which the running throw need not be shown again

    def follow(
        self, first_frame: int, found_in: Floats, phases_a: Floats, clipped: Flags
    ) -> Iterator[tuple[int, Throw]]:
        """Each throw as it ends, and now and then before that, with the frame in which it was seen so.

        `phases_a` is shaped (1 or 3, points); the last point of frame k is point 10 k.
        """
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
