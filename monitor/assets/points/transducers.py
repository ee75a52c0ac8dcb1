"""Finds the points' transducers that have died, so that none of them explains a fault away or invents one.

A dead transducer reads what no volts would give, which can look like a true reading. So it is checked against
witnesses: the same machine's other readings. One that they rule out raises CHANNEL_IMPLAUSIBLE, and its readings are
doubted until it reads something again.

This module also finds a cut in the points' own supply, which takes their detection with it and is no fault of theirs.
That raises SUPPLY_INTERRUPTED.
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

SURE_S: Final = 1.5  # One transducer may be so far behind another, so a disagreement must last longer.
RECOVERY_S: Final = 3.0  # Detection is back so long after its supply.
NO_SUPPLY_V: Final = 5.0

COLDEST_POSSIBLE_C: Final = -55.0
HOTTEST_POSSIBLE_C: Final = 85.0
# A dead thermometer reads what no volts would give. That is believed only of a mild temperature that came gradually.
NEAR_NO_VOLTS_C: Final = 0.5
END_OF_RANGE_C: Final = -30.0  # A temperature as low as this is not mild.
JUMP_C: Final = 5.0  # A change of more than this within JUMP_WITHIN_S is not gradual.
JUMP_WITHIN_S: Final = 1.0


class Witnesses(NamedTuple):
    """What the machines' other readings show. Each is shaped (machines, frames)."""

    moving: Flags
    running: Flags  # The motor plainly draws current.
    detected: Flags
    undetected: Flags  # The position reads as neither.

    def of(self, machines: Ints) -> "Witnesses":
        return Witnesses(*(flags[machines] for flags in self))


class Checked(NamedTuple):
    """What the check of the transducers found. The flags are shaped (machines, frames)."""

    verdict: Verdict
    doubts: Ints  # These are the qualities that `Frames.doubting` takes.
    supply_is_cut: Flags  # It stays true for RECOVERY_S after the cut.
    power_without_current: Flags  # The power shows a running motor, and the currents do not.


class _WiredChannel(NamedTuple):
    machine_index: int
    machine_name: str
    channel: str


class _WatchedRole:
    """One role's channels, on all the machines that have it."""

    def __init__(self, reading: str, channels_by_machine: Mapping[str, Sequence[str]], context: Context) -> None:
        self.reading = reading
        self.wired = [
            _WiredChannel(index, name, channel)
            for index, (name, channels) in enumerate(channels_by_machine.items())
            for channel in channels
            if channel in context.rows
        ]
        self.machines = np.array([each.machine_index for each in self.wired], int)
        self.rows = np.array([context.rows[each.channel] for each in self.wired], int)
        # Machines may share a channel, so each machine is a situation of its own in the alarm.
        self.conditions = [
            Condition(each.channel, "CHANNEL_IMPLAUSIBLE", 0.0, each.machine_name) for each in self.wired
        ]
        self._ruled_out = Streaks(len(self.wired))
        self._alive = Streaks(len(self.wired))
        self._dead = Streaks(len(self.wired))
        # A channel whose alarm stood before a restart begins as dead.
        standing = [each.situation in context.standing.get(each.key, ()) for each in self.conditions]
        was_dead = np.array(standing, bool).reshape(-1, 1)
        self._dead.count(was_dead, ~was_dead)

    def dead(self, ruled_out: Flags, alive: Flags) -> Flags:
        """A channel is dead once it has been ruled out for over SURE_S, and until it has been alive for as long."""
        surely_dead = self._ruled_out.run(ruled_out) > frames_in(SURE_S)
        surely_alive = self._alive.run(alive) > frames_in(SURE_S)
        return self._dead.count(surely_dead, reset=surely_alive) > 0


class Transducers:
    def __init__(self, configs: Mapping[str, PointsConfig], context: Context) -> None:
        def watch(reading: str, channels_of: Callable[[PointsConfig], Sequence[str]]) -> _WatchedRole:
            return _WatchedRole(reading, {name: channels_of(config) for name, config in configs.items()}, context)

        def has_both(config: PointsConfig) -> bool:
            return bool(config.currents and config.power and config.power.channel in context.rows)

        self._supply = watch("supply_v", lambda config: _channels(config.supply_voltage))
        self._temperature = watch("temperature_c", lambda config: _channels(config.temperature))
        # A power and the currents beside it are each other's witnesses, so a machine must have both.
        self._power = watch("power_w", lambda config: _channels(config.power) if has_both(config) else ())
        self._currents = watch("current_a", lambda config: config.currents if has_both(config) else ())
        self._roles = (self._supply, self._temperature, self._power, self._currents)
        supply_cuts = [
            Condition(context.station, "SUPPLY_INTERRUPTED", context.hold_s, each.machine_name)
            for each in self._supply.wired
        ]
        self.conditions = [*(condition for role in self._roles for condition in role.conditions), *supply_cuts]
        self._reading_by_condition = [role.reading for role in (*self._roles, self._supply) for _ in role.wired]

        self._channel_count = len(context.rows)
        self._machine_count = len(configs)
        self._idle_w = np.array([configs[each.machine_name].idle_w for each in self._power.wired]).reshape(-1, 1)

        no_volts_c = [context.channels[each.channel].offset for each in self._temperature.wired]
        self._no_volts_c = np.array(no_volts_c).reshape(-1, 1)
        self._earlier_c = Delay(len(no_volts_c), frames_in(JUMP_WITHIN_S), before=np.nan)
        self._jumped = Streaks(len(no_volts_c))

        supplies = len(self._supply.rows)
        self._live_at_rest = Streaks(supplies)
        self._ever_live_at_rest = Streaks(supplies)
        self._detected_without_supply = Streaks(supplies)
        self._detection_has_own_supply = Streaks(supplies)
        self._since_cut = Since(supplies)

    def judge(self, frames: Frames, witnesses: Witnesses) -> Checked:
        levels = [frames.reading(Measure.LEVEL, role.rows) for role in self._roles]
        supply_v, temperature_c, power_w, _ = levels

        supply_witnesses = witnesses.of(self._supply.machines)
        dead_supply_transducers, cut = self._judge_supply(supply_v, supply_witnesses)
        supply_is_cut = np.zeros((self._machine_count, len(frames)), bool)
        supply_is_cut[self._supply.machines] = self._since_cut.frames(cut) <= frames_in(RECOVERY_S)

        draws_power = np.zeros_like(supply_is_cut)
        draws_power[self._power.machines] = power_w > RUNNING_TIMES_IDLE * self._idle_w
        power_without_current = draws_power & ~witnesses.moving
        dead_by_role = [
            dead_supply_transducers,
            self._dead_thermometers(temperature_c),
            self._dead_power_transducers(power_w, witnesses),
            self._dead_current_transducers(power_without_current, witnesses),
        ]

        doubts = np.zeros((self._channel_count, len(frames)), np.int8)
        np.maximum.at(doubts, self._supply.rows, np.where(cut, Quality.NO_SUPPLY, 0).astype(np.int8))
        for role, dead in zip(self._roles, dead_by_role, strict=True):
            for row, dead_frames in zip(role.rows.tolist(), dead, strict=True):
                doubts[row, dead_frames] = Quality.IMPLAUSIBLE

        # SUPPLY_INTERRUPTED holds while the supply is cut and the position reads as neither.
        supply_interrupted = cut & supply_witnesses.undetected
        holds = np.vstack((*dead_by_role, supply_interrupted))
        values = np.vstack((*levels, supply_v))
        observations = np.where(holds, Observation.HOLDS, Observation.HEALTHY)
        observations[np.isnan(values)] = Observation.UNKNOWN

        def evidence(index: int, frame: int) -> Json:
            return {self._reading_by_condition[index]: json_number(values[index, frame], 3)}

        return Checked(Verdict(observations.astype(np.int8), evidence), doubts, supply_is_cut, power_without_current)

    def _judge_supply(self, supply_v: Floats, witnesses: Witnesses) -> tuple[Flags, Flags]:
        """Returns where the supply's transducer is dead, and where the supply itself is cut.

        CHANNEL_IMPLAUSIBLE: it reads nothing, though the motor runs, or though the points are detected and it used to
        read something at rest.

        The supply is cut if it reads nothing, and either used to read something at rest or has taken the detection
        with it. That is not believed of a dead transducer, nor once the detection has been seen to outlive the reading.
        """
        reads_nothing = supply_v < NO_SUPPLY_V
        reads_something = supply_v >= NO_SUPPLY_V
        # A healthy transducer that is wired after the contactor always reads nothing at rest.
        live_at_rest = self._live_at_rest.run(reads_something & ~witnesses.moving) > frames_in(SURE_S)
        ever_live_at_rest = self._ever_live_at_rest.count(live_at_rest, reset=np.zeros_like(reads_nothing)) > 0

        should_read_something = witnesses.moving | (witnesses.detected & ever_live_at_rest)
        dead = self._supply.dead(ruled_out=reads_nothing & should_read_something, alive=reads_something)

        detection_lives_on = self._detected_without_supply.run(reads_nothing & witnesses.detected) > frames_in(SURE_S)
        detection_has_own_supply = self._detection_has_own_supply.count(detection_lives_on, reset=live_at_rest) > 0
        cannot_show_a_cut = dead | detection_has_own_supply
        cut = reads_nothing & ~cannot_show_a_cut & (ever_live_at_rest | witnesses.undetected)
        return dead, cut

    def _dead_thermometers(self, temperature_c: Floats) -> Flags:
        """CHANNEL_IMPLAUSIBLE, at once: the temperature is impossible, or is what no volts would give.

        The latter counts only if the reading jumped there, or if no volts mean the cold end of the thermometer's range.
        """
        known = ~np.isnan(temperature_c)
        impossible = (temperature_c < COLDEST_POSSIBLE_C) | (temperature_c > HOTTEST_POSSIBLE_C)
        at_no_volts = np.abs(temperature_c - self._no_volts_c) < NEAR_NO_VOLTS_C
        jumps = np.abs(temperature_c - self._earlier_c.of(temperature_c)) > JUMP_C
        jumped_there = self._jumped.count(at_no_volts & jumps, reset=known & ~at_no_volts) > 0
        at_the_end_of_range = at_no_volts & (self._no_volts_c <= END_OF_RANGE_C)
        ruled_out = impossible | jumped_there | at_the_end_of_range
        alive = known & ~impossible & ~at_no_volts
        return np.asarray(ruled_out | self._temperature.dead(ruled_out, alive))

    def _dead_power_transducers(self, power_w: Floats, witnesses: Witnesses) -> Flags:
        """CHANNEL_IMPLAUSIBLE: the power reads as idle while the currents show that the motor runs."""
        ruled_out = (power_w < self._idle_w) & witnesses.running[self._power.machines]
        return self._power.dead(ruled_out, alive=power_w >= self._idle_w)

    def _dead_current_transducers(self, power_without_current: Flags, witnesses: Witnesses) -> Flags:
        """CHANNEL_IMPLAUSIBLE: the currents show no throw while the power shows that the motor runs."""
        machines = self._currents.machines
        return self._currents.dead(ruled_out=power_without_current[machines], alive=witnesses.moving[machines])


def _channels(role: Role | None) -> list[str]:
    return [role.channel] if role else []
