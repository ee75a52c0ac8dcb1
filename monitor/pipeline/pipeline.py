"""The whole pipeline: timed bytes in, events out. It has no I/O and no clock."""

import math
from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from drivers.ticks import Tick
from monitor.alarms.board import Board, Key
from monitor.assets.base import AssetRecord
from monitor.assets.health.diagnostic import MAX_DAMAGED_SHARE
from monitor.config.model import Config
from monitor.core.frames import FRAME_S, Frames, Links, Measure, Quality, missing
from monitor.core.json import Json
from monitor.pipeline.judging import Judging
from monitor.sources.ad7714.batch import advance, end_stretch
from monitor.sources.ad7714.unit import Unit


class Pipeline:
    """Alarms go to the board. What comes out does not depend on how the input is cut into calls."""

    def __init__(
        self, config: Config, board: Board, start: Tick | None = None, units: Collection[str] | None = None
    ) -> None:
        """`start` sets the clocks. `units` are those that have data; the channels of the others count as not wired."""
        start = start or Tick(0.0, 0.0)
        self._board = board
        self._frame = math.ceil(start.time_s / FRAME_S)
        self._offsets = [(-math.inf, start.utc_offset_s)]
        carriers_hz = {role.channel: role.code_carrier_hz for *_, role in config.roles() if role.code_carrier_hz}
        self.units = {
            n: Unit(n, config, carriers_hz, self._frame) for n in config.settings.units if units is None or n in units
        }
        self._lanes = [lane for unit in self.units.values() for lane in unit.lanes.values()]
        names = [name for lane in self._lanes for name in lane.names]
        self._is_channel = np.array([bool(name) for name in names])
        self._unit_of = np.array(
            [at for at, unit in enumerate(self.units.values()) for lane in unit.lanes.values() for _ in lane.names]
        )
        self._rows = {name: row for row, name in enumerate(filter(None, names))}
        self._judging = Judging(config, board, list(self.units), self._rows)
        self.latest: Frames | None = None

    @property
    def time_s(self) -> float:
        """How far the judging has got, on the clock of the ticks."""
        return (self._frame - 1) * FRAME_S

    def utc_s(self) -> float:
        return self.time_s + self._offsets[0][1]

    def watches(self) -> set[Key]:
        return self._judging.watches()

    def feed(self, ticks: Sequence[Tick]) -> list[AssetRecord]:
        for tick in ticks:
            if tick.utc_offset_s != self._offsets[-1][1]:
                self._offsets.append((tick.time_s, tick.utc_offset_s))
        for unit in self.units.values():
            unit.feed(ticks)
        # Until the next frame can be made, lanes wait for each other: one tall stack costs far less than several.
        if not all(lane.framer.next_frame > self._frame or lane.ready() for lane in self._lanes):
            return []
        return self._judge(math.floor(ticks[-1].time_s / FRAME_S) + 1)

    def feed_dumps(self, blocks: Mapping[str, bytes]) -> list[AssetRecord]:
        for unit, data in blocks.items():
            self.units[unit].feed_dump(data)
        return self._judge()

    def obey(self, asset: str, action: str, arguments: Json) -> None:
        """A command for an asset's diagnostic. Raises ValueError if there is none that takes it."""
        self._judging.obey(asset, action, self.utc_s(), arguments)

    def finish(self, units: Collection[str] | None = None) -> list[AssetRecord]:
        """These units, or all, have no more data. They are blind for as long as the others have got."""
        advance(self._lanes)
        ended = [unit for name, unit in self.units.items() if units is None or name in units]
        for unit in ended:
            for lane in unit.lanes.values():
                end_stretch(lane)
        last = max(lane.framer.next_frame for lane in self._lanes)
        for unit in ended:
            unit.finish((last - 0.5) * FRAME_S)
        return self._judge()

    def assets(self, blind: bool = False) -> Mapping[str, Json]:
        """Each asset as it stands. It is healthy only if every reading is good and every criterion is met."""
        frames = self.latest
        if blind or frames is None:
            frames = Frames(
                self._frame - 1, missing(len(self._rows), 1), self._rows, Links.blank(0, 1), lambda _: self.utc_s()
            )
        return self._judging.assets(frames)

    def _judge(self, limit: float = math.inf) -> list[AssetRecord]:
        advance(self._lanes)
        count = int(min(limit, *(lane.framer.next_frame for lane in self._lanes))) - self._frame
        if count <= 0:
            return []
        self.latest = self._take_frames(count)
        return self._judging.judge(self.latest)

    def _take_frames(self, count: int) -> Frames:
        first = self._frame
        self._frame += count
        links, time_s = Links.blank(len(self.units), count), np.arange(first, first + count) * FRAME_S
        for row, unit in enumerate(self.units.values()):
            unit.describe(links, row, time_s)
        values = np.concatenate([lane.framer.take(count) for lane in self._lanes], axis=1)
        values[Measure.QUALITY, links.damaged_share[self._unit_of] > MAX_DAMAGED_SHARE] = Quality.DAMAGED
        waves = {
            self._rows[lane.names[row]]: tap.take(self.time_s)
            for lane in self._lanes
            for row, (_, tap) in lane.coded.items()
        }
        offsets = self._offsets
        self._offsets = offsets[bisect_left(offsets, (self.time_s,)) - 1 :]

        def utc_s(frame: int) -> float:
            time_s = (first + frame) * FRAME_S
            return time_s + offsets[bisect_left(offsets, (time_s,)) - 1][1]

        return Frames(first, values.compress(self._is_channel, axis=1), self._rows, links, utc_s, waves)
