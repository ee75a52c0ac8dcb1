"""The samples of a text board. Without a configuration, they are its columns as they were printed."""

from collections.abc import Sequence

import numpy as np

from drivers.recordings.recording import Trace
from drivers.ticks import Tick
from monitor.analysis.units.grid import Grid, NumberGrid, UnitSamples
from monitor.config.model import Config
from monitor.core.arrays import Floats
from monitor.core.json import Json
from monitor.sources.common.number_channel import Scales
from monitor.sources.text.config import MAX_COLUMNS, TextChannel, labels_of
from monitor.sources.text.stream import BoardStream, Run


class TextSamples(UnitSamples):
    def __init__(self, name: str, rate_hz: float, config: Config | None, captured_keys: Json) -> None:
        super().__init__(name, rate_hz, config, captured_keys)
        configured = config.channels_of(name) if config else {}
        self._channels = {key: channel for key, channel in configured.items() if isinstance(channel, TextChannel)}
        self._grid: NumberGrid | None = None  # It is made once the channels are known.
        self.begin(0.0)

    def begin(self, now_s: float) -> None:
        self._stream = BoardStream(self.name, self.rate_hz, now_s, labels_of(self._channels))

    def feed(self, ticks: Sequence[Tick], shift_s: float) -> None:
        for step in self._stream.feed(ticks):
            if isinstance(step, Run):
                self._put(step, shift_s)

    def feed_dump(self, data: bytes) -> None:
        for run in self._stream.feed_dump(data):
            self._put(run, 0.0)

    def grids(self) -> list[Grid]:
        return [self._grid] if self._grid else []

    def traces(self) -> list[Trace]:
        return [Trace(name) for name in self._channels]

    def read(self, first: int, count: int) -> Floats:
        if not self._grid:
            return np.full((len(self._channels), count), np.nan)
        values, _ = Scales(list(self._channels.values())).judged(self._grid.numbers(first, count).T)
        return values.T

    def _put(self, run: Run, shift_s: float) -> None:
        if not self._grid:
            if not self.config:
                columns = range(1, min(run.numbers.shape[1], MAX_COLUMNS) + 1)
                self._channels = {self.named(f"column{n}"): TextChannel(unit=self.name, column=n) for n in columns}
            self._grid = NumberGrid(self.rate_hz, len(self._channels))
        numbers = run.columns(np.array([channel.column - 1 for channel in self._channels.values()], int))
        numbers[~run.is_real] = np.nan
        self._grid.put_numbers(run.times_s + shift_s, numbers, after_a_loss=run.missed > 0)
