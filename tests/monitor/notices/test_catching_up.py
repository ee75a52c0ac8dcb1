"""Nothing is lost while the notifier or the broker is away, and nothing is told twice or out of history."""

import json
import random

import pytest

from tests.support import payloads
from tests.support.notice_timeline import Timeline

AT_ONCE, CHIEF = {"to": "duty"}, {"to": "chief", "after_s": 120}


def lose_the_shunt(timeline, east, asset="1P", acknowledged=True):
    east.raise_(asset, "SHUNT_LOSS")
    timeline.run(1)
    east.clear(asset, "SHUNT_LOSS")
    timeline.run(1)
    if acknowledged:
        east.acknowledge(asset, "SHUNT_LOSS")
    timeline.run(1)


def times_raised(notices, circuits):
    raisings = [text for sent in notices for text in sent.alarms if "CRITICAL" in text]
    return [sum(f", {n}P: " in text for text in raisings) for n in range(circuits)]


def test_a_first_start_tells_what_stands_unacknowledged_and_no_history(tmp_path):
    timeline = Timeline(tmp_path)
    east = timeline.station()
    lose_the_shunt(timeline, east, "1P")
    lose_the_shunt(timeline, east, "2P", acknowledged=False)
    for asset in ("seen", "shelved", "new"):
        east.raise_(asset)
    east.acknowledge("seen")
    east.shelve(60, "shelved")
    timeline.run(10)
    assert timeline.start().headlines(30) == ["duty < CRITICAL: east, new"]
    east.resend(1, 100)  # A screen has asked for the history.
    east.clear("seen")
    assert timeline.run(30) == [] and timeline.restart().run(30) == []


@pytest.mark.parametrize("away", ["notifier", "broker"])
def test_a_brief_alarm_that_was_even_acknowledged_meanwhile_is_told_afterwards(begin, away):
    timeline, east = begin(AT_ONCE, CHIEF)
    timeline.kill() if away == "notifier" else timeline.set_broker(False)
    lose_the_shunt(timeline, east)
    timeline.set_broker(True) if away == "broker" else timeline.restart()
    (notice,) = timeline.run(200)
    assert notice.headline.startswith("CRITICAL, since cleared: east, 1P: The shunt was lost")
    assert notice.lines[1].endswith("00:00:15 UTC. Cleared 2026-01-01 00:00:16 UTC. Acknowledged by desk 2.")


def test_a_station_that_cannot_be_asked_still_has_its_listed_alarms_told_and_new_ones_are_not_held_up(begin):
    timeline, east = begin()
    timeline.kill()
    lose_the_shunt(timeline, east, acknowledged=False)
    timeline.run(10)
    east.answers = False
    assert timeline.restart().headlines(10) == ["duty < CRITICAL, since cleared: east, 1P"]
    east.raise_("3P")
    assert timeline.headlines(4) == ["duty < CRITICAL: east, 3P"]
    east.answers = True
    assert timeline.run(60) == []


def test_events_alone_are_enough(begin):
    timeline, east = begin()
    east.denied = {"alarms"}
    east.raise_()
    assert timeline.headlines(60) == ["duty < CRITICAL: east, 1P"]
    east.clear()
    assert timeline.headlines(60) == ["duty < CLEARED: east, 1P"]


def test_the_time_for_which_the_notifier_was_away_counts_towards_an_escalation(begin):
    timeline, east = begin(AT_ONCE, CHIEF)
    east.clock_error_s = 5000  # Only the difference between the station's own times counts.
    timeline.kill()
    east.raise_()
    timeline.run(100)
    assert [sent.to for sent in timeline.restart().run(19)] == ["duty"]
    assert [sent.to for sent in timeline.run(10)] == ["chief"]


def test_a_second_spell_is_told_though_the_clearing_of_the_first_was_missed(begin):
    timeline, east = begin()
    east.raise_()
    timeline.run(10)
    timeline.kill()
    east.clear()
    timeline.run(700)
    east.raise_()
    timeline.run(10)
    assert timeline.restart().headlines(30) == ["duty < CRITICAL: east, 1P"]


def test_of_a_station_that_appears_later_only_what_happened_since_the_first_start_is_told(tmp_path):
    timeline = Timeline(tmp_path)
    west = timeline.station("west")
    west.running, timeline.retained = False, {}
    lose_the_shunt(timeline, west, "old")
    timeline.run(10)
    timeline.start().run(10)
    timeline.kill()
    lose_the_shunt(timeline, west, "new")
    west.running = True
    timeline.run(10)
    assert timeline.restart().headlines(30) == ["duty < CRITICAL, since cleared: west, new"]


@pytest.mark.parametrize("while_away", [False, True])
@pytest.mark.parametrize("new_alarms", [1, 3])
def test_a_station_whose_state_was_wiped_has_its_new_alarms_told_though_their_numbers_are_old(
    begin, while_away, new_alarms
):
    timeline, east = begin()
    lose_the_shunt(timeline, east, "before")
    east.raise_("gone")
    timeline.run(30)
    if while_away:
        timeline.kill()
    before = len(timeline.sent)
    east.wipe("second")
    for n in range(new_alarms):
        lose_the_shunt(timeline, east, f"after{n}")
    if while_away:
        timeline.run(5)
        timeline.restart()
    timeline.run(120)
    text = "\n".join(sent.text for sent in timeline.sent[before:])
    assert all(f"after{n}" in text for n in range(new_alarms)) and "before" not in text
    assert "CLEARED: east, gone" in text and "no longer lists it" in text


def test_a_restored_state_repeats_nothing(begin):
    timeline, east = begin()
    lose_the_shunt(timeline, east)
    east.raise_()
    timeline.run(700)
    east.epoch = "restored"
    assert timeline.run(60) == []


def test_a_dead_destination_holds_up_no_other_and_gets_everything_later_in_few_notices(begin):
    timeline, east = begin({"to": ["duty", "mail"], "severity": "major"})
    timeline.dead = {"mail"}
    for n in range(30):
        lose_the_shunt(timeline, east, f"{n}P")
        assert any(f", {n}P: " in sent.text for sent in timeline.run(30))
    assert sum("rule 1, destination 2: Notices do not reach" in sent.text for sent in timeline.sent) == 1
    timeline.restart().run(5)
    timeline.dead = set()
    later = timeline.run(200)
    mailed = [sent for sent in later if sent.to == "mail"]
    assert times_raised(mailed, 30) == [1] * 30 and len(mailed) <= 8
    assert "No more notices wait" in [sent for sent in later if sent.to == "duty"][-1].headline


def test_a_mended_url_takes_over_what_waited_and_a_new_destination_gets_only_what_stands(begin):
    timeline, east = begin({"to": "wrong password"})
    timeline.dead = {"wrong password"}
    lose_the_shunt(timeline, east, acknowledged=False)
    timeline.run(10)
    east.raise_("3P")
    timeline.run(10)
    timeline.configure({"to": ["right password", "newcomer"]})
    assert timeline.restart().headlines(30) == [
        "right password < CRITICAL, since cleared: east, 1P",
        "right password < CRITICAL: east, 3P",
        "newcomer < CRITICAL: east, 3P",
    ]


def test_what_waited_for_a_destination_that_has_gone_is_dropped(begin):
    timeline, east = begin({"to": ["left", "duty"]})
    timeline.dead = {"left"}
    east.raise_()
    timeline.run(10)
    timeline.configure(AT_ONCE)
    assert (
        len(timeline.restart().planner.orphans) == 1
        and timeline.run(30) == []
        and timeline.restart().planner.orphans == []
    )


@pytest.mark.parametrize("seed", range(3))
def test_with_kills_and_broker_outages_at_random_each_alarm_is_told_exactly_once(begin, seed):
    timeline, east = begin(silence={"after_s": 1000})
    chance = random.Random(seed)
    for n in range(40):
        east.raise_(f"{n}P", "SHUNT_LOSS")
        for step in (east.clear, east.acknowledge, None):
            timeline.run(chance.choice([0.5, 1, 2, 4]))
            chance.choice([timeline.kill, timeline.restart, lambda: timeline.set_broker(chance.random() < 0.7)])()
            if step:
                step(f"{n}P", "SHUNT_LOSS")
    timeline.set_broker(True)
    timeline.restart().run(100)
    assert times_raised(timeline.sent, 40) == [1] * 40


@pytest.mark.parametrize(
    ("name", "payload"),
    [
        ("trackside/east/events", b"{"),
        ("trackside/east/events/more", payloads.event("east", "1P")[1]),
        ("trackside/east/events", payloads.event("west", "1P")[1]),
        ("trackside/east/alarms/1P/FR4", json.dumps({"v": 1}).encode()),
    ],
)
def test_a_message_that_is_not_understood_is_refused_and_harms_nothing(begin, name, payload):
    timeline, east = begin()
    with pytest.raises(ValueError):
        timeline.publish(name, payload.decode())
    east.raise_()
    assert timeline.headlines(10) == ["duty < CRITICAL: east, 1P"]
