"""Makes the simulated device for each port of a station, of whatever type its units are."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from math import inf

import numpy as np

from drivers.errors import InputError
from drivers.modbus.answers import Answer, Outcome
from drivers.modbus.requests import Request, Table, gathered
from drivers.modbus.simulated_bus import SimulatedBus, SimulatedModule
from drivers.simulated.device import SimulatedDevice
from drivers.simulated.troubles import TroubledWire
from drivers.text_board.simulated_board import SimulatedBoard
from monitor.core.arrays import Floats
from monitor.simulation.simulated_station import SimulatedStation
from monitor.sources.ad7714.config import Ad7714Unit
from monitor.sources.common.number_channel import NumberChannel
from monitor.sources.modbus.config import ModbusChannel, ModbusUnit, wanted_of
from monitor.sources.modbus.decoding import FORMATS, with_words_swapped
from monitor.sources.text.config import TextChannel, TextUnit

MODULE_HZ = 100  # A simulated module converts its inputs so often.
# A call for a few samples costs as much as one for many. Live, though, no answer may have to wait long for them.
_LIVE_BLOCK_SAMPLES, _DUMP_BLOCK_SAMPLES = 100, 6000


def device_of(station: SimulatedStation, names: Sequence[str]) -> SimulatedDevice:
    """`names` are the units on one port."""
    units = station.config.settings.units
    match units[names[0]]:
        case Ad7714Unit():
            return station.unit(names[0])
        case TextUnit() as board:
            rate_hz = board.rate_hz * (1 + station.scenario.crystal_ppm * 1e-6)
            return SimulatedBoard(partial(_columns, station, names[0]), rate_hz, _wire(station, names[0]))
        case ModbusUnit() as first:
            modules = {name: unit for name in names if isinstance(unit := units[name], ModbusUnit)}
            by_address = {unit.address: _module(station, name) for name, unit in modules.items()}
            return SimulatedBus(by_address, over_tcp=first.serial_line is None)
    raise InputError(f"{names[0]}: the simulator has no unit of the type {units[names[0]].type!r}")


def modbus_dump(station: SimulatedStation, name: str, duration_s: float) -> Iterator[bytes]:
    """Yields what the module's port would pass on in each period. Any damage on the wire loses the answer."""
    module, rate_hz = _module(station, name, _DUMP_BLOCK_SAMPLES), station.config.settings.units[name].rate_hz
    requests = gathered(wanted_of(_modbus_channels(station, name)))
    for time_s in np.arange(0, duration_s, 1 / rate_hz).tolist():
        answers = []
        for request in requests:
            data = module.data(request, time_s) or bytes(request.data_bytes)
            arrived = module.wire.carry(data, time_s)
            failure = Outcome.GARBLED if arrived else Outcome.NO_ANSWER
            answers.append(Answer(request, Outcome.DATA, data) if arrived == data else Answer(request, failure))
        yield b"".join(answer.encode() for answer in answers)


def _wire(station: SimulatedStation, name: str) -> TroubledWire:
    return TroubledWire(station.troubles(name), station.seed_of(name))


def _raw(station: SimulatedStation, name: str, channel: NumberChannel, time_s: Floats) -> Floats:
    """Returns the numbers that a device gives for a channel. They are free of hum and noise."""
    raw = (station.wave(name, time_s) - channel.offset) / channel.gain
    if channel.signal == "contact":
        return np.where(raw > 0.5, 1.0, 0.0)
    return np.clip(raw, *(channel.raw_limits() or (-inf, inf)))


def _columns(station: SimulatedStation, unit: str, time_s: Floats) -> Floats:
    channels = {name: c for name, c in station.config.channels_of(unit).items() if isinstance(c, TextChannel)}
    columns = np.zeros((max((channel.column for channel in channels.values()), default=1), len(time_s)))
    for name, channel in channels.items():
        columns[channel.column - 1] = _raw(station, name, channel, time_s)
    return columns


def _modbus_channels(station: SimulatedStation, unit: str) -> dict[str, ModbusChannel]:
    return {name: c for name, c in station.config.channels_of(unit).items() if isinstance(c, ModbusChannel)}


def _module(station: SimulatedStation, name: str, block_samples: int = _LIVE_BLOCK_SAMPLES) -> SimulatedModule:
    return SimulatedModule(_Registers(station, name, block_samples).at, _wire(station, name))


class _Registers:
    def __init__(self, station: SimulatedStation, unit: str, block_samples: int) -> None:
        self._station = station
        self._block_samples = block_samples
        self._channels = _modbus_channels(station, unit)
        self._requests = {name: channel.request for name, channel in self._channels.items()}
        self._first_drawn = -block_samples
        self._drawn: dict[str, list[float]] = {}

    def at(self, time_s: float) -> Mapping[tuple[Table, int], int]:
        sample = int(time_s * MODULE_HZ)
        if not 0 <= sample - self._first_drawn < self._block_samples:
            self._first_drawn, times_s = sample, (sample + np.arange(self._block_samples)) / MODULE_HZ
            self._drawn = {name: _raw(self._station, name, c, times_s).tolist() for name, c in self._channels.items()}
        registers: dict[tuple[Table, int], int] = {}
        for name, channel in self._channels.items():
            request = self._requests[name]
            words = _words(channel, request, self._drawn[name][sample - self._first_drawn])
            for number, word in enumerate(words, request.first):
                registers[request.table, number] = registers.get((request.table, number), 0) | word
        return registers


def _words(channel: ModbusChannel, request: Request, raw: float) -> tuple[int, ...]:
    """Returns what a channel puts in its register, or in its two."""
    if request.table.holds_bits or channel.bit is not None:
        return (round(raw) << (channel.bit or 0),)
    if channel.format != "float32":
        integers = np.iinfo(channel.format)
        raw = min(max(round(raw), integers.min), integers.max)
    data = FORMATS[channel.format].pack(raw)
    return struct.unpack(f">{request.size}H", with_words_swapped(data) if channel.swap_words else data)
