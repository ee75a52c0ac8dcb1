"""The filters that all input buffers at one rate share. They keep no state."""

from functools import cache, cached_property, partial

from firmware_protocol.converter import response
from monitor.core.channels import MAINS_HZ
from monitor.dsp.ac import AcMeter
from monitor.dsp.repair import Repairer
from monitor.dsp.short_filters import Envelope
from monitor.dsp.tracker import HumTracker
from monitor.sources.common.smoothing import Smoothing

MIN_CANCELLER_RATE_HZ = 60  # At the rates below this, the converter itself nulls the mains.
# When the rate is this near to twice the mains' frequency, the size of the sampled hum depends on its phase.
NEAR_TWICE_MAINS_HZ = 5


class Filters(Smoothing):
    def __init__(self, rate_hz: float, scanned: bool) -> None:
        super().__init__(rate_hz, scanned)
        self.repairer = Repairer(rate_hz)
        # A scanned unit dwells on each input too briefly for the hum to be tracked.
        needs_canceller = rate_hz > MIN_CANCELLER_RATE_HZ and not scanned
        self.canceller = HumTracker(rate_hz, channels=0) if needs_canceller else None
        self.envelope = Envelope(rate_hz)
        self.mains_gain = abs(float(response(MAINS_HZ, rate_hz)))
        self.can_measure_hum = abs(rate_hz - 2 * MAINS_HZ) > NEAR_TWICE_MAINS_HZ

    @cached_property
    def ac_meter(self) -> AcMeter:
        assert self.canceller
        return AcMeter(self.rate_hz, self.canceller.hop, partial(response, rate_hz=self.rate_hz))


filters_for = cache(Filters)
