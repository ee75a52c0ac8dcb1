"""Modbus modules in software, all behind one serial port or one TCP port. They serve the four reads, and no more."""

import struct
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from pymodbus.framer import FramerRTU

from drivers.modbus.framing import EXCEPTION_FLAG
from drivers.modbus.requests import Request, Table
from drivers.simulated.troubles import Trouble, TroubledWire, TroubleKind

_READ = struct.Struct(">BBHH")  # A read has the address, the function, the first register and their number.
_TCP_HEADER = struct.Struct(">HHH")  # It has the transaction, the protocol and the length of what follows.
_CRC_BYTES = 2
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2

# It takes a time, and returns the module's registers and bits by their table and number.
Registers = Callable[[float], Mapping[tuple[Table, int], int]]


class SimulatedModule(NamedTuple):
    registers: Registers
    wire: TroubledWire

    def data(self, request: Request, time_s: float) -> bytes | None:
        """A register in a gap between two others reads 0. A request that begins or ends at none gets None."""
        registers = self.registers(time_s)
        if (request.table, request.first) not in registers or (request.table, request.end - 1) not in registers:
            return None
        numbers = [registers.get((request.table, number), 0) for number in range(request.first, request.end)]
        if request.table.holds_bits:
            return np.packbits(numbers, bitorder="little").tobytes()
        return struct.pack(f">{request.size}H", *numbers)


class SimulatedBus:
    """Any module's adapter is the adapter of all, so they are unplugged together."""

    answers_requests = True

    def __init__(self, modules: Mapping[int, SimulatedModule], over_tcp: bool) -> None:
        """The modules are by their address."""
        self._modules = modules
        self._over_tcp = over_tcp
        self._now_s = 0.0
        self._heard = self._on_the_way = b""
        self._stalled = dict.fromkeys(modules, b"")  # These answers are held up on their way, by address.

    def has(self, kind: TroubleKind) -> bool:
        return any(module.wire.has(kind, self._now_s) for module in self._modules.values())

    def pull_plug(self, for_s: float) -> None:
        next(iter(self._modules.values())).wire.add(Trouble("unplug", self._now_s, self._now_s + for_s))

    def power_cycle(self) -> None:
        self._heard = self._on_the_way = b""

    def receive(self, data: bytes) -> None:
        if self.has("echo"):
            self._on_the_way += data
        self._heard += data
        size = _READ.size + (_TCP_HEADER.size if self._over_tcp else _CRC_BYTES)
        while len(self._heard) >= size:
            frame, self._heard = self._heard[:size], self._heard[size:]
            if self._over_tcp:
                self._serve(frame[_TCP_HEADER.size :], transaction=int.from_bytes(frame[:2]))
            elif frame == _with_crc(frame[:-_CRC_BYTES]):
                self._serve(frame[:-_CRC_BYTES])
            else:
                self._heard = b""

    def advance(self, until_s: float) -> bytes:
        self._now_s = until_s
        for address, stalled in self._stalled.items():
            if stalled and not self._modules[address].wire.has("stall", until_s):
                self._on_the_way += stalled
                self._stalled[address] = b""
        data, self._on_the_way = self._on_the_way, b""
        return data

    def _serve(self, read: bytes, transaction: int = 0) -> None:
        address, function, first, size = _READ.unpack(read)
        module = self._modules.get(address)
        if module is None or module.wire.has("deaf", self._now_s):
            return
        if not Table.COIL <= function <= Table.INPUT:
            body = bytes((address, function | EXCEPTION_FLAG, _ILLEGAL_FUNCTION))
        elif data := module.data(Request(Table(function), first, size), self._now_s):
            body = bytes((address, function, len(data))) + data
        else:
            body = bytes((address, function | EXCEPTION_FLAG, _ILLEGAL_ADDRESS))
        frame = _TCP_HEADER.pack(transaction, 0, len(body)) + body if self._over_tcp else _with_crc(body)
        carried = module.wire.carry(frame, self._now_s)
        # TCP's own checksum lets no damaged byte through, so damage there stands for a gateway that sends nonsense.
        if self._over_tcp and carried not in (frame, b"") and not module.wire.has("flip", self._now_s):
            carried = b"\xff" * _TCP_HEADER.size + carried[_TCP_HEADER.size :]
        self._stalled[address] += carried


def _with_crc(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(_CRC_BYTES)
