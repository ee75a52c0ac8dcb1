"""Points at rest, motors that run on, and dead transducers. Each exemption is also tried with its fault present."""

import numpy as np
import pytest

from tests.support.point_story import MINUS_V, PHASES, PLUS_V, PointStory, hydraulic
from tests.support.story import first_s, told

END = np.inf


def detected(duration_s, *more, **keys):
    return PointStory(duration_s, "current", "position", *more, **keys)


def test_throws_that_drop_their_detection_early_and_get_it_back_late_raise_nothing():
    story = detected(75)
    for n in range(5):
        story.dc_throw(5 + 14 * n, to=(MINUS_V, PLUS_V)[n % 2], ordered_s=1.2).set(
            "position", 8 + 14 * n, 11.5 + 14 * n, 0
        )
    outcome = story.play(watch=[74])
    assert told(outcome) == []
    assert [throw["direction"] for throw in outcome.throws[:3]] == ["negative", "positive", "negative"]
    assert (outcome.asset_at(74, "1")["state"], outcome.asset_at(74, "1")["position"]) == ("healthy", "minus")


def test_detection_that_is_lost_at_rest_stands_until_it_is_back():
    outcome = detected(30).set("position", 10, 20, 0).play()
    assert told(outcome) == ["1 POINT_NO_DETECTION", "-1 POINT_NO_DETECTION"] and 13 < first_s(outcome) < 14


def test_a_throw_that_ends_with_no_detection():
    outcome = detected(20).dc_throw(5).play()
    assert told(outcome) == ["1 POINT_NO_DETECTION"] and first_s(outcome) < 14


def test_detection_that_flickers_adds_up():
    story = detected(30)
    for at_s in (8, 15, 22):
        story.set("position", at_s, at_s + 0.5, 0)
    outcome = story.play()
    assert told(outcome) == ["1 POINT_NO_DETECTION"] and outcome.events[0].evidence["intermittent"]


@pytest.mark.parametrize("between_s", [0, 1])
def test_blades_that_go_over_with_no_current_stand_until_a_sound_throw(between_s):
    story = detected(35).set("position", 10, END, 0).set("position", 10 + between_s, END, MINUS_V)
    outcome = story.dc_throw(25, to=PLUS_V).play()
    assert told(outcome) == ["1 POINT_UNCOMMANDED", "-1 POINT_UNCOMMANDED"]
    assert (outcome.events[0].evidence["was"], outcome.events[0].evidence["now"]) == ("plus", "minus")


def test_a_motor_that_cannot_be_seen_may_have_thrown_them_but_does_not_hide_a_lost_detection():
    story = detected(45).set("current", 8, END, 30).set("position", 10, 13, 0).set("position", 13, 25, MINUS_V)
    codes = [event.code for event in story.set("position", 25, END, 0).play().events]
    assert codes == ["CHANNEL_CLIPPED", "POINT_NO_DETECTION"]


@pytest.mark.parametrize(("train_from_s", "story"), [(5, ["1 POINT_UNDER_TRAIN"]), (11, [])])
def test_a_motor_must_not_start_under_a_train_but_may_finish_under_one(train_from_s, story):
    points = detected(25, "receiver", section="1SP").set("receiver", train_from_s, 20, 0.08)
    assert told(points.dc_throw(10, to=MINUS_V).play()) == story


@pytest.mark.parametrize("witnesses", [("receiver", "mains"), ("supply_voltage",)])
@pytest.mark.parametrize("back_v", [PLUS_V, 0])
def test_a_cut_in_the_supply_is_one_alarm_and_hides_nothing_once_it_is_over(witnesses, back_v):
    story = detected(35, *witnesses).set("position", 20, END, back_v)
    for role in ("position", *witnesses):
        story.set(role, 10, 20, 0)
    outcome = story.play(watch=[16])
    after = [] if back_v else ["1 POINT_NO_DETECTION"]
    assert told(outcome) == ["halt SUPPLY_INTERRUPTED", "-halt SUPPLY_INTERRUPTED", *after]
    assert outcome.asset_at(16, "1")["state"] == "unknown"


def test_a_dead_supply_transducer_does_not_pass_a_lost_detection_off_as_a_cut():
    outcome = detected(30, "supply_voltage").set("supply_voltage", 8, END, 0).set("position", 15, END, 0).play()
    assert told(outcome) == ["supply_voltage CHANNEL_IMPLAUSIBLE", "1 POINT_NO_DETECTION"]


@pytest.mark.parametrize(("back_s", "story"), [(60, []), (END, ["1 POINT_NO_DETECTION"])])
def test_blades_may_stay_on_the_gauge_for_a_few_minutes(back_s, story):
    points = detected(70 if back_s < END else 330).dc_throw(5, for_s=8).set("current", 7, 13, 0.95)
    outcome = points.dc_throw(back_s, to=PLUS_V).play(command=("gauge_test", {"minutes": 30}))
    assert told(outcome) == ["1 POINT_GAUGE_TEST_ANNOUNCED", "1 POINT_GAUGE_TEST", *story]


@pytest.mark.parametrize(
    "jam", [{"current": 2.2}, {"current": 0.8}, dict.fromkeys(PHASES, 1.65), {"power": 700}], ids=str
)
def test_a_motor_that_was_running_before_the_first_sample_is_never_healthy(jam):
    story = PointStory(30, *jam)
    for role, value in jam.items():
        story.set(role, 0, END, value)
    outcome = story.play(watch=range(round(story.time_s[-1])))
    assert told(outcome) == ["1 POINT_SLOW"]
    assert "healthy" not in {assets["1"]["state"] for _, assets in outcome.states}


def test_a_small_jam_that_was_taken_for_the_zero_does_not_become_a_throw_when_it_is_cut_off():
    outcome = PointStory(35, "current").set("current", 0, 20, 0.8).dc_throw(28).play()
    assert told(outcome) == ["1 POINT_SLOW", "-1 POINT_SLOW"] and len(outcome.throws) == 2


def test_a_sensors_offset_is_no_fault_once_the_position_or_a_throw_has_shown_it_to_be_one():
    def with_offset(story):
        story.values["current"] += 0.5
        return story

    assert told(with_offset(detected(20).dc_throw(12, to=MINUS_V)).play()) == []
    first = with_offset(PointStory(20, "current").dc_throw(12))
    assert told(first.play()) == ["1 POINT_SLOW", "-1 POINT_SLOW"]
    assert told(with_offset(PointStory(15, "current")).play(memory=first.board.memory)) == []


def learned(duration_s, *roles):
    story = PointStory(duration_s, "current", *roles)
    for n in range(6):
        story.dc_throw(3 + 5 * n)
    return story


@pytest.mark.parametrize("reads_v", [0, 20, 110])
def test_a_supply_transducer_that_fails_neither_invents_a_fault_nor_explains_a_slow_throw(reads_v):
    story = learned(55, "supply_voltage").set("supply_voltage", 33, END, reads_v).dc_throw(38).dc_throw(45, for_s=4.3)
    outcome = story.play()
    assert [throw["findings"] for throw in outcome.throws[6:]] == [[], ["POINT_SLOW"]]
    assert ("supply_voltage CHANNEL_IMPLAUSIBLE" in told(outcome)) == (reads_v == 0)


@pytest.mark.parametrize("reads_c", [0, -80])
def test_a_dead_thermometer_is_named_and_leaves_the_points_unknown(reads_c):
    outcome = learned(45, "temperature").set("temperature", 33, END, reads_c).dc_throw(38).play(watch=[44])
    assert told(outcome) == ["temperature CHANNEL_IMPLAUSIBLE"] and outcome.asset_at(44, "1")["state"] == "unknown"


def test_a_frost_that_comes_gradually_is_believed():
    story = PointStory(60, "current", "temperature")
    story.values["temperature"] = np.interp(story.time_s, (0, 40), (10, 0))
    assert told(story.play()) == []


def test_currents_that_die_while_the_power_shows_a_throw_are_named_and_no_fault_of_the_detection():
    story = PointStory(25, *PHASES, "power", "position").throw(5, hydraulic(), to=MINUS_V)
    for phase in PHASES:
        story.set(phase, 0, END, 0)
    outcome = story.play(watch=[24])
    assert told(outcome) == [f"{phase} CHANNEL_IMPLAUSIBLE" for phase in PHASES]
    assert outcome.asset_at(24, "1")["state"] == "unknown"


def test_a_position_that_stays_through_a_whole_throw_stands_until_it_follows_one():
    story = detected(35).dc_throw(5).set("position", 0, END, PLUS_V).dc_throw(20, to=MINUS_V)
    assert told(story.play()) == ["1 POINT_DETECTION_STUCK", "-1 POINT_DETECTION_STUCK"]


def test_a_dead_power_transducer_is_named_and_the_currents_still_show_the_stall():
    story = PointStory(25, *PHASES, "power").throw(3, hydraulic(6, tail_a=0, stall=(6, 12)))
    assert told(story.set("power", 0, END, 0).play()) == ["power CHANNEL_IMPLAUSIBLE", "1 POINT_FRICTION"]
