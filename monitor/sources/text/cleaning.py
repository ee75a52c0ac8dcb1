"""Takes the spikes and the hum out of a board's levels. Both steps need later samples, and so hold the stream back."""

from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Flags, Floats
from monitor.core.channels import MAINS_HZ
from monitor.dsp.repair import MIN_HUM_RATE_HZ, Repairer
from monitor.dsp.tracker import Cancelled, HumTracker

MIN_REPAIR_RATE_HZ = 25  # At a slower rate, one odd sample may well be real.
MIN_STRETCH_S = 0.5  # The hum in a shorter stretch cannot be estimated.
NEAR_TWICE_MAINS_HZ = 5  # At a rate this near to twice the mains', the size of the sampled hum depends on its phase.


class Clean(NamedTuple):
    """Each array is shaped (channels, samples)."""

    levels: Floats
    hum_rms: Floats  # It is NaN where it cannot be measured.


class Cleaner:
    """It serves one unbroken stretch. The samples come out in their order, though later."""

    def __init__(self, rate_hz: float, channels: int) -> None:
        self._rate_hz = rate_hz
        self._repairer = Repairer(rate_hz) if channels and rate_hz >= MIN_REPAIR_RATE_HZ else None
        self._tracker = HumTracker(rate_hz, channels) if channels and rate_hz > MIN_HUM_RATE_HZ else None
        self._samples = 0
        # The repairer looks back from the first sample, so the stretch is given a margin of lost ones.
        margin = self._repairer.margin if self._repairer else 0
        self._unrepaired: Floats = np.zeros((channels, margin))
        self._is_real: Flags = np.zeros(margin, bool)
        self._margin = self._unrepaired, self._is_real

    @property
    def can_finish(self) -> bool:
        return self._samples >= MIN_STRETCH_S * self._rate_hz if self._tracker else self._samples > 0

    def clean(self, levels: Floats, is_real: Flags) -> Clean:
        self._samples += len(is_real)
        repaired = self._repaired(levels, is_real)
        return self._without_hum(self._tracker.process(repaired)) if self._tracker else _as_they_are(repaired)

    def finish(self) -> Clean:
        """Returns the samples that were still held."""
        repaired = self._repaired(*self._margin)
        if not self._tracker:
            return _as_they_are(repaired)
        return self._without_hum(self._tracker.process(repaired).followed_by(self._tracker.flush()))

    def _repaired(self, levels: Floats, is_real: Flags) -> Floats:
        if not self._repairer:
            return levels
        levels, is_real = np.hstack((self._unrepaired, levels)), np.concatenate((self._is_real, is_real))
        margins = 2 * self._repairer.margin
        self._unrepaired, self._is_real = levels[:, -margins:], is_real[-margins:]
        if len(is_real) <= margins:
            return levels[:, :0]
        return np.asarray(self._repairer.mend(levels[None], is_real[None])[0])

    def _without_hum(self, cancelled: Cancelled) -> Clean:
        assert self._tracker
        if abs(self._rate_hz - 2 * MAINS_HZ) <= NEAR_TWICE_MAINS_HZ:
            return _as_they_are(cancelled.clean)
        hum_rms = np.abs(cancelled.phasors[:, :, 0]).repeat(self._tracker.hop, axis=1) / np.sqrt(2)
        return Clean(cancelled.clean, hum_rms[:, : cancelled.clean.shape[1]])


def _as_they_are(levels: Floats) -> Clean:
    return Clean(levels, np.full(levels.shape, np.nan))
