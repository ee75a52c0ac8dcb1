"""The whole pipeline: ticks in, events out. It has no I/O and no clock.

The sources turn the ticks' bytes into frames. As soon as all of them have a frame ready, it goes to `Judging`.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from drivers.port import LinkStatus
from drivers.ticks import Tick
from monitor.alarms.board import Board, Key
from monitor.assets.base.records import AssetRecord
from monitor.assets.base.status import AssetState
from monitor.config.model import Config
from monitor.core.frames import FRAME_S, Frames, Links, missing
from monitor.core.json import Json, json_number
from monitor.pipeline.judging import Judging
from monitor.sources.base import Setup, Source
from monitor.sources.types import SOURCE_TYPES


class _ClockSetting(NamedTuple):
    """From this time of the ticks on, the host's clock was so far ahead of it."""

    from_s: float
    utc_offset_s: float


class Pipeline:
    """Alarms go to the board. What comes out does not depend on how the input is cut into calls."""

    def __init__(
        self, config: Config, board: Board, start: Tick | None = None, units: Collection[str] | None = None
    ) -> None:
        """`start` sets the clocks. `units` are those that have data; the channels of the others count as not wired."""
        start = start or Tick(0.0, 0.0)
        self._board = board
        self._frame = math.ceil(start.time_s / FRAME_S)  # This is the next to be judged.
        self._clock = [_ClockSetting(-math.inf, start.utc_offset_s)]
        self._units_of = _make_sources(config, config.settings.units if units is None else units, self._frame)
        channels = [name for source in self._units_of for name in source.channels]
        self._rows = {name: row for row, name in enumerate(channels)}
        self._judging = Judging(config, board, [unit for own in self._units_of.values() for unit in own], self._rows)
        self.latest: Frames | None = None

    @property
    def time_s(self) -> float:
        """How far the judging has got, on the clock of the ticks."""
        return (self._frame - 1) * FRAME_S

    def utc_s(self) -> float:
        return self.time_s + self._clock[0].utc_offset_s

    def watches(self) -> set[Key]:
        return self._judging.watches()

    def links(self) -> dict[str, LinkStatus]:
        return {unit: link for source in self._units_of for unit, link in source.links().items()}

    def next_frames(self) -> dict[str, int]:
        """Returns how far each unit has got."""
        return {unit: source.next_frame(unit) for source, own in self._units_of.items() for unit in own}

    def feed(self, ticks: Sequence[Tick]) -> list[AssetRecord]:
        for tick in ticks:
            if tick.utc_offset_s != self._clock[-1].utc_offset_s:
                self._clock.append(_ClockSetting(tick.time_s, tick.utc_offset_s))
        for source in self._units_of:
            source.feed(ticks)
        return self._judge(before_frame=math.floor(ticks[-1].time_s / FRAME_S) + 1)

    def feed_dumps(self, blocks: Mapping[str, bytes]) -> list[AssetRecord]:
        for source, own in self._units_of.items():
            if own_blocks := {unit: block for unit, block in blocks.items() if unit in own}:
                source.feed_dumps(own_blocks)
        return self._judge()

    def finish(self, units: Collection[str] | None = None) -> list[AssetRecord]:
        """These units, or all, have no more data. They are blind for as long as the others have got."""
        ended = {source: [u for u in own if units is None or u in units] for source, own in self._units_of.items()}
        for source, own in ended.items():
            source.finish(own)
        furthest = max(self.next_frames().values())
        for source, own in ended.items():
            source.fill_with_missing(own, furthest)
        records = self._judge()
        return records + self._judging.end(self.utc_s()) if ended == self._units_of else records

    def obey(self, asset: str, action: str, arguments: Json) -> None:
        """Gives a command to an asset's diagnostic. Raises ValueError if there is none that takes it."""
        self._judging.obey(asset, action, self.utc_s(), arguments)

    def states(self, blind: bool = False) -> dict[str, AssetState]:
        """Returns each asset as it stands, or as it would with every reading missing."""
        frames = self.latest
        if blind or frames is None:
            nothing = missing(len(self._rows), 1)
            frames = Frames(self._frame - 1, nothing, self._rows, Links.blank(0, 1), lambda _: self.utc_s())
        return self._judging.states(frames)

    def assets(self, blind: bool = False) -> dict[str, Json]:
        """Returns the same as it is published."""
        return {name: state.as_json() for name, state in self.states(blind).items()}

    def units(self) -> dict[str, Json]:
        """Returns each unit's link as it is published."""
        return {
            unit: {
                "state": link.state.value,
                "rate_hz": json_number(link.rate_hz, 6) if link.rate_hz else None,
                "packets": link.packets,
                "damaged_packets": link.damaged_packets,
                "dropped_bytes": link.dropped_bytes,
            }
            for unit, link in self.links().items()
        }

    def _judge(self, before_frame: float = math.inf) -> list[AssetRecord]:
        count = int(min(before_frame, *(source.next_frame() for source in self._units_of))) - self._frame
        if count <= 0:
            return []
        self.latest = self._take_frames(count)
        return self._judging.judge(self.latest)

    def _take_frames(self, count: int) -> Frames:
        first = self._frame
        self._frame += count
        parts = [source.take(first, count) for source in self._units_of]
        values = np.concatenate([part.values for part in parts], axis=1)
        links = Links.joined([part.links for part in parts])
        waves = {self._rows[channel]: wave for part in parts for channel, wave in part.waves.items()}
        clock = self._clock
        self._clock = clock[_setting_at(clock, self.time_s) :]

        def utc_s(frame: int) -> float:
            time_s = (first + frame) * FRAME_S
            return time_s + clock[_setting_at(clock, time_s)].utc_offset_s

        return Frames(first, values, self._rows, links, utc_s, waves)


def _setting_at(clock: Sequence[_ClockSetting], time_s: float) -> int:
    """Returns the index of the last setting that was made before this time."""
    return bisect_left(clock, time_s, key=lambda setting: setting.from_s) - 1


def _make_sources(config: Config, with_data: Collection[str], first_frame: int) -> dict[Source, list[str]]:
    """Returns a source for each type of device that is in use, with the names of its units."""
    carriers_hz = {role.channel: role.code_carrier_hz for *_, role in config.roles() if role.code_carrier_hz}
    sources = {}
    for type_name, source_type in SOURCE_TYPES.items():
        units = {name: u for name, u in config.settings.units.items() if u.type == type_name and name in with_data}
        channels = {name: channel for name, channel in config.settings.channels.items() if channel.unit in units}
        if units:
            sources[source_type.source(Setup(units, channels, carriers_hz, first_frame))] = list(units)
    return sources
