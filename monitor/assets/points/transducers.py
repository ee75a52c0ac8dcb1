"""Finds the points' transducers that have died, so that none of them explains a fault away or invents one.

It also finds a cut in the points' own supply, which takes their detection with it and is no fault of theirs.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.conditions import Condition, Observation
from monitor.assets.base.diagnostic import Context, Verdict
from monitor.assets.base.roles import Role
from monitor.assets.points.config import PointsConfig
from monitor.assets.points.motors import RUNNING_TIMES_IDLE
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Frames, Measure, Quality, frames_in
from monitor.core.history import Delay, Since
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

SURE_S: Final = 1.5  # One transducer may be so far behind another.
RECOVERY_S: Final = 3.0  # Detection is back so long after its supply.
NO_SUPPLY_V: Final = 5.0
POSSIBLE_C: Final = (-55.0, 85.0)
# A dead thermometer reads what no volts would give. That is believed only of a mild temperature that came gradually.
AT_NO_VOLTS_C: Final = 0.5
END_OF_RANGE_C: Final = -30.0
JUMP_C: Final = 5.0
JUMP_WITHIN_S: Final = 1.0


class Witnesses(NamedTuple):
    """Each is shaped (machines, frames)."""

    moving: Flags
    running: Flags  # The motor plainly draws current.
    detected: Flags
    undetected: Flags  # The position reads as neither.


class Checked(NamedTuple):
    verdict: Verdict
    doubts: Ints  # For `Frames.doubting`.
    supply_is_cut: Flags  # (machines, frames), as is the next
    only_power: Flags  # The power shows a running motor, and the currents do not.


class _Wired(NamedTuple):
    at: int  # the machine's place
    name: str
    channel: str


class _Watched:
    """One role's channels. Each that has been ruled out stays in doubt until it reads something again."""

    def __init__(self, reading: str, channels: Mapping[str, Sequence[str]], context: Context) -> None:
        """`channels` has those of each machine, which may be none."""
        wired = [
            _Wired(at, name, channel)
            for at, (name, own) in enumerate(channels.items())
            for channel in own
            if channel in context.rows
        ]
        self.reading, self.wired = reading, wired
        self.machines = np.array([each.at for each in wired], int)
        self.rows = np.array([context.rows[each.channel] for each in wired], int)
        # Machines may share a channel, so each has a facet of its own in the alarm.
        self.conditions = [Condition(each.channel, "CHANNEL_IMPLAUSIBLE", 0.0, each.name) for each in wired]
        self._suspected, self._dead, self._alive = (Streaks(len(wired)) for _ in range(3))
        stood = np.array([c.situation in context.standing.get(c.key, ()) for c in self.conditions], bool).reshape(-1, 1)
        self._dead.count(stood, ~stood)

    def dead(self, ruled_out: Flags, alive: Flags) -> Flags:
        sure = self._suspected.run(ruled_out) > frames_in(SURE_S)
        return self._dead.count(sure, self._alive.run(alive) > frames_in(SURE_S)) > 0


class Transducers:
    def __init__(self, configs: Mapping[str, PointsConfig], context: Context) -> None:
        def watch(reading: str, channels_of: Callable[[PointsConfig], Sequence[str]]) -> _Watched:
            return _Watched(reading, {name: channels_of(config) for name, config in configs.items()}, context)

        def has_both(config: PointsConfig) -> bool:
            return bool(config.currents and config.power and config.power.channel in context.rows)

        self._supply = watch("supply_v", lambda config: _channel(config.supply_voltage))
        self._temperature = watch("temperature_c", lambda config: _channel(config.temperature))
        # A power and the currents beside it are each other's witnesses.
        self._power = watch("power_w", lambda config: _channel(config.power) if has_both(config) else ())
        self._currents = watch("current_a", lambda config: config.currents if has_both(config) else ())
        self._watched = (self._supply, self._temperature, self._power, self._currents)
        cuts = [
            Condition(context.station, "SUPPLY_INTERRUPTED", context.hold_s, each.name) for each in self._supply.wired
        ]
        self.conditions = [*(condition for watched in self._watched for condition in watched.conditions), *cuts]

        self._shape = len(context.rows), len(configs)
        self._idle_w = np.array([configs[each.name].idle_w for each in self._power.wired]).reshape(-1, 1)
        no_volts_c = [context.channels[each.channel].offset for each in self._temperature.wired]
        self._no_volts_c = np.array(no_volts_c).reshape(-1, 1)
        self._earlier_c = Delay(len(no_volts_c), frames_in(JUMP_WITHIN_S), before=np.nan)
        self._jumped = Streaks(len(no_volts_c))
        supplies = len(self._supply.rows)
        self._resting, self._had_supply, self._lives_on, self._no_witness = (Streaks(supplies) for _ in range(4))
        self._since_cut = Since(supplies)

    def judge(self, frames: Frames, witnesses: Witnesses) -> Checked:
        channels, machines = self._shape
        doubts = np.zeros((channels, len(frames)), np.int8)
        supply_is_cut = np.zeros((machines, len(frames)), bool)
        levels = [frames.reading(Measure.LEVEL, watched.rows) for watched in self._watched]
        supply_v, temperature_c, power_w, _ = levels

        supply_is_dead, cut, cut_signals = self._judge_supply(supply_v, _of(witnesses, self._supply.machines))
        supply_is_cut[self._supply.machines] = self._since_cut.frames(cut) <= frames_in(RECOVERY_S)
        np.maximum.at(doubts, self._supply.rows, np.where(cut, Quality.NO_SUPPLY, 0).astype(np.int8))
        no_power = (power_w < self._idle_w) & witnesses.running[self._power.machines]
        draws_power = np.zeros_like(supply_is_cut)
        draws_power[self._power.machines] = power_w > RUNNING_TIMES_IDLE * self._idle_w
        only_power = draws_power & ~witnesses.moving
        dead = [
            supply_is_dead,
            self._dead_thermometers(temperature_c),
            self._power.dead(no_power, power_w >= self._idle_w),
            self._currents.dead(only_power[self._currents.machines], witnesses.moving[self._currents.machines]),
        ]
        for watched, flags in zip(self._watched, dead, strict=True):
            for row, is_dead in zip(watched.rows.tolist(), flags, strict=True):
                doubts[row, is_dead] = Quality.IMPLAUSIBLE

        values = np.vstack((*levels, supply_v))
        keys = [watched.reading for watched in (*self._watched, self._supply) for _ in watched.rows]
        observations = np.vstack(
            (*(np.where(flags, Observation.HOLDS, Observation.HEALTHY) for flags in dead), cut_signals)
        )
        observations[np.isnan(values)] = Observation.UNKNOWN

        def evidence(index: int, frame: int) -> Json:
            return {keys[index]: json_number(values[index, frame], 3)}

        return Checked(Verdict(observations.astype(np.int8), evidence), doubts, supply_is_cut, only_power)

    def _judge_supply(self, supply_v: Floats, witnesses: Witnesses) -> tuple[Flags, Flags, Ints]:
        """Returns where its transducer is dead, where the supply may be cut, and the signals of a cut."""
        nothing, something = supply_v < NO_SUPPLY_V, supply_v >= NO_SUPPLY_V
        # A transducer that is wired after the contactor reads nothing at rest, and is sound.
        live_at_rest = self._resting.run(something & ~witnesses.moving) > frames_in(SURE_S)
        had_supply = self._had_supply.count(live_at_rest, np.zeros_like(nothing)) > 0
        dead = self._supply.dead(nothing & (witnesses.moving | (witnesses.detected & had_supply)), something)
        detection_lives_on = self._lives_on.run(nothing & witnesses.detected) > frames_in(SURE_S)
        no_witness = dead | (self._no_witness.count(detection_lives_on, live_at_rest) > 0)
        cut = nothing & ~no_witness & (had_supply | witnesses.undetected)
        return dead, cut, np.where(cut & witnesses.undetected, Observation.HOLDS, Observation.HEALTHY)

    def _dead_thermometers(self, temperature_c: Floats) -> Flags:
        at_no_volts = np.abs(temperature_c - self._no_volts_c) < AT_NO_VOLTS_C
        jump = at_no_volts & (np.abs(temperature_c - self._earlier_c.of(temperature_c)) > JUMP_C)
        jumped_there = self._jumped.count(jump, ~at_no_volts & ~np.isnan(temperature_c)) > 0
        impossible = (temperature_c < POSSIBLE_C[0]) | (temperature_c > POSSIBLE_C[1])
        ruled_out = impossible | jumped_there | (at_no_volts & (self._no_volts_c <= END_OF_RANGE_C))
        alive = ~impossible & ~at_no_volts & ~np.isnan(temperature_c)
        return np.asarray(ruled_out | self._temperature.dead(ruled_out, alive))


def _channel(role: Role | None) -> list[str]:
    return [role.channel] if role else []


def _of(witnesses: Witnesses, machines: Ints) -> Witnesses:
    return Witnesses(*(flags[machines] for flags in witnesses))
