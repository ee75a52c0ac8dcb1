"""What `probe` shows and says of an AD7714 unit."""

import math
from collections.abc import Mapping

from drivers.port import LinkState, LinkStatus
from firmware_protocol.converter import FULL_SCALE_V, MODULES
from firmware_protocol.layouts import Coding, Layout
from firmware_protocol.packets import BAUD, PACKET_BYTES
from monitor.cli.probe.inspector import Cell, Options, PortInspector, given
from monitor.cli.probe.smoothness import Trial, try_layouts
from monitor.core.frames import Frames, Measure, Quality
from monitor.core.json import Json
from monitor.sources.ad7714.config import Ad7714Channel, Ad7714Unit
from monitor.sources.common.timebase import RATE_TOLERANCE

KEPT_BYTES = 2000 * PACKET_BYTES  # The layouts are tried on so many of the latest bytes.
_OTHER_BIPOLAR_CODING: dict[Coding, Coding] = {"offset_binary": "twos_complement", "twos_complement": "offset_binary"}


class Ad7714Inspector(PortInspector):
    unit: Ad7714Unit
    options = ("rate", "input", "byte_order", "coding", "no_control_words")
    count_names = ("packets", "damaged")
    cell_width = 20

    def __init__(self, unit: Ad7714Unit, channels: Mapping[str, Ad7714Channel]) -> None:
        super().__init__(unit, channels)
        self._stream = bytearray()
        self._trials: list[Trial] | None = None

    @staticmethod
    def tables(options: Options) -> tuple[Json, list[Json]]:
        unit = {"rate_hz": options.get("rate", 150), "control_words": "no_control_words" not in options}
        channels = [{"module": module, "signal": "waveform"} | given(options, "input") for module in range(MODULES)]
        return unit | given(options, "byte_order", "coding"), channels

    def feed(self, time_s: float, data: bytes) -> None:
        self._stream += data
        del self._stream[:-KEPT_BYTES]
        self._trials = None

    def cells(self, frames: Frames | None) -> dict[str, Cell]:
        return {f"module {module}, V": _cell(frames, module) if frames else Cell("-") for module in range(MODULES)}

    def advice(self, link: LinkStatus, why_absent: str | None) -> list[str]:
        advice = super().advice(link, why_absent)
        return [*advice, self._verdict_on_layouts()] if self.misreads_all() else advice

    def advice_for(self, link: LinkStatus) -> str:
        if link.state is LinkState.SILENT:
            return "The unit sends nothing. Check its power, and that its transmit wire goes to the adapter's receive."
        if link.state is LinkState.GARBLED:
            return (
                f"Bytes come, but no packets. An AD7714 unit needs {BAUD} baud, 8N1, on a serial server too. "
                "Check the ground wire, and that this is not another type of unit."
            )
        if link.state is LinkState.INPUT_UNCONFIRMED:
            return "The unit does not confirm the switch to input 1. Check the wire to its receive pin, or use input 0."
        heading = f"The unit does not run at {self.unit.rate_hz:.5g} Hz"
        rate = _own_rate(link.rate_hz or math.nan)
        if rate is None:
            return f"{heading}, nor at any rate that it has. Packets may be getting lost: check the adapter and cable."
        if not self.unit.control_words:
            return f"{heading}, and is not told to. Write rate_hz = {rate}."
        return (
            f"{heading}, but at {rate}. Check the wire to its receive pin. "
            f"If it takes no control words, write rate_hz = {rate} and control_words = false."
        )

    def misreads_all(self) -> bool:
        smooth = [trial.layout for trial in self._tried() if trial.is_smooth]
        return bool(smooth) and self.unit.layout not in smooth

    def other_readings(self, channel: Ad7714Channel, value: float) -> dict[str, float]:
        if self.unit.coding not in _OTHER_BIPOLAR_CODING or channel.signal == "waveform":
            return {}
        other = Layout(self.unit.byte_order, _OTHER_BIPOLAR_CODING[self.unit.coding])
        if not any(trial.layout == other and trial.is_smooth for trial in self._tried()):
            return {}
        # The two codings differ in their top bit, which is half the range.
        volts = (value - channel.offset) / channel.gain
        other_volts = volts - math.copysign(FULL_SCALE_V, volts)
        return {f'coding = "{other.coding}" on its unit': other_volts * channel.gain + channel.offset}

    def findings(self, link: LinkStatus) -> list[str]:
        findings = [self._verdict_on_layouts()] if self._tried() and not self.misreads_all() else []
        if link.state is LinkState.OK and self.unit.control_words and not link.has_answered:
            findings.append("The unit has confirmed no control word. If it takes none, write control_words = false.")
        return findings

    def _tried(self) -> list[Trial]:
        if self._trials is None:
            self._trials = try_layouts(bytes(self._stream))
        return self._trials

    def _verdict_on_layouts(self) -> str:
        smooth = [trial for trial in self._tried() if trial.is_smooth]
        if not smooth:
            return (
                "No layout gives a smooth signal. Short the inputs, or put a steady voltage on them, and probe again."
            )
        # The unit's published range is bipolar, so unipolar is named only as the twin of offset binary.
        bipolar = [trial for trial in smooth if trial.layout.coding != "unipolar"]
        if len(bipolar) > 1:
            orders = {trial.layout.byte_order for trial in smooth}
            known = f'byte_order = "{orders.pop()}" gives a smooth signal, but ' if len(orders) == 1 else ""
            heading = f"{known}probe cannot tell the {'coding' if known else 'layout'} from these signals."
            how = (
                "Short one input, so that it crosses 0 V, and probe again; or choose the line that a meter agrees with:"
            )
            return "\n".join((heading, how, *map(_levels_in_words, smooth)))
        layout = bipolar[0].layout
        lines = [f"The signal is smooth with these keys of the unit: {_keys(layout)}"]
        if layout.coding == "offset_binary":
            lines += ["A unipolar unit would be as smooth, so set one level against a meter:"]
            lines += map(_levels_in_words, smooth)
        return "\n".join(lines)


def _keys(layout: Layout) -> str:
    return f'byte_order = "{layout.byte_order}", coding = "{layout.coding}"'


def _levels_in_words(trial: Trial) -> str:
    return f"  {_keys(trial.layout):<54}{'  '.join(f'{level_v:+8.4f}' for level_v in trial.levels_v)} V"


def _own_rate(measured_hz: float) -> str | None:
    """Returns the unit's own rate that is near to this one, as it is written in a configuration."""
    nearest_hz = min(Ad7714Unit.possible_rates_hz, key=lambda rate_hz: abs(rate_hz - measured_hz))
    return f"{nearest_hz:.7g}" if abs(measured_hz / nearest_hz - 1) < RATE_TOLERANCE else None


def _cell(frames: Frames, module: int) -> Cell:
    quality, level_v, ac_v = frames.values[[Measure.QUALITY, Measure.LEVEL, Measure.AC_RMS], module, -1]
    if quality == Quality.MISSING:
        return Cell("-")
    if quality != Quality.GOOD:
        return Cell(frames.quality(module))
    return Cell(f"{level_v:+.4f}" if math.isnan(ac_v) else f"{level_v:+.4f} ~{ac_v:.4f}", round(float(level_v), 6))
