"""One cause gives one alarm, and a fault that comes and goes is raised as itself."""

import numpy as np
import pytest

from tests.support.story import CLEAR_V, LINE, Story, first_s, told


@pytest.mark.parametrize(
    ("channel", "value", "code"),
    [
        ("relay", 0.1, "RELAY_MISMATCH"),
        ("mid", 1.6, "FR4"),
        ("mid", 0.45, "FR6"),
        ("mid", 0.495, "FR6"),
        ("mid", 0.3, "FR7"),
        ("mid", 0.72, "LINE_FAULT"),
        ("filter", 15.0, "FR3"),
        ("mains", 190.0, "FR15"),
    ],
)
def test_a_fault_that_comes_for_2_s_in_every_4_is_raised_once_and_stands(channel, value, code):
    story = Story(70, occupancy=None, **({"feed_current": None} if channel == "filter" else {}))
    outcome = story.flicker(channel, value, 15, times=8).play()
    assert told(outcome) == [f"mid {code}"] and first_s(outcome) < 28
    assert outcome.events[0].evidence["intermittent"] is True


def test_two_short_spells_raise_nothing():
    assert told(Story(40).flicker("mid", 1.6, 15, times=2).play()) == []


def test_what_every_train_passes_through_does_not_add_up():
    story = Story(200, layout=False)
    for at_s in range(10, 190, 22):
        story.occupy("mid", at_s + 2, at_s + 10)
        story.set("mid", at_s, at_s + 2, np.interp(story.time_s, (at_s, at_s + 2), (CLEAR_V, 0.1)))
        story.set("mid", at_s + 10, at_s + 12, np.interp(story.time_s, (at_s + 10, at_s + 12), (0.1, CLEAR_V)))
    assert told(story.play()) == []


@pytest.mark.parametrize("channel", ["supply", "generator", "filter", "feed", "mains", "mid", "relay"])
def test_a_wire_that_is_off_is_no_fault_of_the_railway_and_its_circuit_is_not_healthy(channel):
    outcome = Story(70).set(channel, 15, 55, 0.0).play(watch=[40, 68])
    assert told(outcome) == [f"{channel} CHANNEL_IMPLAUSIBLE", f"-{channel} CHANNEL_IMPLAUSIBLE"]
    assert outcome.asset_at(40, "mid")["state"] != "healthy"
    assert outcome.asset_at(68, "mid")["state"] == "healthy"


def test_a_wire_that_is_off_stays_in_doubt_under_a_train():
    assert told(Story(80).train(20).set("feed", 10, 80, 0.0).play()) == ["feed CHANNEL_IMPLAUSIBLE"]


def test_a_relay_that_stays_up_under_a_perfect_shunt_is_not_put_down_to_a_wire():
    story = Story(60).train(5).set("mid", 25, 38, 0.001).set("relay", 0, 60, 6.0)
    assert "mid RELAY_MISMATCH" in told(story.play())


def test_a_dead_generator_is_no_broken_rail():
    story = Story(80).occupy("mid", 20, 80, feed_a=0.0)
    for channel in ("generator", "filter", "mid"):
        story.set(channel, 20, 80, 0.005)
    assert told(story.play()) in (["mid GENERATOR_LEVEL"], ["mid FR2"])


@pytest.mark.parametrize("mains", [{}, {"mains": None}], ids=["measured", "told by the receivers"])
@pytest.mark.parametrize("length_s", [0.5, 1.3, 20])
@pytest.mark.parametrize("at_s", [8, 36], ids=["on a clear line", "under a train"])
def test_a_cut_in_the_mains_is_one_alarm_of_the_station(at_s, length_s, mains):
    outcome = Story(90, **mains).train(15).cut_the_mains(at_s, at_s + length_s).play()
    assert told(outcome) == ["halt SUPPLY_INTERRUPTED", "-halt SUPPLY_INTERRUPTED"]


def test_no_circuit_is_healthy_during_a_cut_and_a_fault_that_it_leaves_is_raised():
    outcome = Story(50).set("mid", 20, 50, 1.6).cut_the_mains(15, 30).play(watch=[22])
    assert all(outcome.asset_at(22, name)["state"] != "healthy" for name in LINE)
    assert "mid FR4" in told(outcome) and outcome.when("FR4") < 30 + 3 + 3 + 1


def humming(story, circuits, from_s, times):
    for circuit in circuits:
        story.hum_v[circuit][story.time_s >= from_s] *= times
    return story


def test_hum_that_rises_on_all_circuits_is_traction_and_on_one_alone_a_jumper():
    assert told(humming(Story(120), LINE, 60, 9).play()) == []
    assert told(humming(Story(120), ["mid"], 60, 9).play()) == ["mid TRACTION_JUMPER"]


def test_a_jumper_is_found_while_traction_raises_the_hum_everywhere():
    assert told(humming(humming(Story(130), LINE, 60, 5), ["mid"], 80, 5).play()) == ["mid TRACTION_JUMPER"]


def test_a_rail_that_breaks_under_a_train_is_given_away_by_the_feeds_current_with_no_layout():
    outcome = Story(100, layout=False).occupy("mid", 20, 40).occupy("mid", 39, 100, feed_a=0.3).play()
    assert told(outcome) == ["mid LINE_FAULT"] and outcome.events[0].evidence["cause"] == "broken_rail"


@pytest.mark.parametrize(("after_v", "clears"), [(0.865, True), (0.78, False)])
def test_a_line_fault_clears_when_the_level_is_back_even_a_few_percent_lower(after_v, clears):
    story = Story(150, layout=False).set("mid", 20, 60, 0.72).occupy("mid", 60, 90).set("mid", 90, 150, after_v)
    assert told(story.play()) == ["mid LINE_FAULT", "-mid LINE_FAULT"][: 1 + clears]
