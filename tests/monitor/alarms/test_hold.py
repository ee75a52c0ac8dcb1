"""Timelines: one letter a frame in, and the events out."""

import numpy as np

from monitor.alarms.board import Board
from monitor.alarms.conditions import Condition, Observation
from monitor.alarms.hold import HoldTimers
from monitor.assets.kinds import CATALOGUE
from tests.support.offline import seconds

LETTERS = {
    "-": Observation.NEITHER,
    "?": Observation.UNKNOWN,
    "X": Observation.HOLDS,
    "x": Observation.HOLDS_MOVING,
    ".": Observation.HEALTHY,
}
LETTERS["!"] = Observation.CAME_AND_WENT
FR4 = Condition("1P", "FR4", hold_s=3)


def events(*timelines, board=None):
    board = board or Board("east", CATALOGUE)
    signals = np.array([[LETTERS[letter] for letter in letters] for _, letters in timelines])
    HoldTimers([condition for condition, _ in timelines], board, 1.0).judge(signals, float, lambda *_: {})
    return [(int(seconds(e.time)), e.state, e.severity) for e in board.take_changes().events]


def test_a_condition_must_last_the_hold_time_to_raise_and_to_clear():
    assert events((FR4, "XXX.XXXXX...X....")) == [(7, "raised", "critical"), (16, "cleared", "critical")]


def test_nothing_but_health_clears():
    assert len(events((FR4, "XXXX------??????XXXX"))) == 1


def test_a_moment_of_blindness_pauses_the_hold_and_a_longer_one_restarts_it():
    assert events((FR4, "XX?XX"))[0][0] == 4
    assert events((FR4, "XX??XXXX"))[0][0] == 7


def test_a_moving_level_waits_but_its_time_counts():
    assert events((FR4, "xxxxxxxX"))[0][0] == 7


def test_an_alarm_is_raised_again_only_if_it_becomes_more_severe():
    down, up = (Condition("1P", "RELAY_MISMATCH", 0, f, severity=s) for f, s in (("down", "major"), ("up", None)))
    assert events((down, "X--X-."), (up, "-X--.-")) == [
        (0, "raised", "major"),
        (1, "raised", "critical"),
        (5, "cleared", "critical"),
    ]


def test_three_short_spells_raise_once_and_the_alarm_stands_until_they_have_stayed_away_for_ten_minutes():
    board = Board("east", CATALOGUE)
    assert events((FR4, "XX....." * 5 + "." * 700), board=board) == [
        (14, "raised", "critical"),
        (630, "cleared", "critical"),
    ]
    assert board.alarms[FR4.key].raised.evidence == {"intermittent": True, "count": 3}


def test_spells_that_are_further_apart_add_up_only_if_nothing_healthy_was_seen_between_them():
    assert events((FR4, ("XX" + "." * 400) * 4)) == []
    assert events((FR4, ("XX" + "-" * 4000) * 3)) == [(8004, "raised", "critical")]


def test_what_a_train_may_cause_and_what_ends_in_blindness_do_not_add_up():
    assert events((FR4, "xx....." * 5)) == events((FR4, "XX???.." * 5)) == []


def test_a_spell_that_is_known_only_when_it_is_over_adds_up_too():
    assert events((FR4, "!....!....!....")) == [(10, "raised", "critical")]


def test_an_intermittent_alarm_stands_for_its_ten_minutes_after_a_restart():
    board = Board("east", CATALOGUE)
    events((FR4, "XX....." * 3), board=board)
    assert events((FR4, "." * 700), board=board) == [(600, "cleared", "critical")]


def test_an_alarm_leaves_the_board_once_it_is_both_cleared_and_acknowledged():
    board = Board("east", CATALOGUE, seq=40)
    board.raise_(FR4.key, 0, {})
    board.acknowledge(FR4.key, 1, "desk 2")
    board.acknowledge(FR4.key, 1, "desk 3")
    assert board.alarms[FR4.key].payload()["acknowledged"] is True
    board.clear(FR4.key, 2, {})
    changes = board.take_changes()
    assert [(event.seq, event.state) for event in changes.events] == [
        (41, "raised"),
        (42, "acknowledged"),
        (43, "cleared"),
    ]
    assert (board.alarms, changes.alarms) == ({}, {FR4.key: None})
