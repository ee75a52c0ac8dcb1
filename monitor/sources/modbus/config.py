"""The keys of a Modbus module, and of its channels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from drivers.modbus.requests import Request, Table, gathered
from drivers.modbus.serial_line import Parity, SerialLine
from monitor.core.channels import ChannelInfo
from monitor.core.section import Text
from monitor.sources.base import Device, UnitConfig, port_with
from monitor.sources.common.number_channel import NumberChannel

Format = Literal["int16", "uint16", "int32", "uint32", "float32"]

TCP_PORT = 502
LAST_REGISTER = 65535
LAST_SERIAL_ADDRESS = 247  # On a serial line, 0 calls every module at once, and those above this are reserved.
_PARITY_OF_LETTER = {"n": "none", "e": "even", "o": "odd"}
_POLLED = "is polled, which leaves gaps between its samples; expected a text board or an AD7714 unit"


def _spelt_out(parity: object) -> object:
    """Datasheets give the parity as a letter, as in 8N1."""
    return _PARITY_OF_LETTER.get(parity.lower(), parity.lower()) if isinstance(parity, str) else parity


def _with_the_usual_tcp_port(port: str) -> str:
    host = port.removeprefix("tcp://").rstrip("/")
    has_no_number = ":" not in host.rpartition("]")[2]  # An IPv6 address has colons of its own, within brackets.
    return f"tcp://{host}:{TCP_PORT}" if port.startswith("tcp://") and host and has_no_number else port


class ModbusChannel(NumberChannel):
    table: Literal["input", "holding", "coil", "discrete"]
    # Every model already has a method called `register`.
    first: Annotated[int, Field(ge=0, le=LAST_REGISTER, alias="register")]
    format: Format = "int16"
    swap_words: bool = False
    bit: Annotated[int, Field(ge=0, le=15)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_bit_is_a_contact(cls, keys: Any) -> Any:
        is_bit = isinstance(keys, dict) and (keys.get("table") in ("coil", "discrete") or "bit" in keys)
        return {"signal": "contact"} | keys if is_bit else keys

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        of_registers = sorted(self.model_fields_set & {"format", "swap_words", "bit", "raw_range"})
        if self.request.table.holds_bits and of_registers:
            raise ValueError(f'got {of_registers[0]} with table = "{self.table}", expected it only for a register')
        if self.swap_words and self.request.size == 1:
            raise ValueError(f"got swap_words with {self.format}, expected it only with a format of 32 bits")
        if self.bit is not None and self.request.size > 1:
            raise ValueError(f"got bit with {self.format}, expected it only with a format of 16 bits")
        if self.request.end > LAST_REGISTER + 1:
            raise ValueError(f"got {self.format} in register {self.first}, which is the last; it needs two")
        return self

    @property
    def request(self) -> Request:
        """Returns what must be read for this channel alone."""
        return Request(Table[self.table.upper()], self.first, 2 if self.format.endswith("32") else 1)

    @property
    def is_bit(self) -> bool:
        return self.request.table.holds_bits or self.bit is not None

    def place(self) -> str:
        return self.request.in_words() + ("" if self.bit is None else f" bit {self.bit}")

    def places(self) -> list[str]:
        """Each half of a 32-bit number is a place, so that a neighbour which overlaps it is refused."""
        if self.request.size == 1:
            return [self.place()]
        return [Request(self.request.table, number, 1).in_words() for number in (self.first, self.first + 1)]

    def raw_limits(self) -> tuple[float, float] | None:
        if self.is_bit:
            return 0, 1
        if self.raw_range or self.format == "float32" or self.signal == "contact":
            return super().raw_limits()
        integers = np.iinfo(self.format)
        return integers.min, integers.max


class ModbusUnit(UnitConfig):
    port: Annotated[
        Text, AfterValidator(_with_the_usual_tcp_port), AfterValidator(port_with("tcp", "socket", "rfc2217"))
    ]
    address: Annotated[int, Field(ge=0, le=255)] = 1
    rate_hz: Annotated[float, Field(ge=0.1, le=100)] = 10.0
    baud: Annotated[int, Field(ge=300, le=4_000_000)] = 9600
    parity: Annotated[Parity, BeforeValidator(_spelt_out)] = "none"
    stop_bits: Literal[1, 2] = 1
    # The time on the wire is allowed on top of this. Some modules listen for half a second for another's answer, and
    # would take the next request for it if that came sooner.
    timeout_s: Annotated[float, Field(ge=0.02, le=2)] = 0.6

    @model_validator(mode="after")
    def _is_one_module(self) -> Self:
        if self.serial_line and not 1 <= self.address <= LAST_SERIAL_ADDRESS:
            raise ValueError(f"got address {self.address}, expected 1 to {LAST_SERIAL_ADDRESS} on a serial line")
        return self

    @property
    def serial_line(self) -> SerialLine | None:
        """Returns the settings of its RS-485 line, or None if it speaks Modbus TCP."""
        return None if self.port.startswith("tcp://") else SerialLine(self.baud, self.parity, self.stop_bits)

    def place_on_port(self) -> str:
        return f"address {self.address}"

    def channel_info(self, channels: Mapping[str, ModbusChannel]) -> dict[str, ChannelInfo]:
        return {
            name: replace(info, has_breaks_because=_POLLED, may_give_no_number=True)
            for name, info in super().channel_info(channels).items()
        }

    def in_words(self, channels: Mapping[str, ModbusChannel]) -> str:
        protocol = f"Modbus RTU at {self.serial_line.in_words()}" if self.serial_line else "Modbus TCP"
        requests = "; ".join(request.in_words() for request in gathered(wanted_of(channels)))
        return f"{super().in_words(channels)}, {protocol}, address {self.address}, reads {requests}"


def wanted_of(channels: Mapping[str, ModbusChannel]) -> list[Request]:
    """Returns each channel's own request. A spare module is asked for something too, so that its link is watched."""
    return [channel.request for channel in channels.values()] or [Request(Table.HOLDING, 0, 1)]


def bus_load(devices: Mapping[str, Device[ModbusUnit, ModbusChannel]]) -> float | None:
    """Returns the share of its time for which these modules keep their line busy. That of TCP cannot be known."""
    lines = {name: device.unit.serial_line for name, device in devices.items()}
    first, line = next(iter(lines.items()))
    if line is None:
        return None
    for name, other in lines.items():
        if other and other != line:
            raise ValueError(f"{first} has {line.in_words()} and {name} has {other.in_words()}; expected the same")
    return sum(
        unit.rate_hz * line.exchange_s(request)
        for unit, channels in devices.values()
        for request in gathered(wanted_of(channels))
    )
