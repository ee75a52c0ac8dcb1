import json
import signal
import sqlite3
from contextlib import closing

import pytest

from tests.support.chaos import run_chaos
from tests.support.journals import fill_journal
from tests.support.live import retained, trackside, wait_until
from tests.support.stations import merged, one_unit, write_toml

FR4 = {"circuit": "1P", "code": "FR4"}


def test_an_alarm_that_came_and_went_with_no_broker_arrives_after_a_kill(cabin):
    broker = cabin.broker(start=False)
    cabin.configure(one_unit(), broker.port)
    daemon = cabin.daemon()
    wait_until(lambda: daemon.said("monitoring"))
    cabin.units(faults=[FR4 | {"until_s": 7}])

    def journalled():
        with closing(sqlite3.connect(cabin.folder / "state" / "journal.sqlite3")) as journal:
            return [json.loads(payload) for (payload,) in journal.execute("SELECT payload FROM events")]

    wait_until(lambda: ("FR4", "cleared") in [(event["code"], event["state"]) for event in journalled()])
    daemon.kill()
    subscriber = cabin.subscriber(broker.start().port)
    daemon.start()
    wait_until(lambda: ("FR4", "cleared") in subscriber.story())
    assert subscriber.events() == journalled()
    assert daemon.said("cannot reach the broker") == 1


def test_a_backlog_drains_in_order_and_a_gap_can_be_asked_for(cabin):
    fill_journal(cabin.folder / "state", 3000)
    _, subscriber, _ = cabin.running(one_unit())
    wait_until(lambda: len(subscriber.on("east/events")) >= 3000)
    first = subscriber.on("east/events")[:3000]
    assert [event["seq"] for event in first] == list(range(1, 3001))
    subscriber.messages.clear()
    subscriber.command({"action": "resend", "from_seq": 11, "to_seq": 260, "request": "r1"})
    wait_until(lambda: [event for event in subscriber.on("east/events") if event["seq"] <= 3000] == first[10:260])
    assert subscriber.latest("east/replies") == {
        "ok": True,
        "action": "resend",
        "request": "r1",
        "from_seq": 11,
        "to_seq": 260,
        "first_kept": 11,
    }


def test_bad_commands_are_ignored_and_logged(cabin):
    fill_journal(cabin.folder / "state", 1)
    _, subscriber, daemon = cabin.running(one_unit())
    acknowledge = {"action": "acknowledge", "asset": "1P", "code": "FR5"}
    subscriber.command(acknowledge, retain=True)
    for bad in (
        b"\xff\xfe",
        b"[" * 4000,
        {"action": "throw"},
        acknowledge | {"by": "x" * 5000},
        acknowledge | {"code": 5},
    ):
        subscriber.command(bad)
    subscriber.command({"action": "resend", "from_seq": 10**30})
    subscriber.command(acknowledge | {"asset": "'; DROP TABLE alarms; --"})
    wait_until(lambda: len(subscriber.on("east/replies")) == 7)
    assert not any(reply["ok"] for reply in subscriber.on("east/replies"))
    assert daemon.said("retained: it would") and daemon.said("larger than 4096")
    assert ("FR5", "acknowledged") not in subscriber.story()


def test_a_reload_takes_a_sound_configuration_only_and_tidies_what_left_it(cabin):
    broker, subscriber, daemon = cabin.running(one_unit(), faults=[FR4])
    wait_until(lambda: ("FR4", "raised") in subscriber.story())
    cabin.config.write_text("station = ")
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: daemon.said("the old one stays in force"))
    wait_until(lambda: retained(broker.port)["trackside/east/assets/1P"]["state"] == "fault")

    write_toml(
        cabin.config, merged(cabin.data, {"track_circuits": {"1P": None, "3P": cabin.data["track_circuits"]["1P"]}})
    )
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: subscriber.latest("east/alarms/3P/FR4"))
    assert [topic for topic in retained(broker.port) if "1P" in topic] == []
    assert subscriber.events()[-2]["evidence"] == {"reason": "no longer configured"}


def test_retained_topics_left_by_an_earlier_configuration_are_emptied(cabin):
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    for topic in ("east/assets/9P", "east/alarms/9P/FR4", "west/assets/9P"):
        subscriber.client.publish(f"trackside/{topic}", '{"state": "healthy"}', 1, True).wait_for_publish(10)
    cabin.configure(one_unit(), broker.port)
    cabin.daemon()
    wait_until(lambda: [topic for topic in retained(broker.port) if "9P" in topic] == ["trackside/west/assets/9P"])
    assert subscriber.latest("east/assets/1P")["state"] == "unknown"


def test_a_second_daemon_on_the_same_state_is_refused(cabin):
    cabin.running(one_unit())
    second = trackside("run", "--config", cabin.config)
    assert second.returncode == 2 and "another daemon is already running" in second.stderr


@pytest.mark.timeout(600)
def test_a_short_spell_of_chaos_loses_nothing(cabin):
    outcome = run_chaos(cabin, blows=21, seed=1)
    assert len(outcome.blows) == 19 and len(outcome.journalled) >= 10
    assert (outcome.lost, outcome.forgotten) == ([], [])
    assert outcome.retained_alarms == outcome.standing_alarms
