"""One set of points, live: turns what its throws show into observations for the hold timers.

A throw is sighted several times while the motor runs, and once more as it ends. Each sighting is judged, so that a
slipping clutch is raised at once. A finding is reported the first time that it shows, and stays with the throw.

When a throw ends whole, every fault that it did not show is reported healthy in its direction. That clears the alarm.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.conditions import Observation
from monitor.assets.base.diagnostic import Context
from monitor.assets.base.records import AssetRecord
from monitor.assets.points.config import PointsConfig
from monitor.assets.points.detection import MINUS, PLUS
from monitor.assets.points.judge import Judge, finder_for
from monitor.assets.points.result import DIRECTIONS, FINDINGS, OPPOSITE, Circumstances, Environment, Findings, Result
from monitor.assets.points.segment import OFFSET_TIMES_IDLE, Segmenter, Sighting
from monitor.assets.points.throw import Flaw, Throw
from monitor.core.arrays import Floats
from monitor.core.frames import FRAME_S, TRACE_HZ, TRACE_POINTS, Frames, frames_in
from monitor.core.json import Json, iso_time

SCHEDULE_FRAMES: Final = frames_in(60.0)  # The gauge test's schedule is checked so often.
LOOK_BACK_FRAMES: Final = frames_in(3.0)  # The other readings are kept for so long, to be read from before a throw.
_ORDERED_FRAMES: Final = frames_in(2.0)  # The position drops out when the throw is ordered, up to so long before it.
_BEFORE_FRAMES: Final = frames_in(0.3)  # The supply sags as soon as the motor starts, so it is read so long before.
_OCCUPIED_FRAMES: Final = frames_in(0.3)  # A train counts once it has occupied the section for so long.


class ConditionKey(NamedTuple):
    """Names one of a machine's conditions. The situation is the throw's direction, where that matters."""

    code: str
    situation: str = ""


GAUGE_TEST: Final = ConditionKey("POINT_GAUGE_TEST")
GAUGE_TEST_MISSED: Final = ConditionKey("POINT_GAUGE_TEST_MISSED")
CONDITION_KEYS: Final = [
    *(ConditionKey(code, direction) for code in (*FINDINGS, "POINT_TREND") for direction in DIRECTIONS),
    GAUGE_TEST,
    GAUGE_TEST_MISSED,
]


class Observed(NamedTuple):
    """What was seen of one condition in one frame."""

    frame: int
    condition: ConditionKey
    observation: int
    evidence: Json


class OtherReadings(NamedTuple):
    """What was seen of one machine besides its motor. Each begins LOOK_BACK_FRAMES before the frames being judged."""

    position: Floats
    supply_v: Floats
    temperature_c: Floats
    occupied: Floats  # It is 1 while the points' section is occupied, and otherwise 0.
    unpowered: Floats  # It is 1 while the mains or the points' own supply is cut, and otherwise 0.


@dataclass
class Outcome:
    """What came of following one machine through some frames."""

    observed: list[Observed] = field(default_factory=list)
    records: list[AssetRecord] = field(default_factory=list)
    whole_throw_frames: list[int] = field(default_factory=list)  # A whole throw ended in each of these.
    gauge_slip_frames: list[int] = field(default_factory=list)


@dataclass
class _ThrowInHand:
    """What is kept from one sighting of a throw to the next."""

    first_point: int
    circumstances: Circumstances
    under_a_train: bool
    reported: Findings = field(default_factory=dict)
    no_fault_before_s: float = 0.0


class Machine:
    def __init__(self, name: str, config: PointsConfig, context: Context) -> None:
        self.name = name
        self.config = config
        self.judge, self._sensor_offset = Judge(config), 0.0
        # Learned state that cannot be read is dropped, and the machine then says that it is learning.
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            memory = context.memory.get(name, {})
            self.judge, self._sensor_offset = Judge(config, memory), float(memory.get("offset", 0.0))
        self.segmenter = Segmenter(finder_for(config), config.longest_s, self._sensor_offset)
        self._in_maintenance = context.in_maintenance
        self.unsaved = False
        self.last_throw: Json | None = None
        self.saved_state = self.judge.state()
        self._in_hand: _ThrowInHand | None = None

    def take_memory(self) -> Json:
        self.unsaved = False
        self.saved_state = self.judge.state()
        memory = self.judge.memory()
        if self._sensor_offset:
            memory["offset"] = round(self._sensor_offset, 3)
        return memory

    def follow(self, frames: Frames, sightings: Iterable[Sighting], others: OtherReadings) -> Outcome:
        """Judges the sightings and checks the gauge test's schedule, in the order of their frames."""
        outcome = Outcome()
        schedule_frames = list(range(frames_until_schedule_check(frames), len(frames), SCHEDULE_FRAMES))
        for frame, throw in sightings:
            while schedule_frames and schedule_frames[0] < frame:
                outcome.observed.append(self._check_the_schedule(frames, schedule_frames.pop(0)))
            if not self._is_sensor_offset(throw, others.position[LOOK_BACK_FRAMES + frame]):
                self._judge(frames, frame, throw, others, outcome)
        outcome.observed.extend(self._check_the_schedule(frames, frame) for frame in schedule_frames)
        return outcome

    def _judge(self, frames: Frames, frame: int, throw: Throw, others: OtherReadings, outcome: Outcome) -> None:
        in_hand = self._in_hand
        if in_hand is None or in_hand.first_point != throw.start - throw.lead_in:
            in_hand = self._in_hand = self._begin(frames, frame, throw, others)
        elif not throw.ended and throw.duration_s < in_hand.no_fault_before_s:
            return
        result = self.judge.judge(throw, in_hand.circumstances)
        in_hand.no_fault_before_s = result.no_fault_before_s

        if result.not_diagnosed is Flaw.ANOTHER_KIND:  # On a live machine, that is itself abnormal.
            result.findings["POINT_ABNORMAL"] = {"reason": Flaw.ANOTHER_KIND.value}
        if in_hand.under_a_train:
            result.findings["POINT_UNDER_TRAIN"] = {"from_s": 0.0, "to_s": 0.0, "section": self.config.section}
        if others.unpowered[LOOK_BACK_FRAMES + frame]:  # The tail needs the mains too, so the points are not to blame.
            result.findings.pop("POINT_NO_DETECTION", None)
            result.findings.pop("POINT_TAIL", None)

        new_findings = {code: evidence for code, evidence in result.findings.items() if code not in in_hand.reported}
        in_hand.reported |= new_findings
        result.findings = in_hand.reported | result.findings
        outcome.observed.extend(_observations(frame, result, new_findings))
        if result.gauge_test:
            outcome.gauge_slip_frames.append(frame)
        if result.whole:
            outcome.whole_throw_frames.append(frame)
            # A throw that began and ended at this offset proves that it is the sensor's zero.
            self._sensor_offset = self.segmenter.offset
        if throw.ended:
            self.unsaved = True
            self.last_throw = {"start": iso_time(in_hand.circumstances.utc_s), **result.summary()}
            body = self.last_throw | {"health": self.judge.state()["health"]} | result.details()
            outcome.records.append(AssetRecord("throws", self.name, frames.utc_s(frame), body))

    def _begin(self, frames: Frames, frame: int, throw: Throw, others: OtherReadings) -> _ThrowInHand:
        """Takes up a throw at its first sighting, and reads what stood as it began."""
        first_point = throw.start - throw.lead_in
        first_frame_ever_utc_s = frames.utc_s(frame) - (frames.first + frame) * FRAME_S
        utc_s = first_frame_ever_utc_s + throw.start / TRACE_HZ

        # `began` and `before` are places in `others`. Nothing is read from further back than it would reach if this
        # frame came alone, so the result does not depend on how the frames are cut into calls.
        began = max(LOOK_BACK_FRAMES + first_point // TRACE_POINTS - frames.first, frame + _ORDERED_FRAMES)
        before = began - _BEFORE_FRAMES
        direction = self._direction(others.position[began - _ORDERED_FRAMES : before + 1])
        environment = Environment(float(others.supply_v[before]), float(others.temperature_c[before]))
        circumstances = Circumstances(utc_s, direction, environment, maintenance=self._in_maintenance(self.name))
        return _ThrowInHand(first_point, circumstances, started_under_a_train(throw, others.occupied, began))

    def _direction(self, positions_before: Floats) -> str | None:
        """Towards plus is positive. From neither position, the blades go back the way they came."""
        detected = positions_before[np.abs(positions_before) == PLUS]
        if len(detected):
            return "positive" if detected[-1] == MINUS else "negative"
        if np.isnan(positions_before[-1]):
            return None
        return OPPOSITE[self.last_throw["direction"]] if self.last_throw else "positive"

    def _is_sensor_offset(self, throw: Throw, position: float) -> bool:
        """Points that are detected have cut their motor off, so a small reading from the first is the sensor's own."""
        surely_detected = position == PLUS or (position == MINUS and self.config.can_read_neither)
        if not surely_detected or throw.flaw is not Flaw.START_UNSEEN:
            return False
        if throw.has_currents:
            return throw.running_a <= OFFSET_TIMES_IDLE * self.config.idle_a
        return throw.running_w <= OFFSET_TIMES_IDLE * self.config.idle_w

    def _check_the_schedule(self, frames: Frames, frame: int) -> Observed:
        gauge = self.judge.gauge
        stored_before = gauge.stored()
        missed = gauge.missed(self.judge.directions or ["positive"], frames.utc_s(frame))
        if gauge.stored() != stored_before:
            self.unsaved = True
        if missed:
            return Observed(frame, GAUGE_TEST_MISSED, Observation.HOLDS, missed)
        return Observed(frame, GAUGE_TEST_MISSED, Observation.HEALTHY, {})


def started_under_a_train(throw: Throw, occupied: Floats, began: int) -> bool:
    """POINT_UNDER_TRAIN: the motor was seen to start, and its section had by then been occupied for 0.3 s."""
    if throw.flaw is Flaw.START_UNSEEN:
        return False
    return bool((occupied[began - _OCCUPIED_FRAMES : began + 1] == 1).all())


def frames_until_schedule_check(frames: Frames) -> int:
    """Returns how many frames after the first of these the gauge test's schedule is next checked."""
    return -frames.first % SCHEDULE_FRAMES


def _observations(frame: int, result: Result, new_findings: Mapping[str, Json]) -> Iterator[Observed]:
    """Yields what one sighting says of the conditions. `new_findings` are those that its throw had not shown before."""
    direction = result.direction
    facts = {"direction": direction, **result.throw.measures()}
    for code, evidence in new_findings.items():
        yield Observed(frame, ConditionKey(code, direction), Observation.HOLDS, _deciding_first(evidence, facts))
    if not result.throw.ended:
        return
    if result.whole:
        for code in FINDINGS:
            if code not in result.findings:
                yield Observed(frame, ConditionKey(code, direction), Observation.HEALTHY, facts)

    trend = ConditionKey("POINT_TREND", direction)
    if result.trend:
        trend_evidence = {"direction": direction} | result.trend
        is_rising = trend_evidence.pop("rising")
        yield Observed(frame, trend, Observation.HOLDS if is_rising else Observation.HEALTHY, trend_evidence)
    elif result.whole and result.usual is None:  # A machine that is being learned again has left its trend behind.
        yield Observed(frame, trend, Observation.HEALTHY, facts)

    if result.gauge_test:
        yield Observed(frame, GAUGE_TEST, Observation.HOLDS, _deciding_first(result.gauge_test, facts))


def _deciding_first(finding: Json, of_the_throw: Json) -> Json:
    """Joins the two. The numbers that decided come first, for a reader who has room for only a few."""
    deciding = {key: value for key, value in finding.items() if key not in ("from_s", "to_s")}
    return deciding | of_the_throw | finding
