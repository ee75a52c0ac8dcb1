"""Who is told, and when."""

import pytest

AT_ONCE, CHIEF = {"to": "duty"}, {"to": "chief", "after_s": 120}


def test_a_critical_alarm_is_told_within_4_s_and_once_and_so_is_its_clearing(begin):
    timeline, east = begin()
    east.raise_()
    (notice,) = timeline.run(4)
    assert notice.lines == (
        "CRITICAL: east, 1P: Receiver voltage too high: a train may go undetected. "
        "Test the shunt at once; regulate the circuit or replace the receiver.",
        "FR4. Raised 2026-01-01 00:00:15 UTC.",
        "Notice 1, made 2026-01-01 00:00:18 UTC.",
    )
    assert timeline.run(60) == []
    east.clear()
    assert timeline.headlines(60) == ["duty < CLEARED: east, 1P"]


def test_rules_choose_by_severity_and_station_and_a_clearing_goes_only_to_those_who_heard(begin):
    rules = {"to": "all"}, {"to": "grave", "severity": "critical"}, {"to": "western", "stations": ["west"]}
    timeline, east = begin(*rules)
    west = timeline.station("west")
    east.raise_(code="FR6")
    assert timeline.headlines(10) == ["all < WARNING: east, 1P"]
    west.raise_()
    assert timeline.headlines(10) == [f"{to} < CRITICAL: west, 1P" for to in ("all", "grave", "western")]
    east.clear(code="FR6")
    assert timeline.headlines(10) == ["all < CLEARED: east, 1P"]


def test_a_destination_in_two_rules_hears_once_at_each_wait(begin):
    timeline, east = begin(AT_ONCE, {"to": "duty", "severity": "major"}, {"to": "duty", "after_s": 120})
    east.raise_()
    assert timeline.headlines(300) == ["duty < CRITICAL: east, 1P", "duty < CRITICAL, unacknowledged 2 min: east, 1P"]


def test_what_nobody_acknowledges_is_escalated_and_both_hear_it_clear(begin):
    timeline, east = begin(AT_ONCE, CHIEF)
    east.raise_()
    assert timeline.headlines(120) == ["duty < CRITICAL: east, 1P"]
    assert timeline.headlines(5) == ["chief < CRITICAL, unacknowledged 2 min: east, 1P"]
    east.clear()
    assert timeline.headlines(200) == ["duty < CLEARED: east, 1P", "chief < CLEARED: east, 1P"]


@pytest.mark.parametrize("while_away", [False, True])
@pytest.mark.parametrize("handle", [lambda s: s.acknowledge(), lambda s: s.shelve(60), lambda s: s.maintain(60)])
def test_acknowledging_shelving_or_maintenance_stops_the_escalation(begin, handle, while_away):
    timeline, east = begin(AT_ONCE, CHIEF)
    east.raise_()
    timeline.run(110)
    if while_away:
        timeline.kill()
    handle(east)
    timeline.run(30)
    if while_away:
        timeline.restart()
    assert timeline.run(200) == []
    east.clear()
    assert timeline.headlines(10) == ["duty < CLEARED: east, 1P"]


def test_an_alarm_that_was_acknowledged_and_cleared_while_the_notifier_was_away_is_not_escalated(begin):
    timeline, east = begin(AT_ONCE, CHIEF)
    east.raise_()
    timeline.run(10)
    timeline.kill()
    east.acknowledge()
    east.clear()
    east.answers = False  # Only its heartbeats say that the alarm has gone.
    timeline.run(200)
    assert timeline.restart().headlines(60) == ["duty < CLEARED: east, 1P"]


def test_an_alarm_that_has_cleared_unacknowledged_is_escalated_unless_the_rule_wants_only_those_that_stand(begin):
    timeline, east = begin(CHIEF, {"to": "sleeper", "after_s": 120, "only_standing": True})
    east.raise_(code="SHUNT_LOSS")
    timeline.run(5)
    east.clear(code="SHUNT_LOSS")
    assert timeline.headlines(300) == ["chief < CRITICAL, unacknowledged 2 min, since cleared: east, 1P"]
    east.raise_()
    assert [sent.to for sent in timeline.run(130)] == ["chief", "sleeper"]


def test_an_alarm_that_grows_more_severe_is_told_again_and_to_more_people_even_if_acknowledged(begin):
    timeline, east = begin(AT_ONCE, {"to": "grave", "severity": "critical"}, CHIEF)
    east.raise_("battery", "VALUE_LOW", "warning")
    timeline.run(10)
    east.acknowledge("battery", "VALUE_LOW")
    timeline.run(200)
    east.raise_("battery", "VALUE_LOW", "critical")
    assert timeline.headlines(119) == ["duty < CRITICAL, grown worse: east, battery", "grave < CRITICAL: east, battery"]
    assert [sent.to for sent in timeline.run(10)] == ["chief"]


def test_an_alarm_that_outgrows_its_shelf_is_told(begin):
    timeline, east = begin()
    east.raise_("battery", "VALUE_LOW", "warning")
    timeline.run(10)
    east.shelve(60, "battery", "VALUE_LOW")
    timeline.run(10)
    east.raise_("battery", "VALUE_LOW", "critical")
    assert timeline.headlines(10) == ["duty < CRITICAL, grown worse: east, battery"]


def test_a_shelf_that_ends_with_the_alarm_standing_begins_it_all_again(begin):
    timeline, east = begin(AT_ONCE, CHIEF)
    east.raise_()
    timeline.run(10)
    east.acknowledge()
    east.shelve(5)
    assert timeline.run(300) == []
    assert timeline.headlines(119) == ["duty < CRITICAL, no longer set aside: east, 1P"]
    assert timeline.headlines(10) == ["chief < CRITICAL, unacknowledged 2 min: east, 1P"]


@pytest.mark.parametrize("while_away", [False, True])
def test_of_the_alarms_in_a_maintenance_window_only_one_that_outlasts_it_is_told(begin, while_away):
    timeline, east = begin(AT_ONCE, CHIEF)
    if while_away:
        timeline.kill()
    east.maintain(3)
    timeline.run(1)
    east.raise_(code="SHUNT_LOSS")
    east.raise_()
    timeline.run(5)
    east.clear(code="SHUNT_LOSS")
    assert timeline.run(174) == []
    if while_away:
        timeline.run(10)
        timeline.restart()
    first, second = timeline.run(300)
    assert (first.to, second.to) == ("duty", "chief") and "FR4" in first.text and "SHUNT_LOSS" not in second.text


def test_maintenance_of_one_asset_hides_no_other_and_nothing_after_its_time(begin):
    timeline, east = begin()
    east.maintain(1)
    east.raise_("3P")
    assert timeline.headlines(10) == ["duty < CRITICAL: east, 3P"]
    east.denied, east.answers = {"events", "maintenance", "alarms"}, False  # The window's end is never heard.
    timeline.run(52)
    east.denied = {"maintenance", "alarms"}
    east.raise_()
    assert timeline.headlines(10) == ["duty < CRITICAL: east, 1P"]


def flap(timeline, east, times):
    for _ in range(times):
        east.raise_()
        timeline.run(10)
        east.clear()
        timeline.run(20)


def test_an_alarm_that_comes_and_goes_makes_four_notices_and_is_escalated_all_the_same(begin):
    timeline, east = begin(AT_ONCE, CHIEF)
    flap(timeline, east, 20)
    assert timeline.run(575) == []
    timeline.run(20)
    assert [(sent.to, sent.headline.split(":")[0]) for sent in timeline.sent] == [
        ("duty", "CRITICAL"),
        ("duty", "CLEARED"),
        ("duty", "CRITICAL, comes and goes"),
        ("chief", "CRITICAL, unacknowledged 2 min"),
        ("duty", "CLEARED"),
        ("chief", "CLEARED"),
    ]
    assert "It has come 20 times." in timeline.sent[-1].text
    east.raise_()
    assert timeline.headlines(100) == ["duty < CRITICAL: east, 1P"]


def test_an_alarm_that_comes_back_after_its_acknowledgement_is_escalated_again(begin):
    timeline, east = begin(CHIEF)
    east.raise_()
    timeline.run(130)
    east.acknowledge()
    east.clear()
    timeline.run(1)
    east.raise_()
    assert timeline.run(119) == [] and len(timeline.run(10)) == 1


@pytest.mark.parametrize("step_s", [-86400, 86400])
def test_a_step_in_either_clock_neither_hastens_nor_delays_an_escalation(begin, step_s):
    timeline, east = begin(CHIEF)
    east.raise_()
    timeline.run(30)
    timeline.clock_error_s = east.clock_error_s = step_s
    timeline.run(30)
    assert timeline.restart().run(59) == []
    assert timeline.headlines(10) == ["chief < CRITICAL, unacknowledged 2 min: east, 1P"]
    east.clear()
    assert timeline.headlines(10) == ["chief < CLEARED: east, 1P"]
    east.acknowledge()
    east.clock_error_s -= 3 * 86400
    east.raise_()
    assert [sent.to for sent in timeline.run(130)] == ["chief"]


def test_a_replay_makes_no_notice_while_it_runs_when_it_is_killed_or_when_it_is_taken_off(begin):
    timeline, _ = begin(AT_ONCE, CHIEF)
    replay = timeline.station("old", replay=True)
    replay.raise_()
    timeline.run(150)
    replay.stop()
    timeline.restart().run(60)
    for name in [name for name in timeline.retained if "/old/" in name]:
        timeline.publish(name, "", retain=True)
    timeline.run(60)
    assert timeline.sent == []
