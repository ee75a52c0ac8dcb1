"""Finds the throws in a point machine's current, frame by frame."""

from dataclasses import dataclass, field

import numpy as np

from firmware_protocol.converter import Floats
from monitor.diagnostics.frames import TRACE_HZ, TRACE_POINTS

BLIP_S = 0.15  # anything shorter is a relay's blip or a glitch
END_S = 0.1  # at rest for this long, the throw is over
MAX_GAP_S = 0.5  # with more than this missing or clipped, a throw cannot be judged
MAX_KEPT_S = 120.0
MAX_ZERO = 2.0  # in idle currents: a steady reading beyond this is a current, not the sensor's offset


@dataclass
class Run:
    """The current since it left its rest."""

    start: int  # the trace's point, counted from the first ever
    zero_a: float
    seen_from_rest: bool  # else its beginning was missed
    pieces: list[Floats] = field(default_factory=list)
    points: int = 0
    resting: int = 0  # points at its end
    blind: int = 0
    clipped: bool = False
    ended: bool = False

    @property
    def duration_s(self) -> float:
        return (self.points - self.resting) / TRACE_HZ

    @property
    def can_be_judged(self) -> bool:
        return self.duration_s >= BLIP_S and self.blind <= MAX_GAP_S * TRACE_HZ

    def curve(self) -> Floats:
        """Amperes above the sensor's zero, signed, with short gaps bridged."""
        curve = np.concatenate(self.pieces)[: self.points - self.resting]
        known = np.flatnonzero(~np.isnan(curve))
        return np.asarray(np.interp(np.arange(len(curve)), known, curve[known]))


class Segmenter:
    def __init__(self, idle_a: float) -> None:
        self._idle_a = idle_a
        self._rest_a: float | None = None  # the sensor's zero: the last frame at rest
        self._was_resting = False
        self.run: Run | None = None

    def skip_rest(self, frames: Floats) -> int:
        """Passes over the leading frames that no offset of the sensor could make into a throw. Returns how many."""
        if self.run or self._rest_a is None:
            return 0
        low = np.minimum.accumulate(np.minimum(frames.min(axis=1), self._rest_a))
        high = np.maximum.accumulate(np.maximum(frames.max(axis=1), self._rest_a))
        count = int(
            np.count_nonzero((high - low <= self._idle_a) & (np.maximum(high, -low) <= MAX_ZERO * self._idle_a))
        )
        if count:
            self._rest(frames[count - 1])
        return count

    def step(self, first: int, points: Floats, sharp: Floats, clipped: bool) -> Run | None:
        """Takes the frame that begins at point `first`. Returns the run that is going on, or that ended in it.

        The throw is found in `points`, and its curve is taken from `sharp`.
        """
        if not self.run:
            if np.isnan(points).any():
                self._was_resting = False
                return None
            zero_a = self._zero_a(points)
            away = np.abs(points - zero_a) > self._idle_a
            if not away.any():
                self._rest(points)
                return None
            begins = int(away.argmax())
            self.run = Run(first + begins, zero_a, self._was_resting)
            points, sharp = points[begins:], sharp[begins:]

        run = self.run
        points = points - run.zero_a
        if run.points < MAX_KEPT_S * TRACE_HZ:
            run.pieces.append(sharp - run.zero_a)
        run.points += len(points)
        run.clipped |= clipped
        run.blind += TRACE_POINTS if clipped else int(np.isnan(points).sum())
        away_at = np.flatnonzero(~(np.abs(points) <= self._idle_a))
        run.resting = len(points) - 1 - int(away_at[-1]) if len(away_at) else run.resting + len(points)
        if run.resting >= END_S * TRACE_HZ:
            run.ended, self.run, self._was_resting = True, None, True
        elif run.blind > MAX_GAP_S * TRACE_HZ:
            self.run, self._was_resting = None, False
        return run

    def _zero_a(self, points: Floats) -> float:
        zero_a = float(np.median(points)) if self._rest_a is None else self._rest_a
        return zero_a if abs(zero_a) <= MAX_ZERO * self._idle_a else 0.0

    def _rest(self, points: Floats) -> None:
        self._rest_a = float(np.median(points))
        self._was_resting = True
