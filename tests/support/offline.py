"""Runs the pipeline with no clock: on dumps, or on the ticks that a host would have seen."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from drivers.ad7714.unit_control import UnitControl
from drivers.port import LinkState
from drivers.ticks import Tick
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.config.validation import validated
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.replay import replay_dumps
from monitor.simulation.devices import device_of
from monitor.simulation.loading import check_scenario
from monitor.simulation.play import dump
from monitor.simulation.scenario import Scenario
from monitor.simulation.simulated_station import SimulatedStation
from monitor.sources.ad7714.config import inputs_of
from tests.support.stations import config_of, tables
from tests.support.virtual_bus import VirtualBus


def seconds(time):
    return datetime.fromisoformat(time).timestamp()


@dataclass
class Outcome:
    events: list
    records: list
    pipeline: Pipeline
    states: list  # (time, assets)

    @property
    def story(self):
        return [(event.code, event.state) for event in self.events]

    @property
    def throws(self):
        return [report.body for report in self.records if report.topic == "throws"]

    @property
    def passages(self):
        return [report.body for report in self.records if report.topic == "passages"]

    @property
    def changes(self):
        return [record for record in self.records if record.topic == "changes"]

    def states_of(self, asset):
        return [change.body["state"] for change in self.changes if change.asset == asset]

    def when(self, code, state="raised"):
        (event,) = (event for event in self.events if (event.code, event.state) == (code, state))
        return seconds(event.time)

    def asset_at(self, time_s, name="1P"):
        return next(assets for at_s, assets in self.states if at_s >= time_s)[name]


def station_of(data, scenario):
    config, scenario = config_of(data or tables()), validated(Scenario, scenario)
    check_scenario(scenario, config)
    return SimulatedStation(config, scenario)


def judge_dumps(data, dumps):
    board, made, states = Board("east", CATALOGUE), [], []
    for pipeline, records in replay_dumps(config_of(data), board, {unit: iter(b) for unit, b in dumps.items()}):
        made += records
        states.append((pipeline.time_s, pipeline.assets()))
    return Outcome(board.take_changes().events, made, pipeline, states)


def simulate(duration_s, data=None, scenario=None, /, **more):
    data = data or tables()
    station = station_of(data, (scenario or {}) | more)
    return judge_dumps(data, {unit: dump(station, unit, duration_s) for unit in data["units"]})


class VirtualHost:
    """Polls simulated units as the daemon does, with jitter, and sends them its control words."""

    def __init__(self, data=None, memory=None, **scenario):
        station = station_of(data, scenario)
        self.config = config = station.config
        units = config.settings.units
        self.units = {n: device_of(station, [n]) for n, unit in units.items() if unit.type != "modbus"}
        self._controls = {
            n: UnitControl(u.rate_hz, inputs_of(config.channels_of(n))) for n, u in units.items() if u.type == "ad7714"
        }
        on_buses = [list(on_port) for on_port in config.devices_by_port().values() if on_port.keys() - self.units]
        self.buses = [VirtualBus(station, names) for names in on_buses]
        self._open = set()
        self._random = np.random.default_rng(5)
        self.board = Board("east", CATALOGUE, memory=memory)
        self.pipeline = Pipeline(config, self.board)
        self.ticks = [Tick(0.0, 0.0)]
        self.utc_offset_s = 0.0
        self.outcome = Outcome([], [], self.pipeline, [])

    def run(self, until_s, ticks_at_once=16):
        while self.ticks[-1].time_s < until_s:
            ticks = [self._poll() for _ in range(ticks_at_once)]
            self.outcome.records += self.pipeline.feed(ticks)
            self.outcome.states.append((self.pipeline.time_s, self.pipeline.assets()))
        self.outcome.events += self.board.take_changes().events
        return self.outcome

    def _poll(self):
        tick = Tick(round(self.ticks[-1].time_s + self._random.uniform(0.05, 0.055), 4), self.utc_offset_s)
        self.ticks.append(tick)
        for bus in self.buses:
            bus.fill(tick)
        for name, unit in self.units.items():
            data = unit.advance(tick.time_s - self._random.uniform(0, 0.016))
            if unit.has("unplug"):
                tick.absent[name] = "no such device"
                self._open.discard(name)
                continue
            opened = name not in self._open
            self._open.add(name)
            if opened:
                unit.power_cycle()
            elif data:
                tick.reads[name] = data
            if name not in self._controls:
                continue
            link = self.pipeline.links()[name]
            working = link.state is LinkState.OK
            if words := self._controls[name].words(tick.time_s, opened, bool(data), working, link.has_answered):
                tick.sent[name] = b"".join(word.encode() for word in words)
                unit.receive(tick.sent[name])
        return tick
