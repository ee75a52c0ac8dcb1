"""A text board in software. It prints a banner when it starts, and then a line of numbers for each sample."""

from collections import deque
from collections.abc import Callable

import numpy as np

from drivers.arrays import Floats
from drivers.simulated.troubles import Trouble, TroubledWire, TroubleKind

# It takes evenly spaced times, and returns the numbers to print, shaped (columns, times).
Columns = Callable[[Floats], Floats]

BANNER = b"Simulated board, version 1.0\r\n"
_AHEAD_S = 0.5  # Samples are drawn this far ahead, since a call for a few costs as much as one for many.
_LEAST_DRAWN = 2


class SimulatedBoard:
    answers_requests = False

    def __init__(self, columns: Columns, rate_hz: float, wire: TroubledWire) -> None:
        self._columns = columns
        self._rate_hz = rate_hz
        self._wire = wire
        self._now_s = 0.0
        self._next_sample = 0
        self._drawn: deque[bytes] = deque()  # These are the lines from the next sample on.
        self._on_the_way = BANNER

    def has(self, kind: TroubleKind) -> bool:
        return self._wire.has(kind, self._now_s)

    def pull_plug(self, for_s: float) -> None:
        self._wire.add(Trouble("unplug", self._now_s, self._now_s + for_s))

    def power_cycle(self) -> None:
        """The line that it was printing is cut short."""
        self._on_the_way += (self._drawn[0][:2] if self._drawn else b"") + BANNER

    def receive(self, data: bytes) -> None:
        """It does not listen."""

    def advance(self, until_s: float) -> bytes:
        self._now_s = until_s
        samples = range(self._next_sample, int(until_s * self._rate_hz) + 1)
        if len(samples) > len(self._drawn):
            self._draw(max(len(samples), int(_AHEAD_S * self._rate_hz), _LEAST_DRAWN))
        self._on_the_way += b"".join(self._wire.carry(self._drawn.popleft(), n / self._rate_hz) for n in samples)
        self._next_sample += len(samples)
        if self.has("stall"):
            return b""
        data, self._on_the_way = self._on_the_way, b""
        return data

    def _draw(self, count: int) -> None:
        times_s = (self._next_sample + len(self._drawn) + np.arange(count)) / self._rate_hz
        for numbers in self._columns(times_s).T.tolist():
            self._drawn.append(",".join(f"{number:.6g}" for number in numbers).encode() + b"\r\n")
