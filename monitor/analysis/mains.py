"""Tells 50 Hz mains from 60 Hz, and checks a frequency that was found in only a few cycles."""

import math

import numpy as np
from scipy import fft

from drivers.recordings.recording import Recording
from monitor.analysis.gaps import LARGEST_SAMPLE

CLEARLY_STRONGER_RATIO = 2
APART_FROM_S = 0.2  # In less time than this the two lines overlap, and neither can be so much the stronger.
MAINS_WANDERS_HZ = 0.7
HARMONIC_ORDERS = (1, 2)
HARMONIC_WEIGHTS = (1, 0.25)
LOWEST_FOLDED_HZ = 3.5  # A line that folds below this cannot be told from the signal's own slow changes.
# A recording that is slower or shorter than this is taken to have the usual mains.
MIN_RATE_HZ = 70
MIN_LENGTH_S = 0.05

# A frequency is confirmed if no other in this range fits far better, or the one that fits best is this near.
SEARCHED_HZ, SEARCH_STEP_HZ, CONFIRMED_WITHIN_HZ = (35.0, 75.0), 0.05, 0.3
FAR_BETTER_RATIO = 1.1
SURE_FROM_S = 0.5
MISLEADS_WITHIN_WIDTHS = 4
_FITTED_ORDERS = np.arange(1, 8)
_MAX_FITTED_SAMPLES, _MAX_GROUP = 1024, 1024  # A faster recording is fitted by the means of groups of its samples.
_STRETCHES = 8
_STRETCH_S = 2.0
_MAX_VALUES = 1 << 22
_TRIAL_FREQUENCIES = 15


def nominal_mains_hz(recording: Recording) -> float:
    """Returns what the file states, or else 50, unless the other's lines are clearly the stronger in some stretches."""
    usual_hz, other_hz = (60.0, 50.0) if recording.mains_hz == 60 else (50.0, 60.0)
    rate_hz = recording.rate_hz
    length = min(recording.samples, round(_STRETCH_S * rate_hz), _MAX_VALUES // len(recording.channels))
    if rate_hz < MIN_RATE_HZ or length < MIN_LENGTH_S * rate_hz:
        return usual_hz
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

    ratio = CLEARLY_STRONGER_RATIO if length >= APART_FROM_S * rate_hz else 1
    return other_hz if strength(other_hz) > ratio * strength(usual_hz) else usual_hz


def is_confirmed(recording: Recording, row: int, mains_hz: float) -> bool:
    """The canceller looks only near the nominal frequency. In a few cycles, any tone some way off can pass for that."""
    if recording.duration_s >= SURE_FROM_S:
        return True
    group = math.ceil(recording.samples / _MAX_FITTED_SAMPLES)
    firsts = range(0, recording.samples - group + 1, group)
    means = np.array([recording.read(first, min(group, _MAX_GROUP))[row].mean() for first in firsts])
    known = np.flatnonzero(np.abs(means) < LARGEST_SAMPLE)
    time_s, values = known * group / recording.rate_hz, means[known]

    def misfit(frequency_hz: float) -> float:
        angles = 2 * np.pi * frequency_hz * time_s[:, None] * _FITTED_ORDERS
        terms = np.column_stack((np.ones(len(time_s)), time_s, np.cos(angles), np.sin(angles)))
        return float(np.sum((values - terms @ np.linalg.lstsq(terms, values, rcond=1e-3)[0]) ** 2))

    # A line is as narrow as the recording is long, so the first search need be no finer than a part of that width.
    width_hz = 1 / recording.duration_s
    coarse_step_hz = width_hz / 8
    best_hz = min(np.arange(*SEARCHED_HZ, coarse_step_hz).tolist(), key=misfit)
    best_hz = min(np.arange(best_hz - coarse_step_hz, best_hz + coarse_step_hz, SEARCH_STEP_HZ).tolist(), key=misfit)
    # A tone further off than a few widths is another signal, which has not misled the canceller.
    may_mislead = CONFIRMED_WITHIN_HZ < abs(best_hz - mains_hz) < MISLEADS_WITHIN_WIDTHS * width_hz
    return not may_mislead or misfit(mains_hz) <= FAR_BETTER_RATIO * misfit(best_hz)
