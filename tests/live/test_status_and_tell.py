"""`status` and `tell` against Mosquitto and the daemon."""

import json
import signal
import subprocess
import time

import pytest

from monitor.core.json import iso_time
from monitor.demo.broker import free_port
from monitor.mqtt.commands import COMMANDS
from tests.support.bridges import DEPLOY, guarded
from tests.support.live import in_process, refusal, wait_until
from tests.support.stations import one_unit, write_toml

LOGIN = {"username": "east", "password_file": "secret"}


def test_a_technician_sees_a_fault_handles_it_and_is_told_when_the_daemon_is_gone(cabin):
    broker = cabin.broker(guarded(cabin.folder, "east", "dispatcher"))
    subscriber = cabin.subscriber(broker.port, login=("dispatcher", "secret"))
    spare = {"spare": {"unit": "rack1", "module": 1}, "relay_1p": None}
    data = one_unit(mqtt=LOGIN, alarms={"hold_s": 0.5}, channels=spare, track_circuits={"1P": {"relay": None}})
    cabin.configure(data, broker.port)
    cabin.units(faults=[{"circuit": "1P", "code": "FR4"}])
    daemon = cabin.daemon()
    desk = write_toml(cabin.folder / "desk.toml", {"mqtt": LOGIN | {"username": "dispatcher", "port": broker.port}})

    def run(*words):
        return in_process(*words, "--config", cabin.config)

    wait_until(lambda: subscriber.latest("east/assets/1P").get("state") == "fault")
    assert daemon.said("channels.spare: no asset uses this channel")
    shown = run("status").stdout
    alarm = subscriber.latest("east/alarms/1P/FR4")
    assert "is online. Alarms: 1 standing, 1 to acknowledge" in shown
    assert all(words in shown for words in ("rack1  ok", "critical  1P  FR4", alarm["action"], "1P  fault  FR4"))

    assert run("tell", "acknowledge", "1P", "FR4", "--by", "Olena").stdout == "ok: station east took acknowledge\n"
    from_the_desk = ("--config", desk, "--station", "east")
    assert in_process("tell", "shelve", "1P", "FR4", "1,5", "--reason", "crew", *from_the_desk).returncode == 0
    assert run("tell", "maintenance", "1/3", "90", "motor", "--start", iso_time(time.time() + 600)).returncode == 0
    shown = in_process("status", *from_the_desk).stdout
    assert all(words in shown for words in ("acknowledged by Olena", "FR4 shelved", ": crew", "1/3  maintenance"))
    for words in (
        "unshelve 1P FR4",
        "end-maintenance 1/3",
        "relearn 1/3",
        "gauge_test 1/3",
        "shunt_test 1P",
        "republish",
    ):
        assert run("tell", *words.split()).returncode == 0
    told = run("tell", "outcome", "1P", "FR4", "true_fault", "--remark", "2 V at the relay", "--by", "desk 2")
    assert told.stdout == f"ok: station east took outcome, raised_seq {alarm['seq']}\n"
    found = {"outcome": "true_fault", "remark": "2 V at the relay", "by": "desk 2", "raised_seq": alarm["seq"]}
    wait_until(lambda: found in [event["evidence"] for event in subscriber.events()])
    assert "no such alarm has been raised" in run("tell", "outcome", "1P", "FR6", "false_alarm").stderr
    assert json.loads(run("tell", "resend", "1", "--to-seq", "1", "--json").stdout)["first_kept"] == 1
    sent = {command["action"] for command in subscriber.on("east/commands")}
    assert sent == set(COMMANDS.json_schema()["discriminator"]["mapping"])
    assert "station east refused acknowledge: no such alarm" in refusal(
        "tell acknowledge 1P FR6 --config station.toml", cabin.folder
    )

    daemon.process.send_signal(signal.SIGSTOP)
    assert run("tell", "republish", "--timeout", "0.3").returncode == 2
    daemon.kill()
    wait_until(lambda: subscriber.latest("east/status")["state"] == "offline")
    standing = json.loads(run("status", "--json").stdout)
    assert (standing["state"], standing["all_well"], standing["alarms"][0]["code"]) == ("offline", False, "FR4")
    assert {asset["state"] for asset in standing["assets"]} == {"unknown"}
    assert "so nothing was sent: its daemon died" in refusal("tell republish --config station.toml", cabin.folder)


def leave_retained(subscriber, age_s=0.0, link="1", asset_age_s=0.0, **status):
    """Leaves what a healthy station would have published so long ago."""
    heartbeat = {"state": "online", "time": iso_time(time.time() - age_s), "assets": ["1P"], "listed": []} | status
    asset = {"v": 1, "station": "east", "asset": "1P", "state": "healthy", "kind": "track_circuit", "alarms": []}
    asset |= {"time": iso_time(time.time() - age_s - asset_age_s), "readings": {}}
    for name, payload in (("assets/1P", json.dumps(asset)), ("link", link), ("status", json.dumps(heartbeat))):
        subscriber.client.publish(f"trackside/east/{name}", payload, 1, retain=True).wait_for_publish(10)


def test_all_is_well_only_beside_a_fresh_and_complete_heartbeat(cabin):
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)

    def shown(**station):
        leave_retained(subscriber, **station)
        result = in_process("status", "--broker", f"127.0.0.1:{broker.port}", "--station", "east", "--timeout", "0.4")
        assert result.returncode == 0, result.stderr
        return result.stdout

    assert "All is well. Assets: 1 healthy." in shown()
    for station, words in (
        ({"age_s": 30}, "is NOT HEARD FROM"),
        ({"age_s": -3600}, "is NOT HEARD FROM"),
        ({"link": "0"}, "its bridge is down"),
        ({"asset_age_s": 600}, "1P  unknown"),
        ({"listed": ["alarms/1%2F3/POINT_SLOW"]}, "has not come: alarms/1/3/POINT_SLOW"),
        ({"listed": None}, "does not list what stands"),
        ({"units": {"rack1": {"state": "silent"}}}, "rack1  silent"),
        ({"denied": ["trackside/east/events"]}, "does not take trackside/east/events"),
    ):
        text = shown(**station)
        assert words in text and "All is well" not in text


def test_each_way_in_which_a_station_cannot_be_reached_is_named(cabin, need):
    need("openssl")
    folder = cabin.folder
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker -keyout key.pem"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", "cert.pem"]
    subprocess.run(command.split() + names, cwd=folder, check=True, capture_output=True)
    (folder / "acl").write_text(f"{(DEPLOY / 'trackside.acl').read_text()}user viewer\ntopic read trackside/#\n")
    logins = guarded(folder, "east", "west", "viewer", acl=folder / "acl")
    broker = cabin.broker(f"certfile {folder}/cert.pem\nkeyfile {folder}/key.pem\n{logins}")
    subscriber = cabin.subscriber(broker.port, login=("east", "secret"), tls={"ca_certs": folder / "cert.pem"})
    for changes, cause in (
        ({}, "gave no reply in 0.5 s; it may still carry the command out"),
        ({"username": "viewer"}, "may this login write to trackside/east/commands?"),
        ({"username": "west"}, "is the name right, and may this login read it?"),
        ({"username": "nobody"}, "refused the login nobody"),
        ({"username": None, "password_file": None}, "wants a login"),
        ({"tls": None, "ca_file": None}, "does it want TLS?"),
        ({"ca_file": None}, "certificate verify failed"),
        ({"port": free_port()}, "cannot reach the broker at 127.0.0.1"),
    ):
        leave_retained(subscriber)
        mqtt = LOGIN | {"port": broker.port, "tls": True, "ca_file": "cert.pem"} | changes
        write_toml(cabin.config, one_unit(mqtt=mqtt))
        assert cause in refusal("tell republish --config station.toml --timeout 0.5", folder)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("status", "give --config with the station's file, or --station NAME"),
        ("tell acknowlege 1P FR4", "did you mean acknowledge?"),
        ("tell shelve 1P FR4", "got no MINUTES, expected tell shelve ASSET CODE MINUTES REASON"),
        ("tell shelve 1P FR4 5 crew coming", "got 'coming' too"),
        ("tell shelve 1P FR4 soon why", "minutes: got 'soon', expected a number"),
        ("tell shelve 1P FR4 9999 why", "minutes: Input should be less than or equal to 1440"),
        ("tell relearn 1P --minutes 5", "got --minutes, expected tell relearn ASSET"),
    ],
)
def test_a_slip_is_told_before_any_broker_is_asked(tmp_path, command, message):
    assert message in refusal(command, tmp_path)
