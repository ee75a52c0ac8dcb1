"""One station on four kinds of link. The Modbus servers are libmodbus; the board and the AD7714 unit are simulated."""

import contextlib
import csv
import json
import struct
import threading
from itertools import groupby

import pytest

from drivers.captures.chunks import read_chunks
from monitor.demo.broker import free_port
from monitor.simulation.play import play, plugged_in
from tests.support.libmodbus import Server
from tests.support.live import trackside, wait_until
from tests.support.offline import station_of

RECEIVER = {"shunt_min_v": 0.02, "shunt_max_v": 0.2, "min_v": 0.4, "max_v": 1.4}


def station(tcp_port):
    return {
        "station": "east",
        "metrics": {"enabled": False},
        "alarms": {"hold_s": 1},
        "units": {
            "net": {"type": "modbus", "port": f"tcp://127.0.0.1:{tcp_port}"},
            "bus": {"type": "modbus", "port": "ports/bus", "address": 5, "parity": "even", "baud": 19200},
            "nobody": {"type": "modbus", "port": "ports/bus", "address": 6, "parity": "E", "baud": 19200},
            "board": {"type": "text", "port": "ports/board", "rate_hz": 200},
            "rack": {"port": "ports/rack"},
        },
        "channels": {
            "receiver_1p": {"unit": "net", "table": "input", "register": 0, "gain": 0.001},
            "relay": {"unit": "net", "table": "coil", "register": 9},
            "battery": {"unit": "bus", "table": "holding", "register": 4, "format": "float32", "swap_words": True},
            "beyond": {"unit": "bus", "table": "holding", "register": 200},
            "last": {"unit": "bus", "table": "holding", "register": 199},
            "door": {"unit": "bus", "table": "discrete", "register": 3},
            "motor": {"unit": "board", "column": 2, "gain": 0.01},
            "receiver_2p": {"unit": "rack", "module": 0},
        },
        "track_circuits": {
            name: {"receiver": {"channel": f"receiver_{name.lower()}", **RECEIVER}} for name in ("1P", "2P")
        },
        "points": {"1/3": {"current": {"channel": "motor"}}},
        "values": {
            "Battery": {"reading": {"channel": "battery"}, "unit": "V", "min": 21.6, "max": 31.0},
            "Last": {"reading": {"channel": "last"}, "max": 5},
        },
        "contacts": {
            "Door": {"state": {"channel": "door"}, "alarm_when": "open"},
            "Relay": {"state": {"channel": "relay"}},
        },
    }


def set_battery(server, volts):
    server.tables.holding[5], server.tables.holding[4] = struct.unpack(">HH", struct.pack(">f", volts))


@pytest.mark.timeout(400)
def test_every_type_of_unit_raises_its_fault_comes_back_after_a_cut_and_replays(cabin):
    broker, tcp_port = cabin.broker(), free_port()
    subscriber = cabin.subscriber(broker.port)
    cabin.configure(station(tcp_port), broker.port)
    net, bus = Server(tcp_port), Server(cabin.folder / "ports/bus", address=5)
    net.tables.input[0], bus.tables.discrete[3] = 900, 1
    set_battery(bus, 26.0)
    for server in (net, bus):
        cabin.enter_context(contextlib.closing(server.start()))
    daemon = cabin.daemon()
    wait_until(lambda: subscriber.latest("east/status"))
    simulated = station_of(cabin.data, {"throws": [{"points": "1/3", "at_s": 6, "fault": "POINT_FRICTION"}]})
    ports = cabin.enter_context(
        plugged_in(simulated, {name: cabin.folder / "ports" / name for name in ("board", "rack")})
    )
    stop = threading.Event()
    player = threading.Thread(target=play, args=(ports, stop))
    player.start()
    cabin.callback(player.join)
    cabin.callback(stop.set)

    def standing():
        states = {(event["asset"], event["code"]): event["state"] for event in subscriber.events()}
        return {key for key, state in states.items() if state == "raised"}

    wait_until(
        lambda: all(
            subscriber.latest(f"east/assets/{name}").get("state") == "healthy" for name in ("1P", "Battery", "Last")
        )
    )
    net.tables.input[0], net.tables.coil[9], bus.tables.discrete[3] = 1600, 1, 0
    set_battery(bus, 20.5)
    faults = {("1P", "FR4"), ("1/3", "POINT_FRICTION"), ("Battery", "VALUE_LOW"), ("Door", "CONTACT_ALARM")}
    slips = {("nobody", "UNIT_SILENT"), ("beyond", "CHANNEL_INVALID")}
    wait_until(lambda: faults | slips <= standing())
    states = [change["state"] for change in subscriber.on("east/changes/Relay") if change["state"] != "unknown"]
    assert [state for state, _ in groupby(states)] == ["open", "closed"]
    assert daemon.said("refuses holding register 200 with exception 2") == 1

    for server in (net, bus):
        server.close()
    for port in ports:
        port.unit.pull_plug(for_s=6)
    absent = {(unit, "UNIT_ABSENT") for unit in ("net", "bus", "board", "rack")}
    wait_until(lambda: absent <= standing())
    net.tables.input[0], bus.tables.discrete[3] = 900, 1
    set_battery(bus, 26.0)
    net.start(), bus.start()
    wait_until(lambda: not standing() & (absent | (faults - {("1/3", "POINT_FRICTION")})))
    assert daemon.stop() == 0
    assert (net.functions, bus.functions) == ({1, 4}, {2, 3})

    def told(events):
        keys = ("time", "asset", "code", "state", "evidence")
        return [[event[key] for key in keys] for event in events if not event["code"].startswith("MONITOR_")]

    captures = cabin.folder / "state/captures"
    replayed = trackside("replay", "--config", cabin.config, captures, "--json").stdout.splitlines()
    wait_until(lambda: len(told(subscriber.events())) >= len(replayed))
    assert told(map(json.loads, replayed)) == told(subscriber.events())
    assert next(read_chunks(min(captures.iterdir()))).types["board"] == "text"

    assert (
        trackside("export", captures, cabin.folder / "bus.csv", "--config", cabin.config, "--unit", "bus").returncode
        == 0
    )
    rows = list(csv.DictReader((cabin.folder / "bus.csv").read_text().splitlines()))
    assert {float(row["battery"]) for row in rows if row["battery"]} == {26.0, 20.5}
