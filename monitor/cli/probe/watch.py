"""Reads units as the daemon does, through the same ports and the same pipeline, but stores and publishes nothing."""

import asyncio
import time
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Self

from drivers.ticks import TICK_S
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.cli.probe.inspector import Inspector
from monitor.cli.probe.types import INSPECTORS
from monitor.config.model import Config
from monitor.core.frames import Frames
from monitor.pipeline.pipeline import Pipeline
from monitor.service.ports import Ports


class Watch:
    def __init__(self, config: Config, units: Collection[str]) -> None:
        """Only the ports of these units are opened."""
        chosen = {name: unit for name, unit in config.settings.units.items() if name in units}
        self.inspectors: dict[str, Inspector] = {
            name: INSPECTORS.get(unit.type, Inspector)(unit, config.channels_of(name)) for name, unit in chosen.items()
        }
        self._ports = Ports(replace(config, settings=config.settings.model_copy(update={"units": chosen})))
        self.tick = self._ports.now()
        self._board = Board("probe", CATALOGUE)
        self.pipeline = Pipeline(config, self._board, self.tick, chosen)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        asyncio.run(self._ports.close())

    def polls(self, duration_s: float) -> Iterator[Frames | None]:
        """Yields after each poll of the ports, with the frames that it has made ready, if any."""
        while (tick := self._ports.poll(self.pipeline.links())).time_s < duration_s:
            self.tick, before = tick, self.pipeline.latest
            self.pipeline.feed([tick])
            self._board.take_changes()  # Nobody wants the events, and they must not pile up.
            for name, inspector in self.inspectors.items():
                inspector.feed(tick.time_s, tick.reads.get(name, b""))
            yield None if self.pipeline.latest is before else self.pipeline.latest
            time.sleep(TICK_S)
