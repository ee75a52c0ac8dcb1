"""Plays the simulated station: on ptys in real time, or into raw dumps as fast as it can."""

import math
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from drivers.ad7714.pty_port import PtyPort
from firmware_protocol.control import Command, ControlWord
from monitor.simulation.simulated_station import SimulatedStation
from monitor.sources.ad7714.config import inputs_of, own_channels

_BATCH_S = 0.016  # A USB adapter batches its bytes for so long.
_BLOCK_S = 20.0
_DWELL_S = 1.0


@contextmanager
def plugged_in(station: SimulatedStation, links: Mapping[str, Path]) -> Iterator[list[PtyPort]]:
    with ExitStack() as stack:
        yield [stack.enter_context(closing(PtyPort(station.unit(name), link))) for name, link in links.items()]


def play(ports: list[PtyPort], stop: threading.Event, duration_s: float | None = None) -> None:
    began = time.monotonic()
    while not stop.wait(_BATCH_S):
        now_s = time.monotonic() - began
        if duration_s and now_s >= duration_s:
            return
        for port in ports:
            port.advance(now_s)


def dump(station: SimulatedStation, name: str, duration_s: float) -> Iterator[bytes]:
    """Yields what a host would read that had set the unit up, and scanned it where it uses both inputs."""
    unit = station.unit(name, configured=True)
    inputs = inputs_of(own_channels(station.config.channels_of(name)))
    step_s = _DWELL_S if len(inputs) > 1 else _BLOCK_S
    for step in range(math.ceil(duration_s / step_s)):
        if unit.input != (wanted := inputs[step % len(inputs)]):
            unit.receive(ControlWord(Command.SELECT_INPUT, wanted).encode())
        yield unit.advance(min((step + 1) * step_s, duration_s - 1e-9))
