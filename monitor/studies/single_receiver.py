"""The article's receiver for an axle counter: one low-pass filter for the top speed, and thresholds at ±h.

Its error probability is for one decision, and a receiver makes hundreds of those a second. It is no error per axle.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize_scalar
from scipy.special import erfcx, ndtr

from monitor.core.arrays import Floats
from monitor.studies.axles import KMH_PER_M_S, SLOWEST_KMH, Axle, Sensor

# These are the article's values. The wheels' heights are normal, and their speeds uniform.
HEIGHT_V, HEIGHT_DEVIATION_V = 0.5, 0.1
PULSE_PROBABILITY = 0.1
_SPEEDS = 2000


class Receiver(NamedTuple):
    sensor: Sensor
    top_kmh: float

    @property
    def width_s(self) -> float:
        """The filter's impulse response is the fastest wheel's pulse, and has this half width."""
        return self.sensor.width_m * KMH_PER_M_S / self.top_kmh

    def noise_v(self, density_v2_hz: float) -> float:
        """Returns the deviation that white noise of this one-sided density leaves after the filter."""
        return math.sqrt(density_v2_hz / (4 * math.sqrt(math.pi) * self.width_s))

    def error_probability(self, threshold_v: float, noise_v: float) -> float:
        speeds_kmh = SLOWEST_KMH + (np.arange(_SPEEDS) + 0.5) / _SPEEDS * (self.top_kmh - SLOWEST_KMH)
        shares = self.top_kmh / np.hypot(speeds_kmh, self.top_kmh)
        mean_v = HEIGHT_V * shares.mean()
        variance = (HEIGHT_V**2 + HEIGHT_DEVIATION_V**2) * np.mean(shares**2) - mean_v**2
        false_pulse, missed_pulse = (
            ndtr(-threshold_v / noise_v),
            ndtr((threshold_v - mean_v) / math.sqrt(variance + noise_v**2)),
        )
        return float((1 - PULSE_PROBABILITY) * false_pulse + PULSE_PROBABILITY * missed_pulse)

    def best_threshold_v(self, noise_v: float) -> float:
        bounds = 0, HEIGHT_V + 6 * noise_v
        best = minimize_scalar(lambda h: math.log(self.error_probability(h, noise_v)), bounds=bounds, method="bounded")
        return float(best.x)

    def spike_share(self, damping_per_s: float) -> float:
        """Returns what is left of a spike as high as a wheel, as a share of what is left of the fastest wheel."""
        widths = np.linspace(-1, 5, 1201)
        after_filter = np.exp(-(widths**2) / 2) * erfcx((damping_per_s * self.width_s - widths) / math.sqrt(2)) / 2
        return float(after_filter.max() * math.sqrt(2))

    def filtered(self, samples: Floats, rate_hz: float) -> Floats:
        return np.asarray(ndimage.gaussian_filter1d(samples, self.width_s * rate_hz))

    def axles_in(self, filtered: Floats, rate_hz: float, threshold_v: float, noise_v: float) -> list[Axle]:
        """An axle is a pulse beyond one threshold, and then one beyond the other. A reversal upsets the pairing."""
        beyond = np.flatnonzero(np.abs(filtered) > threshold_v)
        changes = np.flatnonzero(np.diff(np.sign(filtered[beyond]))) + 1
        # Each run is the samples beyond one threshold, until the other is crossed. Its highest is its pulse.
        peaks = [run[np.abs(filtered[run]).argmax()] for run in np.split(beyond, changes) if run.size]
        axles = []
        for leading, trailing in zip(peaks[::2], peaks[1::2], strict=False):
            height_v = float(abs(filtered[leading] - filtered[trailing]) / 2)
            speed_kmh = KMH_PER_M_S * self.sensor.spacing_m * rate_hz / float(trailing - leading)
            direction = 1 if filtered[leading] > 0 else -1
            margin_db = 20 * math.log10(height_v / noise_v)
            axles.append(Axle(float(leading + trailing) / 2 / rate_hz, direction, speed_kmh, margin_db, height_v))
        return axles
