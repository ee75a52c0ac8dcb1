import pytest

from tests.support.live import retained, trackside, wait_until
from tests.support.stations import one_unit

ALARM, CLASH = "trackside/east/alarms/1P/FR4", "east/alarms/east/MONITOR_NAME_CLASH"


@pytest.mark.parametrize("state", ["fresh", "copied"])
def test_a_cloned_cabin_is_named_and_clears_nothing_that_it_did_not_raise(cabin, state):
    broker, subscriber, first = cabin.running(one_unit(), faults=[{"circuit": "1P", "code": "FR4"}])
    wait_until(lambda: subscriber.latest("east/alarms/1P/FR4"))
    clone = cabin.beside("clone")
    clone.configure(one_unit(), broker.port)
    clone.units()
    if state == "copied":
        assert trackside("backup", "--config", cabin.config, "--out", clone.folder / "state").returncode == 0
    second = clone.daemon()
    wait_until(lambda: all(d.said("code=MONITOR_NAME_CLASH") and d.said("another daemon") for d in (first, second)))
    seen, beats = len(subscriber.on("east/assets/1P")), len(subscriber.on("east/status"))
    wait_until(lambda: len(subscriber.on("east/status")) > beats + 7)
    assert (ALARM, b"") not in subscriber.messages and subscriber.latest(CLASH)["state"] == "raised"
    assert {asset["state"] for asset in subscriber.on("east/assets/1P")[seen + 2 :]} <= {"fault", "unknown"}
    assert not first.said("lost the broker") and ("FR4", "cleared") not in subscriber.story()

    second.kill()
    wait_until(lambda: subscriber.latest(CLASH)["state"] == "cleared")
    now = retained(broker.port)
    assert (now[ALARM]["state"], now["trackside/east/status"]["state"]) == ("raised", "online")


def test_an_alarm_that_someone_else_empties_is_put_back(cabin):
    broker, subscriber, _ = cabin.running(one_unit(), faults=[{"circuit": "1P", "code": "FR4"}])
    wait_until(lambda: subscriber.latest("east/alarms/1P/FR4"))
    subscriber.client.publish(ALARM, "", 1, True).wait_for_publish(10)
    wait_until(lambda: ALARM in retained(broker.port))


def test_the_heartbeat_that_a_killed_daemon_left_is_no_clash(cabin):
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    for topic, payload in (("status", '{"state": "online", "instance": "old"}'), ("alarms/9P/FR4", "{}")):
        subscriber.client.publish(f"trackside/east/{topic}", payload, 1, True).wait_for_publish(10)
    cabin.configure(one_unit(), broker.port)
    daemon = cabin.daemon()
    wait_until(lambda: ("trackside/east/alarms/9P/FR4", b"") in subscriber.messages)
    assert not daemon.said("MONITOR_NAME_CLASH")


def test_a_replay_is_refused_the_name_of_a_station_that_is_online(cabin):
    broker, subscriber, _ = cabin.running(one_unit())
    desk = cabin.beside("desk")
    desk.configure(one_unit(station="west"), broker.port)
    assert trackside("simulate", "--config", desk.config, "--duration", 3, "--dump", desk.folder).returncode == 0
    replay = trackside(
        "replay", "--config", desk.config, "--raw", f"rack1={desk.folder}/rack1.bin", "--publish-as", "east"
    )
    assert replay.returncode == 2 and "'east' is online" in replay.stderr
    assert len({status["instance"] for status in subscriber.on("east/status")}) == 1
