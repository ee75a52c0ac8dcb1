"""The channels on one input of one unit, from codes to frames."""

from collections.abc import Mapping

import numpy as np

from firmware_protocol.converter import Flags, Floats, Ints, is_clipped, response, to_volts
from monitor.alarms.layer import Streaks
from monitor.alsn.carrier import CodeEnvelope
from monitor.config.model import Channel
from monitor.diagnostics.frames import Measure, Quality
from monitor.dsp.ac import AcMeter
from monitor.dsp.fast import Envelope
from monitor.dsp.repair import Repairer
from monitor.dsp.tracker import Cancelled, HumTracker
from monitor.pipeline.framer import Framer, Samples
from monitor.pipeline.tap import Tap

STUCK_S = 1.0  # the quietest converter has 17 codes of noise, and never repeats itself for so long
MIN_STRETCH_S = 0.5  # the hum in a shorter one cannot be estimated


class Lane:
    """Samples come in unbroken stretches. After a break, the hum's phase is not trusted."""

    def __init__(
        self,
        channels: Mapping[str, Channel],
        carriers_hz: Mapping[str, float],
        rate_hz: float,
        scanned: bool,
        first_frame: int,
    ) -> None:
        self.names = list(channels)
        self.framer = Framer(rate_hz, len(channels), scanned, first_frame)
        self.repairer = Repairer(rate_hz, len(channels))
        self._rate_hz = rate_hz
        self._modules = [channel.module for channel in channels.values()]
        self._gains = np.array([[channel.gain] for channel in channels.values()])
        self._offsets = np.array([[channel.offset] for channel in channels.values()])
        self._waveforms = [row for row, channel in enumerate(channels.values()) if channel.signal == "waveform"]
        self._levels = [row for row in range(len(channels)) if row not in self._waveforms]
        # At 50 Hz and below the converter itself nulls the mains; a scanned input's dwell is too short to track it.
        self._canceller = HumTracker(rate_hz, len(channels)) if rate_hz > 60 and not scanned else None
        self._ac = AcMeter(rate_hz, self._canceller.hop) if self._canceller and self._waveforms else None
        self._envelope = Envelope(rate_hz)
        self._coded = {
            row: (CodeEnvelope(carriers_hz[name], rate_hz), abs(float(response(carriers_hz[name], rate_hz))))
            for row, name in enumerate(channels)
            if name in carriers_hz
        }
        self.taps = {self.names[row]: Tap() for row in self._coded}
        # On half the rate, the size of the hum depends on its phase.
        self._hum_gain = np.nan if abs(rate_hz - 100) < 5 else np.sqrt(2) * abs(float(response(50, rate_hz)))
        self._repeats = Streaks(len(channels))
        self._last_codes: Ints = np.full((len(channels), 1), -1)
        self._waiting = Samples.none(len(channels))  # for their values to come out of the filters
        self._stretch = 0

    def feed(self, codes: Ints, real: Flags, time_s: Floats, true_rate_hz: Floats) -> None:
        codes = codes.T[self._modules]
        same = codes == np.hstack((self._last_codes, codes[:, :-1]))
        self._last_codes = codes[:, -1:]
        planes = np.full((Measure.TRACE, *codes.shape), np.nan)
        stuck = self._repeats.count(same, ~same) >= STUCK_S * self._rate_hz
        planes[Measure.QUALITY] = np.where(is_clipped(codes), Quality.CLIPPED, stuck * Quality.STUCK)
        planes[Measure.AC_HZ, self._waveforms] = true_rate_hz / self._rate_hz  # scales the frequency that is found
        self._waiting += Samples(time_s, real.astype(float), planes)
        self._stretch += len(time_s)
        self._pass_on(self.repairer.process(to_volts(codes), real))

    def end_stretch(self, discard: bool = False) -> None:
        if not self._stretch:
            return
        rest = self.repairer.flush()
        if self._canceller and (discard or self._stretch < MIN_STRETCH_S * self._rate_hz):
            self._canceller = HumTracker(self._rate_hz, len(self.names))
            self.framer.blind_until(self._waiting.time_s[-1])
            self._waiting = Samples.none(len(self.names))
        else:
            self._pass_on(rest)
            if self._canceller:
                self._measure(self._canceller.flush(), self._canceller.hop)
        self._stretch = 0
        for tap in self.taps.values():
            tap.mark_break()

    def _pass_on(self, volts: Floats) -> None:
        if self._canceller:
            self._measure(self._canceller.process(volts), self._canceller.hop)
        else:
            self._frame(volts)

    def _measure(self, hum: Cancelled, hop: int) -> None:
        count, rows = hum.clean.shape[1], self._waveforms
        planes = self._waiting.planes[:, :, :count]
        planes[Measure.AC_RMS] = (np.abs(hum.phasors[:, :, 0] * self._gains) / self._hum_gain).repeat(hop, 1)[:, :count]
        if count and self._ac:
            rms, frequency_hz, ripple = self._ac.measure(hum, rows).repeat(hop, axis=2)[:, :, :count]
            planes[Measure.AC_RMS, rows] = rms * np.abs(self._gains[rows])
            planes[Measure.RIPPLE, rows] = ripple * np.abs(self._gains[rows])
            planes[Measure.AC_HZ, rows] *= frequency_hz
            gains = np.abs(self._gains[rows] / response(50, self._rate_hz))
            planes[Measure.FAST, rows] = self._envelope.process(hum.samples[rows]) * gains
            for row, (envelope, gain) in self._coded.items():
                values = hum.samples[row] * self._gains[row]
                planes[Measure.FAST, row] = envelope.process(values) / gain
                self.taps[self.names[row]].add(self._waiting.time_s[:count], values)
        self._frame(hum.clean)

    def _frame(self, volts: Floats) -> None:
        if count := volts.shape[1]:
            samples, self._waiting = self._waiting[:count], self._waiting[count:]
            samples.planes[Measure.LEVEL] = volts * self._gains + self._offsets
            samples.planes[Measure.FAST, self._levels] = samples.planes[Measure.LEVEL, self._levels]
            self.framer.feed(samples)
