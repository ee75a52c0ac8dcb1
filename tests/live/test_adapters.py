"""Adapters that echo, are upset by other programs, or cannot be told apart."""

import os
import termios
from types import SimpleNamespace

import pytest
import serial

from monitor.cli import ports as ports_module
from tests.monitor.assets.health.test_diagnostic import scanned, trouble
from tests.support.live import in_process, refusal, wait_until
from tests.support.stations import one_unit, tables, write_toml


def state(subscriber, asset="1P"):
    return subscriber.latest(f"east/assets/{asset}").get("state")


def test_an_echo_does_not_pass_for_the_switch_to_input_1(cabin):
    _, subscriber, daemon = cabin.running(scanned(150), wire=[trouble("echo"), trouble("deaf")])
    wait_until(lambda: ("UNIT_INPUT_UNCONFIRMED", "raised") in subscriber.story())
    assert {asset["state"] for asset in subscriber.on("east/assets/2P")} == {"unknown"}
    assert daemon.said("the adapter echoes")


def test_a_unit_that_does_answer_is_scanned_through_an_adapter_that_echoes(cabin):
    _, subscriber, _ = cabin.running(scanned(150), wire=[trouble("echo")], faults=[{"circuit": "2P", "code": "FR4"}])
    wait_until(lambda: subscriber.latest("east/alarms/2P/FR4") and state(subscriber) == "healthy")
    assert not subscriber.on("east/alarms/1P/FR4")


def test_a_port_that_another_program_left_at_9600_baud_is_set_right(cabin):
    _, subscriber, daemon = cabin.running(one_unit())
    wait_until(lambda: state(subscriber) == "healthy")
    other = os.open(cabin.folder / "ports/rack1", os.O_RDWR | os.O_NOCTTY)
    cabin.callback(os.close, other)
    settings = termios.tcgetattr(other)
    termios.tcsetattr(other, termios.TCSANOW, [*settings[:4], termios.B9600, termios.B9600, settings[6]])
    wait_until(lambda: termios.tcgetattr(other)[4] == termios.B115200 and daemon.said("it is opened again"))


def test_a_garbled_port_is_opened_again(cabin):
    _, subscriber, daemon = cabin.running(one_unit(), wire=[trouble("baud", 3, 14)])
    wait_until(lambda: ("UNIT_GARBLED", "cleared") in subscriber.story() and state(subscriber) == "healthy")
    assert daemon.said("it is opened again")


def test_a_port_that_another_program_holds_is_an_alarm_of_that_unit_alone(cabin):
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    cabin.configure(tables(), broker.port)
    cabin.units()
    with serial.Serial(str(cabin.folder / "ports/rack3"), exclusive=True):
        cabin.daemon()
        alarm = wait_until(lambda: subscriber.latest("east/alarms/rack3/UNIT_ABSENT"))
        assert alarm["evidence"]["reason"] == "locked by another program"
        wait_until(lambda: (state(subscriber), state(subscriber, "1%2F3")) == ("healthy", "unknown"))
    wait_until(lambda: state(subscriber, "1%2F3") == "healthy")


def test_two_units_whose_names_lead_to_one_device_are_refused(tmp_path):
    write_toml(tmp_path / "station.toml", tables())
    (tmp_path / "ports").mkdir()
    for name in ("rack1", "rack3"):
        (tmp_path / "ports" / name).symlink_to(tmp_path / "ttyUSB0")
    message = refusal("check --config station.toml", tmp_path)
    assert all(words in message for words in ("units.rack3.port", "units.rack1.port", "ttyUSB0"))


@pytest.mark.parametrize("shared", ["0001", None])
def test_adapters_that_share_a_serial_number_are_offered_rules_by_socket(monkeypatch, shared):
    adapters = [
        SimpleNamespace(device=f"/dev/none{n}", description="CP2102", vid=1, serial_number=number, location=f"1-{n}")
        for n, number in enumerate((shared, shared, "A10K3XYZ"))
    ]
    monkeypatch.setattr(ports_module, "comports", lambda: adapters)
    said = in_process("ports").stdout
    assert "/dev/none0, /dev/none1 cannot be told apart" in said and said.count("(shared)") == 2
    assert ['KERNELS=="1-0"' in said, 'KERNELS=="1-1"' in said, "1-2" in said] == [True, True, False]
