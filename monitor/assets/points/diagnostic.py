"""Follows each set of points live, and says what its throws and its position show.

Each call goes through four steps. `Motors` finds the throws. `Transducers` rules out the readings that cannot be true.
Each `Machine` then judges its throws, and `Detection` judges the positions.
"""

from collections.abc import Mapping
from typing import Final

import numpy as np

from monitor.alarms.conditions import Condition
from monitor.assets.base.diagnostic import Context, Diagnostic, Verdict, joined
from monitor.assets.base.facts import MAINS_CUT, occupied_fact
from monitor.assets.base.records import AssetRecord
from monitor.assets.base.status import AssetStatus
from monitor.assets.points.config import PointsConfig
from monitor.assets.points.detection import NEITHER, POSITION_NAMES, Detection, Motion, PositionReader
from monitor.assets.points.machine import (
    CONDITION_KEYS,
    GAUGE_TEST,
    LOOK_BACK_FRAMES,
    Machine,
    OtherReadings,
    frames_until_schedule_check,
)
from monitor.assets.points.motors import MotorActivity, Motors
from monitor.assets.points.throw import Flaw
from monitor.assets.points.transducers import Transducers, Witnesses
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Frames, Measure, Quality, Reading
from monitor.core.history import Tape
from monitor.core.json import Json, json_number

_CURRENT_READINGS_BY_COUNT: Final = {0: (), 1: ("current_a",), 3: ("phase_a_a", "phase_b_a", "phase_c_a")}
_ROLES_BY_READING: Final = {
    "position_v": "position",
    "position_minus_v": "position_minus",
    "supply_v": "supply_voltage",
    "temperature_c": "temperature",
}
_NOT_WIRED: Final = -1  # This stands in place of a row.
# A throw that was not diagnosed for one of these reasons was still seen well.
_FLAWS_OF_A_WELL_SEEN_THROW: Final = (None, Flaw.FROM_MIDWAY, Flaw.ANOTHER_KIND)


class Points(Diagnostic):
    def __init__(self, assets: Mapping[str, PointsConfig], context: Context) -> None:
        configs = {
            name: config
            for name, config in assets.items()
            if all(channel in context.rows for channel in config.motor_channels)
        }
        self._rows = context.rows
        self._machines = [Machine(name, config, context) for name, config in configs.items()]
        self._motors = Motors(self._machines, context)
        self._rows_by_reading = {key: _rows_of(role, configs, context) for key, role in _ROLES_BY_READING.items()}
        self._position_reader = PositionReader(configs)
        self._with_position = np.flatnonzero(self._rows_by_reading["position_v"] != _NOT_WIRED)
        with_position = [self._machines[index] for index in self._with_position]
        self._detection = Detection({machine.name: machine.config for machine in with_position}, context)
        self._transducers = Transducers(configs, context)
        self._occupancy_facts = {
            index: occupied_fact(config.section) for index, config in enumerate(configs.values()) if config.section
        }

        throw_conditions = [
            Condition(name, key.code, 0.0, key.situation, only_logged=key == GAUGE_TEST)
            for name in configs
            for key in CONDITION_KEYS
        ]
        self.conditions = [*throw_conditions, *self._detection.conditions, *self._transducers.conditions]
        self._other_readings = Tape(len(OtherReadings._fields) * len(configs), LOOK_BACK_FRAMES)
        self._latest_doubts: Ints = np.zeros((len(context.rows), 1), np.int8)
        self._latest_positions: Floats = np.full(len(configs), np.nan)

    def judge(self, frames: Frames) -> Verdict:
        activity = self._motors.follow(frames)
        position_v = self._read(frames, "position_v")
        minus_relay_v = self._read(frames, "position_minus_v") if len(self._position_reader.with_two_relays) else None
        positions = self._position_reader.positions(position_v, minus_relay_v)
        unpowered = np.broadcast_to(frames.fact(MAINS_CUT), positions.shape)

        doubts: Ints = np.zeros((len(self._rows), len(frames)), np.int8)
        transducer_verdicts = []
        if self._transducers.conditions:
            detected = self._position_reader.surely_detected(positions)
            witnesses = Witnesses(activity.moving, activity.running, detected, undetected=positions == NEITHER)
            checked = self._transducers.judge(frames, witnesses)
            transducer_verdicts.append(checked.verdict)
            doubts = checked.doubts
            frames = frames.doubting(doubts)
            unpowered = unpowered | checked.supply_is_cut
            activity = activity._replace(unseen=activity.unseen | checked.power_without_current)
        positions[unpowered] = np.nan  # The detection has no supply then, and says nothing of the blades.

        throw_verdict, motion = self._judge_throws(frames, activity, positions, unpowered)
        verdicts = [throw_verdict]
        wired = self._with_position
        if len(wired):
            readings = {"position_v": position_v[wired]}
            if minus_relay_v is not None:
                readings["position_minus_v"] = minus_relay_v[wired]
            verdicts.append(self._detection.judge(positions[wired], readings, motion.of(wired)))
            unpowered_now = wired[unpowered[wired, -1]]
            doubts[self._rows_by_reading["position_v"][unpowered_now], -1] = Quality.NO_SUPPLY
        self._latest_doubts = doubts[:, -1:]
        self._latest_positions = positions[:, -1]
        return joined([*verdicts, *transducer_verdicts])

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
        frames = frames.last().doubting(self._latest_doubts)
        trace_means = frames.values[Measure.TRACE :, :, -1].mean(axis=0).tolist()
        return {machine.name: self._status(index, frames, trace_means) for index, machine in enumerate(self._machines)}

    def _read(self, frames: Frames, reading: str) -> Floats:
        """Returns that reading of every machine, with NaN where it is not wired."""
        rows = self._rows_by_reading[reading]
        return np.where(rows[:, None] != _NOT_WIRED, frames.reading(Measure.LEVEL, rows), np.nan)

    def _judge_throws(
        self, frames: Frames, activity: MotorActivity, positions: Floats, unpowered: Flags
    ) -> tuple[Verdict, Motion]:
        machine_count = len(self._machines)
        others = self._other_readings_with_their_past(frames, positions, unpowered)
        observations = np.zeros((machine_count * len(CONDITION_KEYS), len(frames)), np.int8)
        evidence: dict[tuple[int, int], Json] = {}
        records: list[AssetRecord] = []
        motion = Motion(
            activity.moving,
            activity.unseen,
            whole_throw=np.zeros_like(activity.moving),
            gauge_slip=np.zeros_like(activity.moving),
        )

        # A machine at rest has nothing to say, unless its gauge test's schedule is due for a check.
        schedule_is_due = frames_until_schedule_check(frames) < len(frames)
        indexes = range(machine_count) if schedule_is_due else activity.sightings.keys()
        for index in indexes:
            own_readings = OtherReadings(*others[index::machine_count])
            outcome = self._machines[index].follow(frames, activity.sightings.get(index, ()), own_readings)
            for observed in outcome.observed:
                row = index * len(CONDITION_KEYS) + CONDITION_KEYS.index(observed.condition)
                observations[row, observed.frame] = observed.observation
                evidence[row, observed.frame] = observed.evidence
            records += outcome.records
            motion.whole_throw[index, outcome.whole_throw_frames] = True
            motion.gauge_slip[index, outcome.gauge_slip_frames] = True
        return Verdict(observations, lambda row, frame: evidence[row, frame], records), motion

    def _other_readings_with_their_past(self, frames: Frames, positions: Floats, unpowered: Flags) -> Floats:
        """Returns a block of rows for each field of `OtherReadings`. Each block has a row for each machine."""
        occupied = np.zeros(positions.shape)
        for index, fact in self._occupancy_facts.items():
            occupied[index] = frames.fact(fact)
        supply_v = self._read(frames, "supply_v")
        temperature_c = self._read(frames, "temperature_c")
        self._other_readings.extend(frames.first, np.vstack((positions, supply_v, temperature_c, occupied, unpowered)))
        return self._other_readings.between(frames.first - LOOK_BACK_FRAMES, frames.first + len(frames))

    def _status(self, index: int, frames: Frames, trace_means: list[float]) -> AssetStatus:
        machine = self._machines[index]
        segmenter, last_throw = machine.segmenter, machine.last_throw
        readings = self._readings(index, frames, trace_means)

        badly_seen = last_throw is not None and last_throw["not_diagnosed"] not in _FLAWS_OF_A_WELL_SEEN_THROW
        blind = badly_seen or any(reading.quality != "good" for reading in readings.values())
        position_is_seen = "position_v" in readings and readings["position_v"].quality == "good"
        position = POSITION_NAMES.get(self._latest_positions[index]) if position_is_seen else None
        runs_on = segmenter.missed_the_start or segmenter.running_s > machine.config.longest_s
        undetected_at_rest = position == "neither" and not segmenter.moving
        healthy = not runs_on and not undetected_at_rest
        details = {"moving": segmenter.moving, "position": position, **machine.saved_state, "last_throw": last_throw}
        return AssetStatus(blind, healthy, readings, details)

    def _readings(self, index: int, frames: Frames, trace_means: list[float]) -> dict[str, Reading]:
        config = self._machines[index].config
        channels = dict(zip(_CURRENT_READINGS_BY_COUNT[len(config.currents)], config.currents, strict=True))
        if config.power and config.power.channel in self._rows:
            channels["power_w"] = config.power.channel
        readings = {}
        for key, channel in channels.items():
            row = self._rows[channel]
            quality = frames.quality(row)
            readings[key] = Reading(json_number(trace_means[row], 3) if quality == "good" else None, quality)
        relays = {"position_v": config.position, "position_minus_v": config.position_minus}
        for key, rows in self._rows_by_reading.items():
            if rows[index] != _NOT_WIRED:
                relay = relays.get(key)
                readings[key] = frames.shown(rows[index], **(relay.contact_limits if relay else {}))
        return readings


def _rows_of(role_name: str, configs: Mapping[str, PointsConfig], context: Context) -> Ints:
    """Returns each machine's row for that role, or _NOT_WIRED."""
    roles = [getattr(config, role_name) for config in configs.values()]
    return np.array([context.rows.get(role.channel, _NOT_WIRED) if role else _NOT_WIRED for role in roles], int)
