"""Reads the fault table for the hold timers, allowing for all that a healthy station does.

The table judges one moment. Three things are added to it here:

- Waits. Every train takes the levels through zones that are faults to stay in, and each relay lags the one before it.
- Explanations. A row is passed over where it is only the effect of another fault, or of a train beside the circuit.
- Spells that show only by their ending, such as a level that went back the way it came.

`TableSignals.judge` starts from the bare table, and each later step corrects the observations of some rows. HOLDS runs
the hold time, after which the alarm is raised. HOLDS_MOVING runs it too, but makes the raising wait. NEITHER passes the
row over. CAME_AND_WENT counts one short spell towards an intermittent alarm.
"""

from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.conditions import Condition, Observation
from monitor.alarms.hold import MAX_WAIT_S
from monitor.assets.track_circuits import relays, traffic
from monitor.assets.track_circuits.criteria import CODE_WINDOW_S, HYSTERESIS, QUANTITIES, CriteriaReader
from monitor.assets.track_circuits.neighbours import Surroundings
from monitor.assets.track_circuits.passages import LAPSE_DEPTH_SHARE, MAX_BRIEF_S
from monitor.assets.track_circuits.relays import IgnoredShunts, MissedTrains
from monitor.assets.track_circuits.stays import Movement, Stays
from monitor.assets.track_circuits.table import (
    ANY,
    BELOW_ANY_SHUNT,
    BETWEEN,
    CLEAR,
    FAULTS,
    FILTER_OUT_OF_RANGE,
    GENERATOR_OUT_OF_RANGE,
    RELAY_DOWN,
    RELAY_NOT_DOWN,
    RELAY_NOT_UP,
    RELAY_UP,
    REPAIRS,
    SHOWS_CLEAR,
    SHOWS_OCCUPIED,
    SHUNTED,
    Criteria,
    bits,
    pack_contradictions,
    pack_needs,
)
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, frames_in
from monitor.core.history import Since
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

# A level under its floor is mostly noise, so its movement does not count.
RELAY_FLOOR_V: Final = 0.3
RECEIVER_FLOOR_SHARE: Final = 0.5  # This is a share of `shunt_max_v`.
# A visit is a stay in a faulty zone, from which the level goes back the way it came.
SHORTEST_VISIT_S: Final = 0.4  # A surge is over sooner.
LONGEST_VISIT_S: Final = 15.0  # A train that comes near and backs away takes longer.
SAG_SETTLES_S: Final = 1.0  # The levels are back this long after the mains.
# A visit must reach past the zone's edge by this share of the edge. Noise reaches less far.
CLEAR_VISIT_DEPTH_SHARE: Final = 0.02
OCCUPIED_VISIT_DEPTH_SHARE: Final = 0.1
STEP_SHARE: Final = 0.1  # A clear level that steps by this share is no noise, however little it crosses the edge.


class _VisitRule(NamedTuple):
    row: str
    depth_share: float


# The keys are the criterion, the zone that was visited and the zone from which the level came.
_VISIT_RULES: Final = {
    ("k3", "32", "33"): _VisitRule("FR5", CLEAR_VISIT_DEPTH_SHARE),
    ("k3", "34", "33"): _VisitRule("FR6", CLEAR_VISIT_DEPTH_SHARE),
    **{("k3", "35", zone): _VisitRule("FR7:clear", CLEAR_VISIT_DEPTH_SHARE) for zone in ("31", "32", "33", "34")},
    **{("k3", "35", zone): _VisitRule("FR7:occupied", OCCUPIED_VISIT_DEPTH_SHARE) for zone in ("36", "37")},
    ("k4", "43", "42"): _VisitRule("FR12:clear", CLEAR_VISIT_DEPTH_SHARE),
    ("k4", "43", "44"): _VisitRule("FR12:occupied", OCCUPIED_VISIT_DEPTH_SHARE),
}
_ROWS_RAISED_BY_A_STEP: Final = ("FR6", "FR7:clear")
FAULTS_OF_A_LOW_RECEIVER: Final = ("FR6", "FR7", "FR8")
_FAULTS_OF_A_SAG: Final = ("FR1", "FR2", "FR3", "FR4", "FR12", "FR13", "FR14", "GENERATOR_LEVEL")

# A row is a code, or a code in one situation such as `FR7:clear`. Each is one condition for the hold timers.
ROWS: Final = list(REPAIRS)
_CODES = [row.partition(":")[0] for row in ROWS]
FAULT_OF: Final = {row: row if row in FAULTS else code for row, code in zip(ROWS, _CODES, strict=True)}
_ROWS_OF_CODE = {code: [index for index, other in enumerate(_CODES) if other == code] for code in _CODES}
_FAULT_NEEDS = pack_needs(FAULTS[fault] for fault in FAULT_OF.values())
_REPAIR_CONTRADICTIONS = pack_contradictions(cells for rows in REPAIRS.values() for cells in rows)
# A row may have several repairs. This is the place of each row's first one among them all.
_FIRST_REPAIRS = np.cumsum([0, *map(len, REPAIRS.values())])[:-1]
_SPLIT_ROWS = frozenset(ROWS) - FAULTS.keys()  # Each is the clear or the occupied half of one fault of the table.
_DEPENDS_ON_OCCUPANCY = np.array([row in _SPLIT_ROWS for row in ROWS])[:, None, None]
_WHILE_OCCUPIED = np.array([row.endswith(":occupied") for row in ROWS])[:, None, None]
_RELAY_LAG_FRAMES = frames_in(relays.TRACK_RELAY_LAG_S)
_OCCUPANCY_LAG_FRAMES = frames_in(relays.OCCUPANCY_LAG_S)
_YIELDS_TO: Final = {"GENERATOR_LEVEL": ("FR1", "FR2"), "FR5": ("FR4",)}

# These are the corrections that `_replace` makes, each from an old observation to a new one.
_HOLDING: Final = (Observation.HOLDS, Observation.HOLDS_MOVING, Observation.HOLDS_ELSEWHERE)
_PASS_OVER: Final = dict.fromkeys(_HOLDING, Observation.NEITHER)
_RAISING_WAITS: Final = {Observation.HOLDS: Observation.HOLDS_MOVING}
_CLEARING_WAITS: Final = {Observation.HEALTHY: Observation.HEALTHY_MOVING}


def condition(asset: str, row: str, hold_s: float) -> Condition:
    """Returns one row of the table for one circuit, as the hold timers know it."""
    code, _, situation = row.partition(":")
    if code == "FR14":
        hold_s = max(0.0, hold_s - CODE_WINDOW_S)  # The code's reading has looked back this far already.
    return Condition(
        asset,
        code,
        hold_s,
        situation,
        # A clear level that is too low leaves the relays down, and a sound shunt says nothing of that.
        clears_all=row in _SPLIT_ROWS and row != "FR7:occupied",
        yields_to=_YIELDS_TO.get(code, ()),
        severity="major" if situation == "down" else None,  # A relay down on a clear line fails on the safe side.
    )


class TableReading(NamedTuple):
    observations: Ints  # This is shaped (ROWS, circuits, frames).
    held: dict[str, Flags]  # This says where each fault holds in the bare table.
    spells: dict[tuple[str, int, int], Json]  # This has the evidence of each CAME_AND_WENT, by row, circuit and frame.


class _StateFrames(NamedTuple):
    """For how many frames each state has been seen without a break."""

    clear: Ints
    shunted: Ints
    relay_up: Ints
    relay_down: Ints
    generator_out: Ints
    filter_out: Ints


# These are in the order of the fields of _StateFrames.
_STATES: Final = (CLEAR, SHUNTED, RELAY_UP, RELAY_DOWN, GENERATOR_OUT_OF_RANGE, FILTER_OUT_OF_RANGE)
_STATE_CONTRADICTIONS, _STATE_NEEDS = pack_contradictions(_STATES), pack_needs(_STATES)


class TableSignals:
    def __init__(self, reader: CriteriaReader, pulled_from_outside: Flags, hold_s: float) -> None:
        self._pulled_from_outside = pulled_from_outside[:, None]
        self._reader = reader
        self._hold_frames = frames_in(hold_s)
        count = len(reader.edges["k3"])
        self._receiver_stays = Stays(reader.edges["k3"], RECEIVER_FLOOR_SHARE * reader.shunt_max_v, hold_s)
        self._relay_stays = Stays(reader.edges["k4"], np.full((count, 1), RELAY_FLOOR_V), hold_s)
        self._state_lengths = Streaks(len(_STATES) * count)
        self._in_between = Streaks(count)
        self._sag = Streaks(1)
        self._since_sag = Since(1)
        self._since_disturbed = Since(count)
        self._ignored_shunts = IgnoredShunts(count)
        self._poor_shunt = Streaks(count)
        self._missed_by_relay = MissedTrains(count, relays.TRACK_RELAY_NOTICES_S, relays.TRACK_RELAY_LAG_S)
        self._missed_by_occupancy = MissedTrains(count, relays.OCCUPANCY_NOTICES_S, relays.OCCUPANCY_LAG_S)

    def judge(
        self, readings: dict[str, Floats], around: Surroundings, unfed: Flags, train_beside: Flags
    ) -> TableReading:
        criteria = self._reader.criteria(readings)
        held = criteria.faults()
        lasted = self._state_frames(criteria)
        receivers = self._receiver_stays.follow(readings["k3"])
        track_relays = self._relay_stays.follow(readings["k4"])
        between = criteria.certain(BETWEEN)
        occupied = _is_occupied(criteria) | self._is_poorly_shunted(between, receivers, train_beside)
        observations = self._bare_observations(readings, criteria, held, occupied)

        self._wait_for_trains(observations, criteria, lasted, receivers, track_relays)
        self._add_ignored_shunts(observations, criteria, between)
        self._pass_over_unseen_approaches(observations, lasted, receivers)
        self._keep_fr7_until_it_clears(observations, lasted, between)
        # A sag that is over within the hold time is FR15's own spell, and no spell of all that sags with it.
        brief_sag = self._is_brief_sag(held["FR15"])
        _replace(observations, _FAULTS_OF_A_SAG, brief_sag, _RAISING_WAITS)
        # Only a circuit whose generator is read has an alarm of its own for a feed that has stopped.
        _pass_over_effects_of_other_faults(observations, criteria, unfed & ~np.isnan(readings["k1"]))
        _pass_over_pulled_down_levels(observations, between, around.neighbour_unknown, instead=Observation.UNKNOWN)
        _pass_over_pulled_down_levels(observations, between, around.train_near, instead=Observation.NEITHER)

        feed_out_frames = np.maximum(lasted.generator_out, lasted.filter_out)
        feed_just_moved = (feed_out_frames > 0) & (feed_out_frames <= self._hold_frames)
        disturbed = around.train_near | around.neighbour_unknown | brief_sag | feed_just_moved
        spells = dict(self._visits("k3", receivers, self._since_disturbed.frames(disturbed)))
        spells |= self._visits("k4", track_relays, np.maximum(lasted.clear, lasted.shunted) - _RELAY_LAG_FRAMES)
        spells |= self._missed_trains(criteria, lasted)
        for row, index, frame in spells:
            observations[ROWS.index(row), index, frame] = Observation.CAME_AND_WENT
        return TableReading(observations, held, spells)

    def _is_poorly_shunted(self, between: Flags, receivers: Movement, train_beside: Flags) -> Flags:
        """A step into the forbidden zone just as a train comes is that train, even if no relay drops for it."""
        came_with_a_train = receivers.stepped_in & receivers.just_entered & train_beside
        return self._poor_shunt.count(came_with_a_train, reset=~between) > 0

    def _bare_observations(
        self, readings: dict[str, Floats], criteria: Criteria, held: dict[str, Flags], occupied: Flags
    ) -> Ints:
        """A row HOLDS where the fault table says so, and is HEALTHY where one of its repairs is seen with a margin."""
        holds = np.array([held[fault] for fault in FAULT_OF.values()])
        with_margin = self._reader.criteria(readings, HYSTERESIS)
        mended = np.logical_or.reduceat(with_margin.certain_rows(_REPAIR_CONTRADICTIONS), _FIRST_REPAIRS)
        mended[ROWS.index("GENERATOR_LEVEL")] |= held["FR1"] | held["FR2"]  # Those two take over from it.
        observations: Ints = np.full(holds.shape, Observation.NEITHER, np.int8)
        observations[criteria.unreadable_rows(_FAULT_NEEDS)] = Observation.UNKNOWN
        observations[mended] = Observation.HEALTHY
        observations[holds] = Observation.HOLDS
        in_the_other_situation = _DEPENDS_ON_OCCUPANCY & (occupied != _WHILE_OCCUPIED)
        observations[holds & in_the_other_situation] = Observation.HOLDS_ELSEWHERE
        return observations

    def _state_frames(self, criteria: Criteria) -> _StateFrames:
        """A frame in which a state is unknown neither counts nor ends it."""
        in_state = criteria.certain_rows(_STATE_CONTRADICTIONS)
        has_left = ~(in_state | criteria.unreadable_rows(_STATE_NEEDS))
        flat = (-1, in_state.shape[2])
        lengths = self._state_lengths.count(in_state.reshape(flat), reset=has_left.reshape(flat))
        return _StateFrames(*lengths.reshape(in_state.shape))

    def _wait_for_trains(
        self, observations: Ints, criteria: Criteria, lasted: _StateFrames, receivers: Movement, track_relays: Movement
    ) -> None:
        """Makes a row wait while a level is passing through its zone, or a relay may still be about to follow."""
        # The shunted level moves under every train, so movement there is no reason to wait.
        passing = receivers.travelling & (lasted.shunted == 0)
        state_lasted = np.maximum(lasted.clear, lasted.shunted)
        relay_may_lag = state_lasted <= _RELAY_LAG_FRAMES
        relay_lasted = np.where(self._reader.wired["k4"], np.maximum(lasted.relay_up, lasted.relay_down), state_lasted)
        occupancy_may_lag = np.minimum(state_lasted, relay_lasted) <= _OCCUPANCY_LAG_FRAMES
        # A generator that has been low for a while will turn out to be FR1 or FR2 once the train has come or gone.
        may_be_fr1 = criteria.possible(FILTER_OUT_OF_RANGE) & (lasted.generator_out > self._hold_frames)
        raising_waits_while = {
            "FR5": passing,
            "FR6": passing,
            "FR7": passing,
            "FR9": occupancy_may_lag | receivers.creeping,
            "FR10": occupancy_may_lag,
            "FR12": passing | track_relays.travelling,
            "RELAY_MISMATCH": relay_may_lag,
            "GENERATOR_LEVEL": may_be_fr1 & (passing | occupancy_may_lag) & ~criteria.certain(BELOW_ANY_SHUNT),
        }
        for code, waits in raising_waits_while.items():
            _replace(observations, (code,), waits, _RAISING_WAITS)
        _replace(observations, ("FR4", "FR5", "FR6", "FR9", "FR11", "FR12"), passing, _CLEARING_WAITS)

    def _add_ignored_shunts(self, observations: Ints, criteria: Criteria, between: Flags) -> None:
        """RELAY_MISMATCH also holds where the track relay stays up under a shunt that wavers out of its band."""
        ignored, overdue = self._ignored_shunts.follow(criteria.certain(SHUNTED), between, criteria.certain(RELAY_UP))
        mismatch = observations[ROWS.index("RELAY_MISMATCH:up")]
        mismatch[ignored & between] = Observation.HOLDS_MOVING
        mismatch[overdue] = Observation.HOLDS

    def _pass_over_unseen_approaches(self, observations: Ints, lasted: _StateFrames, receivers: Movement) -> None:
        """A shunting move that no circuit shows can take minutes to come in, so FR6 and FR7 wait while it creeps on."""
        approaching = self._pulled_from_outside & receivers.creeping & (lasted.shunted == 0)
        _replace(observations, ("FR6", "FR7"), approaching & ~receivers.just_entered, _PASS_OVER)

    def _keep_fr7_until_it_clears(self, observations: Ints, lasted: _StateFrames, between: Flags) -> None:
        """A circuit that has long shown neither state may be unable to clear. A good shunt is no repair of that."""
        long_in_between = self._in_between.count(between, reset=lasted.clear > 0) > frames_in(MAX_WAIT_S)
        fr7_occupied = observations[ROWS.index("FR7:occupied")]
        fr7_occupied[(fr7_occupied == Observation.HEALTHY) & long_in_between] = Observation.NEITHER

    def _is_brief_sag(self, mains_out_of_range: Flags) -> Flags:
        """Returns the frames in which any mains is out of range, or just was, but not yet for the hold time."""
        anywhere = np.atleast_2d(mains_out_of_range.any(axis=0))
        sagging = self._since_sag.frames(anywhere) <= frames_in(SAG_SETTLES_S)
        return sagging & (self._sag.run(sagging) <= self._hold_frames)

    def _visits(self, k: str, movement: Movement, quiet_frames: Ints) -> Iterator[tuple[tuple[str, int, int], Json]]:
        """A visit is a spell of its row if nothing explains it, and it went deep into the zone or came as a step.

        `quiet_frames` says for how long nothing has happened that could explain a visit.
        """
        zones = QUANTITIES[k].zones
        for visit in movement.visits:
            index, frame = visit.circuit_index, visit.frame
            duration_s = visit.frames * FRAME_S
            rule = _VISIT_RULES.get((k, zones[visit.zone], zones[visit.came_from]))
            if rule is None or not SHORTEST_VISIT_S <= duration_s <= LONGEST_VISIT_S:
                continue
            if quiet_frames[index, frame] < visit.frames:
                continue
            if rule.row == "FR7:occupied" and duration_s <= MAX_BRIEF_S and self._is_lapse(index, visit.furthest_v):
                continue
            came_from_above = visit.came_from > visit.zone
            edge_v = self._reader.edges[k][index, visit.zone if came_from_above else visit.zone - 1]
            deep = abs(visit.furthest_v / edge_v - 1) >= rule.depth_share
            stepped = rule.row in _ROWS_RAISED_BY_A_STEP and abs(visit.furthest_v / visit.from_v - 1) >= STEP_SHARE
            if deep or stepped:
                facts = {QUANTITIES[k].reading: json_number(visit.furthest_v, 3), "duration_s": round(duration_s, 1)}
                yield (rule.row, index, frame), facts | self._reader.limits(k, index, bits(zones[visit.zone]))

    def _is_lapse(self, index: int, receiver_v: float) -> bool:
        """Returns whether a rise under a train went far enough to be reported as SHUNT_LOSS."""
        shunt_max_v = self._reader.shunt_max_v[index, 0]
        min_v = self._reader.edge("k3", "min_v")[index, 0]
        return bool(receiver_v > shunt_max_v + LAPSE_DEPTH_SHARE[traffic.SHUNTED] * (min_v - shunt_max_v))

    def _missed_trains(self, criteria: Criteria, lasted: _StateFrames) -> dict[tuple[str, int, int], Json]:
        """A short train that a relay never followed is a spell of RELAY_MISMATCH or of FR10."""
        shunted = criteria.certain(SHUNTED)
        should_pick = np.where(self._reader.wired["k4"], shunted & (lasted.relay_down > 0), shunted)
        missed = {
            "RELAY_MISMATCH:up": self._missed_by_relay.follow(shunted, criteria.certain(RELAY_UP)),
            "FR10": self._missed_by_occupancy.follow(should_pick, criteria.certain(SHOWS_CLEAR)),
        }
        return {
            (row, index, frame): {"missed": "short_train"}
            for row, flags in missed.items()
            for index, frame in np.argwhere(flags).tolist()
        }


def _pass_over_effects_of_other_faults(observations: Ints, criteria: Criteria, unfed: Flags) -> None:
    # The occupancy relay only repeats the track relay, whose own fault has a code.
    _replace(observations, ("FR10",), criteria.certain(RELAY_NOT_DOWN), _PASS_OVER)
    _replace(observations, ("FR9",), criteria.certain(RELAY_NOT_UP), _PASS_OVER)
    _replace(observations, FAULTS_OF_A_LOW_RECEIVER, unfed, _PASS_OVER)


def _pass_over_pulled_down_levels(observations: Ints, between: Flags, pulled_down: Flags, instead: int) -> None:
    """A train beside a jointless circuit lowers its level. That is no fault, and it proves no repair either."""
    if not pulled_down.any():
        return
    no_fault = dict.fromkeys(_HOLDING, instead)
    no_repair = dict.fromkeys((Observation.HEALTHY, Observation.HEALTHY_MOVING), instead)
    _replace(observations, ("FR6", "FR7"), pulled_down, no_fault)
    _replace(observations, ("FR12",), pulled_down & between, no_fault)
    _replace(observations, ("FR4", "FR5"), pulled_down, no_repair)


def _replace(observations: Ints, codes: Sequence[str], where: Flags, changes: dict[int, int]) -> None:
    """In the rows of these codes, and only `where`, puts each value of `changes` in the place of its key."""
    if not where.any():
        return
    for row in (observations[place] for code in codes for place in _ROWS_OF_CODE[code]):
        for old, new in changes.items():
            np.putmask(row, where & (row == old), new)


def _is_occupied(criteria: Criteria) -> Flags:
    """The receiver decides. Between its two states the occupancy relay does, or else the track relay."""
    by_relays = np.where(criteria.values["k9"] != ANY, criteria.certain(SHOWS_OCCUPIED), criteria.certain(RELAY_DOWN))
    return np.asarray(criteria.certain(SHUNTED) | (by_relays & ~criteria.certain(CLEAR)))
