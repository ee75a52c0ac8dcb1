"""Plays the simulated station: on ptys and loopback in real time, or into raw dumps as fast as it can."""

import math
import select
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from drivers.simulated.device import SimulatedPort
from drivers.simulated.pty_port import PtyPort
from drivers.simulated.tcp_server import TcpServer
from firmware_protocol.control import Command, ControlWord
from monitor.simulation.devices import device_of, modbus_dump
from monitor.simulation.simulated_station import SimulatedStation
from monitor.sources.ad7714.config import Ad7714Unit, inputs_of, own_channels
from monitor.sources.modbus.config import ModbusUnit

_BATCH_S = 0.016  # A USB adapter batches its bytes for so long.
_BLOCK_S = 20.0
_DWELL_S = 1.0
_JUST_BEFORE_S = 1e-9

Place = Path | int  # It is the link to a pty, or a TCP port on loopback. Port 0 is any that is free.


@contextmanager
def plugged_in(station: SimulatedStation, places: Mapping[str, Place]) -> Iterator[list[SimulatedPort]]:
    """Takes each unit's place, and gives each unit's port in the same order. The units of one bus have one port."""
    ports: dict[str, SimulatedPort] = {}
    with ExitStack() as stack:
        for on_one_port in station.config.devices_by_port().values():
            if names := [name for name in on_one_port if name in places]:
                device, place = device_of(station, names), places[names[0]]
                port = PtyPort(device, place) if isinstance(place, Path) else TcpServer(device, place)
                ports |= dict.fromkeys(names, stack.enter_context(closing(port)))
        yield [ports[name] for name in places]


def play(ports: Sequence[SimulatedPort], stop: threading.Event, duration_s: float | None = None) -> None:
    began, ports = time.monotonic(), list(dict.fromkeys(ports))
    while not stop.is_set():
        _serve_requests(ports, began, until=time.monotonic() + _BATCH_S)
        now_s = time.monotonic() - began
        if duration_s and now_s >= duration_s:
            return
        for port in ports:
            port.advance(now_s)


def _serve_requests(ports: Sequence[SimulatedPort], began: float, until: float) -> None:
    while (left_s := until - time.monotonic()) > 0:
        port_of = {descriptor: port for port in ports for descriptor in port.awaited()}
        poller = select.poll()
        for descriptor in port_of:
            poller.register(descriptor, select.POLLIN)
        for descriptor, _ in poller.poll(1000 * left_s):
            port_of[descriptor].advance(time.monotonic() - began)


def dump(station: SimulatedStation, name: str, duration_s: float) -> Iterator[bytes]:
    """Yields what the unit's port would pass on."""
    match station.config.settings.units[name]:
        case Ad7714Unit():
            yield from _ad7714_dump(station, name, duration_s)
        case ModbusUnit():
            yield from modbus_dump(station, name, duration_s)
        case _:
            device = device_of(station, [name])
            for step in range(math.ceil(duration_s / _BLOCK_S)):
                yield device.advance(min((step + 1) * _BLOCK_S, duration_s - _JUST_BEFORE_S))


def _ad7714_dump(station: SimulatedStation, name: str, duration_s: float) -> Iterator[bytes]:
    """The host has set the unit up, and scans it where it uses both inputs."""
    unit = station.unit(name, configured=True)
    inputs = inputs_of(own_channels(station.config.channels_of(name)))
    step_s = _DWELL_S if len(inputs) > 1 else _BLOCK_S
    for step in range(math.ceil(duration_s / step_s)):
        if unit.input != (wanted := inputs[step % len(inputs)]):
            unit.receive(ControlWord(Command.SELECT_INPUT, wanted).encode())
        yield unit.advance(min((step + 1) * step_s, duration_s - _JUST_BEFORE_S))
