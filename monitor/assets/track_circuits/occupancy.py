"""Turns the receivers' changes of state into signals: lapses, lost trains, false occupancies and shunt tests."""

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
    MOMENT,
    SHUNTED,
    STABLED,
    SURELY_CLEAR,
    UNKNOWN,
    Circuit,
    Occupancy,
    Origin,
)
from monitor.assets.track_circuits.trains import Finding, Said, TrainFollower
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Frames, frames_in
from monitor.core.history import Delay, Tape
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

DIP_SHARE: Final = 0.8  # A clear level has dipped when it is under this share of what it was a little earlier.
DIP_WITHIN_S: Final = (3.0, 4.0)  # The level is taken at both of these times, since a surge cannot lift it at both.
TICK_FRAMES: Final = 2
_LOOK_BACK_FRAMES: Final = 20


class Row(NamedTuple):
    code: str
    situation: str = ""


BRIEF_LOSS, BRIEF_OCCUPANCY = Row("SHUNT_LOSS"), Row("FALSE_OCCUPANCY")
LOST_TRAIN, LASTING_OCCUPANCY = Row("SHUNT_LOSS", "lasting"), Row("FALSE_OCCUPANCY", "lasting")
PROVED_LOSS = Row("SHUNT_LOSS", "proved")
TOO_LONG, SHUNT_TEST = Row("OCCUPIED_TOO_LONG"), Row("SHUNT_TEST")
ROWS: Final = (BRIEF_LOSS, PROVED_LOSS, BRIEF_OCCUPANCY, LOST_TRAIN, LASTING_OCCUPANCY, TOO_LONG, SHUNT_TEST)
_LAPSES: Final = (BRIEF_LOSS, PROVED_LOSS, BRIEF_OCCUPANCY)
_ROW_OF: Final = {
    Judgement.SHUNT_LOSS: BRIEF_LOSS,
    Judgement.PROVED_LOSS: PROVED_LOSS,
    Judgement.FALSE_OCCUPANCY: BRIEF_OCCUPANCY,
    Judgement.DOUBTFUL: LASTING_OCCUPANCY,  # That row raises only what adds up.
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


class Sight(NamedTuple):
    """What the receivers show. Each is shaped (circuits, frames)."""

    receiver_v: Floats  # NaN where the receiver cannot show a train, as when its generator has stopped
    relay_v: Floats
    feed_a: Floats
    pulled_down: Flags  # A train on a neighbour may be lowering the level.
    broken: Flags  # The feed's current shows that it is a fault, and no train, that holds the level down.


class Occupied(NamedTuple):
    verdict: Verdict
    passages: list[Passage]  # of real trains only
    is_false: Flags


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
        self._circuits = _joined(circuits, layout, context)
        self._edges_v = np.array([reader.limit("receiver", key) for key in ("shunt_max_v", "min_v")])
        self._shunt_min_v = reader.limit("receiver", "shunt_min_v")
        self._hold = frames_in(context.hold_s)
        self._brief = np.array([[circuit.brief] for circuit in self._circuits])
        self._passages = Passages(receivers, reader.rows["receiver"], context.hold_s)
        self._surges, self._feeds = SurgeFilter(reader), FeedCurrents(count)
        self._follower = TrainFollower(self, self._hear)
        self.tests = ShuntTests(list(circuits.values()))
        self.timer = OccupancyTimer([circuit.max_occupied_s for circuit in circuits.values()])
        self.conditions = [
            Condition(
                name,
                row.code,
                0.0,
                row.situation,
                yields_to=_YIELDS_TO.get(row, ()),
                only_logged=row == SHUNT_TEST,
                raises_each_spell=row in _LAPSES,
            )
            for row in ROWS
            for name in circuits
        ]

        self._states = Streaks(3 * count)
        self._zones: Ints = np.full((count, 1), UNKNOWN)
        self._earlier_v = [Delay(count, frames_in(ago_s), before=np.nan) for ago_s in DIP_WITHIN_S]
        self._moment_ago_v = Delay(count, MOMENT, before=np.nan)
        self._dipping: Flags = np.zeros((count, 1), bool)
        self._rising: Flags = np.zeros((count, 1), bool)
        self._receiver_v = Tape(count, _LOOK_BACK_FRAMES)
        self._utc_s: Callable[[int], float] = float  # of a frame counted from the start
        # Each signal that lasts one frame, by its row, its circuit and that frame. Some are for frames yet to come.
        self._said: dict[tuple[Row, int, int], tuple[int, Json]] = {}

    def judge(self, frames: Frames, sight: Sight, cause: Callable[[int, int], Json]) -> Occupied:
        """`cause` gives what is known of why a circuit's level has fallen in a frame."""
        first, receiver_v = frames.first, sight.receiver_v
        self._receiver_v.extend(first, receiver_v)
        self._feeds.extend(first, sight.feed_a)
        self._utc_s = lambda frame: frames.utc_s(frame - first)
        zones = zones_of(receiver_v, self._edges_v)
        shunted, below_any_shunt = zones == SHUNTED, receiver_v < self._shunt_min_v
        runs = self._states.run(np.vstack((zones == CLEAR, shunted, below_any_shunt)))
        clear_for, shunted_for, below_for = runs.reshape(3, *zones.shape)

        found_lapses, found_passages = self._passages.follow(frames, receiver_v, zones, sight.pulled_down)
        faulty = shunted & (sight.broken | (below_for > min(self._hold, frames_in(SPELL_S))))
        passages, is_false = self._follow_trains(
            frames,
            np.where(faulty, UNKNOWN, np.where((zones == CLEAR) & (clear_for <= SURELY_CLEAR), BETWEEN, zones)),
            receiver_v,
            self._surges.follow(first, zones, sight.relay_v, found_lapses),
            found_passages,
        )
        tests = self.tests.follow(frames, receiver_v, sight.relay_v, self._train_about(shunted_for))
        for (at, frame), result in tests.items():
            self._said[SHUNT_TEST, at, first + frame] = Observation.HOLDS, result

        observations = np.zeros((len(ROWS), *zones.shape), np.int8)
        by_row = dict(zip(ROWS, observations, strict=True))
        for row in _LAPSES:
            by_row[row][:] = Observation.HEALTHY  # A lapse is over by the time it is known.
        by_row[LOST_TRAIN][shunted_for > self._hold] = Observation.HEALTHY
        by_row[LASTING_OCCUPANCY][clear_for > self._hold] = Observation.HEALTHY
        by_row[LASTING_OCCUPANCY][is_false & shunted] = Observation.HOLDS
        by_row[TOO_LONG][:] = self.timer.follow(frames, shunted, clear_for > np.maximum(self._brief, self._hold))
        said = {key: self._said.pop(key) for key in list(self._said) if key[2] < first + len(frames)}
        for (row, at, frame), (signal, _) in said.items():
            by_row[row][at, frame - first] = signal
        by_row[LASTING_OCCUPANCY][below_any_shunt] = Observation.NEITHER  # That is FR8.

        def evidence(index: int, frame: int) -> Json:
            place, at = divmod(index, len(zones))
            row = ROWS[place]
            if row == TOO_LONG:
                return self.timer.evidence(at, frame)
            _, facts = said.get((row, at, first + frame), (0, {}))
            if row != SHUNT_TEST:
                facts = {"receiver_v": json_number(receiver_v[at, frame])} | facts
            return facts | cause(at, frame) if row == LASTING_OCCUPANCY and shunted[at, frame] else facts

        return Occupied(Verdict(observations.reshape(-1, len(frames)), evidence), passages, is_false)

    def receiver_v(self, circuit: Circuit, frame: int) -> float:
        return float(self._receiver_v.between(frame, frame + 1)[circuit.at, 0])

    def under_test(self, circuit: Circuit, frame: int) -> bool:
        return self.tests.is_announced(circuit.at, self._utc_s(frame))

    def _follow_trains(
        self, frames: Frames, zones: Ints, receiver_v: Floats, found_lapses: list[Lapse], found_passages: list[Passage]
    ) -> tuple[list[Passage], Flags]:
        """Tells the follower of each change in turn. Returns the real passages, and where an occupancy is false."""
        first, follower = frames.first, self._follower
        steps: dict[int, list[Callable[[], object]]] = defaultdict(list)
        earlier_v = np.minimum(*(delay.of(receiver_v) for delay in self._earlier_v))
        dipping = (receiver_v < DIP_SHARE * earlier_v) & (earlier_v >= self._edges_v[1])
        for at, frame in _changes(self._dipping, dipping):
            if dipping[at, frame]:
                steps[frame].append(partial(follower.dipped, self._circuits[at], earlier_v[at, frame], first + frame))
        rising = DIP_SHARE * receiver_v > self._moment_ago_v.of(receiver_v)
        for at, frame in _changes(self._rising, rising):
            steps[frame].append(partial(follower.rose, self._circuits[at], first + frame))
        for at, frame in _changes(self._zones, zones):
            steps[frame].append(partial(follower.zone_changed, self._circuits[at], zones[at, frame], first + frame))
        self._dipping, self._rising, self._zones = dipping[:, -1:], rising[:, -1:], zones[:, -1:]
        for lapse in found_lapses:
            steps[lapse.frame - first].append(partial(self._weigh, lapse))
        passages: list[Passage] = []
        for passage in found_passages:
            steps[passage.frame - first].append(partial(self._keep_if_real, passage, passages))

        is_false = np.array([[circuit.is_false] for circuit in self._circuits]).repeat(len(frames), axis=1)
        for frame in range(len(frames)) if steps or follower.open_questions else ():
            for step in steps.get(frame, ()):
                step()
            if follower.open_questions and (first + frame) % TICK_FRAMES == 0:
                follower.tick(first + frame)
            while follower.became_or_ceased_false:
                circuit = follower.became_or_ceased_false.pop()
                is_false[circuit.at, frame:] = circuit.is_false
        return passages, is_false

    def _train_about(self, shunted_for: Ints) -> Flags:
        """Where a neighbour holds a moving train. One that dropped with this circuit is under the same test shunt."""
        about = np.zeros(shunted_for.shape, bool)
        for at in self.tests.circuits():
            for other in (other.at for other in self._circuits[at].neighbours if other.at >= 0):
                moving = (shunted_for[other] > MOMENT) & (shunted_for[other] < STABLED)
                about[at] |= moving & (np.abs(shunted_for[other] - shunted_for[at]) > MOMENT)
        return about

    def _keep_if_real(self, passage: Passage, passages: list[Passage]) -> None:
        occupancy = self._circuits[passage.at].latest
        if occupancy and occupancy.origin is Origin.TRAIN:
            passages.append(passage)

    def _weigh(self, lapse: Lapse) -> None:
        judgement = lapses.judge(lapse, self._circuits[lapse.at], self._feeds.show_a_break(lapse))
        if judgement is Judgement.EXPLAINED:
            return
        if judgement is Judgement.PROVED_LOSS and self._circuits[lapse.at].doubted_at < lapse.began - frames_in(
            WINDOW_S
        ):
            judgement = Judgement.SHUNT_LOSS  # All the losses of one circuit should add up in one row.
        circuit, row = self._circuits[lapse.at], _ROW_OF[judgement]
        circuit.flickered_at = lapse.ended
        if judgement is Judgement.DOUBTFUL:
            circuit.doubted_at = lapse.ended
        if judgement is Judgement.FALSE_OCCUPANCY:
            circuit.false_at = lapse.ended
        # Each lapse is raised in a frame of its own, with one after it in which it clears.
        frame = lapse.frame
        while (row, lapse.at, frame) in self._said:
            frame += 2
        self._said[row, lapse.at, frame] = Observation.CAME_AND_WENT, lapse.evidence

    def _hear(self, frame: int, said: Said) -> None:
        row = LASTING_OCCUPANCY if said.finding is Finding.FALSE_OCCUPANCY else LOST_TRAIN
        signal = Observation.HEALTHY if said.finding is Finding.TRAIN_FOUND else Observation.HOLDS
        self._said[row, said.circuit.at, frame] = signal, said.evidence


def _changes(before: Ints | Flags, values: Ints | Flags) -> list[list[int]]:
    """Returns the circuit and the frame of each change. `before` is the column before the first."""
    changed = values != np.concatenate((before, values[:, :-1]), axis=1)
    return list(np.argwhere(changed).tolist()) if changed.any() else []


def _joined(configs: Mapping[str, TrackCircuitConfig], layout: Layout, context: Context) -> list[Circuit]:
    """Returns the circuits that have readings, joined to each other and to those that have none."""
    circuits = {name: Circuit(name, -1) for name in layout.ends}
    for at, (name, config) in enumerate(configs.items()):
        circuit = circuits[name]
        circuit.at, circuit.brief, circuit.jointless = (
            at,
            brief_frames(config.receiver, context.hold_s),
            config.jointless,
        )
        if LASTING_OCCUPANCY.situation in context.standing.get((name, LASTING_OCCUPANCY.code), ()):
            circuit.latest = Occupancy(-inf, Origin.FALSE, [])
    for name, ends in layout.ends.items():
        circuits[name].is_open = any(end.is_open for end in ends.values())
        circuits[name].ends = [[circuits[other] for other in end.neighbours] for end in ends.values()]
    return [circuits[name] for name in configs]
