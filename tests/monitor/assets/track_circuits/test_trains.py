"""Following trains from circuit to circuit. Each exemption is tried both without its fault and with it."""

import numpy as np
import pytest

from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from tests.support.offline import seconds
from tests.support.story import CLEAR_V, LINE, RESIDUAL_V, Story, first_s, told

EASTWARD, WESTWARD = LINE, LINE[::-1]
CLIPPED_V = 6.0  # at a receiver


@pytest.mark.parametrize("jointless", [False, True])
@pytest.mark.parametrize(
    "tell",
    [
        pytest.param(lambda s: s.train(10), id="a train runs through"),
        pytest.param(lambda s: s.train(10, WESTWARD, each_s=4, overlap_s=25), id="one is longer than the line"),
        pytest.param(lambda s: s.train(10, each_s=1.7, overlap_s=0.6), id="a light engine takes 2.3 s"),
        pytest.param(lambda s: s.train(10, each_s=8, overlap_s=-0.8), id="dead sections hide it for a moment"),
        pytest.param(lambda s: s.train(10, each_s=8).train(26, each_s=8), id="one follows another"),
        pytest.param(
            lambda s: (
                s.occupy("far west", 10, 25).occupy("west", 20, 60).occupy("mid", 35, 45).occupy("far west", 55, 70)
            ),
            id="one backs out",
        ),
        pytest.param(lambda s: s.train(10, LINE[:2]).occupy("mid", 30, 99), id="one stays"),
        pytest.param(lambda s: s.occupy("mid", 0, 23).train(20, LINE[3:]), id="one was there from the start"),
        pytest.param(lambda s: s.train(10).surge(36), id="a surge that the relay does not follow"),
        pytest.param(lambda s: s.train(10).surge(42.2), id="a surge just before the train leaves"),
    ],
)
def test_healthy_working_raises_nothing(tell, jointless):
    assert told(tell(Story(85, jointless=jointless)).play()) == []


@pytest.mark.parametrize(("channel", "stuck_v", "code"), [("relay", 6.0, "RELAY_MISMATCH"), ("occupancy", 0.0, "FR10")])
@pytest.mark.parametrize("slide_v_per_s", [0.0, 0.001, 0.004])
def test_a_relay_that_misses_a_train_is_raised_in_time_however_the_shunt_moves(channel, stuck_v, code, slide_v_per_s):
    story = Story(60).train(5, each_s=15).set(channel, 0, 60, stuck_v)
    story.values["mid"] += story.during(35, 53) * slide_v_per_s * (story.time_s - 35)
    outcome = story.play()
    assert told(outcome) == [f"mid {code}"] and first_s(outcome) <= 35 + 3 + 2


def test_trains_too_short_for_the_hold_time_add_up_if_the_relay_misses_them():
    story = Story(80)
    for at_s in (10, 30, 50):
        story.train(at_s, each_s=1.2, overlap_s=0.5)
    outcome = story.set("relay", 0, 80, 6.0).set("occupancy", 0, 80, 0.0).play()
    assert told(outcome) == ["mid RELAY_MISMATCH"] and outcome.events[0].evidence["intermittent"] is True


def test_a_level_that_wavers_in_the_forbidden_zone_under_a_train_is_a_poor_shunt():
    story = Story(70).train(5, each_s=20).set("relay", 0, 70, 6.0).set("occupancy", 0, 70, 0.0)
    outcome = story.set("mid", 45, 68, story.waver(0.29, 0.38)).play()
    assert told(outcome) == ["mid FR7"]
    assert not any("cause" in event.evidence for event in outcome.events)


@pytest.mark.parametrize("lost_s", [0.6, 2, 5, 12])
def test_a_train_that_vanishes_for_any_length_of_time_is_a_loss_of_shunt(lost_s):
    story = Story(115).train(5, each_s=25).set("mid", 62, 62 + lost_s, CLEAR_V).set("relay", 62.3, 62.3 + lost_s, 6.0)
    story.set("occupancy", 62.6, 62.6 + lost_s, 0.0).set("feed", 62, 62 + lost_s, 0.4)
    assert told(story.play()) == ["mid SHUNT_LOSS", "-mid SHUNT_LOSS"]


@pytest.mark.parametrize("route", [EASTWARD, WESTWARD])
@pytest.mark.parametrize("dimmed_v", [0.6, CLEAR_V])
def test_a_circuit_that_a_train_skips_is_the_one_that_is_left_with_the_alarm(route, dimmed_v):
    outcome = Story(80).train(10, route, unseen=["mid"]).set("mid", 30, 43, dimmed_v).play()
    standing = [name for name in LINE if outcome.pipeline.assets()[name]["state"] != "healthy"]
    assert standing == ["mid"] and told(outcome)[-1] == "mid SHUNT_LOSS"
    assert outcome.events[-1].evidence["lost"] == "skipped"


def test_a_train_that_keeps_losing_its_shunt_is_not_taken_for_a_false_occupancy():
    story = Story(100, relay=None, occupancy=None).train(5, each_s=25)
    outcome = story.flicker("mid", CLEAR_V, 57, times=7, on_s=1.0, every_s=3.4).play()
    assert {event.code for event in outcome.events} == {"SHUNT_LOSS"}
    assert outcome.events[-1].evidence["intermittent"] is True


def test_an_occupancy_with_no_train_near_stands_until_the_circuit_clears():
    outcome = Story(130).occupy("mid", 15, 110).train(40, unseen=["mid"]).play()
    assert told(outcome) == ["mid FALSE_OCCUPANCY", "-mid FALSE_OCCUPANCY"]
    assert first_s(outcome) < 20 and outcome.when("FALSE_OCCUPANCY", "cleared") > 110


def test_a_false_occupancy_stands_through_a_restart_although_a_train_could_now_be_there():
    board = Board("halt", CATALOGUE)
    Story(30).occupy("mid", 15, 30).play(board)
    assert told(Story(40).occupy("mid", 0, 25).play(board)) == ["-mid FALSE_OCCUPANCY"]


@pytest.mark.parametrize("route", [EASTWARD, WESTWARD])
def test_a_rail_that_breaks_under_a_train_is_found_once_the_train_has_gone_on(route):
    outcome = Story(80, feed_current=None).train(10, route).occupy("mid", 30, 80).play()
    assert told(outcome) == ["mid FALSE_OCCUPANCY"] and outcome.events[0].evidence["no_train"] == "train_left"


def test_a_train_that_stops_and_leaves_wagons_behind_is_no_false_occupancy():
    story = Story(170, feed_current=None).train(10, LINE[:2]).occupy("mid", 30, 170).train(120, LINE[3:])
    assert told(story.play()) == []


def test_stabled_wagons_may_move_off_just_behind_a_train_that_is_leaving():
    story = (
        Story(400).occupy("west", 0, 390).occupy("mid", 0, 343).occupy("east", 340, 366).occupy("far east", 350, 380)
    )
    assert told(story.occupy("mid", 360, 400).play()) == []


def test_an_engine_that_turns_back_before_a_jointless_circuit_has_cleared_is_no_false_occupancy():
    story = Story(90, feed_current=None).train(10, LINE[:2]).occupy("mid", 30, 47).occupy("east", 43, 74)
    story.set("east", 51, 59, 0.3).occupy("far east", 48, 76).occupy("mid", 65, 90)
    story.data["track_circuits"]["east"]["jointless"] = True
    assert told(story.play()) == []


def test_a_train_that_stands_close_outside_may_hold_a_jointless_circuit_down_while_others_run_through():
    story = (
        Story(520, jointless=True, feed_current=None)
        .set("mid", 8, 520, RESIDUAL_V)
        .set("relay", 8, 520, 0.1)
        .set("occupancy", 8, 520, 24)
    )
    story.data["track_circuits"]["mid"]["left"] = ["west", "siding"]
    story.data["track_circuits"]["siding"] = {
        "receiver": story.data["track_circuits"]["west"]["receiver"] | {"channel": "feed"}
    }
    story.set("feed", 0, 5, CLEAR_V).occupy("feed", 5, 520)
    assert told(story.train(330, unseen=["mid"]).train(430, unseen=["mid"]).play()) == []


def test_a_bond_that_works_loose_under_a_train_is_named_once_the_train_has_gone_on():
    story = Story(100, relay=None, occupancy=None, feed_current=None).train(10)
    outcome = story.flicker("mid", RESIDUAL_V, 45.5, times=12, on_s=1.3, every_s=4.5).play()
    assert "mid FALSE_OCCUPANCY" in told(outcome) and {event.asset for event in outcome.events} == {"mid"}


@pytest.mark.parametrize("blinded", [lambda s: s.cut_the_mains(10, 11), lambda s: s.set("mid", 10, 12, CLIPPED_V)])
def test_a_rail_that_breaks_in_a_brief_blindness_is_found_once_it_is_over(blinded):
    outcome = blinded(Story(30).occupy("mid", 10.5, 30)).play()
    assert told(outcome)[-1] == "mid FALSE_OCCUPANCY" and seconds(outcome.events[-1].time) < 19


def test_a_standing_train_that_vanishes_in_a_brief_cut_is_found_once_it_is_over():
    story = Story(60).train(5, LINE[:2]).occupy("mid", 25, 45).cut_the_mains(44, 46)
    assert told(story.play())[-1] == "mid SHUNT_LOSS"


@pytest.mark.parametrize(
    "tell",
    [
        pytest.param(lambda s: s.train(8, LINE[:2], 1.5, 0.5).occupy("mid", 11, 60).cut_the_mains(9, 11), id="brief"),
        pytest.param(lambda s: s.occupy("mid", 30, 60).cut_the_mains(10, 40), id="long enough to come from outside"),
    ],
)
def test_a_train_may_come_in_during_a_cut(tell):
    assert told(tell(Story(60)).play()) == ["halt SUPPLY_INTERRUPTED", "-halt SUPPLY_INTERRUPTED"]


@pytest.mark.parametrize("route", [LINE, LINE[1:]])
def test_a_long_loss_of_shunt_under_the_middle_of_a_long_train(route):
    story = Story(130).train(10, route, each_s=6, overlap_s=70).set("mid", 40, 60, CLEAR_V)
    if route != LINE:
        del story.data["track_circuits"]["far west"]
    story.set("relay", 40.3, 60.3, 6.0).set("occupancy", 40.6, 60.6, 0.0).set("feed", 40, 60, 0.4)
    assert told(story.play()) == ["mid SHUNT_LOSS", "-mid SHUNT_LOSS"]


def test_an_engine_that_stops_and_draws_away_from_its_wagons_clears_the_circuit_between_them():
    story = Story(150).train(10, LINE[:1]).occupy("west", 20, 150).occupy("mid", 30, 120).occupy("east", 112, 150)
    assert told(story.play()) == []


def test_a_poor_shunt_that_drifts_as_the_axles_roll_is_not_waited_for():
    story = Story(60, layout=False).occupy("mid", 10, 50)
    outcome = story.set("mid", 10, 50, np.interp(story.time_s, (10, 50), (0.38, 0.22))).play()
    assert told(outcome) == ["mid FR7"] and first_s(outcome) < 15


def test_a_poor_shunt_that_drops_no_relay_stands_when_its_train_has_gone():
    assert told(Story(80).train(10, unseen=["mid"]).set("mid", 30, 43, 0.35).play()) == ["mid FR7"]


def test_a_poor_shunt_on_the_first_circuit_is_no_false_occupancy_of_the_second():
    story = Story(80).train(10, unseen=["far west"]).set("far west", 10, 23, 0.3)
    assert {event.asset for event in story.play().events} == {"far west"}


def test_a_relay_that_stays_up_is_raised_in_time_while_the_shunt_wavers_across_its_limit():
    story = Story(30, layout=False).occupy("mid", 10, 22).set("relay", 0, 30, 6.0).set("occupancy", 0, 30, 0.0)
    outcome = story.set("mid", 10, 22, 0.19 - 0.05 * np.cos(2 * (story.time_s - 10))).play()
    assert told(outcome)[0] == "mid RELAY_MISMATCH" and first_s(outcome) < 15


def test_a_circuit_that_is_skipped_just_before_an_open_one_is_the_one_that_is_named():
    assert told(Story(90).train(10, each_s=6, overlap_s=20, unseen=["east"]).play()) == ["east SHUNT_LOSS"]


def test_a_test_shunt_is_no_train_for_its_neighbour():
    story = Story(40).occupy("west", 5, 30).occupy("mid", 15, 40)
    assert "mid FALSE_OCCUPANCY" in told(story.play(command=(1, "west", "shunt_test", {"minutes": 5})))


def test_a_shunt_test_is_not_passed_if_the_relay_stays_up():
    story = Story(30).occupy("mid", 10, 20).set("relay", 0, 30, 6.0)
    events = story.play(command=(1, "mid", "shunt_test", {"minutes": 5})).events
    (test,) = (event.evidence for event in events if event.code == "SHUNT_TEST")
    assert (test["relay_dropped"], test["passed"]) == (False, False)


def test_a_rail_that_works_loose_under_a_train_is_told_from_a_lost_shunt_by_the_feeds_current():
    story = Story(60, layout=False).occupy("mid", 10, 20)
    for at_s in range(20, 50, 4):
        story.occupy("mid", at_s, at_s + 2.5, feed_a=0.25)
    assert {event.code for event in story.play().events} == {"FALSE_OCCUPANCY"}


def test_a_flicker_beside_a_train_is_named_a_lost_shunt_once_the_train_must_be_on_the_circuit():
    story = Story(70).train(5, LINE[:1]).occupy("west", 15, 45)
    for at_s in range(25, 65, 4):
        story.occupy("mid", at_s, at_s + 2.5)
    assert "mid SHUNT_LOSS" in told(story.play())


def test_a_blind_neighbour_neither_accuses_nor_excuses():
    def beside_a_blind_west(story):
        outcome = story.set("west", 0, 60, CLIPPED_V).play(watch=[50])
        return [line for line in told(outcome) if "CHANNEL_CLIPPED" not in line], outcome.asset_at(50, "mid")

    assert beside_a_blind_west(Story(60).occupy("mid", 15, 30))[0] == []
    alarms, mid = beside_a_blind_west(Story(60, jointless=True).set("mid", 15, 60, 0.45))
    assert (alarms, mid["state"]) == ([], "unknown")


def waiting_outside(story, low_v, from_s=20, until_s=110):
    nearness = np.interp(story.time_s, (from_s, from_s + 8, until_s - 8, until_s), (0, 1, 1, 0))
    return story.set("mid", from_s, until_s, CLEAR_V + nearness * (low_v - CLEAR_V))


@pytest.mark.parametrize(("low_v", "code"), [(0.45, "FR6"), (0.33, "FR7")])
def test_a_jointless_circuit_that_is_pulled_down_is_excused_only_while_a_train_is_beside_it(low_v, code):
    def story(**configuration):
        return waiting_outside(Story(135, **configuration), low_v)

    def with_a_train(story):
        return story.occupy("far west", 5, 15).occupy("west", 12, 118).occupy("far west", 115, 125)

    outcome = with_a_train(story(jointless=True)).play(watch=[60, 130])
    mid = outcome.asset_at(60, "mid")
    assert (told(outcome), mid["state"], mid["excused_by"]) == ([], "healthy", ["west"])
    assert "excused_by" not in outcome.asset_at(130, "mid")
    assert f"mid {code}" in told(story(jointless=True).play())
    assert f"mid {code}" in told(with_a_train(story(jointless=False)).play())


def test_a_fault_that_comes_while_it_is_excused_is_raised_when_the_train_has_left():
    story = Story(90, jointless=True).occupy("far west", 5, 15).occupy("west", 12, 60).occupy("far west", 57, 70)
    outcome = story.set("mid", 30, 90, 0.45).play()
    assert told(outcome) == ["mid FR6"] and 60 < first_s(outcome) < 67


def test_a_train_outside_excuses_no_other_fault():
    story = Story(60, jointless=True).occupy("far west", 5, 15).occupy("west", 12, 60)
    assert told(story.set("mid", 30, 60, 1.6).play()) == ["mid FR4"]


def test_an_excused_level_is_not_taken_for_the_circuits_own():
    story = Story(140, jointless=True).occupy("far west", 15, 25).occupy("west", 22, 103).train(100, LINE[2:])
    passages = [record for record in story.set("mid", 25, 100, 0.6).play().records if record.topic == "passages"]
    assert [report.body["clear_v"] for report in passages if report.asset == "mid"] == [pytest.approx(CLEAR_V, 0.01)]


def test_a_train_may_stand_for_ever_unless_max_occupied_s_is_set():
    outcome = Story(110, max_occupied_s=45).train(5, LINE[:2]).occupy("mid", 25, 83).train(80, LINE[3:]).play()
    assert told(outcome) == ["mid OCCUPIED_TOO_LONG", "-mid OCCUPIED_TOO_LONG"]
    assert first_s(outcome) == pytest.approx(25 + 45, abs=1)


def test_an_announced_shunt_test_is_logged_with_its_residual_and_only_for_its_time():
    story = Story(110).occupy("mid", 20, 30).occupy("mid", 90, 100)
    outcome = story.play(command=(5, "mid", "shunt_test", {"minutes": 1}))
    assert told(outcome) == [
        "mid SHUNT_TEST_ANNOUNCED",
        "mid SHUNT_TEST",
        "mid FALSE_OCCUPANCY",
        "-mid FALSE_OCCUPANCY",
    ]
    evidence = outcome.events[1].evidence
    assert evidence["residual_v"] == pytest.approx(RESIDUAL_V, abs=0.01) and evidence["passed"] is True
    assert outcome.passages == []


def test_a_shunt_test_hides_neither_a_poor_shunt_nor_a_relay_that_stays_up():
    def tested(story):
        return story.play(command=(5, "mid", "shunt_test", {"minutes": 30}))

    poor = tested(Story(45).set("mid", 20, 32, 0.3))
    assert "mid FR7" in told(poor)
    assert [event.evidence["passed"] for event in poor.events if event.code == "SHUNT_TEST"] == [False]
    assert "mid RELAY_MISMATCH" in told(tested(Story(45).set("mid", 20, 32, RESIDUAL_V)))


def test_a_train_that_passes_during_a_shunt_test_is_not_logged_as_the_test():
    outcome = Story(75).train(10).play(command=(5, "mid", "shunt_test", {"minutes": 30}))
    assert told(outcome) == ["mid SHUNT_TEST_ANNOUNCED"]


def test_with_no_layout_any_occupancy_that_lasts_is_a_train():
    assert told(Story(60, layout=False).occupy("mid", 15, 45).play()) == []


def test_a_relay_contact_may_be_picked_when_its_voltage_is_low():
    def story():
        told_as_usual = Story(60, occupancy={"picked_above_v": None, "picked_below_v": 12.0}).train(5)
        return told_as_usual.set("occupancy", 0, 60, 24.0 - told_as_usual.values["occupancy"])

    assert told(story().play()) == []
    assert told(story().set("occupancy", 0, 60, 24.0).play()) == ["mid FR10"]
