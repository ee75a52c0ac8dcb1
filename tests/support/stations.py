"""Configurations for the tests, as the tables of a TOML file."""

import copy
import json
import tomllib
from pathlib import Path

from monitor.config.load import parse_config

STATION_TOML = Path(__file__).with_name("station.toml").read_text("utf-8")


def with_line(**changes):
    """Circuit 1P with every role and a line table, its cab signal code, and points 1/3."""
    return merged(tomllib.loads(STATION_TOML), changes)


def tables(**changes):
    """Circuit 1P with every role of the table on two units, and points 1/3 on a third."""
    data = with_line(
        units={"rack4": None},
        channels={"feed_current_1p": None, "code_current_1p": None},
        track_circuits={"1P": {"feed_current": None, "line": None}},
        cab_signals=None,
    )
    return merged(data, changes)


def without_points():
    return tables(units={"rack3": None}, channels={"points_1_3": None}, points=None)


def one_unit(rate_hz=171.4286, **changes):
    """Circuit 1P with its receiver and both relays, and points 1/3, all on rack1."""
    full = tables()
    circuit = {role: full["track_circuits"]["1P"][role] for role in ("receiver", "relay", "occupancy")}
    names = ("receiver_1p", "relay_1p", "occupancy_1p", "points_1_3")
    data = full | {
        "units": {"rack1": {"port": "ports/rack1", "rate_hz": rate_hz}},
        "channels": {n: full["channels"][n] | {"unit": "rack1", "module": m} for m, n in enumerate(names)},
        "track_circuits": {"1P": circuit},
        "points": full["points"] if rate_hz >= 50 else {},
    }
    return merged(data, changes)


def one_unit_of(type_name, rate_hz=None, **unit):
    """The same on a unit of any type. The occupancy relay is a level, and only a text board can serve the points."""
    if type_name == "ad7714":
        return one_unit(rate_hz or 171.4286)
    data = one_unit()
    is_text = type_name == "text"
    data["units"]["rack1"] |= {"type": type_name, "rate_hz": rate_hz or (200 if is_text else 10), **unit}
    for n, name in enumerate(data["channels"]):
        place = {"column": n + 1} if is_text else {"table": "input", "register": n}
        data["channels"][name] = {"unit": "rack1", "gain": 0.001, **place}
    return data if is_text and data["units"]["rack1"]["rate_hz"] >= 50 else data | {"points": {}}


def many_circuits(names):
    """Each circuit with every role, on two units of its own."""
    one = tables()
    data = one | {"units": {}, "channels": {}, "track_circuits": {}, "points": {}}
    for name in names:
        for unit in ("rack1", "rack2"):
            data["units"][f"{name}-{unit}"] = one["units"][unit] | {"port": f"ports/{name}-{unit}"}
        for channel, c in one["channels"].items():
            if c["unit"] != "rack3":
                data["channels"][f"{name}-{channel}"] = c | {"unit": f"{name}-{c['unit']}"}
        data["track_circuits"][name] = {
            role: table | ({"channel": f"{name}-{table['channel']}"} if "channel" in table else {})
            for role, table in one["track_circuits"]["1P"].items()
        }
    return data


def merged(data, changes):
    """None takes a key out."""
    data = copy.deepcopy(data)
    for key, value in changes.items():
        if value is None:
            data.pop(key, None)
        else:
            data[key] = merged(data[key], value) if isinstance(value, dict) and key in data else value
    return data


def config_of(data, folder=Path()):
    return parse_config(data, folder)


def write_toml(path, data):
    def spell(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{spell(key)} = {spell(item)}" for key, item in value.items()) + "}"
        return "[" + ", ".join(map(spell, value)) + "]" if isinstance(value, list) else json.dumps(value)

    path.write_text("".join(f"{key} = {spell(value)}\n" for key, value in data.items()))
    return path


def circuits_with_lines(names, current=True, **line):
    """Each with its receiver, its filter and perhaps its feed's current, on a unit of its own."""
    one = with_line(track_circuits={"1P": {"line": line}})
    roles = ("receiver", "filter", "feed_current")[: 2 + current]
    data = {"station": "east", "units": {}, "channels": {}, "track_circuits": {}}
    for name in names:
        data["units"][name] = {"port": f"ports/{name}", "rate_hz": 75}
        circuit = data["track_circuits"][name] = {"line": one["track_circuits"]["1P"]["line"]}
        for module, role in enumerate(roles):
            data["channels"][f"{name}-{role}"] = one["channels"][f"{role}_1p"] | {"unit": name, "module": module}
            circuit[role] = one["track_circuits"]["1P"][role] | {"channel": f"{name}-{role}"}
    return data


def coded_current(carrier_hz=25, **current):
    """A code that is expected all the time."""
    return {
        "station": "east",
        "units": {"rack1": {"port": "ports/rack1", "rate_hz": 171.4286}},
        "channels": {"coil": {"unit": "rack1", "module": 0, "gain": 5.0, "signal": "waveform"}},
        "cab_signals": {"1P code": {"current": {"channel": "coil", "carrier_hz": carrier_hz, **current}}},
    }
