"""What `check` warns of, and what it lets pass."""

from pathlib import Path

import pytest

from monitor.config.load import load_config
from monitor.config.slips import find_slips
from tests.support.live import in_process
from tests.support.stations import config_of, many_circuits, merged, tables, with_line, write_toml

ROOT = Path(__file__).parents[3]


def slips(data):
    return [str(slip) for slip in find_slips(config_of(data))]


def gain(channel, value):
    return {"channels": {channel: {"gain": value}}}


def two_circuits_on_one(role):
    """The second circuit reads the first one's channel in this role."""
    changes = {"channels": {f"B-{role}_1p": None, f"B-{role}": None}}
    data = many_circuits("AB")
    changes["track_circuits"] = {"B": {role: {"channel": data["track_circuits"]["A"][role]["channel"]}}}
    return merged(data, changes)


@pytest.mark.parametrize("path", ["deploy/station.toml", "monitor/demo/station.toml", "tests/support/station.toml"])
def test_the_stations_that_come_with_the_product_have_no_slip(path):
    assert find_slips(load_config(ROOT / path)) == []


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (
            {"track_circuits": {"1P": {"receiver": {"max_v": 1400}}}},
            "1P.receiver: channel receiver_1p reads -5 to 5 V, so it can never cross max_v = 1400",
        ),
        ({"channels": {"receiver_1p": {"offset": 5.3}}}, "reads 0.3 to 10.3 V, so it can never cross shunt_max_v"),
        (gain("occupancy_1p", 1), "channel occupancy_1p reads -10 to 10 V, so it can never cross picked_above_v = 12"),
        (gain("points_1_3", 0.02), "channel points_1_3 reads -0.2 to 0.2 A, so it can never cross idle_a = 0.3"),
        (gain("points_1_3", 0.05), "channel points_1_3 reads -0.5 to 0.5 A, which is too little"),
        (gain("points_1_3", 0.15), "channel points_1_3 reads -1.5 to 1.5 A, which is too little"),
        (gain("mains", 30), "channel mains reads 0 to 212.1 V RMS before its peaks are clipped, so it can never cross"),
        (gain("supply_1p", 0.05), "reads 0 to 0.5 V of ripple, so it can never cross max_ripple_v = 0.9"),
        (gain("receiver_1p", 500), "channel receiver_1p reads in steps of about 0.15 V, too coarse for shunt_max_v"),
        ({"track_circuits": {"1P": {"relay": None}}}, "channels.relay_1p: no asset uses this channel"),
    ],
)
def test_a_slip_gets_one_warning_that_names_its_channel(changes, warning):
    (found,) = slips(tables(**changes))
    assert warning in found


@pytest.mark.parametrize(("at_4ma", "at_20ma"), [(4.0, 20.0), (20.0, 4.0)])
@pytest.mark.parametrize(("raw_range", "warnings"), [([4000, 20000], 1), ([0, 24000], 0)])
def test_a_loop_on_an_input_that_stops_at_4_ma_could_never_be_seen_open(at_4ma, at_20ma, raw_range, warnings):
    found = slips(
        {
            "station": "east",
            "units": {"io": {"type": "modbus", "port": "ports/io"}},
            "channels": {"c": {"unit": "io", "table": "input", "register": 0, "gain": 0.001, "raw_range": raw_range}},
            "values": {"Room": {"reading": {"channel": "c"}, "max": 15, "at_4ma": at_4ma, "at_20ma": at_20ma}},
        }
    )
    assert [text for text in found if "can never show an open loop" in text] == found
    assert len(found) == warnings


@pytest.mark.parametrize(
    "changes",
    [
        gain("mains", 35),
        gain("points_1_3", -2),
        gain("points_1_3", 15),
        gain("receiver_1p", 0.15),
        {"channels": {"points_1_3": {"gain": 1, "offset": -10}}},
    ],
)
def test_an_unusual_scale_that_works_gets_no_warning(changes):
    assert slips(tables(**changes)) == []


@pytest.mark.parametrize("role", ["receiver", "relay", "occupancy"])
def test_two_circuits_cannot_share_what_tells_of_a_train(role):
    assert slips(two_circuits_on_one(role)) == [
        f"track_circuits.B.{role}: channel A-{role}_1p is also track_circuits.A.{role}; expected a channel for each"
    ]


@pytest.mark.parametrize("role", ["mains", "supply", "generator"])
def test_two_circuits_may_share_what_feeds_them(role):
    assert slips(two_circuits_on_one(role)) == []


def test_two_sets_of_points_may_share_a_temperature_but_not_a_current():
    air = {"temperature": {"channel": "air"}}
    data = tables(
        channels={"air": {"unit": "rack3", "module": 1, "gain": 10}},
        points={"1/3": air, "5": air | {"current": {"channel": "points_1_3"}}},
    )
    assert slips(data) == [
        'points.5.current: channel points_1_3 is also points."1/3".current; expected a channel for each'
    ]


def test_the_cab_signals_at_both_ends_of_a_circuit_may_follow_its_relay():
    data = with_line(channels={"far_coil": {"unit": "rack4", "module": 2, "signal": "waveform"}})
    data["cab_signals"]["far end"] = merged(data["cab_signals"]["1P code"], {"current": {"channel": "far_coil"}})
    assert slips(data) == []


def test_check_warns_on_standard_error_and_fails_only_when_strict(tmp_path):
    path = write_toml(tmp_path / "s.toml", tables(**gain("points_1_3", 0.02)))
    plain, strict = in_process("check", "--config", path), in_process("check", "--config", path, "--strict")
    assert (plain.returncode, strict.returncode) == (0, 2)
    assert "gain 0.02, reads -0.2 to 0.2" in plain.stdout
    assert plain.stderr.startswith('warning: points."1/3".current: channel points_1_3')
    assert strict.stderr.startswith(plain.stderr)
    assert in_process("check", "--config", write_toml(path, tables()), "--strict").returncode == 0


def on_a_bus(rate_hz=10, **channel):
    return {
        "station": "east",
        "units": {"io1": {"type": "modbus", "port": "ports/bus", "rate_hz": rate_hz}},
        "channels": {"battery": {"unit": "io1", "table": "input", "register": 0, "gain": 0.01} | channel},
        "values": {"Battery": {"reading": {"channel": "battery"}, "unit": "V", "min": 21.6, "max": 24.5}},
    }


def test_a_bus_that_is_nearly_full_gets_a_warning(tmp_path):
    assert slips(on_a_bus(rate_hz=30)) == []
    result = in_process("check", "--config", write_toml(tmp_path / "s.toml", on_a_bus(rate_hz=40)))
    assert "units.io1.port: ports/bus is busy for at least 96% of its time" in result.stderr
    assert "busy for at least 96%" in result.stdout


def test_a_register_is_judged_by_its_counts_and_not_by_its_width():
    assert slips(on_a_bus(format="int32")) == slips(on_a_bus(format="float32", gain=1)) == []
    assert "steps of about 1 V" in slips(on_a_bus(gain=1))[0]
    assert "can never cross max = 24.5" in slips(on_a_bus(raw_range=[0, 2400]))[0]


def test_a_value_or_a_contact_may_watch_a_channel_that_has_a_role():
    mains = {"reading": {"channel": "mains"}, "unit": "V AC", "max": 250}
    relay = {"state": {"channel": "occupancy_1p", "picked_above_v": 12}}
    assert slips(tables(values={"Mains": mains}, contacts={"1P relay": relay})) == []
    assert "is also contacts.A.state" in slips(tables(contacts={"A": relay, "B": relay}))[0]
    assert "is also track_circuits.1P.mains" in slips(tables(values={"Room": mains | {"unit": "°C"}}))[0]
