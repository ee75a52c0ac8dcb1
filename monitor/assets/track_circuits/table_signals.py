"""Reads the fault table for the alarm layer, allowing for all that a healthy station does.

The table judges one moment. Three things are added to it here:

- Waits. Every train takes the levels through zones that are faults to stay in, and each relay lags the one before it.
- Explanations. A row is passed over where it is only the effect of another fault, or of a train beside the circuit.
- Spells that show only by their ending, such as a level that went back the way it came.
"""

from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.conditions import Condition, Observation
from monitor.alarms.hold import MAX_WAIT_S
from monitor.assets.track_circuits import relays, traffic
from monitor.assets.track_circuits.criteria import CODE_WINDOW_S, HYSTERESIS, QUANTITIES, CriteriaReader
from monitor.assets.track_circuits.neighbours import Surroundings
from monitor.assets.track_circuits.passages import DEPTH, MAX_BRIEF_S
from monitor.assets.track_circuits.relays import IgnoredShunts, MissedTrains
from monitor.assets.track_circuits.stays import Movement, Stays
from monitor.assets.track_circuits.table import (
    ANY,
    CLEAR,
    FAULTS,
    REPAIRS,
    SHUNTED,
    Criteria,
    against,
    bits,
    touching,
)
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, frames_in
from monitor.core.history import Since
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

RELAY_FLOOR_V: Final = 0.3
SHORTEST_VISIT_S: Final = 0.4  # A surge is over sooner.
LONGEST_VISIT_S: Final = 15.0  # A train that comes near and backs away takes longer.
SAG_SETTLES_S: Final = 1.0  # The levels are back so long after the mains.


class _Visit(NamedTuple):
    row: str
    depth: float  # How far past the zone's edge it must reach, as a share of the edge. Noise reaches less far.


# By criterion, the zone that was visited and the zone from which the level came.
_VISITS: Final = {
    ("k3", "32", "33"): _Visit("FR5", 0.02),
    ("k3", "34", "33"): _Visit("FR6", 0.02),
    **{("k3", "35", zone): _Visit("FR7:clear", 0.02) for zone in ("31", "32", "33", "34")},
    **{("k3", "35", zone): _Visit("FR7:occupied", 0.1) for zone in ("36", "37")},
    ("k4", "43", "42"): _Visit("FR12:clear", 0.02),
    ("k4", "43", "44"): _Visit("FR12:occupied", 0.1),
}
# A clear level that steps by so much is no noise, however little it crosses the edge.
STEP_SHARE: Final = 0.1
_BY_A_STEP: Final = ("FR6", "FR7:clear")
OF_A_LOW_RECEIVER: Final = ("FR6", "FR7", "FR8")
_OF_A_SAG: Final = ("FR1", "FR2", "FR3", "FR4", "FR12", "FR13", "FR14", "GENERATOR_LEVEL")

ROWS: Final = list(REPAIRS)
_CODES = [row.partition(":")[0] for row in ROWS]
FAULT_OF: Final = {row: row if row in FAULTS else code for row, code in zip(ROWS, _CODES, strict=True)}
_PLACES = {code: [at for at, other in enumerate(_CODES) if other == code] for code in _CODES}
_TOUCHING = touching(FAULTS[fault] for fault in FAULT_OF.values())
_AGAINST_REPAIRS = against(cells for rows in REPAIRS.values() for cells in rows)
_FIRST_REPAIRS = np.cumsum([0, *map(len, REPAIRS.values())])[:-1]
_BY_STATE = np.array([row not in FAULTS for row in ROWS])[:, None, None]
_WHILE_OCCUPIED = np.array([row.endswith(":occupied") for row in ROWS])[:, None, None]
_HOLDING: Final = (Observation.HOLDS, Observation.HOLDS_MOVING, Observation.HOLDS_ELSEWHERE)
_RELAY_LAG, _OCCUPANCY_LAG = frames_in(relays.TRACK_RELAY_LAG_S), frames_in(relays.OCCUPANCY_LAG_S)
_YIELDS_TO: Final = {"GENERATOR_LEVEL": ("FR1", "FR2"), "FR5": ("FR4",)}


def condition(asset: str, row: str, hold_s: float) -> Condition:
    code, _, situation = row.partition(":")
    return Condition(
        asset,
        code,
        max(0.0, hold_s - CODE_WINDOW_S) if code == "FR14" else hold_s,  # that reading has looked back so far already
        situation,
        # A clear level that is too low leaves the relays down, and a sound shunt says nothing of that.
        clears_all=row not in FAULTS and row != "FR7:occupied",
        yields_to=_YIELDS_TO.get(code, ()),
        severity="major" if situation == "down" else None,  # a relay down on a clear line fails on the safe side
    )


class TableReading(NamedTuple):
    observations: Ints  # (ROWS, circuits, frames)
    held: dict[str, Flags]  # by fault, as the bare table has it
    spells: dict[tuple[str, int, int], Json]  # The readings of each CAME_AND_WENT, by row, circuit and frame.


class _Lasted(NamedTuple):
    """For how many frames each state has been seen without a break."""

    clear: Ints
    shunted: Ints
    relay_up: Ints
    relay_down: Ints
    generator_out: Ints
    filter_out: Ints


_STATES: Final = (CLEAR, SHUNTED, {"k4": bits("42")}, {"k4": bits("44")}, {"k1": bits("0")}, {"k2": bits("0")})
_AGAINST_STATES, _TOUCHING_STATES = against(_STATES), touching(_STATES)


class TableSignals:
    def __init__(self, reader: CriteriaReader, pulled_from_outside: Flags, hold_s: float) -> None:
        self._pulled_from_outside = pulled_from_outside[:, None]
        self._reader = reader
        self._hold = frames_in(hold_s)
        count = len(reader.edges["k3"])
        self._receivers = Stays(reader.edges["k3"], reader.edges["k3"][:, 1:2] / 2, hold_s)
        self._relays = Stays(reader.edges["k4"], np.full((count, 1), RELAY_FLOOR_V), hold_s)
        self._states = Streaks(len(_STATES) * count)
        self._in_between = Streaks(count)
        self._sag, self._since_sag, self._since_disturbed = Streaks(1), Since(1), Since(count)
        self._ignored_shunts, self._poor_shunt = IgnoredShunts(count), Streaks(count)
        self._missed_by_relay = MissedTrains(count, relays.TRACK_RELAY_NOTICES_S, relays.TRACK_RELAY_LAG_S)
        self._missed_by_occupancy = MissedTrains(count, relays.OCCUPANCY_NOTICES_S, relays.OCCUPANCY_LAG_S)

    def judge(
        self, readings: dict[str, Floats], around: Surroundings, unfed: Flags, train_beside: Flags
    ) -> TableReading:
        criteria = self._reader.criteria(readings)
        held = criteria.faults()
        lasted = self._lasted(criteria)
        receivers, track_relays = self._receivers.follow(readings["k3"]), self._relays.follow(readings["k4"])
        # A step into the forbidden zone just as a train comes is that train, even if no relay drops for it.
        between = criteria.certain({"k3": bits("35")})
        came_with_a_train = receivers.stepped_in & receivers.just_entered & train_beside
        poor_shunt = self._poor_shunt.count(came_with_a_train, ~between) > 0
        observations = self._bare_signals(readings, criteria, held, _is_occupied(criteria) | poor_shunt)

        self._wait_for_trains(observations, criteria, lasted, receivers, track_relays)
        relay_up = criteria.certain({"k4": bits("42")})
        ignored, surely = self._ignored_shunts.follow(criteria.certain(SHUNTED), between, relay_up)
        mismatch = observations[ROWS.index("RELAY_MISMATCH:up")]
        mismatch[ignored & between] = Observation.HOLDS_MOVING
        mismatch[surely] = Observation.HOLDS
        # A shunting move that no circuit shows can take minutes to come in, so its wait has no limit but its progress.
        approaching = self._pulled_from_outside & receivers.creeping & (lasted.shunted == 0)
        _change(
            observations,
            ("FR6", "FR7"),
            approaching & ~receivers.just_entered,
            dict.fromkeys(_HOLDING, Observation.NEITHER),
        )
        # A circuit that has long shown neither state may be unable to clear. A sound shunt is no repair of that.
        in_between = self._in_between.count(between, lasted.clear > 0)
        occupied = observations[ROWS.index("FR7:occupied")]
        occupied[(occupied == Observation.HEALTHY) & (in_between > frames_in(MAX_WAIT_S))] = Observation.NEITHER
        # A sag that is over within the hold time is FR15's own spell, and no spell of all that sags with it.
        sagging = self._since_sag.frames(np.atleast_2d(held["FR15"].any(axis=0))) <= frames_in(SAG_SETTLES_S)
        brief_sag = sagging & (self._sag.run(sagging) <= self._hold)
        _change(observations, _OF_A_SAG, brief_sag, {Observation.HOLDS: Observation.HOLDS_MOVING})
        # Only a circuit whose generator is read has an alarm of its own for a feed that has stopped.
        _explain(observations, criteria, around, unfed & ~np.isnan(readings["k1"]))

        feed_out = np.maximum(lasted.generator_out, lasted.filter_out)
        feed_just_moved = (feed_out > 0) & (feed_out <= self._hold)
        disturbed = around.train_near | around.neighbour_unknown | brief_sag | feed_just_moved
        spells = dict(self._visits("k3", receivers, self._since_disturbed.frames(disturbed)))
        spells |= self._visits("k4", track_relays, np.maximum(lasted.clear, lasted.shunted) - _RELAY_LAG)
        spells |= self._missed_trains(criteria, lasted)
        for row, at, frame in spells:
            observations[ROWS.index(row), at, frame] = Observation.CAME_AND_WENT
        return TableReading(observations, held, spells)

    def _bare_signals(
        self, readings: dict[str, Floats], criteria: Criteria, held: dict[str, Flags], occupied: Flags
    ) -> Ints:
        holds = np.array([held[fault] for fault in FAULT_OF.values()])
        with_margin = self._reader.criteria(readings, HYSTERESIS)
        mended = np.logical_or.reduceat(with_margin.meet(_AGAINST_REPAIRS), _FIRST_REPAIRS)
        mended[ROWS.index("GENERATOR_LEVEL")] |= held["FR1"] | held["FR2"]  # which take over from it
        observations: Ints = np.where(
            mended, np.int8(Observation.HEALTHY), criteria.blind(_TOUCHING) * np.int8(Observation.UNKNOWN)
        )
        observations[holds] = Observation.HOLDS
        observations[holds & _BY_STATE & (occupied != _WHILE_OCCUPIED)] = Observation.HOLDS_ELSEWHERE
        return observations

    def _lasted(self, criteria: Criteria) -> _Lasted:
        so, unknown = criteria.meet(_AGAINST_STATES), criteria.blind(_TOUCHING_STATES)
        flat = (-1, so.shape[2])
        return _Lasted(*self._states.count(so.reshape(flat), ~(so | unknown).reshape(flat)).reshape(so.shape))

    def _wait_for_trains(
        self, observations: Ints, criteria: Criteria, lasted: _Lasted, receivers: Movement, track_relays: Movement
    ) -> None:
        # The shunted level moves under every train, so movement there is no reason to wait.
        passing = receivers.travelling & (lasted.shunted == 0)
        state_lasted = np.maximum(lasted.clear, lasted.shunted)
        relay_may_lag = state_lasted <= _RELAY_LAG
        relay_lasted = np.where(self._reader.wired["k4"], np.maximum(lasted.relay_up, lasted.relay_down), state_lasted)
        occupancy_may_lag = np.minimum(state_lasted, relay_lasted) <= _OCCUPANCY_LAG
        # A generator that has been low for a while will turn out to be FR1 or FR2 once the train has come or gone.
        may_be_fr1 = criteria.possible({"k2": bits("0")}) & (lasted.generator_out > self._hold)
        raising = {
            "FR5": passing,
            "FR6": passing,
            "FR7": passing,
            "FR9": occupancy_may_lag | receivers.creeping,
            "FR10": occupancy_may_lag,
            "FR12": passing | track_relays.travelling,
            "RELAY_MISMATCH": relay_may_lag,
            "GENERATOR_LEVEL": may_be_fr1 & (passing | occupancy_may_lag) & ~criteria.certain({"k3": bits("37")}),
        }
        for code, waits in raising.items():
            _change(observations, (code,), waits, {Observation.HOLDS: Observation.HOLDS_MOVING})
        clearing = ("FR4", "FR5", "FR6", "FR9", "FR11", "FR12")
        _change(observations, clearing, passing, {Observation.HEALTHY: Observation.HEALTHY_MOVING})

    def _visits(self, k: str, movement: Movement, quiet: Ints) -> Iterator[tuple[tuple[str, int, int], Json]]:
        """`quiet` says for how many frames nothing has happened that could explain a visit."""
        zones = QUANTITIES[k].zones
        for visit in movement.visits:
            at, frame, duration_s = visit.at, visit.frame, visit.frames * FRAME_S
            counted = _VISITS.get((k, zones[visit.zone], zones[visit.came_from]))
            if not counted or not SHORTEST_VISIT_S <= duration_s <= LONGEST_VISIT_S or quiet[at, frame] < visit.frames:
                continue
            edge_v = self._reader.edges[k][at, visit.zone if visit.came_from > visit.zone else visit.zone - 1]
            if counted.row == "FR7:occupied" and duration_s <= MAX_BRIEF_S and self._is_lapse(at, visit.furthest_v):
                continue
            deep = abs(visit.furthest_v / edge_v - 1) >= counted.depth
            stepped = counted.row in _BY_A_STEP and abs(visit.furthest_v / visit.from_v - 1) >= STEP_SHARE
            if deep or stepped:
                facts = {QUANTITIES[k].reading: json_number(visit.furthest_v, 3), "duration_s": round(duration_s, 1)}
                yield (counted.row, at, frame), facts | self._reader.limits(k, at, bits(zones[visit.zone]))

    def _is_lapse(self, at: int, receiver_v: float) -> bool:
        """Whether a rise under a train went far enough to be reported as SHUNT_LOSS."""
        shunt_max_v, min_v = self._reader.edges["k3"][at, 1:3]
        return bool(receiver_v > shunt_max_v + DEPTH[traffic.SHUNTED] * (min_v - shunt_max_v))

    def _missed_trains(self, criteria: Criteria, lasted: _Lasted) -> dict[tuple[str, int, int], Json]:
        shunted = criteria.certain(SHUNTED)
        should_pick = np.where(self._reader.wired["k4"], shunted & (lasted.relay_down > 0), shunted)
        missed = {
            "RELAY_MISMATCH:up": self._missed_by_relay.follow(shunted, criteria.certain({"k4": bits("42")})),
            "FR10": self._missed_by_occupancy.follow(should_pick, criteria.certain({"k9": bits("0")})),
        }
        return {
            (row, at, frame): {"missed": "short_train"}
            for row, flags in missed.items()
            for at, frame in np.argwhere(flags).tolist()
        }


def _explain(observations: Ints, criteria: Criteria, around: Surroundings, unfed: Flags) -> None:
    passed_over = dict.fromkeys(_HOLDING, Observation.NEITHER)
    # The occupancy relay only repeats the track relay, whose own fault has a code.
    _change(observations, ("FR10",), criteria.certain({"k4": bits("41,42,43")}), passed_over)
    _change(observations, ("FR9",), criteria.certain({"k4": bits("43,44")}), passed_over)
    _change(observations, OF_A_LOW_RECEIVER, unfed, passed_over)

    for where, instead in ((around.neighbour_unknown, Observation.UNKNOWN), (around.train_near, Observation.NEITHER)):
        if where.any():
            _change(observations, ("FR6", "FR7"), where, dict.fromkeys(_HOLDING, instead))
            _change(
                observations, ("FR12",), where & criteria.certain({"k3": bits("35")}), dict.fromkeys(_HOLDING, instead)
            )
            # A level that is pulled down proves no repair either.
            _change(
                observations,
                ("FR4", "FR5"),
                where,
                dict.fromkeys((Observation.HEALTHY, Observation.HEALTHY_MOVING), instead),
            )


def _change(observations: Ints, codes: Sequence[str], where: Flags, changes: dict[int, int]) -> None:
    """In the rows of these codes, and only `where`, puts each signal of `changes` in the place of its key."""
    if not where.any():
        return
    for row in (observations[place] for code in codes for place in _PLACES[code]):
        for old, new in changes.items():
            np.putmask(row, where & (row == old), new)


def _is_occupied(criteria: Criteria) -> Flags:
    """By the receiver; between its two states, by the occupancy relay or else the track relay."""
    by_relays = np.where(
        criteria.values["k9"] != ANY, criteria.certain({"k9": bits("1")}), criteria.certain({"k4": bits("44")})
    )
    return np.asarray(criteria.certain(SHUNTED) | (by_relays & ~criteria.certain(CLEAR)))
