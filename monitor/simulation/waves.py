"""The mains, and curves that are played into a channel."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.recordings.open import read_whole
from monitor.core.arrays import Floats
from monitor.simulation.scenario import Mains, Supply

_HUM_HARMONICS = {1: 1.0, 2: 0.08, 3: 0.15, 5: 0.05}
_DRIFT_PERIODS_S = np.array([23.0, 61.0, 173.0])
_HUNTING_HZ, _HUNTING_PERIOD_S = 1.5, 5.0  # A diesel generator swings so far from the nominal frequency, so often.


class Curve:
    """Samples that can be read at any even spacing, as the mean over each step, so that no glitch is stepped over."""

    def __init__(self, values: Floats, rate_hz: float) -> None:
        self.duration_s = len(values) / rate_hz
        self._rate_hz = rate_hz
        self._area = np.concatenate(([0], np.cumsum(values)))

    def at(self, time_s: Floats, step_s: float) -> Floats:
        return (self._area_until(time_s + step_s / 2) - self._area_until(time_s - step_s / 2)) / (
            step_s * self._rate_hz
        )

    def _area_until(self, time_s: Floats) -> Floats:
        place = np.clip(time_s * self._rate_hz, 0, len(self._area) - 1)
        whole = np.minimum(place.astype(int), len(self._area) - 2)
        return np.asarray(self._area[whole] + (place - whole) * (self._area[whole + 1] - self._area[whole]))


class MainsModel:
    def __init__(self, mains: Mains, folder: Path, random: np.random.Generator, supply: Sequence[Supply] = ()) -> None:
        self._mains, self._supply = mains, supply
        self._phases = random.uniform(0, 2 * np.pi, len(_DRIFT_PERIODS_S))
        self._measured = _measured_mains(folder / mains.recording) if mains.recording else None

    def angle(self, time_s: Floats) -> Floats:
        coarse_s = np.arange(np.floor(time_s.min() * 20), np.ceil(time_s.max() * 20) + 1) / 20
        swing_hz = self._mains.drift_hz * np.sqrt(2 / len(_DRIFT_PERIODS_S))
        wander = np.sin(2 * np.pi * coarse_s[:, None] / _DRIFT_PERIODS_S + self._phases) @ (swing_hz * _DRIFT_PERIODS_S)
        return np.asarray(2 * np.pi * self._mains.frequency_hz * time_s + np.interp(time_s, coarse_s, wander))

    def share(self, story_s: Floats) -> Floats | float:
        """Returns the voltage as a share of the nominal one."""
        share: Floats | float = 1.0
        first_s, last_s = story_s.min(), story_s.max()
        for spell in self._supply:
            if spell.at_s <= last_s and spell.until_s > first_s:
                share = share * np.where((story_s >= spell.at_s) & (story_s < spell.until_s), spell.share, 1.0)
        return share

    def hunting(self, story_s: Floats) -> Floats | float:
        """Returns what diesel generators add to the angle."""
        turns = (np.clip(story_s, s.at_s, s.until_s) - s.at_s for s in self._supply if s.diesel)
        return sum(
            (_HUNTING_HZ * _HUNTING_PERIOD_S * (1 - np.cos(2 * np.pi * s / _HUNTING_PERIOD_S)) for s in turns), 0.0
        )

    def hum(self, time_s: Floats, angle: Floats) -> Floats:
        """Returns the hum's wave, whose fundamental has a peak of 1."""
        if self._measured:
            return self.voltage(time_s, angle)
        turn = (angle % (2 * np.pi)).astype(np.float32)
        return np.asarray(sum(size * np.sin(k * turn + k) for k, size in _HUM_HARMONICS.items()), float)

    def voltage(self, time_s: Floats, angle: Floats) -> Floats:
        if not self._measured:
            return np.sin(angle)
        return self._measured.at(time_s % self._measured.duration_s, 1e-5)


def _measured_mains(path: Path) -> Curve:
    from scipy.signal import resample_poly  # It takes a second to import, and is seldom needed.

    values, rate_hz = read_whole(path, None)
    if not values.std():
        raise InputError(f"{path}: the samples never change, expected a recording of the mains")
    factor = max(1, round(8000 / rate_hz))
    values = (values - values.mean()) / (values.std() * np.sqrt(2))
    return Curve(resample_poly(values, factor, 1, window=("kaiser", 10.0)), rate_hz * factor)
