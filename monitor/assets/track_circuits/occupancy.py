"""Turns the receivers' changes of state into alarms: lost shunts, false and long occupancies, and shunt tests.

This module joins the parts. `passages` finds each brief change of state, and `lapses` judges it. `trains` judges the
changes that last. Both need to know where the trains were at that moment, so all the changes of one call are handed
over in the order of time. What they find is written into one row of observations for each rule and circuit.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from math import inf
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.conditions import Condition, Observation
from monitor.alarms.intermittent import SPELL_S, WINDOW_S
from monitor.assets.base.diagnostic import Context, Verdict
from monitor.assets.track_circuits import lapses
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.lapses import FeedCurrents, Judgement, SurgeFilter
from monitor.assets.track_circuits.layout import Layout
from monitor.assets.track_circuits.levels import LevelReader
from monitor.assets.track_circuits.long_occupancy import OccupancyTimer
from monitor.assets.track_circuits.passages import Lapse, Passage, Passages, brief_frames, zones_of
from monitor.assets.track_circuits.shunt_tests import ShuntTests
from monitor.assets.track_circuits.traffic import (
    BETWEEN,
    CLEAR,
    MOMENT_FRAMES,
    NO_READINGS,
    SHUNTED,
    STABLED_FRAMES,
    SURELY_CLEAR_FRAMES,
    UNKNOWN,
    Circuit,
    Occupancy,
    Origin,
)
from monitor.assets.track_circuits.trains import Conclusion, Finding, TrainFollower
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Frames, frames_in
from monitor.core.history import Delay, Tape
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

DIP_SHARE: Final = 0.8  # A clear level has dipped when it is under this share of what it was a little earlier.
# The earlier level is taken at both of these times, since a surge cannot lift it at both.
DIP_WITHIN_S: Final = (3.0, 4.0)
TICK_FRAMES: Final = 2  # The follower looks at its open questions this often.
_LOOK_BACK_FRAMES: Final = 20  # The follower asks for no level that is older than this.
_LAPSE_SPACING_FRAMES: Final = 2  # Each lapse is raised in a frame of its own, with one after it in which it clears.


class Rule(NamedTuple):
    code: str
    situation: str = ""


# A shunted receiver rose for a moment. See `lapses.judge`.
BRIEF_LOSS = Rule("SHUNT_LOSS")
# The same happened on a circuit that has flickered lately, but the neighbours prove that a train was on it.
PROVED_LOSS = Rule("SHUNT_LOSS", "proved")
# A clear receiver fell for a moment with no train beside it. See `lapses.judge`.
BRIEF_OCCUPANCY = Rule("FALSE_OCCUPANCY")
# A train vanished from the circuit, or crossed it unseen. See `trains`.
LOST_TRAIN = Rule("SHUNT_LOSS", "lasting")
# The circuit stays occupied, though no train can have come, or its train has gone on. See `trains`.
LASTING_OCCUPANCY = Rule("FALSE_OCCUPANCY", "lasting")
# The circuit has been occupied for longer than its `max_occupied_s`. See `long_occupancy`.
TOO_LONG = Rule("OCCUPIED_TOO_LONG")
# An announced test shunt has been taken off. This is only logged. See `shunt_tests`.
SHUNT_TEST = Rule("SHUNT_TEST")
RULES: Final = (BRIEF_LOSS, PROVED_LOSS, BRIEF_OCCUPANCY, LOST_TRAIN, LASTING_OCCUPANCY, TOO_LONG, SHUNT_TEST)
_LAPSE_RULES: Final = (BRIEF_LOSS, PROVED_LOSS, BRIEF_OCCUPANCY)
_RULE_OF: Final = {
    Judgement.SHUNT_LOSS: BRIEF_LOSS,
    Judgement.PROVED_LOSS: PROVED_LOSS,
    Judgement.FALSE_OCCUPANCY: BRIEF_OCCUPANCY,
    Judgement.DOUBTFUL: LASTING_OCCUPANCY,  # That rule does not raise each spell, so it takes three of these.
}
# Where another alarm already sends the technician to the same fault, there is no second one.
_YIELDS_TO: Final = {
    BRIEF_OCCUPANCY: ("FR7", "FR8"),
    # A circuit that keeps dropping with no train on it seems to lose a train each time that it picks up again.
    BRIEF_LOSS: ("FR7", "FR8", "FALSE_OCCUPANCY"),
    LOST_TRAIN: ("FR7", "FR8", "FALSE_OCCUPANCY"),
    PROVED_LOSS: ("FR7", "FR8"),
    LASTING_OCCUPANCY: ("FR8",),
    TOO_LONG: ("FALSE_OCCUPANCY", "FR8", "LINE_FAULT"),
}


class CircuitReadings(NamedTuple):
    """What the receivers show. Each is shaped (circuits, frames)."""

    receiver_v: Floats  # It is NaN where the receiver cannot show a train, as when its generator has stopped.
    relay_v: Floats
    feed_a: Floats
    pulled_down: Flags  # A train on a neighbour may be lowering the level.
    broken: Flags  # The feed's current shows that it is a fault, and no train, that holds the level down.


class OccupancyResult(NamedTuple):
    verdict: Verdict
    passages: list[Passage]  # Only those of real trains are given.
    is_false: Flags  # The circuit shows occupied with no train. This is shaped (circuits, frames).


class _OneFrameFinding(NamedTuple):
    observation: int
    evidence: Json


class OccupancyWatch:
    def __init__(
        self,
        circuits: Mapping[str, TrackCircuitConfig],
        layout: Layout,
        reader: LevelReader,
        context: Context,
    ) -> None:
        receivers = [circuit.receiver for circuit in circuits.values()]
        count = len(receivers)
        self._circuits = _joined_circuits(circuits, layout, context)
        self._edges_v = np.array([reader.limit("receiver", key) for key in ("shunt_max_v", "min_v")])
        self._shunt_min_v = reader.limit("receiver", "shunt_min_v")
        self._clear_v = reader.limit("receiver", "min_v")
        self._hold_frames = frames_in(context.hold_s)
        self._brief_frames = np.array([[circuit.brief_frames] for circuit in self._circuits])
        self._passages = Passages(receivers, reader.rows["receiver"], context.hold_s)
        self._surges, self._feed_currents = SurgeFilter(reader), FeedCurrents(count)
        self._follower = TrainFollower(self, self._note_conclusion)
        self.tests = ShuntTests(list(circuits.values()))
        self.timer = OccupancyTimer([circuit.max_occupied_s for circuit in circuits.values()])
        self.conditions = [
            Condition(
                name,
                rule.code,
                0.0,
                rule.situation,
                yields_to=_YIELDS_TO.get(rule, ()),
                only_logged=rule == SHUNT_TEST,
                raises_each_spell=rule in _LAPSE_RULES,
            )
            for rule in RULES
            for name in circuits
        ]

        self._state_lengths = Streaks(3 * count)  # It times three states: clear, shunted, and below any shunt.
        self._zones: Ints = np.full((count, 1), UNKNOWN)
        self._earlier_v = [Delay(count, frames_in(ago_s), before=np.nan) for ago_s in DIP_WITHIN_S]
        self._moment_ago_v = Delay(count, MOMENT_FRAMES, before=np.nan)
        self._dipping: Flags = np.zeros((count, 1), bool)
        self._rising: Flags = np.zeros((count, 1), bool)
        self._receiver_v = Tape(count, _LOOK_BACK_FRAMES)
        self._utc_s: Callable[[int], float] = float  # This gives the time of a frame that is counted from the start.
        # The keys are the rule, the circuit's index and the frame. Some of the frames are yet to come.
        self._one_frame_findings: dict[tuple[Rule, int, int], _OneFrameFinding] = {}

    def judge(self, frames: Frames, readings: CircuitReadings, cause: Callable[[int, int], Json]) -> OccupancyResult:
        """`cause` gives what is known of why a circuit's level has fallen in a frame."""
        first, receiver_v = frames.first, readings.receiver_v
        self._receiver_v.extend(first, receiver_v)
        self._feed_currents.extend(first, readings.feed_a)
        self._utc_s = lambda frame: frames.utc_s(frame - first)
        zones = zones_of(receiver_v, self._edges_v)
        shunted, below_any_shunt = zones == SHUNTED, receiver_v < self._shunt_min_v
        runs = self._state_lengths.run(np.vstack((zones == CLEAR, shunted, below_any_shunt)))
        clear_frames, shunted_frames, below_any_shunt_frames = runs.reshape(3, *zones.shape)

        found_lapses, found_passages = self._passages.follow(frames, receiver_v, zones, readings.pulled_down)
        # A circuit that a fault holds down cannot show a train, so the follower takes it for blind.
        too_low_for_a_train = below_any_shunt_frames > min(self._hold_frames, frames_in(SPELL_S))
        held_down_by_a_fault = shunted & (readings.broken | too_low_for_a_train)
        not_yet_surely_clear = (zones == CLEAR) & (clear_frames <= SURELY_CLEAR_FRAMES)
        follower_zones = np.where(held_down_by_a_fault, UNKNOWN, np.where(not_yet_surely_clear, BETWEEN, zones))
        real_lapses = self._surges.follow(first, zones, readings.relay_v, found_lapses)
        passages, is_false = self._follow_trains(frames, follower_zones, receiver_v, real_lapses, found_passages)

        tests = self.tests.follow(frames, receiver_v, readings.relay_v, self._moving_train_beside(shunted_frames))
        for (index, frame), result in tests.items():
            self._one_frame_findings[SHUNT_TEST, index, first + frame] = _OneFrameFinding(Observation.HOLDS, result)

        observations = np.zeros((len(RULES), *zones.shape), np.int8)
        by_rule = dict(zip(RULES, observations, strict=True))
        for rule in _LAPSE_RULES:
            by_rule[rule][:] = Observation.HEALTHY  # A lapse is over by the time it is known.
        # A lost train is mended by a shunt that lasts the hold time, and a false occupancy by a clear line that does.
        by_rule[LOST_TRAIN][shunted_frames > self._hold_frames] = Observation.HEALTHY
        by_rule[LASTING_OCCUPANCY][clear_frames > self._hold_frames] = Observation.HEALTHY
        by_rule[LASTING_OCCUPANCY][is_false & shunted] = Observation.HOLDS
        has_really_cleared = clear_frames > np.maximum(self._brief_frames, self._hold_frames)
        by_rule[TOO_LONG][:] = self.timer.follow(frames, shunted, has_really_cleared)
        findings = self._take_findings_before(first + len(frames))
        for (rule, index, frame), finding in findings.items():
            by_rule[rule][index, frame - first] = finding.observation
        by_rule[LASTING_OCCUPANCY][below_any_shunt] = Observation.NEITHER  # That is FR8.

        def evidence(condition_index: int, frame: int) -> Json:
            rule_index, index = divmod(condition_index, len(zones))
            rule = RULES[rule_index]
            if rule == TOO_LONG:
                return self.timer.evidence(index, frame)
            finding = findings.get((rule, index, first + frame))
            facts = finding.evidence if finding else {}
            if rule != SHUNT_TEST:
                facts = {"receiver_v": json_number(receiver_v[index, frame])} | facts
            if rule == LASTING_OCCUPANCY and shunted[index, frame]:
                return facts | cause(index, frame)
            return facts

        return OccupancyResult(Verdict(observations.reshape(-1, len(frames)), evidence), passages, is_false)

    def receiver_v(self, circuit: Circuit, frame: int) -> float:
        return float(self._receiver_v.between(frame, frame + 1)[circuit.index, 0])

    def under_test(self, circuit: Circuit, frame: int) -> bool:
        return self.tests.is_announced(circuit.index, self._utc_s(frame))

    def _take_findings_before(self, end: int) -> dict[tuple[Rule, int, int], _OneFrameFinding]:
        due = [(rule, index, frame) for rule, index, frame in self._one_frame_findings if frame < end]
        return {key: self._one_frame_findings.pop(key) for key in due}

    def _follow_trains(
        self, frames: Frames, zones: Ints, receiver_v: Floats, found_lapses: list[Lapse], found_passages: list[Passage]
    ) -> tuple[list[Passage], Flags]:
        """Tells the follower of each change in turn. Returns the real passages, and where an occupancy is false."""
        first, follower = frames.first, self._follower
        # The calls to make are first gathered by frame, so that they can be made in the order of time.
        steps: dict[int, list[Callable[[], object]]] = defaultdict(list)
        earlier_v = np.minimum(*(delay.of(receiver_v) for delay in self._earlier_v))
        dipping = (receiver_v < DIP_SHARE * earlier_v) & (earlier_v >= self._clear_v)
        for index, frame in _changes(self._dipping, dipping):
            if dipping[index, frame]:
                steps[frame].append(
                    partial(follower.dipped, self._circuits[index], earlier_v[index, frame], first + frame)
                )
        rising = DIP_SHARE * receiver_v > self._moment_ago_v.of(receiver_v)
        for index, frame in _changes(self._rising, rising):
            steps[frame].append(partial(follower.rose, self._circuits[index], first + frame))
        for index, frame in _changes(self._zones, zones):
            steps[frame].append(
                partial(follower.zone_changed, self._circuits[index], zones[index, frame], first + frame)
            )
        self._dipping, self._rising, self._zones = dipping[:, -1:], rising[:, -1:], zones[:, -1:]
        for lapse in found_lapses:
            steps[lapse.frame - first].append(partial(self._judge_lapse, lapse))
        passages: list[Passage] = []
        for passage in found_passages:
            steps[passage.frame - first].append(partial(self._keep_if_real, passage, passages))

        is_false = np.array([[circuit.is_false] for circuit in self._circuits]).repeat(len(frames), axis=1)
        if not steps and not follower.open_questions:
            return passages, is_false
        for frame in range(len(frames)):
            for step in steps.get(frame, ()):
                step()
            if follower.open_questions and (first + frame) % TICK_FRAMES == 0:
                follower.tick(first + frame)
            while follower.became_or_ceased_false:
                circuit = follower.became_or_ceased_false.pop()
                is_false[circuit.index, frame:] = circuit.is_false
        return passages, is_false

    def _moving_train_beside(self, shunted_frames: Ints) -> Flags:
        """Where a neighbour holds a moving train. One that dropped with this circuit is under the same test shunt."""
        train_beside = np.zeros(shunted_frames.shape, bool)
        for index in self.tests.circuits():
            for other in (other.index for other in self._circuits[index].neighbours if other.index != NO_READINGS):
                moving = (shunted_frames[other] > MOMENT_FRAMES) & (shunted_frames[other] < STABLED_FRAMES)
                train_beside[index] |= moving & (np.abs(shunted_frames[other] - shunted_frames[index]) > MOMENT_FRAMES)
        return train_beside

    def _keep_if_real(self, passage: Passage, passages: list[Passage]) -> None:
        occupancy = self._circuits[passage.circuit_index].latest
        if occupancy and occupancy.origin is Origin.TRAIN:
            passages.append(passage)

    def _judge_lapse(self, lapse: Lapse) -> None:
        circuit = self._circuits[lapse.circuit_index]
        judgement = lapses.judge(lapse, circuit, self._feed_currents.show_a_break(lapse))
        if judgement is Judgement.EXPLAINED:
            return
        doubted_lately = circuit.doubted_at >= lapse.began - frames_in(WINDOW_S)
        if judgement is Judgement.PROVED_LOSS and not doubted_lately:
            judgement = Judgement.SHUNT_LOSS  # All the losses of one circuit should add up under one rule.
        circuit.flickered_at = lapse.ended
        if judgement is Judgement.DOUBTFUL:
            circuit.doubted_at = lapse.ended
        if judgement is Judgement.FALSE_OCCUPANCY:
            circuit.false_at = lapse.ended
        rule, frame = _RULE_OF[judgement], lapse.frame
        while (rule, lapse.circuit_index, frame) in self._one_frame_findings:
            frame += _LAPSE_SPACING_FRAMES
        self._one_frame_findings[rule, lapse.circuit_index, frame] = _OneFrameFinding(
            Observation.CAME_AND_WENT, lapse.evidence
        )

    def _note_conclusion(self, frame: int, conclusion: Conclusion) -> None:
        finding, circuit, evidence = conclusion
        rule = LASTING_OCCUPANCY if finding is Finding.FALSE_OCCUPANCY else LOST_TRAIN
        observation = Observation.HEALTHY if finding is Finding.TRAIN_FOUND else Observation.HOLDS
        self._one_frame_findings[rule, circuit.index, frame] = _OneFrameFinding(observation, evidence)


def _changes(before: Ints | Flags, values: Ints | Flags) -> list[list[int]]:
    """Returns the circuit and the frame of each change. `before` is the column before the first."""
    changed = values != np.concatenate((before, values[:, :-1]), axis=1)
    return list(np.argwhere(changed).tolist()) if changed.any() else []


def _joined_circuits(configs: Mapping[str, TrackCircuitConfig], layout: Layout, context: Context) -> list[Circuit]:
    """Returns the circuits that have readings, joined to each other and to those that have none."""
    circuits = {name: Circuit(name, NO_READINGS) for name in layout.ends}
    for index, (name, config) in enumerate(configs.items()):
        circuit = circuits[name]
        circuit.index = index
        circuit.brief_frames = brief_frames(config.receiver, context.hold_s)
        circuit.jointless = config.jointless
        # A false occupancy that stood before a restart must not be taken for a train now.
        if LASTING_OCCUPANCY.situation in context.standing.get((name, LASTING_OCCUPANCY.code), ()):
            circuit.latest = Occupancy(-inf, Origin.FALSE, [])
    for name, ends in layout.ends.items():
        circuits[name].has_open_end = any(end.is_open for end in ends.values())
        circuits[name].ends = [[circuits[other] for other in end.neighbours] for end in ends.values()]
    return [circuits[name] for name in configs]
