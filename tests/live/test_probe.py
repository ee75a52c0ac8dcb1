import json
from concurrent.futures import ThreadPoolExecutor

import pytest
import serial

from monitor.demo.broker import free_port
from tests.support.live import TRACKSIDE, Process, trackside, wait_until
from tests.support.stations import merged, one_unit, write_toml


def of_every_type():
    return one_unit(
        units={
            "io1": {"type": "modbus", "port": "ports/bus", "address": 3},
            "io2": {"type": "modbus", "port": f"tcp://127.0.0.1:{free_port()}"},
            "board": {"type": "text", "port": "ports/board", "rate_hz": 200},
        },
        channels={
            "relay_1p": {"unit": "io1", "module": None, "table": "input", "register": 2, "gain": 0.001},
            "battery": {"unit": "io2", "table": "holding", "register": 4, "format": "float32"},
            "points_1_3": {"unit": "board", "module": None, "column": 2},
            "room": {"unit": "board", "column": 1},
        },
        values={"24 V battery": {"reading": {"channel": "battery"}, "unit": "V", "min": 21.6, "max": 31.0}},
    )


LEVELS = [{"channel": "battery", "value": 25.6}, {"channel": "room", "value": 21.5}]


def test_probe_shows_the_volts_of_a_simulated_unit_whose_real_port_name_is_left_alone(tmp_path):
    config = write_toml(tmp_path / "s.toml", one_unit(units={"rack1": {"port": "/dev/serial/by-id/usb-rack1"}}))
    no_trains = write_toml(tmp_path / "scenario.toml", {})
    command = [TRACKSIDE, "simulate", "--config", str(config), "--scenario", str(no_trains)]
    simulator = Process(command, tmp_path / "log").start()
    try:
        wait_until(lambda: simulator.said("--port rack1="))
        port = simulator.log.read_text().split("--port rack1=")[1].strip()
        result = trackside("probe", port, "--rate", "171.43", "--duration", "5.5")
    finally:
        assert simulator.stop() == 0
    state, rate_hz, receiver_v, hum_v = result.stdout.splitlines()[-1].split()[:4]
    assert (state, float(rate_hz)) == ("ok", pytest.approx(171.43, rel=0.03))
    assert (float(receiver_v), float(hum_v[1:])) == (pytest.approx(1.8, rel=0.01), pytest.approx(0.32, abs=0.05))


def test_a_port_of_any_type_is_probed_with_no_configuration(cabin):
    cabin.configure(data := of_every_type(), free_port())
    cabin.units(levels=LEVELS)
    commands = [
        "ports/bus --type modbus --address 3 --table input --register 2 --count 2",
        f"{data['units']['io2']['port']} --register 4 --format float32 --json",
        "ports/board --type text",
    ]
    with ThreadPoolExecutor() as pool:
        rtu, tcp, text = pool.map(
            lambda c: trackside("probe", *c.split(), "--duration=3.5", cwd=cabin.folder), commands
        )
    assert rtu.stdout.splitlines()[-1].split()[2:4] == ["6000", "refused"]
    assert "refuses input register 3 with exception 2" in rtu.stderr
    assert json.loads(tcp.stdout.splitlines()[-1])["values"] == {"holding 4": 25.6}
    state, rate_hz, *columns = text.stdout.splitlines()[-1].split()[:4]
    assert (state, float(rate_hz), columns) == ("ok", pytest.approx(200, rel=0.15), ["21.5", "0"])


def test_each_slip_in_a_station_is_named_and_a_held_port_hides_no_other_unit(cabin):
    cabin.configure(data := of_every_type(), free_port())
    cabin.units(levels=LEVELS)
    slips = {"receiver_1p": {"gain": -0.5}, "battery": {"swap_words": True}, "room": {"column": 3}}
    config = write_toml(
        cabin.folder / "slips.toml", merged(data, {"channels": slips, "units": {"rack1": {"port": "x"}}})
    )
    with serial.Serial(str(cabin.folder / "ports/bus"), exclusive=True):
        moved = f"--port=rack1={cabin.folder}/ports/rack1"
        result = trackside("probe", "--config", config, moved, "--duration=6", "--json")
    lines = {line.get("channel") or line["unit"]: line for line in map(json.loads, result.stdout.splitlines())}
    receiver = lines["receiver_1p"]
    assert (receiver["value"], receiver["in"], receiver["limits"]["max_v"]) == (pytest.approx(-0.9, abs=0.01), "V", 1.4)
    assert lines["relay_1p"]["quality"] == "missing"
    advice = {name: " ".join(line["advice"]) for name, line in lines.items() if line["advice"]}
    expected = {
        "io1": "the daemon holds",
        "receiver_1p": "reversed",
        "battery": "swap_words = false",
        "room": "column 3",
    }
    assert advice.keys() == expected.keys() and all(expected[name] in advice[name] for name in advice)

    table = trackside("probe", "--config", config, "--asset", "24 V battery", "--duration=1.5").stdout
    assert "min 21.6, max 31" in table and "it would read 25.6 V" in table and "rack1" not in table
