"""One set of points, live: what its throws show, as signals for the alarm layer."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import product
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.conditions import Observation
from monitor.assets.base.diagnostic import Context
from monitor.assets.base.records import AssetRecord
from monitor.assets.points.config import PointsConfig
from monitor.assets.points.detection import MINUS, PLUS
from monitor.assets.points.judge import Judge, finder_for
from monitor.assets.points.result import DIRECTIONS, FINDINGS, OPPOSITE, Result, Setting, Weather
from monitor.assets.points.segment import OFFSET_TIMES_IDLE, Segmenter, Sighting
from monitor.assets.points.throw import Flaw, Throw
from monitor.core.arrays import Floats
from monitor.core.frames import FRAME_S, TRACE_HZ, TRACE_POINTS, Frames, frames_in
from monitor.core.json import Json, iso_time

TREND, GAUGE_TEST, MISSED = "POINT_TREND", "POINT_GAUGE_TEST", "POINT_GAUGE_TEST_MISSED"
SCHEDULE_FRAMES: Final = frames_in(60.0)  # The gauge test's schedule is looked at so often.
LOOK_BACK_FRAMES: Final = frames_in(3.0)  # What was so before a throw is read within this of its beginning.
_ORDERED_FRAMES: Final = frames_in(2.0)  # The position drops out when the throw is ordered, up to so long before it.
_BEFORE_FRAMES: Final = frames_in(0.3)  # The supply sags as soon as the motor starts.
_OCCUPIED_FRAMES: Final = frames_in(0.3)


class Row(NamedTuple):
    code: str
    situation: str = ""


ROWS: Final = [*(Row(*pair) for pair in product((*FINDINGS, TREND), DIRECTIONS)), Row(GAUGE_TEST), Row(MISSED)]


class Said(NamedTuple):
    frame: int
    row: Row
    signal: int
    evidence: Json


class Beside(NamedTuple):
    """What else was seen of one machine, from LOOK_BACK_FRAMES before the frames that are judged to their end."""

    sides: Floats
    supply_v: Floats
    temperature_c: Floats
    occupied: Floats  # 1 or 0, as is the next
    mains_cut: Floats


class Followed(NamedTuple):
    said: list[Said]
    records: list[AssetRecord]
    whole_throws: list[int]  # the frames in which they ended
    gauge_slips: list[int]


class Machine:
    def __init__(self, name: str, config: PointsConfig, context: Context) -> None:
        self.name, self.config = name, config
        self.judge, self._offset = Judge(config), 0.0
        with suppress(ValueError, LookupError, TypeError, AttributeError):  # It then says that it is learning.
            memory = context.memory.get(name, {})
            self.judge, self._offset = Judge(config, memory), float(memory.get("offset", 0.0))
        self.segmenter = Segmenter(finder_for(config), config.longest_s, self._offset)
        self._in_maintenance = context.in_maintenance
        self.unsaved = False
        self.last: Json | None = None
        self.state = self.judge.state()  # as of the last change that was saved
        # These are of the latest throw.
        self._began: int | None = None
        self._setting = Setting(0.0)
        self._raised: dict[str, Json] = {}
        self._under_a_train = False
        self._quiet_s = 0.0

    def take_memory(self) -> Json:
        self.unsaved, self.state = False, self.judge.state()
        return self.judge.memory() | ({"offset": round(self._offset, 3)} if self._offset else {})

    def follow(self, frames: Frames, sightings: Iterable[Sighting], beside: Beside) -> Followed:
        followed = Followed([], [], [], [])
        checks = list(range(-frames.first % SCHEDULE_FRAMES, len(frames), SCHEDULE_FRAMES))
        for frame, throw in sightings:
            while checks and checks[0] < frame:
                followed.said.append(self._check_the_schedule(frames, checks.pop(0)))
            if not self._is_an_offset(throw, beside.sides[LOOK_BACK_FRAMES + frame]):
                self._judge(frames, frame, throw, beside, followed)
        followed.said.extend(self._check_the_schedule(frames, frame) for frame in checks)
        return followed

    def _judge(self, frames: Frames, frame: int, throw: Throw, beside: Beside, followed: Followed) -> None:
        if self._began != throw.start - throw.lead_in:
            self._begin(frames, frame, throw, beside)
        elif not throw.ended and throw.duration_s < self._quiet_s:
            return
        result = self.judge.judge(throw, self._setting)
        self._quiet_s = result.quiet_s
        if result.not_diagnosed is Flaw.ANOTHER_KIND:  # Live, that is itself abnormal.
            result.findings["POINT_ABNORMAL"] = {"reason": Flaw.ANOTHER_KIND.value}
        if self._under_a_train:
            result.findings["POINT_UNDER_TRAIN"] = {"from_s": 0.0, "to_s": 0.0, "section": self.config.section}
        if beside.mains_cut[LOOK_BACK_FRAMES + frame]:  # The tail needs the mains too.
            result.findings.pop("POINT_NO_DETECTION", None)
            result.findings.pop("POINT_TAIL", None)
        fresh = {code: evidence for code, evidence in result.findings.items() if code not in self._raised}
        self._raised |= fresh
        result.findings = self._raised | result.findings
        followed.said.extend(_say(frame, result, fresh))
        if result.gauge_test:
            followed.gauge_slips.append(frame)
        if result.whole:
            followed.whole_throws.append(frame)
            self._offset = self.segmenter.offset  # A throw that began and ended there proves that it is the zero.
        if throw.ended:
            self.unsaved = True
            self.last = {"start": iso_time(self._setting.utc_s), **result.summary()}
            body = self.last | {"health": self.judge.state()["health"]} | result.details()
            followed.records.append(AssetRecord("throws", self.name, frames.utc_s(frame), body))

    def _begin(self, frames: Frames, frame: int, throw: Throw, beside: Beside) -> None:
        self._began, self._raised = throw.start - throw.lead_in, {}
        utc_s = frames.utc_s(frame) - (frames.first + frame) * FRAME_S + throw.start / TRACE_HZ
        # Nothing is read from further back than any cutting of the frames into calls would allow.
        began = max(LOOK_BACK_FRAMES + self._began // TRACE_POINTS - frames.first, frame + _ORDERED_FRAMES)
        before = began - _BEFORE_FRAMES
        direction = self._direction(beside.sides[began - _ORDERED_FRAMES : before + 1])
        weather = Weather(float(beside.supply_v[before]), float(beside.temperature_c[before]))
        self._setting = Setting(utc_s, direction, weather, maintenance=self._in_maintenance(self.name))
        occupied = beside.occupied[began - _OCCUPIED_FRAMES : began + 1] == 1
        self._under_a_train = bool(occupied.all()) and throw.flaw is not Flaw.START_UNSEEN

    def _direction(self, sides: Floats) -> str | None:
        """Towards plus is positive. From neither position, the blades go back the way they came."""
        detected = sides[np.abs(sides) == PLUS]
        if len(detected):
            return "positive" if detected[-1] == MINUS else "negative"
        if np.isnan(sides[-1]):
            return None
        return OPPOSITE[self.last["direction"]] if self.last else "positive"

    def _is_an_offset(self, throw: Throw, side: float) -> bool:
        """Points that are detected have cut their motor off, so a small reading from the first is the sensor's own."""
        position = self.config.position
        detected = side == PLUS or (side == MINUS and position is not None and position.minus_below_v is not None)
        if not detected or throw.flaw is not Flaw.START_UNSEEN:
            return False
        if throw.has_currents:
            return throw.running_a <= OFFSET_TIMES_IDLE * self.config.idle_a
        return throw.running_w <= OFFSET_TIMES_IDLE * self.config.idle_w

    def _check_the_schedule(self, frames: Frames, frame: int) -> Said:
        before = self.judge.gauge.stored()
        missed = self.judge.gauge.missed(self.judge.directions or DIRECTIONS[:1], frames.utc_s(frame))
        self.unsaved |= self.judge.gauge.stored() != before
        return Said(frame, Row(MISSED), Observation.HOLDS if missed else Observation.HEALTHY, missed or {})


def _say(frame: int, result: Result, fresh: Mapping[str, Json]) -> Iterator[Said]:
    """`fresh` are the findings that this throw has not shown before."""
    direction = result.direction
    facts = {"direction": direction, **result.throw.measures()}
    for code, evidence in fresh.items():
        yield Said(frame, Row(code, direction), Observation.HOLDS, facts | evidence)
    if not result.throw.ended:
        return
    for code in FINDINGS if result.whole else ():
        if code not in result.findings:
            yield Said(frame, Row(code, direction), Observation.HEALTHY, facts)
    if result.trend:
        trend = {"direction": direction} | result.trend
        yield Said(
            frame, Row(TREND, direction), Observation.HOLDS if trend.pop("rising") else Observation.HEALTHY, trend
        )
    elif result.whole and result.usual is None:  # It has been told to learn again.
        yield Said(frame, Row(TREND, direction), Observation.HEALTHY, facts)
    if result.gauge_test:
        yield Said(frame, Row(GAUGE_TEST), Observation.HOLDS, facts | result.gauge_test)
