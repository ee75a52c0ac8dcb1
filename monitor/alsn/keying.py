"""Finds the edges of the pulses in a carrier's envelope, against levels taken from the second on either side.

The envelope comes in steps. Around each step, the pulses' level is the highest that is kept for PULSE_S, and the gaps'
level is the lowest that is kept for GAP_S. An edge is where the envelope crosses halfway between the two.
"""

import numpy as np

from monitor.core.arrays import Floats

AROUND_S = 1.0
# A level counts only if it is kept for this long, which noise and impulses do not do.
PULSE_S = 0.1
GAP_S = 0.3
CONTRAST_RATIO = 1.7  # The pulses must be this many times as high as the gaps.
FAINTEST_SHARE = 0.002  # They must also exceed this share of the whole swing, as the filter lets that much hum through.
_JUST_BELOW = -1e-30  # Where there is no code, the envelope is taken to lie this far from its threshold.


class Keying:
    """Places count envelope steps from the first. Each is settled `ahead` steps after it has come."""

    def __init__(self, step_hz: float) -> None:
        self._pulse_steps = _odd_steps(PULSE_S, step_hz)
        self._gap_steps = _odd_steps(GAP_S, step_hz)
        self._around_steps = _odd_steps(2 * AROUND_S, step_hz)
        self.ahead = self._around_steps // 2 + self._gap_steps // 2
        self.settled = 0  # This many steps have been settled.
        # This has the envelope and the swing, from `ahead` steps before the first that is not settled.
        self._held: Floats | None = None
        self._last_excess = _JUST_BELOW  # The last settled step was this far above its threshold.

    def process(self, envelope: Floats, swing: Floats, end: bool = False) -> list[tuple[int, float]]:
        """Returns rising and falling edges in turn: the step that shows each, and its exact place."""
        new, ahead = np.stack((envelope, swing)), self.ahead
        if self._held is None:
            if not len(envelope):
                return []
            self._held = new[:, :1].repeat(ahead, axis=1)
        held = np.hstack((self._held, new))
        if end:
            held = np.hstack((held, held[:, -1:].repeat(ahead, axis=1)))
        newly_settled = max(0, held.shape[1] - 2 * ahead)
        self._held = held[:, newly_settled:]
        if not newly_settled:
            return []
        excess = np.concatenate(([self._last_excess], self._excess_over_threshold(*held)[ahead:-ahead]))
        crossings = np.flatnonzero(np.diff(excess > 0))
        before, after = excess[crossings], excess[crossings + 1]
        steps = self.settled + crossings
        places = steps - 1 + before / (before - after)
        self._last_excess = excess[-1]
        self.settled += newly_settled
        return list(zip(steps.tolist(), places.tolist(), strict=True))

    def _excess_over_threshold(self, envelope: Floats, swing: Floats) -> Floats:
        # This is imported late, so that checking a configuration needs no scipy.
        from scipy.ndimage import maximum_filter1d, minimum_filter1d

        pulse_level = maximum_filter1d(minimum_filter1d(envelope, self._pulse_steps), self._around_steps)
        gap_level = minimum_filter1d(maximum_filter1d(envelope, self._gap_steps), self._around_steps)
        faintest = FAINTEST_SHARE * maximum_filter1d(swing, self._around_steps)
        is_keyed = (pulse_level > CONTRAST_RATIO * gap_level) & (pulse_level > faintest)
        return np.where(is_keyed, envelope - (pulse_level + gap_level) / 2, _JUST_BELOW)


def _odd_steps(seconds: float, step_hz: float) -> int:
    """A window of an odd length has a step at its centre."""
    return 2 * round(seconds * step_hz / 2) + 1
