"""Fills in lost samples and takes out single wild ones, before they can disturb the estimate of the hum.

A packet has no checksum, so a flipped bit arrives as a spike, often smaller than the hum around it. Each sample is
therefore predicted from its neighbours as a slow level plus mains harmonics. A spike leaves a known pattern in the
errors of that prediction; a step or a pulse leaves another, and is kept.
"""

import numpy as np

from monitor.core.arrays import Flags, Floats
from monitor.core.channels import MAINS_HZ

MIN_SPIKE_SHARE = 0.85  # A spike is taken out when it explains more than this share of the energy of the errors.
MAX_LOST_IN_A_ROW = 4

# These describe the signal that the prediction expects. The powers are multiples of the noise's.
LEVEL_POWER = 1e6
LEVEL_STEADY_S = 2  # The level changes little within this time.
MAINS_SPREAD_HZ = 1.5  # The mains may be anywhere in a band this wide.
POWER_OF_HARMONIC = {1: 1e4, 2: 1e3, 3: 1e2, 5: 10.0}
MIN_HUM_RATE_HZ = 60  # At the rates below this, the converter itself nulls the mains.

# A sample is predicted from this many neighbours on each side, when the rate is above the one that is given.
REACH_ABOVE_HZ = {120: 8, 60: 4, 40: 2}


class Repairer:
    def __init__(self, rate_hz: float) -> None:
        reach = max((reach for above_hz, reach in REACH_ABOVE_HZ.items() if rate_hz > above_hz), default=1)
        self.reach = reach
        self.max_lost = min(MAX_LOST_IN_A_ROW, 2 * reach)
        # A repair depends on this many samples on each side. The outer third matters only if the middle one has a loss.
        self.margin = 3 * reach
        self._neighbours = np.delete(np.arange(-reach, reach + 1), reach)
        self._covariance_between = _covariance(self._neighbours[:, None] - self._neighbours, rate_hz)
        self._covariance_with_sample = _covariance(self._neighbours, rate_hz)
        # This kernel gives a sample less its prediction. It is also the pattern that a spike leaves in those errors.
        [weights] = self._prediction_weights(np.ones((1, 2 * reach), bool))
        self._error_kernel = np.insert(-weights, reach, 1.0)

    def mend(self, samples: Floats, is_real: Flags) -> Floats:
        """Returns the samples repaired, without the margin at either end.

        `samples` is shaped (units, channels, samples), and `is_real` is shaped (units, samples).
        """
        samples = self._fill_in_lost(samples, is_real)
        return np.asarray(samples - self._spikes(samples))[:, :, self.margin : -self.margin]

    def mend_whole(self, samples: Floats) -> Floats:
        """Returns a whole recording repaired. It is shaped (channels, samples), and keeps its length."""
        padded = np.pad(samples, ((0, 0), (self.margin, self.margin)))
        is_real = np.pad(np.ones(samples.shape[1], bool), self.margin)
        return np.asarray(self.mend(padded[None], is_real[None])[0])

    def _fill_in_lost(self, samples: Floats, is_real: Flags) -> Floats:
        units, lost = np.nonzero(~is_real[:, self.reach : -self.reach])
        if lost.size == 0:
            return samples
        lost = lost + self.reach
        its_unit, its_neighbours = units[:, None], lost[:, None] + self._neighbours
        weights = self._prediction_weights(is_real[its_unit, its_neighbours])
        filled = samples.copy()
        filled[units, :, lost] = np.einsum("lnc,ln->lc", filled[its_unit, :, its_neighbours], weights)
        return filled

    def _spikes(self, samples: Floats) -> Floats:
        """Returns the height of the spike on each sample, which is 0 for nearly all."""
        kernel = self._error_kernel
        kernel_energy = kernel @ kernel
        errors = _correlated(samples, kernel)
        best_height = _correlated(errors, kernel) / kernel_energy
        explained_energy = best_height**2 * kernel_energy
        error_energy = _correlated(errors**2, np.ones(len(kernel)))
        is_spike = explained_energy > MIN_SPIKE_SHARE * error_energy
        # A product, unlike a choice, lets a NaN in a recording spread to the samples that could not be checked.
        return np.asarray(best_height * is_spike)

    def _prediction_weights(self, known: Flags) -> Floats:
        """Returns the weights of the best linear prediction from the known neighbours. The others weigh nothing."""
        both_known = known[:, :, None] & known[:, None, :]
        noise = np.eye(known.shape[1])
        between = np.where(both_known, self._covariance_between, 0) + noise
        with_sample = np.where(known, self._covariance_with_sample, 0)
        return np.asarray(np.linalg.solve(between, with_sample[:, :, None])[:, :, 0])


def _correlated(samples: Floats, kernel: Floats) -> Floats:
    """Slides the kernel along each row. The rows are joined end to end for it, which spoils only their margins."""
    flat, half = samples.ravel(), len(kernel) // 2
    result = np.zeros(samples.size)
    # The kernel goes in two halves, because numpy is far quicker with up to 11 weights.
    result[half:-half] = np.correlate(flat[: -half - 1], kernel[:half]) + np.correlate(flat[half:], kernel[half:])
    return result.reshape(samples.shape)


def _covariance(lags: np.ndarray, rate_hz: float) -> Floats:
    """Returns the expected covariance of two samples that are so many samples apart, leaving out the noise."""
    lag_s = lags / rate_hz
    level = LEVEL_POWER * np.exp(-((lag_s / LEVEL_STEADY_S) ** 2))
    if rate_hz <= MIN_HUM_RATE_HZ:
        return np.asarray(level)
    hum = sum(
        power * np.cos(2 * np.pi * MAINS_HZ * order * lag_s) * np.sinc(MAINS_SPREAD_HZ * order * lag_s)
        for order, power in POWER_OF_HARMONIC.items()
    )
    return np.asarray(level + hum)
