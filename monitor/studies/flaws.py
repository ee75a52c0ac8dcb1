"""Finds what a recorder has done to a signal: clipping, and stretches in which it repeats one value."""

import numpy as np

from monitor.core.arrays import Floats

# It is clipped if it runs into its highest or lowest value so many times, and stays there for three samples. A smooth
# peak can stay so too, but comes to it by a tiny step.
CLIPPED_TRIPLES, LEAST_STEP_SHARE = 3, 5e-4
FROZEN_S = 0.01
# A signal that repeats its last value more often than this is too coarse for a frozen stretch to mean anything.
MAX_REPEATED_SHARE = 0.3
NOISY_TURNS_SHARE = 0.3  # Noise turns at two samples in three, and a clean pulse at hardly any.


class Clipping:
    def __init__(self) -> None:
        self._extremes = {1: -np.inf, -1: -np.inf}  # Each is by its sign, and the lowest is negated.
        self._triples = {1: 0, -1: 0}

    def add(self, samples: Floats) -> Floats:
        """Returns the samples as they came."""
        steps = np.abs(np.diff(samples))
        size = np.fmax.reduce(samples, initial=-np.inf) - np.fmin.reduce(samples, initial=np.inf)
        least_step = max(1.5 * steps[steps > 0].min(initial=np.inf), LEAST_STEP_SHARE * size)
        is_a_triple = (steps[:-2] > least_step) & (steps[1:-1] == 0) & (steps[2:] == 0)
        for sign in self._extremes:
            extreme = float(np.fmax.reduce(sign * samples, initial=-np.inf))
            if extreme > self._extremes[sign]:
                self._extremes[sign], self._triples[sign] = extreme, 0
            self._triples[sign] += int(np.count_nonzero(is_a_triple & (sign * samples[3:] == self._extremes[sign])))
        return samples

    @property
    def is_clipped(self) -> bool:
        return self._extremes[1] > -self._extremes[-1] and max(self._triples.values()) >= CLIPPED_TRIPLES


def is_clipped(samples: Floats) -> bool:
    clipping = Clipping()
    clipping.add(samples)
    return clipping.is_clipped


def frozen_at_s(samples: Floats, rate_hz: float) -> float | None:
    """Returns when a signal that is otherwise noisy first stands quite still, as where a logger drops out."""
    steps = np.diff(samples)
    changes = np.flatnonzero(np.concatenate(([1], steps, [1])))
    lengths = np.diff(changes)
    is_long = lengths >= max(10, FROZEN_S * rate_hz)
    moves = steps[steps != 0]
    is_noisy = np.count_nonzero(moves[1:] * moves[:-1] < 0) > NOISY_TURNS_SHARE * len(moves)
    is_fine = np.count_nonzero(lengths[~is_long] > 1) < MAX_REPEATED_SHARE * len(lengths)
    return float(changes[is_long.argmax()]) / rate_hz if is_long.any() and is_noisy and is_fine else None
