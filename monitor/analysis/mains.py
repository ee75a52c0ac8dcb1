"""Tells 50 Hz mains from 60 Hz."""

import numpy as np
from scipy import fft

from drivers.recordings.recording import Recording

_LOOKS = 8
_LOOK_S = 2.0
_MAX_VALUES = 1 << 22


def nominal_mains_hz(recording: Recording) -> float:
    """50, unless the lines of 60 Hz are clearly the stronger in some stretches spread over the recording."""
    rate_hz = recording.rate_hz
    length = min(recording.samples, round(_LOOK_S * rate_hz), _MAX_VALUES // len(recording.channels))
    if rate_hz < 70 or length < 0.05 * rate_hz:
        return 50.0
    power = np.zeros((len(recording.channels), length + 1))
    for first in sorted(set(np.linspace(0, recording.samples - length, _LOOKS).astype(int).tolist())):
        block = recording.read(first, length)
        known = np.abs(block) < 1e30
        block = np.where(known, block, 0)
        block = (block - block.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)) * known
        power += np.abs(fft.rfft(block * np.hanning(length), 2 * length)) ** 2

    def strength(mains_hz: float) -> float:
        near_hz = np.linspace(mains_hz - 0.7, mains_hz + 0.7, 15)[:, None] * (1, 2)
        folded_hz = np.abs((near_hz + rate_hz / 2) % rate_hz - rate_hz / 2)
        lines = power[:, np.rint(folded_hz / rate_hz * 2 * length).astype(int)] * (folded_hz > 3.5)
        return float(((lines @ (1, 0.25)).max(axis=1) / (power.sum(axis=1) + 1e-300)).sum())

    return 60.0 if strength(60) > 2 * strength(50) else 50.0
