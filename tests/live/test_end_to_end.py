"""Simulated units on ptys, pyserial, the daemon as a process, Mosquitto, and an independent subscriber."""

import fcntl
import json
import signal

import pytest

from monitor.simulation.scenario import TRACK_FAULTS
from tests.support.live import TRACKSIDE, Process, retained, trackside, wait_until
from tests.support.offline import seconds
from tests.support.stations import many_circuits, merged, one_unit, tables

POINT_FAULTS = ("POINT_FRICTION", "POINT_SLOW", "POINT_INTERRUPTED")
EVENT_KEYS = {
    "v",
    "id",
    "seq",
    "time",
    "station",
    "asset",
    "code",
    "state",
    "severity",
    "message",
    "action",
    "evidence",
}


def railway(events):
    """The units are plugged in after the daemon has started, which it may notice. So it may a busy computer."""
    return [event for event in events if event["code"] not in ("UNIT_ABSENT", "MONITOR_OVERLOADED")]


@pytest.mark.parametrize("part", range(3))
def test_every_code_reaches_a_subscriber_and_mosquitto_sub_shows_the_same(cabin, need, part):
    need("mosquitto_sub")
    codes, point_fault = [*TRACK_FAULTS, "FR16"][part::3], POINT_FAULTS[part]
    points = {key: tables()[key] for key in ("points", "units")} | {
        "channels": {"points_1_3": tables()["channels"]["points_1_3"]}
    }
    data = merged(many_circuits(codes), merged(points, {"units": {"rack1": None, "rack2": None}}))
    if "FR16" in codes:
        data["track_circuits"]["FR16"]["ballast"] = {"measured_ohm_km": 0.5}
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    other = Process(
        ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(broker.port), "-t", "trackside/+/events"],
        cabin.folder / "sub.log",
    ).start()
    cabin.callback(other.kill)
    cabin.configure(data, broker.port)
    cabin.daemon()
    wait_until(lambda: subscriber.latest("east/status"))
    cabin.units(
        faults=[{"circuit": code, "code": code, "at_s": 5, "until_s": 12} for code in codes if code != "FR16"],
        trains=[
            {"circuit": c, "at_s": 0, "stay_s": 99} for c in codes if c in ("FR2", "FR10", "FR14", "RELAY_MISMATCH")
        ],
        throws=[
            {"points": "1/3", "at_s": 4},
            {"points": "1/3", "at_s": 9, "fault": point_fault, "severity": 1 + (part == 1)},
            {"points": "1/3", "at_s": 18},
        ],
    )

    wait_until(lambda: (point_fault, "cleared") in subscriber.story())
    expected = {(code, code, state) for code in codes for state in ("raised", "cleared")} - {
        ("FR16", "FR16", "cleared")
    }
    expected |= {("1/3", point_fault, "raised"), ("1/3", point_fault, "cleared")}
    events = subscriber.on("east/events")
    assert sorted((e["asset"], e["code"], e["state"]) for e in railway(events)) == sorted(expected)
    assert [event["seq"] for event in events] == list(range(1, len(events) + 1))
    assert all(event.keys() == EVENT_KEYS for event in events)
    wait_until(lambda: other.said("\n") == len(events))
    assert [json.loads(line) for line in other.log.read_text().splitlines()] == events


def test_the_measured_throws_arrive_with_no_finding_under_the_measured_mains(cabin, recordings):
    durations_s = {"a_LR": 3.21, "a_RL": 3.22, "d_LR": 3.24, "d_RL": 3.31}
    played = [
        {
            "channel": "points_1_3",
            "file": str(recordings / "points" / f"zd6_{name}.txt"),
            "rate_hz": 20000,
            "at_s": 4 + 4.5 * n,
        }
        for n, name in enumerate(durations_s)
    ]
    mains = {"recording": str(recordings / "mains" / "001_ref.wav"), "hum_v": 1.0}
    _, subscriber, _ = cabin.running(tables(), recordings=played, mains=mains)
    wait_until(lambda: len(subscriber.on("east/throws/1%2F3")) == 4, 60)
    throws = subscriber.on("east/throws/1%2F3")
    assert [throw["duration_s"] for throw in throws] == pytest.approx(list(durations_s.values()), abs=0.05)
    assert [throw["findings"] for throw in throws] == [[]] * 4
    assert railway(subscriber.events()) == []
    assert subscriber.latest("east/assets/1P")["readings"]["receiver_v"]["value"] == pytest.approx(0.9, rel=0.01)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_an_alarm_is_retained_until_cleared_and_acknowledged_and_a_stop_leaves_nothing_healthy(cabin, how):
    data = one_unit()
    data["track_circuits"] = {"2/4 #СП+%": data["track_circuits"]["1P"]}
    name, level = "2/4 #СП+%", "2%2F4 %23СП%2B%25"
    broker, subscriber, daemon = cabin.running(data, faults=[{"circuit": name, "code": "FR4", "until_s": 8}])
    alarm = wait_until(lambda: subscriber.latest(f"east/alarms/{level}/FR4"))
    assert (alarm["asset"], alarm["state"], alarm["acknowledged"]) == (name, "raised", False)
    wait_until(lambda: subscriber.latest(f"east/alarms/{level}/FR4")["state"] == "cleared")
    subscriber.command({"action": "acknowledge", "asset": name, "code": "FR4", "by": "desk 2"})
    wait_until(lambda: not subscriber.latest(f"east/alarms/{level}/FR4"))
    assert subscriber.events()[-1]["evidence"] == {"by": "desk 2"}

    assert daemon.stop(how) == 0
    left = retained(broker.port)
    assert (left["trackside/east/status"]["state"], left[f"trackside/east/assets/{level}"]["state"]) == (
        "offline",
        "unknown",
    )
    assert not daemon.said("Traceback")


def test_the_capture_of_a_troubled_run_replays_to_the_same_events_and_can_be_watched_again(cabin):
    wire = [
        {"unit": "rack1", "trouble": "drop", "share": 0.003},
        {"unit": "rack1", "trouble": "garble", "share": 0.005},
        {"unit": "rack1", "trouble": "drop", "at_s": 6, "until_s": 6.4},
        {"unit": "rack2", "trouble": "unplug", "at_s": 8, "until_s": 13},
    ]
    faults = [{"circuit": "1P", "code": "FR4", "at_s": 4, "until_s": 11}, {"circuit": "1P", "code": "FR13", "at_s": 14}]
    throws = [{"points": "1/3", "at_s": 5, "fault": "POINT_FRICTION"}]
    _, subscriber, daemon = cabin.running(tables(), faults=faults, wire=wire, throws=throws)
    wait_until(lambda: {("FR13", "raised"), ("UNIT_ABSENT", "cleared")} <= set(subscriber.story()))
    daemon.stop()
    live = subscriber.events()
    assert {"FR4", "FR13", "POINT_FRICTION", "UNIT_ABSENT"} == {event["code"] for event in live}

    replay = ("replay", "--config", cabin.config, cabin.folder / "state", "--json")
    assert [json.loads(line) for line in trackside(*replay).stdout.splitlines()] == live

    again = trackside(*replay, "--publish-as", "east again", "--speed", "10")
    assert again.returncode == 0, again.stderr
    wait_until(lambda: ("trackside/east again/status", b"") in subscriber.messages)
    assert [(e["time"], e["evidence"]) for e in subscriber.events("east again")] == [
        (e["time"], e["evidence"]) for e in live
    ]
    assert [json.loads(line) for line in again.stdout.splitlines()] == subscriber.events("east again")
    assert subscriber.events() == live
    assert seconds(subscriber.on("east again/throws/1%2F3")[0]["start"]) == seconds(
        subscriber.on("east/throws/1%2F3")[0]["start"]
    )


@pytest.mark.parametrize("options", [(), ("--no-mosquitto",)])
def test_the_demo_shows_a_throw_a_fault_and_an_undetected_train(tmp_path, tmp_path_factory, options):
    demo = Process([TRACKSIDE, "demo", *options], tmp_path / "demo.log")
    try:
        # Two demos that start together would both find the screen's usual port free. The workers share this folder.
        with (tmp_path_factory.getbasetemp().parent / "demo.lock").open("w") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            demo.start()
            wait_until(lambda: demo.said("The dispatcher's screen is at"), 90)
        wait_until(lambda: all(map(demo.said, ("FR4", "no finding", "RELAY_MISMATCH"))), 90)
    finally:
        assert demo.stop(signal.SIGINT) == 0
    assert demo.said("offline") and not demo.said("Traceback")
