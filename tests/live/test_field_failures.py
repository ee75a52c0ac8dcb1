"""Thirteen ways in which such daemons fail in the field, each provoked."""

import errno
import json
import os
import resource
import signal
import socket
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
import serial

from drivers.serial_link import SerialLink
from tests.support.journals import fill_journal
from tests.support.live import Process, retained, wait_until
from tests.support.offline import seconds
from tests.support.serial_server import SerialServer
from tests.support.stations import one_unit, tables

FR4 = {"circuit": "1P", "code": "FR4"}


def state(subscriber, asset="1P"):
    return subscriber.latest(f"east/assets/{asset}").get("state")


def test_an_adapter_vanishes_and_returns_under_another_device_while_the_other_units_go_on(cabin):
    wire = [{"unit": "rack3", "trouble": "unplug", "at_s": 5, "until_s": 12}]
    _, subscriber, daemon = cabin.running(tables(), wire=wire, faults=[FR4 | {"at_s": 6}])
    wait_until(lambda: state(subscriber, "1%2F3") == "healthy")
    wait_until(lambda: state(subscriber, "1%2F3") == "unknown")
    wait_until(lambda: subscriber.latest("east/alarms/rack3/UNIT_ABSENT").get("state") == "raised")
    for end in os.openpty():  # takes the number that it had
        cabin.callback(os.close, end)
    wait_until(lambda: ("FR4", "raised") in subscriber.story())
    wait_until(lambda: state(subscriber, "1%2F3") == "healthy")
    warnings = [line for line in daemon.log.read_text().splitlines() if "port is absent" in line]
    assert sum("no such device" in line for line in warnings) <= 3  # once for each unit


def test_a_port_that_modem_manager_holds_at_start_is_opened_once_it_lets_go(monkeypatch):
    master, slave = os.openpty()
    held, really_open = [True], serial.serial_for_url

    def open_port(*arguments, **options):
        if held:
            raise serial.SerialException(errno.EBUSY, "Device or resource busy")  # root is never refused by the kernel
        return really_open(*arguments, **options)

    monkeypatch.setattr(serial, "serial_for_url", open_port)
    link = SerialLink(os.ttyname(slave), 115200)
    wait_until(lambda: link.poll(0) or link.absent)
    assert "ModemManager" in link.absent
    held.clear()
    wait_until(lambda: link.poll(2) or link.is_open)
    os.write(master, b"hello")
    assert wait_until(lambda: link.poll(2)) == b"hello"
    link.close().result()


def test_a_port_that_is_readable_and_gives_nothing_floods_no_log(cabin):
    server = cabin.enter_context(closing(socket.create_server(("127.0.0.1", 0))))
    server.settimeout(20)
    cabin.configure(
        one_unit(units={"rack1": {"port": f"socket://127.0.0.1:{server.getsockname()[1]}"}}), cabin.broker().port
    )
    daemon = cabin.daemon()
    for _ in range(6):
        with server.accept()[0] as connection:
            connection.shutdown(socket.SHUT_WR)
            while connection.recv(100):
                pass
    wait_until(lambda: daemon.said("UNIT_ABSENT"))
    assert 1 <= daemon.said("port is absent") <= 2


def test_a_unit_that_goes_quiet_with_no_error_is_an_alarm(cabin):
    _, subscriber, _ = cabin.running(one_unit(), wire=[{"unit": "rack1", "trouble": "silence", "at_s": 5}])
    wait_until(lambda: ("UNIT_SILENT", "raised") in subscriber.story())
    assert (state(subscriber), subscriber.latest("east/status")["units"]["rack1"]["state"]) == ("unknown", "silent")


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_serial_server_comes_back_after_its_link_went_dead(cabin, scheme):
    server = cabin.enter_context(closing(SerialServer(one_unit(), rfc2217=scheme == "rfc2217")))
    relay, broker = cabin.relay(server.port), cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    cabin.configure(one_unit(units={"rack1": {"port": f"{scheme}://127.0.0.1:{relay.port}"}}), broker.port)
    cabin.daemon()
    wait_until(lambda: state(subscriber) == "healthy")
    relay.go_dead()
    wait_until(lambda: ("UNIT_SILENT", "raised") in subscriber.story())
    wait_until(lambda: state(subscriber) == "healthy")


def test_the_sender_never_stops_retrying_through_flaps_and_a_link_that_dies_silently(cabin):
    broker = cabin.broker()
    relay, subscriber = cabin.relay(broker.port), cabin.subscriber(broker.port)
    cabin.configure(one_unit(mqtt={"keepalive_s": 2}), relay.port)
    daemon = cabin.daemon()
    for connections in range(1, 5):
        wait_until(lambda n=connections: daemon.said("connected to the broker") == n)
        relay.cut() if connections < 4 else relay.go_dead()
    cabin.units(faults=[FR4])
    wait_until(lambda: ("FR4", "raised") in subscriber.story())
    assert subscriber.latest("east/status")["state"] == "online"


def test_commands_are_still_heard_and_retained_topics_come_back_after_the_broker_restarts(cabin):
    broker, subscriber, _ = cabin.running(one_unit(), faults=[FR4])
    wait_until(lambda: ("FR4", "raised") in subscriber.story())
    broker.kill()
    broker.start()
    wait_until(lambda: "trackside/east/alarms/1P/FR4" in retained(broker.port))
    subscriber = cabin.subscriber(broker.port)
    subscriber.command({"action": "acknowledge", "asset": "1P", "code": "FR4"})
    wait_until(lambda: subscriber.latest("east/alarms/1P/FR4").get("acknowledged"))
    wait_until(lambda: subscriber.story()[-1:] == [("FR4", "acknowledged")])


def test_a_full_outbox_gives_up_its_oldest_events_and_names_them(cabin):
    fill_journal(cabin.folder / "state", 350, max_events=100)
    _, subscriber, _ = cabin.running(one_unit(storage={"journal_events": 1000}))
    lost = wait_until(lambda: subscriber.latest("east/alarms/east/MONITOR_EVENTS_LOST"))
    assert lost["evidence"] == {"from_seq": 1, "to_seq": 250}
    wait_until(lambda: len(subscriber.events()) >= 100)
    assert [event["seq"] for event in subscriber.events()][:100] == list(range(251, 351))


@pytest.mark.parametrize("signal_name", ["SIGKILL", "SIGSTOP"])
def test_the_status_does_not_stay_online_when_the_daemon_dies_or_hangs(cabin, signal_name):
    broker, subscriber, daemon = cabin.running(one_unit(mqtt={"keepalive_s": 2}))
    daemon.process.send_signal(getattr(signal, signal_name))
    wait_until(lambda: subscriber.latest("east/status")["state"] == "offline")
    assert retained(broker.port)["trackside/east/status"]["state"] == "offline"


def test_a_clock_that_is_wrong_at_boot_and_then_steps_raises_nothing(cabin):
    stepped = cabin.folder / "stepped"
    script = (
        "import os, time; real = time.time;"
        f"time.time = lambda: real() - (0 if os.path.exists({str(stepped)!r}) else 1.5e9);"
        "from monitor.cli.main import main; main()"
    )
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    cabin.configure(one_unit(), broker.port)
    cabin.units()
    daemon = Process([sys.executable, "-c", script, "run", "--config", str(cabin.config)], cabin.folder / "daemon.log")
    cabin.callback(daemon.start().kill)
    wait_until(lambda: state(subscriber) == "healthy")
    assert seconds(subscriber.latest("east/assets/1P")["time"]) < time.time() - 1e9
    seen, stepped_s = len(subscriber.on("east/assets/1P")), time.time()
    stepped.touch()
    wait_until(lambda: seconds(subscriber.latest("east/assets/1P")["time"]) > stepped_s + 5)
    assert {asset["state"] for asset in subscriber.on("east/assets/1P")[seen:]} == {"healthy"}
    assert subscriber.events() == []


def test_a_journal_wrecked_by_a_power_cut_is_set_aside_and_seq_does_not_go_back(cabin):
    _, subscriber, daemon = cabin.running(one_unit(), faults=[FR4])
    wait_until(lambda: ("FR4", "raised") in subscriber.story())
    daemon.kill()
    before = len(subscriber.events())
    for path in (cabin.folder / "state").glob("journal*"):
        path.write_bytes(b"wrecked" * 1000)
    cabin.daemon()
    wait_until(lambda: subscriber.story().count(("FR4", "raised")) == 2)
    assert ("MONITOR_JOURNAL_DAMAGED", "raised") in subscriber.story()[before:]
    assert [event["seq"] for event in subscriber.events()] == list(range(1, len(subscriber.events()) + 1))
    assert next((cabin.folder / "state").glob("*.damaged-*-1")).read_bytes() == b"wrecked" * 1000


def test_with_no_room_on_the_disk_alarms_still_go_out_and_are_journalled_later(cabin):
    _, subscriber, daemon = cabin.running(one_unit(), faults=[FR4 | {"at_s": 2}])
    _, hard = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (100, hard))  # every write fails, the log's too
    troubles = {("MONITOR_JOURNAL_UNWRITABLE", "raised"), ("MONITOR_CAPTURE_FAILED", "raised"), ("FR4", "raised")}
    wait_until(lambda: troubles <= set(subscriber.story()))
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (hard, hard))
    wait_until(lambda: {(code, "cleared") for code, _ in troubles if code != "FR4"} <= set(subscriber.story()))
    assert daemon.stop() == 0
    with closing(sqlite3.connect(cabin.folder / "state" / "journal.sqlite3")) as journal:
        assert [json.loads(p) for (p,) in journal.execute("SELECT payload FROM events")] == subscriber.events()


def test_systemd_never_gives_up_and_the_daemon_survives_quick_restarts(cabin):
    unit = (Path(__file__).parents[2] / "deploy" / "trackside.service").read_text().splitlines()
    assert {"StartLimitIntervalSec=0", "Restart=always"} <= set(unit[: unit.index("[Install]")])
    assert unit.index("StartLimitIntervalSec=0") < unit.index("[Service]")  # elsewhere it is ignored
    _, subscriber, daemon = cabin.running(one_unit(), faults=[FR4])
    wait_until(lambda: ("FR4", "raised") in subscriber.story())
    for starts in range(2, 8):
        daemon.kill()
        daemon.start()
        wait_until(lambda n=starts: daemon.said("monitoring") == n)
    wait_until(lambda: daemon.said("unit is ok") > 1 and state(subscriber) == "fault")
    assert subscriber.story().count(("FR4", "raised")) == 1
