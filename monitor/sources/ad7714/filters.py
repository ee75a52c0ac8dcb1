"""The filters that all input buffers at one rate share. They keep no state."""

import math
from functools import cache, cached_property, partial

import numpy as np

from firmware_protocol.converter import response
from monitor.core.arrays import Floats
from monitor.core.channels import MAINS_HZ
from monitor.dsp.ac import AcMeter
from monitor.dsp.repair import Repairer
from monitor.dsp.short_filters import Envelope, ripple_null
from monitor.dsp.tracker import HumTracker

MIN_CANCELLER_RATE_HZ = 60  # At the rates below this, the converter itself nulls the mains.
# When the rate is this near to twice the mains' frequency, the size of the sampled hum depends on its phase.
NEAR_TWICE_MAINS_HZ = 5

# The level is two running means, one after the other.
KEYING_MEAN_S = 0.25  # This one nulls the keying at 8 and 12 Hz.
MAINS_MEAN_S = 0.1  # This one nulls what is left of the mains.


class Filters:
    def __init__(self, rate_hz: float, scanned: bool) -> None:
        self.rate_hz = rate_hz
        self.scanned = scanned
        self.repairer = Repairer(rate_hz)
        # A scanned unit dwells on each input too briefly for the hum to be tracked.
        needs_canceller = rate_hz > MIN_CANCELLER_RATE_HZ and not scanned
        self.canceller = HumTracker(rate_hz, channels=0) if needs_canceller else None
        self.envelope = Envelope(rate_hz)
        self.mains_gain = abs(float(response(MAINS_HZ, rate_hz)))
        self.can_measure_hum = abs(rate_hz - 2 * MAINS_HZ) > NEAR_TWICE_MAINS_HZ
        kernel = np.convolve(_running_mean(KEYING_MEAN_S * rate_hz), _running_mean(MAINS_MEAN_S * rate_hz))
        self.level_kernel = kernel / kernel.sum()
        self.trace_kernel = ripple_null(rate_hz)

    @cached_property
    def ac_meter(self) -> AcMeter:
        assert self.canceller
        return AcMeter(self.rate_hz, self.canceller.hop, partial(response, rate_hz=self.rate_hz))


filters_for = cache(Filters)


def _running_mean(samples: float) -> Floats:
    """Returns the unscaled weights of a running mean. Its length need not be whole: the two ends then weigh less."""
    whole = math.ceil(samples)
    weights = np.ones(whole)
    weights[0] -= (whole - samples) / 2
    weights[-1] -= (whole - samples) / 2
    return weights
