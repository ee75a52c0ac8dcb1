"""Single pulses that stand out once the hum is gone."""

from dataclasses import dataclass

import numpy as np

from monitor.core.arrays import Floats

STANDS_OUT = 6.0  # standard deviations of the background; noise alone gets there once in 500 million samples
APART_S = 0.05  # anything nearer belongs to the same pulse
LONGEST_S = 0.5  # anything longer is a change of level
MAX_PULSES = 1000


@dataclass(frozen=True)
class Pulse:
    time_s: float  # of its peak, from the first sample
    peak: float  # over the level around it
    width_s: float  # at half its height
    over_noise: float


class PulseFinder:
    """For one channel. It judges ten seconds at a time, against the noise of those seconds."""

    def __init__(self, rate_hz: float) -> None:
        self.pulses: list[Pulse] = []
        self._rate_hz = rate_hz
        self._margin = min(max(3, round(2 * LONGEST_S * rate_hz)), 1 << 18)
        self._held: Floats = np.empty(0)
        self._first = self._judged = 0  # where `_held` begins, and how far the judging has got

    def add(self, clean: Floats, end: bool = False) -> None:
        self._held = np.concatenate((self._held, clean))
        length = 12 * self._margin
        while len(self._held) >= length + (0 if end else self._margin):
            self._judge(self._held[:length], length - self._margin)
            self._held, self._first = self._held[length - 2 * self._margin :], self._first + length - 2 * self._margin
        if end:
            self._judge(self._held, len(self._held))

    def _judge(self, values: Floats, until: int) -> None:
        since, self._judged = self._judged - self._first, self._first + until
        known = np.flatnonzero(~np.isnan(values))
        if len(known) < 8:
            return
        values = np.interp(np.arange(len(values)), known, values[known])
        # A pulse stands clear of the level both before and after it; a step does only of one.
        piece = max(1, self._margin // 2)
        levels = np.median(np.pad(values, (piece, piece + -len(values) % piece), "reflect").reshape(-1, piece), axis=1)
        sides = np.array(
            [values - side.repeat(piece)[: len(values)] for side in (levels[:-2], levels[1:-1], levels[2:])]
        )
        rise = np.maximum(sides.min(axis=0), 0) + np.minimum(sides.max(axis=0), 0)
        steps = np.abs(np.diff(values))
        quantum = (
            steps[steps > 0].min() if 0 < np.count_nonzero(steps) < len(steps) / 2 and len(np.unique(steps)) > 3 else 0
        )
        noise = max(
            1.4826 * float(np.median(np.abs(sides[1][known]))), quantum / 2, 1e-7 * float(np.abs(values).max()), 1e-300
        )
        over = np.flatnonzero(np.abs(rise) > STANDS_OUT * noise)
        for group in (
            np.split(over, np.flatnonzero(np.diff(over) > max(2, APART_S * self._rate_hz)) + 1) if len(over) else ()
        ):
            top = int(group[np.abs(rise[group]).argmax()])
            if since <= top < until and len(self.pulses) < MAX_PULSES:
                peak, around = (
                    float(np.median(sides[:, top])),
                    rise[max(0, group[0] - piece // 8) : group[-1] + piece // 8 + 1],
                )
                width = np.count_nonzero(around / rise[top] > 0.5)
                self.pulses.append(
                    Pulse((self._first + top) / self._rate_hz, peak, width / self._rate_hz, abs(peak) / noise)
                )
