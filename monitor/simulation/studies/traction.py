"""A train's current from a diode bridge, with a burst of one tone in it."""

from typing import Literal

import numpy as np
from scipy.signal import lfilter

from drivers.recordings.recording import Recording, Trace
from monitor.simulation.studies.base import Amount, AmountOrZero, Experiment, recording_of, sample_times_s

_FINER = 8  # The bridge's corners are worked out at so many times the rate, and then averaged.
_SETTLING_S = 0.5


class TractionCurrent(Experiment):
    rate_hz: Amount = 16_000
    duration_s: Amount = 5
    pulses: Literal[6, 12] = 6
    mains_hz: Amount = 50
    unbalance: AmountOrZero = 0.01
    volts: Amount = 3300
    amperes: Amount = 1000
    inductance_mh: Amount = 10
    tone_hz: Amount = 480
    tone_a: AmountOrZero = 0.5  # This is its RMS.
    tone_at_s: AmountOrZero = 2
    tone_for_s: AmountOrZero = 1
    noise_a: AmountOrZero = 0.05

    def record(self) -> Recording:
        time_s = sample_times_s(self.duration_s, self.rate_hz)
        settling = round(_SETTLING_S * self.rate_hz)
        bridge_v = sum(
            self._bridge_v((np.arange(-settling, len(time_s)) + part / _FINER) / self.rate_hz) for part in range(_FINER)
        )
        ripple = np.asarray(bridge_v / np.mean(bridge_v) - 1)
        # The motors and the line are a resistance and an inductance in series.
        decay = np.exp(-self.volts / self.amperes / (self.inductance_mh / 1000) / self.rate_hz)
        current_a = self.amperes * (1 + lfilter([1 - decay], [1, -decay], ripple)[settling:])
        sounds = (time_s >= self.tone_at_s) & (time_s < self.tone_at_s + self.tone_for_s)
        current_a += np.where(sounds, self.tone_a * np.sqrt(2) * np.sin(2 * np.pi * self.tone_hz * time_s), 0)
        current_a += np.random.default_rng(self.seed).normal(0, self.noise_a, len(time_s))
        return recording_of(self.rate_hz, {Trace("current", "A"): current_a})

    def _bridge_v(self, time_s: np.ndarray) -> np.ndarray:
        """A bridge gives its highest phase less its lowest. Twelve pulses are two bridges, 30° apart, in series."""
        angle, total = 2 * np.pi * self.mains_hz * time_s, np.zeros(len(time_s))
        for shift in (0, np.pi / 6)[: self.pulses // 6]:
            lags = [shift + 2 * np.pi * phase / 3 for phase in range(3)]
            total += np.ptp([np.cos(angle - lag) + self.unbalance * np.cos(angle + lag) for lag in lags], axis=0)
        return total
