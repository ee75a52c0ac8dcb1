"""The filters that all lanes at one rate share. They keep no state."""

import math
from functools import cache, cached_property, partial

import numpy as np

from firmware_protocol.converter import response
from monitor.core.arrays import Floats
from monitor.dsp.ac import AcMeter
from monitor.dsp.repair import Repairer
from monitor.dsp.short_filters import Envelope, ripple_null
from monitor.dsp.tracker import HumTracker

# The level is two running means in a row. 0.25 s nulls the keying at 8 and 12 Hz, and 0.1 s what is left of the mains.
LEVEL_MEANS_S = (0.25, 0.1)


class Filters:
    def __init__(self, rate_hz: float, scanned: bool) -> None:
        self.rate_hz, self.scanned = rate_hz, scanned
        self.repairer = Repairer(rate_hz)
        # At 50 Hz and below the converter itself nulls the mains; a scanned input's dwell is too short to track it.
        self.canceller = HumTracker(rate_hz, 0) if rate_hz > 60 and not scanned else None
        self.envelope = Envelope(rate_hz)
        self.mains_gain = abs(float(response(50, rate_hz)))
        self.sees_hum = abs(rate_hz - 100) > 5  # on half the rate, its size depends on its phase
        kernel = np.convolve(_box(LEVEL_MEANS_S[0] * rate_hz), _box(LEVEL_MEANS_S[1] * rate_hz))
        self.level_kernel = kernel / kernel.sum()
        self.trace_taps = ripple_null(rate_hz)

    @cached_property
    def ac_meter(self) -> AcMeter:
        assert self.canceller
        return AcMeter(self.rate_hz, self.canceller.hop, partial(response, rate_hz=self.rate_hz))


filters_for = cache(Filters)


def _box(length: float) -> Floats:
    """A running mean over a length that need not be whole."""
    whole = math.ceil(length)
    box = np.ones(whole)
    box[0] -= (whole - length) / 2
    box[-1] -= (whole - length) / 2
    return box
