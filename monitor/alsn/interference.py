"""Measures what is in the rails while the code is not: each harmonic of the mains, and the carrier's own frequency."""

from collections.abc import Callable

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.channels import MAINS_HZ, folded_hz

WINDOW_S = 0.3
MAX_A = 1.0  # This limit for any one harmonic is ours.
# At the carrier's own frequency, the limit is this share of the code's current, or of `min_a` if that is more.
IN_BAND_SHARE = 0.3  # It is ours too.
_HARMONICS = 20  # They reach past the highest tonal carrier.
_MIN_GAIN = 0.02  # A harmonic that reaches the samples more weakly is not measured.
_APART_HZ = 7.0  # Two tones that are closer cannot be told apart within the window.
_TRIAL_RATIOS = np.linspace(0.97, 1.03, 61)  # The mains is tried at these multiples of its nominal frequency.


class InterferenceMeter:
    def __init__(self, carrier_hz: float, rate_hz: float, gain: Callable[[float], float]) -> None:
        """`gain` is that of whatever the samples have passed through, and is 0 where nothing gets through."""
        self.length = round(WINDOW_S * rate_hz)
        self._tones_hz: list[float] = []
        for hz in (carrier_hz, *range(MAINS_HZ, MAINS_HZ * _HARMONICS + 1, MAINS_HZ)):
            taken_hz = [0, rate_hz / 2, *(folded_hz(other, rate_hz) for other in self._tones_hz)]
            stands_apart = all(abs(folded_hz(hz, rate_hz) - other) >= _APART_HZ for other in taken_hz)
            if hz == carrier_hz or (stands_apart and abs(gain(hz)) >= _MIN_GAIN):
                self._tones_hz.append(hz)
        self._gains = np.array([abs(gain(hz)) for hz in self._tones_hz])
        self._taper = taper = np.hanning(self.length + 2)[1:-1]
        trials_hz = _TRIAL_RATIOS[:, None, None] * np.array(self._tones_hz)[:, None]
        self._waves = (
            np.exp(-2j * np.pi * trials_hz * np.arange(self.length) / rate_hz) * taper * np.sqrt(2) / taper.sum()
        )

    def measure(self, samples: Floats) -> dict[float, float]:
        """Returns the RMS by nominal frequency, at whichever mains frequency explains the most."""
        rms_by_trial = np.abs(self._waves @ (samples - np.average(samples, weights=self._taper)))
        best = rms_by_trial[(rms_by_trial**2).sum(axis=1).argmax()] / self._gains
        return dict(sorted(zip(self._tones_hz, best.tolist(), strict=True)))
