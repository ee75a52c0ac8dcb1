"""The AD7714 as the unit uses it: rates, coding and frequency response (Analog Devices AD7714 datasheet)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

MODULES = 4
CLOCK_HZ = 19200  # Every rate is this over a whole number, which is called the divider.
POWER_UP_DIVIDER = 128
SETTLING_SAMPLES = 3  # This many samples are wrong after the input or the rate has changed.
RATE_ROUNDING = 0.003  # A rate that is given within this share of one of the unit's rates means that rate.

FULL_SCALE_V = 10.0
ZERO_CODE = 1 << 23
TOP_CODE = (1 << 24) - 1

# The keys are the usual names of the rates. No divider gives 250 Hz: 77 is the nearest, and a unit may use 76.
DIVIDERS = {10: 1920, 25: 768, 50: 384, 75: 256, 100: 192, 150: 128, 171.4286: 112, 250: 77, 252.63: 76}
# The converter's own noise depends on the divider.
NOISE_RMS_CODES = {1920: 17, 768: 21, 384: 20, 256: 34, 192: 44, 128: 151, 112: 230, 77: 396, 76: 396}


def divider_for(rate_hz: float) -> int:
    """Returns the divider of a rate, however it was rounded: 171, 171.43 and 171.4286 are one rate."""
    for divider in DIVIDERS.values():
        if abs(rate_hz * divider / CLOCK_HZ - 1) < RATE_ROUNDING:
            return divider
    rates = ", ".join(str(rate) for rate in DIVIDERS)
    raise ValueError(f"the unit has no rate of {rate_hz:g} Hz; expected one of {rates}")


def to_volts(codes: Ints) -> Floats:
    return (codes - ZERO_CODE) * (FULL_SCALE_V / ZERO_CODE)


def to_codes(volts: ArrayLike) -> Ints:
    codes = np.rint(np.asarray(volts) * (ZERO_CODE / FULL_SCALE_V)) + ZERO_CODE
    return np.asarray(np.clip(codes, 0, TOP_CODE), np.int32)


def is_clipped(codes: Ints) -> Flags:
    return np.asarray((codes == 0) | (codes == TOP_CODE))


def response(frequency_hz: ArrayLike, rate_hz: float) -> Floats:
    """Returns the sinc³ filter's gain. It is negative where the filter turns the phase over."""
    return np.asarray(np.sinc(np.asarray(frequency_hz) / rate_hz) ** 3)
