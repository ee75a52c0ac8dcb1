"""Tells 50 Hz mains from 60 Hz."""

import numpy as np
from scipy import fft

from drivers.recordings.recording import Recording
from monitor.analysis.gaps import LARGEST_SAMPLE

CLEARLY_STRONGER_RATIO = 2
MAINS_WANDERS_HZ = 0.7
HARMONIC_ORDERS = (1, 2)
HARMONIC_WEIGHTS = (1, 0.25)
LOWEST_FOLDED_HZ = 3.5  # A line that folds below this cannot be told from the signal's own slow changes.
# A recording that is slower or shorter than this is taken to have 50 Hz.
MIN_RATE_HZ = 70
MIN_LENGTH_S = 0.05

_STRETCHES = 8
_STRETCH_S = 2.0
_MAX_VALUES = 1 << 22
_TRIAL_FREQUENCIES = 15


def nominal_mains_hz(recording: Recording) -> float:
    """Returns 50, unless the lines of 60 Hz are clearly the stronger in some stretches spread over the recording."""
    rate_hz = recording.rate_hz
    length = min(recording.samples, round(_STRETCH_S * rate_hz), _MAX_VALUES // len(recording.channels))
    if rate_hz < MIN_RATE_HZ or length < MIN_LENGTH_S * rate_hz:
        return 50.0
    power = np.zeros((len(recording.channels), length + 1))
    for first in sorted(set(np.linspace(0, recording.samples - length, _STRETCHES).astype(int).tolist())):
        block = recording.read(first, length)
        known = np.abs(block) < LARGEST_SAMPLE
        known_count = np.maximum(np.count_nonzero(known, axis=1, keepdims=True), 1)
        mean = np.where(known, block, 0).sum(axis=1, keepdims=True) / known_count
        power += np.abs(fft.rfft(np.where(known, block - mean, 0) * np.hanning(length), 2 * length)) ** 2

    def strength(mains_hz: float) -> float:
        """Returns the share of each channel's power that lies in the lines of that mains, summed over the channels."""
        trials_hz = np.linspace(mains_hz - MAINS_WANDERS_HZ, mains_hz + MAINS_WANDERS_HZ, _TRIAL_FREQUENCIES)
        harmonics_hz = trials_hz[:, None] * HARMONIC_ORDERS
        folded_hz = np.abs((harmonics_hz + rate_hz / 2) % rate_hz - rate_hz / 2)
        bins = np.rint(folded_hz / rate_hz * 2 * length).astype(int)
        harmonic_power = np.where(folded_hz > LOWEST_FOLDED_HZ, power[:, bins], 0)
        best_trial_power = (harmonic_power @ HARMONIC_WEIGHTS).max(axis=1)
        return float((best_trial_power / (power.sum(axis=1) + 1e-300)).sum())

    return 60.0 if strength(60) > CLEARLY_STRONGER_RATIO * strength(50) else 50.0
