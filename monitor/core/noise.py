"""The size of noise, taken so that a few wild values do not change it."""

import numpy as np

from monitor.core.arrays import Floats

_DEVIATIONS_PER_MEDIAN = 1.4826  # Gaussian noise has a standard deviation of so many times its median size.


def robust_deviation(noise: Floats) -> float:
    """Returns the standard deviation of Gaussian noise about zero."""
    return _DEVIATIONS_PER_MEDIAN * float(np.median(np.abs(noise)))
