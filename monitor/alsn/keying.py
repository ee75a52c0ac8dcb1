"""Finds the edges of the pulses in a carrier's envelope, against levels taken from the second on either side."""

import numpy as np

from monitor.core.arrays import Floats

AROUND_S = 1.0
PULSE_S, GAP_S = 0.1, 0.3  # a level counts only if it is kept for so long, which noise and impulses do not do
CONTRAST = 1.7  # of the pulses over the gaps
FAINTEST = 0.002  # of the signal's whole swing; the filter lets that much hum through


class Keying:
    """Places count envelope steps from the first. Each is settled `ahead` steps after it has come."""

    def __init__(self, step_hz: float) -> None:
        self._pulse, self._gap, self._around = (2 * round(s * step_hz / 2) + 1 for s in (PULSE_S, GAP_S, 2 * AROUND_S))
        self.ahead = self._around // 2 + self._gap // 2
        self.settled = 0
        self._held: Floats | None = None  # envelope and swing, from `ahead` before the first that is not settled
        self._over = -1e-30  # how far the last settled step was above its threshold

    def process(self, envelope: Floats, swing: Floats, end: bool = False) -> list[tuple[int, float]]:
        """Rising and falling edges in turn: the step that shows each, and its exact place."""
        from scipy.ndimage import maximum_filter1d, minimum_filter1d  # checking a configuration needs no scipy

        held, ahead = np.stack((envelope, swing)), self.ahead
        if self._held is None:
            if not len(envelope):
                return []
            self._held = held[:, :1].repeat(ahead, axis=1)
        held = np.hstack((self._held, held))
        if end:
            held = np.hstack((held, held[:, -1:].repeat(ahead, axis=1)))
        count = max(0, held.shape[1] - 2 * ahead)
        self._held = held[:, count:]
        if not count:
            return []
        high = maximum_filter1d(minimum_filter1d(held[0], self._pulse), self._around)
        low = minimum_filter1d(maximum_filter1d(held[0], self._gap), self._around)
        keyed = (high > CONTRAST * low) & (high > FAINTEST * maximum_filter1d(held[1], self._around))
        over = np.concatenate(([self._over], np.where(keyed, held[0] - (high + low) / 2, -1e-30)[ahead:-ahead]))
        at = np.flatnonzero(np.diff(over > 0))
        places = self.settled + at - 1 + over[at] / (over[at] - over[at + 1])
        edges = list(zip((self.settled + at).tolist(), places.tolist(), strict=True))
        self._over, self.settled = over[-1], self.settled + count
        return edges
