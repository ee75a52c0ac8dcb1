"""A Modbus module's port. It hands over what its bus has heard from that module since the last tick."""

import time
from collections.abc import Mapping
from concurrent.futures import Future

from drivers.modbus.answers import Answer, Outcome
from drivers.modbus.bus import Bus
from drivers.modbus.requests import Request
from drivers.modbus.schedule import Module
from drivers.modbus.serial_line import SerialLine
from drivers.port import LinkStatus, PortRead

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    6: "device busy",
}


class ModbusPort:
    def __init__(self, bus: Bus, unit: str) -> None:
        self._bus = bus
        self._answers = bus.answers[unit]
        self._refused: set[Request] = set()  # These refusals have been logged.

    def poll(self, now_s: float, link: LinkStatus) -> PortRead:
        if self._bus.ended.done():
            self._bus.ended.result()  # A bug in the polling must stop the daemon, as any other does.
        records, warnings = [], []
        clock_s = time.monotonic()
        while self._answers:
            at_s, (request, outcome, data, _) = self._answers.popleft()
            records.append(Answer(request, outcome, data, clock_s - at_s).encode())
            if outcome == Outcome.DATA:
                self._refused.discard(request)
            elif outcome == Outcome.REFUSED and request not in self._refused:
                self._refused.add(request)
                meaning = _EXCEPTIONS.get(data[0], "see the module's manual")
                warnings.append(f"the module refuses {request.in_words()} with exception {data[0]}: {meaning}")
        return PortRead(b"".join(records), absent=self._bus.absent, warnings=tuple(warnings))

    def close(self) -> Future[None]:
        self._bus.stop()
        return self._bus.ended


def open_bus(address: str, line: SerialLine | None, modules: Mapping[str, Module]) -> dict[str, ModbusPort]:
    """Starts polling the modules, and returns a port for each. Closing any of them closes the bus."""
    bus = Bus(address, line, modules)
    return {unit: ModbusPort(bus, unit) for unit in modules}
