"""Nothing is lost while the notifier or the broker is away, and nothing is told twice or out of history."""

import json
import random

import pytest

from tests.support import payloads
from tests.support.notice_timeline import Timeline

AT_ONCE, CHIEF = {"to": "duty"}, {"to": "chief", "after_s": 120}


def lose_the_shunt(line, east, asset="1P", acknowledged=True):
    east.raise_(asset, "SHUNT_LOSS")
    line.run(1)
    east.clear(asset, "SHUNT_LOSS")
    line.run(1)
    if acknowledged:
        east.acknowledge(asset, "SHUNT_LOSS")
    line.run(1)


def times_raised(notices, circuits):
    raisings = [text for sent in notices for text in sent.alarms if "CRITICAL" in text]
    return [sum(f", {n}P: " in text for text in raisings) for n in range(circuits)]


def test_a_first_start_tells_what_stands_unacknowledged_and_no_history(tmp_path):
    line = Timeline(tmp_path)
    east = line.station()
    lose_the_shunt(line, east, "1P")
    lose_the_shunt(line, east, "2P", acknowledged=False)
    for asset in ("seen", "shelved", "new"):
        east.raise_(asset)
    east.acknowledge("seen")
    east.shelve(60, "shelved")
    line.run(10)
    assert line.start().headlines(30) == ["duty < CRITICAL: east, new"]
    east.resend(1, 100)  # A screen has asked for the history.
    east.clear("seen")
    assert line.run(30) == [] and line.restart().run(30) == []


@pytest.mark.parametrize("away", ["notifier", "broker"])
def test_a_brief_alarm_that_was_even_acknowledged_meanwhile_is_told_afterwards(begin, away):
    line, east = begin(AT_ONCE, CHIEF)
    line.kill() if away == "notifier" else line.set_broker(False)
    lose_the_shunt(line, east)
    line.set_broker(True) if away == "broker" else line.restart()
    (notice,) = line.run(200)
    assert notice.headline.startswith("CRITICAL, since cleared: east, 1P: The shunt was lost")
    assert notice.lines[1].endswith("00:00:15 UTC. Cleared 2026-01-01 00:00:16 UTC. Acknowledged by desk 2.")


def test_a_station_that_cannot_be_asked_still_has_its_listed_alarms_told_and_new_ones_are_not_held_up(begin):
    line, east = begin()
    line.kill()
    lose_the_shunt(line, east, acknowledged=False)
    line.run(10)
    east.answers = False
    assert line.restart().headlines(10) == ["duty < CRITICAL, since cleared: east, 1P"]
    east.raise_("3P")
    assert line.headlines(4) == ["duty < CRITICAL: east, 3P"]
    east.answers = True
    assert line.run(60) == []


def test_events_alone_are_enough(begin):
    line, east = begin()
    east.denied = {"alarms"}
    east.raise_()
    assert line.headlines(60) == ["duty < CRITICAL: east, 1P"]
    east.clear()
    assert line.headlines(60) == ["duty < CLEARED: east, 1P"]


def test_the_time_for_which_the_notifier_was_away_counts_towards_an_escalation(begin):
    line, east = begin(AT_ONCE, CHIEF)
    east.clock_error_s = 5000  # Only the difference between the station's own times counts.
    line.kill()
    east.raise_()
    line.run(100)
    assert [sent.to for sent in line.restart().run(19)] == ["duty"]
    assert [sent.to for sent in line.run(10)] == ["chief"]


def test_a_second_spell_is_told_though_the_clearing_of_the_first_was_missed(begin):
    line, east = begin()
    east.raise_()
    line.run(10)
    line.kill()
    east.clear()
    line.run(700)
    east.raise_()
    line.run(10)
    assert line.restart().headlines(30) == ["duty < CRITICAL: east, 1P"]


def test_of_a_station_that_appears_later_only_what_happened_since_the_first_start_is_told(tmp_path):
    line = Timeline(tmp_path)
    west = line.station("west")
    west.running, line.retained = False, {}
    lose_the_shunt(line, west, "old")
    line.run(10)
    line.start().run(10)
    line.kill()
    lose_the_shunt(line, west, "new")
    west.running = True
    line.run(10)
    assert line.restart().headlines(30) == ["duty < CRITICAL, since cleared: west, new"]


@pytest.mark.parametrize("while_away", [False, True])
@pytest.mark.parametrize("new_alarms", [1, 3])
def test_a_station_whose_state_was_wiped_has_its_new_alarms_told_though_their_numbers_are_old(
    begin, while_away, new_alarms
):
    line, east = begin()
    lose_the_shunt(line, east, "before")
    east.raise_("gone")
    line.run(30)
    if while_away:
        line.kill()
    before = len(line.sent)
    east.wipe("second")
    for n in range(new_alarms):
        lose_the_shunt(line, east, f"after{n}")
    if while_away:
        line.run(5)
        line.restart()
    line.run(120)
    text = "\n".join(sent.text for sent in line.sent[before:])
    assert all(f"after{n}" in text for n in range(new_alarms)) and "before" not in text
    assert "CLEARED: east, gone" in text and "no longer lists it" in text


def test_a_restored_state_repeats_nothing(begin):
    line, east = begin()
    lose_the_shunt(line, east)
    east.raise_()
    line.run(700)
    east.epoch = "restored"
    assert line.run(60) == []


def test_a_dead_destination_holds_up_no_other_and_gets_everything_later_in_few_notices(begin):
    line, east = begin({"to": ["duty", "mail"], "severity": "major"})
    line.dead = {"mail"}
    for n in range(30):
        lose_the_shunt(line, east, f"{n}P")
        assert any(f", {n}P: " in sent.text for sent in line.run(30))
    assert sum("rule 1, destination 2: Notices do not reach" in sent.text for sent in line.sent) == 1
    line.restart().run(5)
    line.dead = set()
    later = line.run(200)
    mailed = [sent for sent in later if sent.to == "mail"]
    assert times_raised(mailed, 30) == [1] * 30 and len(mailed) <= 8
    assert "No more notices wait" in [sent for sent in later if sent.to == "duty"][-1].headline


def test_a_mended_url_takes_over_what_waited_and_a_new_destination_gets_only_what_stands(begin):
    line, east = begin({"to": "wrong password"})
    line.dead = {"wrong password"}
    lose_the_shunt(line, east, acknowledged=False)
    line.run(10)
    east.raise_("3P")
    line.run(10)
    line.configure({"to": ["right password", "newcomer"]})
    assert line.restart().headlines(30) == [
        "right password < CRITICAL, since cleared: east, 1P",
        "right password < CRITICAL: east, 3P",
        "newcomer < CRITICAL: east, 3P",
    ]


def test_what_waited_for_a_destination_that_has_gone_is_dropped(begin):
    line, east = begin({"to": ["left", "duty"]})
    line.dead = {"left"}
    east.raise_()
    line.run(10)
    line.configure(AT_ONCE)
    assert len(line.restart().desk.orphans) == 1 and line.run(30) == [] and line.restart().desk.orphans == []


@pytest.mark.parametrize("seed", range(3))
def test_with_kills_and_broker_outages_at_random_each_alarm_is_told_exactly_once(begin, seed):
    line, east = begin(silence={"after_s": 1000})
    chance = random.Random(seed)
    for n in range(40):
        east.raise_(f"{n}P", "SHUNT_LOSS")
        for step in (east.clear, east.acknowledge, None):
            line.run(chance.choice([0.5, 1, 2, 4]))
            chance.choice([line.kill, line.restart, lambda: line.set_broker(chance.random() < 0.7)])()
            if step:
                step(f"{n}P", "SHUNT_LOSS")
    line.set_broker(True)
    line.restart().run(100)
    assert times_raised(line.sent, 40) == [1] * 40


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
    line, east = begin()
    with pytest.raises(ValueError):
        line.publish(name, payload.decode())
    east.raise_()
    assert line.headlines(10) == ["duty < CRITICAL: east, 1P"]
