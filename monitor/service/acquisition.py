"""The live loop for one configuration: ports to pipeline, and what comes of it to the outbox and the publisher."""

import asyncio
from collections.abc import Mapping

import structlog

from drivers.ticks import TICK_S
from monitor.alarms.catalogue import MONITOR_CODES
from monitor.alarms.events import Event
from monitor.alarms.muting import keep_time
from monitor.assets.base.records import AssetRecord
from monitor.assets.base.status import AssetState
from monitor.config.model import Config
from monitor.core.frames import FRAME_S
from monitor.core.json import Json
from monitor.pipeline.pipeline import Pipeline
from monitor.process.systemd import Watchdog
from monitor.service.outbox import Outbox
from monitor.service.overload import OverloadWatch
from monitor.service.ports import Ports
from monitor.service.publisher import Publisher
from monitor.service.recorder import Recorder
from monitor.storage.hourly_summary import HourlySummary

log = structlog.get_logger()

SHOW_S = 0.5
# Judging two frames costs little more than judging one, so a frame is left until it is this old. The frames of a
# source that cancels hum are older than that when they come, and so are delayed no further.
GATHER_S = 0.15
# This share of a long tick's time is left to the journal and the publisher, or they would fall behind unseen.
YIELD_SHARE = 0.5


class Acquisition:
    def __init__(self, config: Config, outbox: Outbox, publisher: Publisher) -> None:
        self._outbox = outbox
        self._publisher = publisher
        self._ports = Ports(config)
        self._ticks = [self._ports.now()]
        self.pipeline = Pipeline(config, outbox.board, self._ticks[0])
        self.recorder = Recorder(config, outbox)
        self.assets: Mapping[str, AssetState] = {}
        self.units: Mapping[str, Json] = {}
        self.now_s = 0.0

        self._summary = HourlySummary()
        self._overload_watch = OverloadWatch()
        publisher.use_config(config)
        publisher.commands.pipeline = self.pipeline
        self._withdraw_what_is_not_watched()
        outbox.collect()
        self._show()

    async def run(self, until: asyncio.Event) -> None:
        watchdog = Watchdog()
        show_s, judged = 0.0, False
        clock = asyncio.get_running_loop().time
        try:
            while not until.is_set():
                began_s = clock()
                self._ticks.append(self._ports.poll(self.pipeline.links()))
                self._overload_watch.polled(self._ticks[-1].time_s, self._publisher.held_up_s)
                if judged:  # The next frame is two ticks away, so this tick is free for other work.
                    judged = False
                elif self._ticks[-1].time_s >= self.pipeline.time_s + FRAME_S + GATHER_S:
                    before_s = self.pipeline.time_s
                    if self._feed():
                        show_s = 0.0
                    judged = self.pipeline.time_s > before_s
                    watchdog.progress(self.pipeline.time_s)
                if not judged and self.now_s >= show_s:
                    show_s = self.now_s + SHOW_S
                    self._show()
                took_s = clock() - began_s
                await asyncio.sleep(max(TICK_S - took_s, YIELD_SHARE * took_s))
            if self._ticks:
                self._feed()
            self._publisher.commands.pipeline = None
            self._pass_on(self.pipeline.finish())
            self._outbox.collect(spans=self._summary.spans())
            await self.recorder.close()
        finally:
            await self._ports.close()
        self._publisher.show(self.pipeline.states(blind=True), self.units, 0)

    def _withdraw_what_is_not_watched(self) -> None:
        """Such an alarm could never clear. The monitor's own are watched by the service, and not by the pipeline."""
        board = self._outbox.board
        watched = self.pipeline.watches() | {(board.station, code) for code in MONITOR_CODES}
        for key in [key for key in board.alarms if key not in watched]:
            board.withdraw(key, self._outbox.clock())

    def _feed(self) -> bool:
        """Returns whether there were events."""
        ticks, self._ticks = self._ticks, []
        self.now_s = ticks[-1].time_s
        events = self._pass_on(self.pipeline.feed(ticks))
        self.recorder.add(ticks, any(event.state == "raised" for event in events))
        return bool(events)

    def _pass_on(self, records: list[AssetRecord]) -> list[Event]:
        self._publisher.send_records(records)
        keep_time(self._outbox.board, self._outbox.clock())
        events = self._outbox.collect(records)
        if events or records:
            self._outbox.collect(spans=self._summary.to_write_with_news(self.pipeline.utc_s(), bool(events)))
        return events

    def _show(self) -> None:
        units = self.pipeline.units()
        for name, health in units.items():
            if name in self.units and health["state"] != self.units[name]["state"]:
                write = log.info if health["state"] in ("ok", "starting") else log.warning
                write(f"unit is {health['state']}", unit=name, rate_hz=health["rate_hz"])
        self._outbox.set_own_alarm("MONITOR_OVERLOADED", self._overload_watch.overload)
        self.assets, self.units = self._overload_watch.marked(self.pipeline.states()), units
        self._publisher.show(self.assets, units, self.now_s)
        self._outbox.collect(spans=self._summary.note(self.pipeline.utc_s(), self.assets))
