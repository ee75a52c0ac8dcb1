"""Follows each set of points live, and says what its throws and its position show."""

from collections.abc import Mapping

import numpy as np

from monitor.alarms.conditions import Condition
from monitor.assets.base.diagnostic import Context, Diagnostic, Verdict, joined
from monitor.assets.base.facts import MAINS_CUT, occupied_fact
from monitor.assets.base.records import AssetRecord
from monitor.assets.base.status import AssetStatus
from monitor.assets.points.config import PointsConfig
from monitor.assets.points.detection import MINUS, NEITHER, PLUS, Detection, Motion, Positions
from monitor.assets.points.machine import GAUGE_TEST, LOOK_BACK_FRAMES, ROWS, SCHEDULE_FRAMES, Beside, Machine
from monitor.assets.points.motors import Motors, Seen
from monitor.assets.points.throw import Flaw
from monitor.assets.points.transducers import Transducers, Witnesses
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Frames, Measure, Quality, Reading
from monitor.core.history import Tape
from monitor.core.json import Json, json_number

_CURRENTS = {0: (), 1: ("current_a",), 3: ("phase_a_a", "phase_b_a", "phase_c_a")}
_BESIDE = {"position_v": "position", "supply_v": "supply_voltage", "temperature_c": "temperature"}  # with their roles
_POSITIONS = {PLUS: "plus", MINUS: "minus", NEITHER: "neither"}
_NO_BLINDNESS = (None, Flaw.FROM_MIDWAY, Flaw.ANOTHER_KIND)


class Points(Diagnostic):
    def __init__(self, assets: Mapping[str, PointsConfig], context: Context) -> None:
        configs = {name: c for name, c in assets.items() if all(channel in context.rows for channel in c.found_in)}
        self._rows = context.rows
        self._machines = [Machine(name, config, context) for name, config in configs.items()]
        self._motors = Motors(self._machines, context)
        self._beside_rows = {key: _rows_of(role, configs, context) for key, role in _BESIDE.items()}
        self._positions = Positions(configs)
        self._with_position = np.flatnonzero(self._beside_rows["position_v"] >= 0)
        self._detection = Detection(
            {self._machines[at].name: self._machines[at].config for at in self._with_position}, context
        )
        self._transducers = Transducers(configs, context)
        self._sections = {at: occupied_fact(c.section) for at, c in enumerate(configs.values()) if c.section}

        of_throws = [
            Condition(name, row.code, 0.0, row.situation, only_logged=row.code == GAUGE_TEST)
            for name in configs
            for row in ROWS
        ]
        self.conditions = [*of_throws, *self._detection.conditions, *self._transducers.conditions]
        self._beside = Tape(len(Beside._fields) * len(configs), LOOK_BACK_FRAMES)
        self._doubts: Ints = np.zeros((len(context.rows), 1), np.int8)  # in the latest frame
        self._sides: Floats = np.full(len(configs), np.nan)

    def judge(self, frames: Frames) -> Verdict:
        seen = self._motors.follow(frames)
        position_v = self._read(frames, "position_v")
        sides = self._positions.of(position_v)
        unpowered = np.broadcast_to(frames.fact(MAINS_CUT), sides.shape)
        doubts: Ints = np.zeros((len(self._rows), len(frames)), np.int8)
        checks = []
        if self._transducers.conditions:
            witnesses = Witnesses(seen.moving, seen.running, self._positions.surely_detected(sides), sides == NEITHER)
            checked = self._transducers.judge(frames, witnesses)
            doubts, checks, unpowered = checked.doubts, [checked.verdict], unpowered | checked.supply_is_cut
            frames, seen = frames.doubting(doubts), seen._replace(unseen=seen.unseen | checked.only_power)
        sides[unpowered] = np.nan

        of_throws, motion = self._judge_throws(frames, seen, sides, unpowered)
        verdicts = [of_throws]
        if len(wired := self._with_position):
            verdicts.append(self._detection.judge(sides[wired], position_v[wired], motion.of(wired)))
            doubts[self._beside_rows["position_v"][wired[unpowered[wired, -1]]], -1] = Quality.NO_SUPPLY
        self._doubts, self._sides = doubts[:, -1:], sides[:, -1]
        return joined([*verdicts, *checks])

    def take_memory(self) -> dict[str, Json]:
        return {machine.name: machine.take_memory() for machine in self._machines if machine.unsaved}

    def obey(self, asset: str, action: str, utc_s: float, arguments: Json) -> str | None:
        machine = next((machine for machine in self._machines if machine.name == asset), None)
        if machine is None or action not in ("relearn", "gauge_test"):
            return None
        machine.unsaved = True
        if action == "relearn":
            machine.judge.relearn()
            return "POINT_RELEARN"
        machine.judge.gauge.announce(utc_s, arguments["minutes"])
        return "POINT_GAUGE_TEST_ANNOUNCED"

    def statuses(self, frames: Frames) -> dict[str, AssetStatus]:
        frames = frames.last().doubting(self._doubts)
        means = frames.values[Measure.TRACE :, :, -1].mean(axis=0).tolist()
        return {machine.name: self._view(at, frames, means) for at, machine in enumerate(self._machines)}

    def _read(self, frames: Frames, key: str) -> Floats:
        rows = self._beside_rows[key]
        return np.where(rows[:, None] >= 0, frames.reading(Measure.LEVEL, rows), np.nan)

    def _judge_throws(self, frames: Frames, seen: Seen, sides: Floats, unpowered: Flags) -> tuple[Verdict, Motion]:
        occupied = np.zeros(sides.shape)
        for at, fact in self._sections.items():
            occupied[at] = frames.fact(fact)
        weather = self._read(frames, "supply_v"), self._read(frames, "temperature_c")
        self._beside.extend(frames.first, np.vstack((sides, *weather, occupied, unpowered)))
        beside = self._beside.between(frames.first - LOOK_BACK_FRAMES, frames.first + len(frames))

        observations = np.zeros((len(self._machines) * len(ROWS), len(frames)), np.int8)
        evidence: dict[tuple[int, int], Json] = {}
        records: list[AssetRecord] = []
        motion = Motion(seen.moving, seen.unseen, np.zeros_like(seen.moving), np.zeros_like(seen.moving))
        scheduled = -frames.first % SCHEDULE_FRAMES < len(frames)
        for at in range(len(self._machines)) if scheduled else seen.sightings:
            own = Beside(*beside[at :: len(self._machines)])
            followed = self._machines[at].follow(frames, seen.sightings.get(at, ()), own)
            for said in followed.said:
                index = at * len(ROWS) + ROWS.index(said.row)
                observations[index, said.frame], evidence[index, said.frame] = said.signal, said.evidence
            records += followed.records
            motion.whole_throw[at, followed.whole_throws] = True
            motion.gauge_slip[at, followed.gauge_slips] = True
        return Verdict(observations, lambda index, frame: evidence[index, frame], records), motion

    def _view(self, at: int, frames: Frames, means: list[float]) -> AssetStatus:
        machine = self._machines[at]
        config, segmenter = machine.config, machine.segmenter
        channels = dict(zip(_CURRENTS[len(config.currents)], config.currents, strict=True))
        if config.power and config.power.channel in self._rows:
            channels["power_w"] = config.power.channel
        readings = {}
        for key, channel in channels.items():
            row = self._rows[channel]
            quality = frames.quality(row)
            readings[key] = Reading(json_number(means[row], 3) if quality == "good" else None, quality)
        readings |= {key: frames.shown(rows[at]) for key, rows in self._beside_rows.items() if rows[at] >= 0}

        undiagnosed = machine.last is not None and machine.last["not_diagnosed"] not in _NO_BLINDNESS
        blind = undiagnosed or any(reading.quality != "good" for reading in readings.values())
        position_is_seen = "position_v" in readings and readings["position_v"].quality == "good"
        position = _POSITIONS.get(self._sides[at]) if position_is_seen else None
        runs_on = segmenter.missed_the_start or segmenter.running_s > config.longest_s
        sound = not runs_on and (position != "neither" or segmenter.moving)
        body = {"moving": segmenter.moving, "position": position, **machine.state}
        return AssetStatus(blind, sound, readings, body | {"last_throw": machine.last})


def _rows_of(role: str, configs: Mapping[str, PointsConfig], context: Context) -> Ints:
    """Returns each machine's row for that role, or -1 where it is not wired."""
    roles = [getattr(config, role) for config in configs.values()]
    return np.array([context.rows.get(role.channel, -1) if role else -1 for role in roles], int)
