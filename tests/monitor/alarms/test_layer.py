"""Timelines: one letter a frame in, and the events out."""

import numpy as np

from monitor.alarms import layer
from monitor.alarms.board import Board
from monitor.alarms.layer import AlarmLayer, Condition

LETTERS = {"-": layer.NEITHER, "?": layer.UNKNOWN, "X": layer.HOLDS, "x": layer.HOLDS_MOVING, ".": layer.HEALTHY}
FR4 = Condition("1P", "FR4", hold_s=3)


def events(*timelines):
    board = Board("east")
    signals = np.array([[LETTERS[letter] for letter in letters] for _, letters in timelines])
    AlarmLayer([condition for condition, _ in timelines], board, 1.0).judge(signals, float, lambda *_: {})
    return [(int(e.time[17:19]), e.state, e.severity) for e in board.take_changes().events]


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


def test_an_alarm_leaves_the_board_once_it_is_both_cleared_and_acknowledged():
    board = Board("east", seq=40)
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
