"""Picks a keyed carrier out of the hum with one short filter. The canceller is not used: it would eat a 50 Hz code."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Floats
from monitor.core.channels import MAINS_HZ, folded_hz
from monitor.dsp.spectral_lines import Spectra

LENGTH_S = 0.08  # The filter spans two periods at 25 Hz, and less than the shortest gap.
APART_HZ = 12.0  # Nothing nearer to the carrier than this can be filtered out in that time.
RATE_MARGIN_HZ = 20  # The rate must be this far above twice the carrier.
_DRIFT_SHARE = 0.015  # The mains' frequency may be off by this share, so each null is spread as wide.
_HIGHEST_HARMONIC = 13
_HIGHEST_FOLDED_HARMONIC = 3  # Up to this one, a harmonic is filtered out even when it lies above half the rate.
# These powers weigh what the filter must keep out. That of the hum falls with the fourth power of the harmonic.
_IMAGE_POWER = 1e3
_DC_POWER = 1e3
_HUM_POWER = 1e4


def check_rate(carrier_hz: float, rate_hz: float) -> None:
    least_hz = 2 * carrier_hz + RATE_MARGIN_HZ
    if rate_hz < least_hz:
        raise ValueError(f"a rate of {rate_hz:.5g} Hz cannot carry {carrier_hz:g} Hz; expected {least_hz:g} Hz or more")
    if carrier_hz != MAINS_HZ and abs(folded_hz(MAINS_HZ, rate_hz) - carrier_hz) < APART_HZ:
        raise ValueError(f"a rate of {rate_hz:.5g} Hz cannot carry {carrier_hz:g} Hz: it folds the mains onto it")


@lru_cache(maxsize=16)
def _taps(carrier_hz: float, rate_hz: float) -> Spectra:
    """Returns the filter that passes the carrier whole, and as little as it can of noise, its image, DC and hum."""
    time_s = np.arange(round(LENGTH_S * rate_hz)) / rate_hz
    lag_s = time_s[:, None] - time_s
    powers = {-carrier_hz: _IMAGE_POWER, 0.0: _DC_POWER}
    for harmonic in range(1, _HIGHEST_HARMONIC + 1):
        hum_hz = harmonic * MAINS_HZ
        apart_from_the_carrier = abs(folded_hz(hum_hz, rate_hz) - carrier_hz) >= APART_HZ
        reaches_the_samples = harmonic <= _HIGHEST_FOLDED_HARMONIC or hum_hz < rate_hz / 2
        if apart_from_the_carrier and reaches_the_samples:
            powers[hum_hz] = powers[-hum_hz] = _HUM_POWER / harmonic**4
    # `unwanted` is the covariance of all that is to be kept out. More noise at the filter's ends tapers its taps.
    noise = np.diag(1 / np.hanning(len(time_s) + 2)[1:-1] ** 0.5) * rate_hz / 100
    unwanted = noise + sum(
        power * np.exp(2j * np.pi * hz * lag_s) * np.sinc(2 * _DRIFT_SHARE * hz * lag_s) for hz, power in powers.items()
    )
    wanted = np.exp(2j * np.pi * carrier_hz * time_s)
    taps = np.linalg.solve(unwanted, wanted).conj()
    return np.asarray(np.sqrt(2) * taps / (taps @ wanted))


class Demodulator:
    """Gives the carrier as RMS phasors, one for every `stride` samples, half the filter's length late."""

    def __init__(self, carrier_hz: float, rate_hz: float, stride: int = 1) -> None:
        self.taps = _taps(carrier_hz, rate_hz)
        self._stride = stride
        self._held: Floats = np.empty(0)

    def process(self, samples: Floats) -> tuple[Spectra, Floats]:
        """Returns the phasors, and the swing of all that went into each."""
        held = self._held = np.concatenate((self._held, samples))
        if len(held) < len(self.taps):
            return np.empty(0, complex), held[:0]
        windows = sliding_window_view(held, len(self.taps))[:: self._stride]
        self._held = held[len(windows) * self._stride :]
        return np.einsum("ij,j->i", windows, self.taps), np.ptp(windows, axis=1)


def code_envelope(samples: Floats, count: int, carrier_hz: float, rate_hz: float) -> Floats:
    """Returns the carrier's RMS at each of the last `count` samples. Those before them must fill the filter."""
    taps = _taps(carrier_hz, rate_hz)
    return np.asarray(np.abs(np.convolve(samples[1 - len(taps) - count :], taps[::-1], "valid")))
