"""Finds the single pulses that stand out once the hum is gone.

The signal is cut into pieces as long as the longest pulse, and each piece's median is its level. A sample is part of a
pulse if it stands clear of the levels of its own piece and of both neighbours. A step stands clear of only one side.
"""

from dataclasses import dataclass

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.noise import robust_deviation

STANDS_OUT_SIGMAS = 6.0  # Noise alone gets so far from its level once in 500 million samples.
APART_S = 0.05  # Anything nearer belongs to the same pulse.
LONGEST_S = 0.5  # Anything longer is a change of level.
MAX_PULSES = 1000

_MAX_MARGIN_SAMPLES = 1 << 18
_WINDOW_MARGINS = 12  # A window is so many margins long. The margin at each end is judged in the neighbouring window.
_FEWEST_KNOWN_SAMPLES = 8
_ROUNDING_SHARE = 1e-7  # The samples may have been single-precision numbers.


@dataclass(frozen=True)
class Pulse:
    time_s: float  # This is the time of its peak, from the first sample.
    peak: float  # This is its height over the level around it.
    width_s: float  # It is measured at half the height.
    over_noise: float


class PulseFinder:
    """Serves one channel. It judges ten seconds at a time, against the noise of those seconds."""

    def __init__(self, rate_hz: float) -> None:
        self.pulses: list[Pulse] = []
        self._rate_hz = rate_hz
        self._margin = min(max(3, round(2 * LONGEST_S * rate_hz)), _MAX_MARGIN_SAMPLES)
        self._held: Floats = np.empty(0)
        # These two count samples from the recording's start.
        self._held_from = 0
        self._judged_until = 0

    def add(self, clean: Floats, end: bool = False) -> None:
        self._held = np.concatenate((self._held, clean))
        window = _WINDOW_MARGINS * self._margin
        hop = window - 2 * self._margin
        needed = window if end else window + self._margin
        while len(self._held) >= needed:
            self._judge(self._held[:window], until=window - self._margin)
            self._held = self._held[hop:]
            self._held_from += hop
        if end:
            self._judge(self._held, until=len(self._held))

    def _judge(self, values: Floats, until: int) -> None:
        """Keeps the pulses whose peaks lie before `until`, and after what has been judged already."""
        since = self._judged_until - self._held_from
        self._judged_until = self._held_from + until
        known = np.flatnonzero(~np.isnan(values))
        if len(known) < _FEWEST_KNOWN_SAMPLES:
            return
        values = np.interp(np.arange(len(values)), known, values[known])

        piece = max(1, self._margin // 2)
        heights = _heights_over_levels(values, piece)
        _, over_own_level, _ = heights
        # This is the least of the three heights where they all have one sign, and otherwise nothing.
        rise = np.maximum(heights.min(axis=0), 0) + np.minimum(heights.max(axis=0), 0)
        noise = _noise(values, over_own_level[known])
        standing_out = np.flatnonzero(np.abs(rise) > STANDS_OUT_SIGMAS * noise)
        if standing_out.size == 0:
            return

        breaks = np.flatnonzero(np.diff(standing_out) > max(2, APART_S * self._rate_hz)) + 1
        for samples in np.split(standing_out, breaks):
            top = int(samples[np.abs(rise[samples]).argmax()])
            if not since <= top < until or len(self.pulses) >= MAX_PULSES:
                continue
            peak = float(np.median(heights[:, top]))
            flank = piece // 8
            with_flanks = rise[max(0, samples[0] - flank) : samples[-1] + flank + 1]
            width_s = np.count_nonzero(with_flanks / rise[top] > 0.5) / self._rate_hz
            self.pulses.append(Pulse((self._held_from + top) / self._rate_hz, peak, width_s, abs(peak) / noise))


def _heights_over_levels(values: Floats, piece: int) -> Floats:
    """Returns three rows: each sample's height over the level of the piece before, of its own, and of the next."""
    padded = np.pad(values, (piece, piece + -len(values) % piece), "reflect")
    levels = np.median(padded.reshape(-1, piece), axis=1)
    return np.array([values - level.repeat(piece)[: len(values)] for level in (levels[:-2], levels[1:-1], levels[2:])])


def _noise(values: Floats, deviations: Floats) -> float:
    """Returns the background's standard deviation. It is never put below what the recorder can resolve."""
    steps = np.abs(np.diff(values))
    is_coarsely_quantised = 0 < np.count_nonzero(steps) < len(steps) / 2 and len(np.unique(steps)) > 3
    quantum = steps[steps > 0].min() if is_coarsely_quantised else 0
    sigma = robust_deviation(deviations)
    return max(sigma, quantum / 2, _ROUNDING_SHARE * float(np.abs(values).max()), 1e-300)
