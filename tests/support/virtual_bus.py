"""The real Modbus master and the simulated modules, joined by a wire with a clock of its own."""

from drivers.modbus.master import Master
from drivers.serial_link import RETRY_S
from monitor.simulation.devices import device_of
from monitor.sources.modbus.source_type import modules_of

STEP_S = 0.004


def at_once(coroutine):
    """A virtual wire never really waits, so whatever uses it ends in its first turn."""
    try:
        coroutine.send(None)
    except StopIteration as end:
        return end.value
    raise AssertionError("it waited")


class VirtualWire:
    def __init__(self, device, character_s=0.0):
        self.device, self.time_s, self._character_s = device, 0.0, character_s
        self._early = b""  # These bytes came while a request was going out.

    def now_s(self):
        return self.time_s

    async def wait(self, for_s):
        self.time_s += for_s
        return True

    def write(self, data):
        self.time_s += len(data) * self._character_s
        self._early = self._advance()
        self.device.receive(data)

    async def read(self, within_s):
        until_s = self.time_s + within_s
        data, self._early = self._early + self._advance(), b""
        while not data and self.time_s < until_s:
            self.time_s += STEP_S
            data = self._advance()
        self.time_s += 1e-4 + len(data) * self._character_s
        return data

    def _advance(self):
        data = self.device.advance(self.time_s)
        if self.device.has("unplug"):
            raise OSError("no such device")
        return data


class VirtualBus:
    def __init__(self, station, names):
        (devices,) = (on_port for on_port in station.config.devices_by_port().values() if names[0] in on_port)
        line = devices[names[0]].unit.serial_line
        self.wire = VirtualWire(device_of(station, names), line.character_s if line else 0.0)
        self._master = Master(line, modules_of(devices), 0.0)
        self._framing, self._absent = self._master.new_framing(), None

    def fill(self, tick):
        while self.wire.time_s < tick.time_s:
            try:
                at_once(self._master.poll_next(self.wire, self._framing))
                self._absent = None
            except OSError as error:
                self._absent = str(error)
                self.wire.time_s += RETRY_S
                self.wire.device.power_cycle()
            if self._absent or self._framing.is_lost:
                self._framing = self._master.new_framing()
        for name, answers in self._master.answers.items():
            while answers and answers[0].at_s <= tick.time_s:
                at_s, answer = answers.popleft()
                tick.reads[name] = tick.reads.get(name, b"") + answer._replace(age_s=tick.time_s - at_s).encode()
            if self._absent:
                tick.absent[name] = self._absent
