"""The samples of a Modbus module. Without a configuration, they are its bits, and its registers as signed numbers."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from drivers.modbus.answers import Answer, Outcome, decode
from drivers.modbus.requests import Request
from drivers.recordings.recording import Trace
from drivers.ticks import Tick
from monitor.analysis.units.grid import Grid, NumberGrid, UnitSamples
from monitor.config.model import Config
from monitor.core.arrays import Floats
from monitor.core.json import Json
from monitor.sources.common.number_channel import Scales
from monitor.sources.modbus.config import ModbusChannel
from monitor.sources.modbus.decoding import Decoding
from monitor.sources.modbus.module import Rounds, timed

MISSED_AFTER_PERIODS = 1.9  # An answer that comes this long after the last has left a gap.


class _Block:
    """Each request is answered at its own times, and so has its own grid."""

    def __init__(self, request: Request, channels: Sequence[ModbusChannel], rate_hz: float) -> None:
        self.decoding = Decoding(request, channels)
        self.grid = NumberGrid(rate_hz, len(self.decoding.rows))
        self._missed_after_s = MISSED_AFTER_PERIODS / rate_hz
        self._last_s = -np.inf

    def put(self, times_s: Floats, answers: Sequence[bytes]) -> None:
        numbers = np.array([self.decoding.numbers(data) for data in answers])
        follows_a_gap = np.diff(times_s, prepend=self._last_s) > self._missed_after_s
        for run in np.split(np.arange(len(times_s)), np.flatnonzero(follows_a_gap)):
            if len(run):
                self.grid.put_numbers(times_s[run], numbers[run], after_a_loss=bool(follows_a_gap[run[0]]))
        self._last_s = times_s[-1]


class ModbusSamples(UnitSamples):
    def __init__(self, name: str, rate_hz: float, config: Config | None, captured_keys: Json) -> None:
        super().__init__(name, rate_hz, config, captured_keys)
        configured = config.channels_of(name) if config else {}
        self._channels = {key: channel for key, channel in configured.items() if isinstance(channel, ModbusChannel)}
        self._blocks: dict[Request, _Block] = {}
        self._rounds = Rounds(rate_hz)
        self._last_tick_s = 0.0

    def begin(self, now_s: float) -> None:
        self._last_tick_s = now_s

    def feed(self, ticks: Sequence[Tick], shift_s: float) -> None:
        answers: list[tuple[float, Answer]] = []
        for tick in ticks:
            answers += timed(decode(tick.reads.get(self.name, b"")).answers, self._last_tick_s, tick.time_s)
            self._last_tick_s = tick.time_s
        self._put(answers, shift_s)

    def feed_dump(self, data: bytes) -> None:
        self._put(self._rounds.timed(data), 0.0)

    def grids(self) -> list[Grid]:
        return [block.grid for block in self._blocks.values()]

    def traces(self) -> list[Trace]:
        return [Trace(name) for name in self._channels]

    def read(self, first: int, count: int) -> Floats:
        raw = np.full((len(self._channels), count), np.nan)
        for block in self._blocks.values():  # A channel is in several if a request was split.
            rows = block.decoding.rows
            raw[rows] = np.where(np.isnan(raw[rows]), block.grid.numbers(first, count), raw[rows])
        values, _ = Scales(list(self._channels.values())).judged(raw.T)
        return values.T

    def _put(self, answers: Iterable[tuple[float, Answer]], shift_s: float) -> None:
        by_request: dict[Request, list[tuple[float, bytes]]] = defaultdict(list)
        for time_s, answer in answers:
            if answer.outcome == Outcome.DATA:
                by_request[answer.request].append((time_s + shift_s, answer.data))
        for request, timed_data in by_request.items():
            if request not in self._blocks:
                if not self.config:
                    self._channels |= self._every_register_of(request)
                self._blocks[request] = _Block(request, list(self._channels.values()), self.rate_hz)
            times_s, data = zip(*timed_data, strict=True)
            self._blocks[request].put(np.array(times_s), data)

    def _every_register_of(self, request: Request) -> dict[str, ModbusChannel]:
        table = request.table.name.lower()
        return {
            self.named(f"{table}{n}"): ModbusChannel.model_validate({"unit": self.name, "table": table, "register": n})
            for n in range(request.first, request.end)
        }
