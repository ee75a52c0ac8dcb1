"""The bands in which signalling listens, the limits on traction current in them, and the psophometric weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats


class Band(NamedTuple):
    carrier_hz: float
    low_hz: float
    high_hz: float
    limit_a: float


# These are from the GOST for railbuses. The three highest bands, and their limit, are unverified.
USUAL_BANDS = (
    Band(25, 21, 29, 1.0),
    Band(50, 46, 54, 1.3),
    Band(75, 65, 85, 4.1),
    Band(175, 167, 184, 0.4),
    *(Band(hz, hz - 12, hz + 12, 0.35) for hz in (420, 480, 580, 720, 780)),
    *(Band(hz, hz - 37.5, hz + 37.5, 0.2) for hz in (4545, 5000, 5555)),
)
# These are the weights of ITU-T O.41, as commonly copied.
_WEIGHTS_DB = {
    16.66: -85,
    50: -63,
    100: -41,
    200: -21,
    300: -10.6,
    400: -6.3,
    500: -3.6,
    600: -2,
    700: -0.9,
    800: 0,
    900: 0.6,
    1000: 1,
    1200: 0,
    1400: -0.9,
    1600: -1.7,
    1800: -2.4,
    2000: -3,
    2500: -4.2,
    3000: -5.6,
    3500: -8.5,
    4000: -15,
    4500: -25,
    5000: -36,
    6000: -43,
}
LOWEST_WEIGHTED_HZ, HIGHEST_WEIGHTED_HZ = min(_WEIGHTS_DB), max(_WEIGHTS_DB)


def band_of(frequency_hz: float, bands: Sequence[Band]) -> Band | None:
    return next((band for band in bands if band.low_hz <= frequency_hz <= band.high_hz), None)


def psophometric(frequencies_hz: Floats, powers: Floats) -> float:
    """Returns the weighted RMS of components with these mean squares. Decibels are linear in log f between weights."""
    within = (frequencies_hz >= LOWEST_WEIGHTED_HZ) & (frequencies_hz <= HIGHEST_WEIGHTED_HZ)
    weights_db = np.interp(np.log(frequencies_hz[within]), np.log(list(_WEIGHTS_DB)), list(_WEIGHTS_DB.values()))
    return float(np.sqrt(powers[within] @ 10 ** (weights_db / 10)))
