"""A published replay is marked, is taken off when it ends, and leaves a live station of its name whole."""

import json
import signal

import pytest

from tests.support.live import TRACKSIDE, Process, in_process, retained, wait_until
from tests.support.stations import one_unit, write_toml


class Desk:
    """An engineer replays two minutes of the station west, in which FR4 stands, under the name east."""

    def __init__(self, cabin):
        self.broker = cabin.broker()
        self.subscriber = cabin.subscriber(self.broker.port)
        self._place = desk = cabin.beside("desk")
        joined = {"1P": {"left": [], "right": []}}
        desk.configure(one_unit(station="west", alarms={"hold_s": 0.5}, track_circuits=joined), self.broker.port)
        scenario = write_toml(desk.folder / "s.toml", {"duration_s": 120, "faults": [{"circuit": "1P", "code": "FR4"}]})
        in_process("simulate", "--config", desk.config, "--scenario", scenario, "--dump", desk.folder)
        self.words = ["replay", f"--config={desk.config}", f"--raw=rack1={desk.folder}/rack1.bin", "--publish-as=east"]

    def playing(self):
        replay = Process([TRACKSIDE, *self.words], self._place.folder / "replay.log").start()
        self._place.callback(replay.kill)
        wait_until(lambda: self.subscriber.latest("east/alarms/1P/FR4") and self.subscriber.latest("east/assets/1P"))
        return replay

    def retain(self, name, payload):
        self.subscriber.client.publish(f"trackside/east/{name}", payload, 1, True).wait_for_publish(10)

    def assert_taken_off(self):
        assert retained(self.broker.port) == {}
        wait_until(lambda: self.subscriber.messages[-2][0] == "trackside/east/status")
        assert self.subscriber.messages[-2:] == [("trackside/east/status", b""), ("trackside/end", b"{}")]


@pytest.fixture
def desk(cabin):
    return Desk(cabin)


def test_all_of_a_replay_is_marked_and_ctrl_c_takes_it_off(desk):
    replay = desk.playing()
    assert all(json.loads(payload)["replay"] for _, payload in list(desk.subscriber.messages) if payload)
    assert wait_until(lambda: desk.subscriber.latest("east/layout"))["station"] == "east"
    shown = in_process("status", "--station", "east", "--broker", f"127.0.0.1:{desk.broker.port}").stdout
    assert shown.startswith("REPLAY: east is recorded data") and "receiver_v" in shown
    assert "is being replayed already" in in_process(*desk.words).stderr

    assert replay.stop(signal.SIGINT) == 130 and not replay.said("Traceback")
    desk.assert_taken_off()


def test_a_killed_replay_says_so_in_its_will_and_the_next_takes_all_off_at_its_end(desk):
    desk.playing().kill()
    wait_until(lambda: desk.subscriber.latest("east/status")["state"] == "offline")
    assert desk.subscriber.latest("east/status")["replay"] is True
    desk.retain("alarms/9P/FR4", '{"replay": true}')

    assert in_process(*desk.words, "--speed=1000", "--to=1970-01-01T00:00:10").returncode == 0
    desk.assert_taken_off()


@pytest.mark.parametrize(
    ("name", "payload", "reason"),
    [("status", '{"state": "offline"}', "is offline, and its alarms may still stand"), ("link", "0", "has a bridge")],
)
def test_a_replay_is_refused_the_name_of_a_station_that_is_only_out_of_reach(desk, name, payload, reason):
    desk.retain(name, payload)
    desk.retain("alarms/1P/FR7", '{"state": "raised"}')
    before = retained(desk.broker.port)
    result = in_process(*desk.words)
    assert result.returncode == 2 and reason in result.stderr
    assert retained(desk.broker.port) == before


def test_a_replay_gives_way_to_a_station_that_starts_under_its_name(cabin, desk):
    replay, subscriber = desk.playing(), desk.subscriber
    cabin.configure(one_unit(alarms={"hold_s": 0.5}), desk.broker.port)
    cabin.units(faults=[{"circuit": "1P", "code": "FR6"}])
    daemon = cabin.daemon()
    assert replay.process.wait(60) == 2 and replay.said("has given way")
    wait_until(lambda: subscriber.latest("east/alarms/1P/FR6") and not subscriber.latest("east/alarms/1P/FR4"))

    left = retained(desk.broker.port)
    assert not any("replay" in body for body in left.values())
    assert {"trackside/east/alarms/1P/FR6", "trackside/east/assets/1P"} <= left.keys()
    assert {status["state"] for status in subscriber.on("east/status")} == {"online"}
    assert ("trackside/east/status", b"") not in subscriber.messages and not daemon.said("NAME_CLASH")

    desk.retain("alarms/1P/FR6", '{"state": "raised", "replay": true}')
    wait_until(lambda: any("replay" in body for body in subscriber.on("east/alarms/1P/FR6")))
    wait_until(lambda: "replay" not in subscriber.latest("east/alarms/1P/FR6"))
