"""Three-phase machines, live: first from stories in amperes and watts, and then from the simulator's motor."""

from functools import cache

import numpy as np
import pytest

from monitor.simulation.induction import DRIVES, three_phase_throw
from monitor.simulation.motor import STEP_HZ, Circumstances
from tests.support.offline import seconds, simulate
from tests.support.point_story import PHASES, RUNNING_A, RUNNING_W, THROW_S, PointStory, hydraulic
from tests.support.story import first_s, told

CURRENTS, BOTH, POWER = PHASES, (*PHASES, "power"), ("power",)
every_wiring = pytest.mark.parametrize("roles", [CURRENTS, BOTH, POWER], ids=["currents", "both", "power"])


@cache
def learning(roles):
    story = PointStory(105, *roles).there_and_back(3, 10)
    return story.play(watch=[104]), story.board.memory


def after_learning(roles, *throws, apart_s=20):
    story = PointStory(3 + apart_s * len(throws), *roles)
    for n, steps in enumerate(throws):
        story.throw(3 + apart_s * n, steps)
    return story.play(memory=dict(learning(roles)[1]))


def findings(outcome):
    return [throw["findings"] for throw in outcome.throws]


@every_wiring
def test_the_tail_is_no_part_of_the_travel_and_no_lost_phase(roles):
    outcome, _ = learning(roles)
    last = outcome.throws[-1]
    assert told(outcome) == [] and not outcome.asset_at(104, "1")["learning"]
    assert (last["duration_s"], last["tail_s"]) == pytest.approx((THROW_S, 1.0), abs=0.08)
    assert last["phases"][-1]["name"] == "tail"
    assert (last["running_a"], last.get("running_w")) == (
        None if roles == POWER else pytest.approx(RUNNING_A, abs=0.02),
        None if roles == CURRENTS else pytest.approx(RUNNING_W, abs=3),
    )


def test_the_dead_phase_gives_the_direction():
    outcome = after_learning(
        CURRENTS, *(hydraulic(dead=dead) for dead in ("phase_c", "phase_c", "phase_b")), apart_s=10
    )
    assert [throw["direction"] for throw in outcome.throws] == ["positive", "positive", "negative"]


@every_wiring
def test_a_stall_is_raised_while_it_lasts_and_the_throw_back_is_neither_a_finding_nor_learned(roles):
    stall, back = hydraulic(6, tail_a=0, stall=(6, 10)), hydraulic(6.3, dead="phase_c")
    outcome = after_learning(roles, stall, back, hydraulic())
    assert findings(outcome) == [["POINT_FRICTION"], [], []]
    assert outcome.throws[1]["not_diagnosed"] == "it began with the blades midway"
    assert told(outcome) == ["1 POINT_FRICTION", "-1 POINT_FRICTION"] and first_s(outcome) < 13


@every_wiring
@pytest.mark.parametrize(
    ("steps", "code"),
    [
        pytest.param(hydraulic(stall=(4, 3)), "POINT_FRICTION", id="a stall that frees itself"),
        pytest.param(hydraulic(stall=(0.7, 3)), "POINT_FRICTION", id="one that comes at once and frees itself"),
        pytest.param(hydraulic(0, tail_a=0, stall=(0, 16)), "POINT_FRICTION", id="blades that never move"),
        pytest.param(hydraulic(tail_a=0), "POINT_NO_DETECTION", id="no tail"),
        pytest.param(hydraulic(3, tail_a=0), "POINT_INTERRUPTED", id="cut early"),
        pytest.param(hydraulic(9.5), "POINT_SLOW", id="slow with no load"),
        pytest.param(
            [hydraulic()[0], (9.5, [1.07 * RUNNING_A] * 3, 2.6 * RUNNING_W), *hydraulic()[2:]],
            "POINT_DIRTY_CHAIRS",
            id="a heavy travel",
        ),
    ],
)
def test_each_wiring_names_the_faults_of_the_travel(roles, steps, code):
    assert findings(after_learning(roles, steps)) == [[code]]


@pytest.mark.parametrize(
    ("steps", "code"),
    [
        pytest.param(hydraulic(tail_a=1.2), "POINT_TAIL", id="a doubled tail"),
        pytest.param(hydraulic(tail_a=0.25), "POINT_TAIL", id="a tail under the idle current"),
        pytest.param([(0.4, [2.3, 0, 2.3], 400)], "POINT_PHASE_LOST", id="a phase lost from the start"),
        pytest.param([*hydraulic(4)[:2], (0.5, [0, 2.3, 2.3], 400)], "POINT_PHASE_LOST", id="one lost on the way"),
        pytest.param([(13, [0.5] * 3, 60)], "POINT_NO_START", id="only a low current"),
    ],
)
def test_the_currents_name_the_faults_of_the_circuit(steps, code):
    assert findings(after_learning(CURRENTS, steps)) == [[code]]


@pytest.mark.parametrize(
    ("back", "code"),
    [(hydraulic(3, tail_a=0), "POINT_INTERRUPTED"), (hydraulic(5, "phase_c", stall=(1, 3)), "POINT_FRICTION")],
)
def test_a_throw_back_that_fails_is_not_excused(back, code):
    assert findings(after_learning(BOTH, hydraulic(5, tail_a=0), back)) == [["POINT_INTERRUPTED"], [code]]


def test_a_second_short_throw_in_a_row_cannot_have_begun_midway():
    assert findings(after_learning(CURRENTS, hydraulic(5), hydraulic(5, "phase_c"))) == [[], ["POINT_ABNORMAL"]]


@every_wiring
def test_a_stalled_motor_that_is_reversed_is_two_throws(roles):
    steps = [*hydraulic(5, stall=(5, 5))[:3], *hydraulic(5.2, dead="phase_c")]
    outcome = after_learning(roles, steps)
    assert findings(outcome) == [["POINT_FRICTION"], []]
    assert seconds(outcome.throws[1]["start"]) == pytest.approx(13.08, abs=0.1)


@pytest.mark.parametrize("pause_s", [0.1, 0.2, 0.23])
def test_the_detection_current_in_the_pause_before_a_throw_back_is_no_lost_phase(pause_s):
    pause = [(pause_s, [0] * 3, 0), (0.08, [0.6, 0.6, 0], 216)]
    outcome = after_learning(CURRENTS, [*hydraulic(4)[:2], *pause, *hydraulic(4.1, dead="phase_c")])
    assert findings(outcome) == [["POINT_INTERRUPTED"], []]


def test_an_inrush_that_is_clipped_does_not_stop_the_diagnosis():
    assert findings(after_learning(CURRENTS, [(0.08, [25] * 3, 0), *hydraulic(tail_a=0)[1:]])) == [
        ["POINT_NO_DETECTION"]
    ]


def test_a_stall_that_draws_less_is_named_from_the_third_throw():
    healthy = [(0.04, [4.5] * 3, 0), (5.2, [2.4] * 3, 0)]
    stall = [healthy[0], (4, [2.4] * 3, 0), (3.5, [2.27] * 3, 0)]
    story = PointStory(30, *PHASES).throw(3, healthy).throw(10, healthy).throw(17, stall)
    assert findings(story.play()) == [[], [], ["POINT_FRICTION"]]


def test_a_load_that_creeps_up_is_a_trend_before_it_is_a_finding():
    story = PointStory(95, "power")
    for n in range(9):
        story.throw(3 + 10 * n, [(s, phases, w * 1.35 if w == RUNNING_W else w) for s, phases, w in hydraulic()])
    outcome = story.play(memory=dict(learning(POWER)[1]), watch=[94])
    assert told(outcome) == ["1 POINT_TREND"] and outcome.asset_at(94, "1")["health"] < 75


@pytest.mark.parametrize(
    ("drive", "running_a", "running_w", "stall_current", "stall_power"),
    [
        ("hydraulic", (1.4, 1.7), (215, 315), (1.08, 1.16), (2.3, 3.0)),
        ("electric", (2.15, 2.5), (300, 470), (0.93, 0.96), (1.4, 1.6)),
    ],
)
def test_the_simulated_motors_are_like_the_measured_ones(drive, running_a, running_w, stall_current, stall_power):
    stall = three_phase_throw(DRIVES[drive], Circumstances("POINT_FRICTION"), "positive")
    (free_a, stalled_a), (free_w, stalled_w) = (
        c[[2 * STEP_HZ, 7 * STEP_HZ]] for c in (stall.phases_a[0], stall.power_w)
    )
    sizes = free_a, free_w, stalled_a / free_a, stalled_w / free_w
    for size, (low, high) in zip(sizes, (running_a, running_w, stall_current, stall_power), strict=True):
        assert low <= size <= high
    assert 5 < np.max(stall.phases_a) < 6.1


@pytest.mark.parametrize(("drive", "rate_hz"), [("hydraulic", 25), ("electric", 25), ("hydraulic", 171.4286)])
def test_the_simulated_faults_are_named_through_a_unit(drive, rate_hz):
    data = PointStory(1, *BOTH, "position").data
    for unit in data["units"].values():
        unit["rate_hz"] = rate_hz
    faults = ["POINT_DIRTY_CHAIRS", "POINT_TAIL", "POINT_SLOW", "POINT_NO_DETECTION", "POINT_FRICTION"]
    throws = [{"points": "1", "at_s": 5 + 14 * n, "fault": fault} for n, fault in enumerate([None] * 5 + faults)]
    outcome = simulate(170, data, throws=throws, drives={"1": drive})
    assert findings(outcome) == [[]] * 5 + [[fault] for fault in faults]
    assert {event.code for event in outcome.events} == set(faults)
