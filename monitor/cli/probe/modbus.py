"""What `probe` shows and says of a Modbus module."""

import math
from collections.abc import Mapping

from drivers.modbus.answers import Answer, Outcome, decode
from drivers.modbus.requests import Request
from drivers.port import LinkState, LinkStatus
from monitor.cli.probe.inspector import Cell, Options, PortInspector, given
from monitor.core.frames import Frames, Quality
from monitor.core.json import Json
from monitor.sources.modbus.config import ModbusChannel, ModbusUnit
from monitor.sources.modbus.decoding import FORMATS, REGISTER_BYTES, Decoding, with_words_swapped

ASKING_HZ = 2  # This is slow enough for a long request on a slow line.


class ModbusInspector(PortInspector):
    unit: ModbusUnit
    channels: Mapping[str, ModbusChannel]
    options = ("rate", "baud", "parity", "stop_bits", "address", "table", "register", "count", "format", "swap_words")
    count_names = ("answers", "failed")

    def __init__(self, unit: ModbusUnit, channels: Mapping[str, ModbusChannel]) -> None:
        super().__init__(unit, channels)
        self._latest: dict[Request, Answer] = {}  # The newest is the last.

    @staticmethod
    def tables(options: Options) -> tuple[Json, list[Json]]:
        unit = {"rate_hz": options.get("rate", ASKING_HZ)} | given(options, "baud", "parity", "stop_bits", "address")
        shared = {"table": options.get("table", "holding")} | given(options, "format", "swap_words")
        first, size = options.get("register", 0), FORMATS[options.get("format", "int16")].size // REGISTER_BYTES
        return unit, [shared | {"register": first + n * size} for n in range(options.get("count", 1))]

    def feed(self, time_s: float, data: bytes) -> None:
        for answer in decode(data).answers:
            if answer.outcome in (Outcome.DATA, Outcome.REFUSED):
                self._latest.pop(answer.request, None)
                self._latest[answer.request] = answer

    def cells(self, frames: Frames | None) -> dict[str, Cell]:
        return {f"{each.table} {each.first}": self._cell(name, frames) for name, each in self.channels.items()}

    def advice_for(self, link: LinkStatus) -> str:
        line, address = self.unit.serial_line, self.unit.address
        if link.state is LinkState.WRONG_RATE:
            return (
                f"The module is read far less often than at {self.unit.rate_hz:g} Hz. Lower rate_hz, "
                f"or {'raise the baud rate or use a second port' if line else 'check the network'}."
            )
        if line is None and link.state is LinkState.GARBLED:
            return "The answers are not Modbus TCP. For a gateway that passes RTU frames on, use socket://."
        if line is None:
            return (
                f"The connection is open, but address {address} does not answer. Some modules want 0, 1 or 255. "
                "Behind a gateway, check the module's address and the gateway's baud rate and parity."
            )
        if link.state is LinkState.GARBLED:
            return (
                f"Bytes come, but no sound answer at {line.in_words()}. Check the baud rate and the parity, the "
                f"terminating resistors, and that no second module has address {address} and no second master is on."
            )
        return (
            f"Address {address} does not answer at {line.in_words()}. Check the module's power, its address, its baud "
            "rate and its parity, and try the wires A and B the other way round."
        )

    def why_refused(self, channel: ModbusChannel) -> str:
        answer = self._answer_for(channel)
        exception = f" with exception {answer.data[0]}" if answer and answer.outcome == Outcome.REFUSED else ""
        return (
            f"the module refuses {channel.request.in_words()}{exception}; check the table and the number, which "
            "counts from 0: a manual's 40001 is holding register 0, and its 30001 is input register 0"
        )

    def findings(self, link: LinkStatus) -> list[str]:
        answers = ((channel, self._answer_for(channel)) for channel in self.channels.values())
        refused = [channel for channel, answer in answers if answer and answer.outcome == Outcome.REFUSED]
        return [f"{refused[0].table} {refused[0].first}: {self.why_refused(refused[0])}"] if refused else []

    def other_readings(self, channel: ModbusChannel, value: float) -> dict[str, float]:
        answer = self._answer_for(channel)
        if channel.is_bit or not answer or answer.outcome != Outcome.DATA:
            return {}
        start = REGISTER_BYTES * (channel.first - answer.request.first)
        own = answer.data[start : start + FORMATS[channel.format].size]
        numbers = {}
        for name, layout in FORMATS.items():
            if layout.size == len(own) == REGISTER_BYTES:
                numbers[f'format = "{name}"'] = layout.unpack(own)[0]
            elif layout.size == len(own):
                numbers[f'format = "{name}", swap_words = false'] = layout.unpack(own)[0]
                numbers[f'format = "{name}", swap_words = true'] = layout.unpack(with_words_swapped(own))[0]
        if len(own) == REGISTER_BYTES:
            # The high word of a float alone gives its value to within a hundredth.
            numbers['format = "float32"'] = FORMATS["float32"].unpack(own + bytes(REGISTER_BYTES))[0]
        else:
            numbers['format = "int16"'] = FORMATS["int16"].unpack_from(own)[0]
        (as_configured,) = Decoding(answer.request, [channel]).numbers(answer.data)
        return {keys: raw * channel.gain + channel.offset for keys, raw in numbers.items() if raw != as_configured}

    def _answer_for(self, channel: ModbusChannel) -> Answer | None:
        return next((each for each in reversed(self._latest.values()) if each.request.covers(channel.request)), None)

    def _cell(self, name: str, frames: Frames | None) -> Cell:
        """Shows the very number that came, where a frame would hold a mean."""
        channel = self.channels[name]
        answer = self._answer_for(channel)
        if not (answer and frames) or frames.quality(frames.rows[name]) == Quality.NAMES[Quality.MISSING]:
            return Cell("-")
        if answer.outcome == Outcome.REFUSED:
            return Cell("refused")
        (number,) = Decoding(answer.request, [channel]).numbers(answer.data)
        text = f"{number:.7g}" if channel.format == "float32" else f"{number:.0f}"
        return Cell(text, float(text) if math.isfinite(number) else None)
