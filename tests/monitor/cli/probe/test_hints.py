"""A hint is given for a slip, and never for a state or a fault that the asset can really have."""

import struct

import numpy as np
import pytest

from drivers.modbus.answers import Answer, Outcome
from monitor.cli.probe.hints import hints_for
from monitor.cli.probe.modbus import ModbusInspector
from monitor.cli.probe.roles import rows_of
from monitor.sources.modbus.config import ModbusChannel, ModbusUnit
from monitor.sources.modbus.decoding import Decoding
from tests.support.stations import config_of, with_line

VALUES = {
    "battery": {"unit": "V", "min": 21.6, "max": 31.0},
    "leakage": {"unit": "mA", "max": 1.0},
    "insulation": {"unit": "MΩ", "min": 1.0},
    "room": {"unit": "°C", "min": -5.0, "max": 40.0},
}
STATION = with_line(
    units={"rack5": {"port": "ports/rack5"}},
    channels={name: {"unit": "rack5", "module": module, "gain": 5.0} for module, name in enumerate(VALUES)},
    values={name: keys | {"reading": {"channel": name}} for name, keys in VALUES.items()},
)
ROWS = {row.name: row for row in rows_of(config_of(STATION), ())}


def hints(channel, values, **keys):
    row = ROWS[channel]
    return hints_for(row.expectation, row.channel.model_copy(update=keys), np.resize(values, 100).astype(float), {})


@pytest.mark.parametrize(
    ("channel", "values"),
    [
        *[("receiver_1p", volts) for volts in (0.9, 0.09, 0.009, 0, -0.01, 0.3, 1.7, 3.5, [0.9, 0.05])],
        *[("relay_1p", volts) for volts in (6, 0.06, 0.4, 2, 11)],
        *[("occupancy_1p", volts) for volts in (24, 0, 2.4, -0.3, 220)],
        *[("points_1_3", amperes) for amperes in (0, 0.02, 0.2, -2.5, 2.5, [45, *[2.5] * 19])],
        *[("generator_1p", volts) for volts in (4.25, 2, 0.004, [0.05, 0.42], -0.1)],
        *[("battery", volts) for volts in (25, 12, 0, 0.025, 40)],
        *[("room", degrees) for degrees in (-20, 2.1, 0.2, 70)],
        ("leakage", 20),
        ("insulation", 900),
        ("supply_1p", 4),
        ("code_1p", 9.5),
        ("feed_current_1p", -0.002),
    ],
    ids=str,
)
def test_no_hint_is_given_for_what_the_asset_can_really_do(channel, values):
    assert hints(channel, values) == []


@pytest.mark.parametrize(
    ("channel", "values", "gain", "said"),
    [
        ("receiver_1p", -0.9, 0.5, ["polarity looks reversed: swap its two wires, or write gain = -0.5"]),
        ("receiver_1p", [-0.9, -0.05], 0.5, ["reversed"]),
        ("receiver_1p", -90, 50, ["reversed", "100 times too high: if a meter agrees, write gain = -0.5"]),
        ("receiver_1p", 9, 5, ["10 times too high: if a meter agrees, write gain = 0.5"]),
        ("receiver_1p", 900, 500, ["1000 times too high"]),
        ("relay_1p", 0.6, 0.2, ["10 times too low: if a meter agrees, write gain = 2"]),
        ("occupancy_1p", -24, 5, ["reversed"]),
        ("occupancy_1p", 24_000, 5000, ["1000 times too high"]),
        ("points_1_3", [0, 0, -250], 200, ["100 times too high"]),
        ("mains", 2.3, 0.5, ["100 times too low"]),
        ("battery", -25, 5, ["reversed"]),
        ("battery", 0.025, 0.005, ["1000 times too low"]),
        ("room", 215, 50, ["10 times too high"]),
        ("feed_current_1p", -0.4, 0.5, ["reversed"]),
    ],
    ids=str,
)
def test_a_slip_is_named_with_the_key_that_mends_it(channel, values, gain, said):
    given = hints(channel, values, gain=gain)
    assert len(given) == len(said) and all(part in hint for part, hint in zip(said, given, strict=True))


def test_a_transducer_that_gives_nothing_reads_its_offset_and_is_not_reversed():
    assert hints("battery", -25, offset=-25.0) == []


def swapped(data):
    return data[2:] + data[:2]


@pytest.mark.parametrize(
    ("role", "keys", "data", "said"),
    [
        ("battery", {"format": "float32"}, struct.pack(">f", 25.6), []),
        ("battery", {"format": "float32"}, struct.pack(">f", -25.6), ["reversed"]),
        ("battery", {"format": "float32"}, struct.pack(">f", 256), ["10 times too high"]),
        ("battery", {"format": "float32"}, swapped(struct.pack(">f", 25.6)), ["swap_words = true it would read 25.6"]),
        ("battery", {"format": "float32"}, swapped(struct.pack(">f", 24)), ["swap_words = true it would read 24 V"]),
        ("battery", {"format": "int32"}, struct.pack(">f", 25.6), ['"float32", swap_words = false it would read 25.6']),
        ("battery", {"format": "int32", "gain": 0.001}, swapped(struct.pack(">i", 25600)), ["swap_words = true"]),
        ("battery", {"format": "int16"}, struct.pack(">f", 25.6)[:2], ['"float32" it would read 25.5 V']),
        ("battery", {"format": "int16", "gain": 0.0005}, struct.pack(">H", 51200), ['"uint16" it would read 25.6 V']),
        ("battery", {"format": "int16"}, struct.pack(">h", 2560), ["100 times too high"]),
        ("battery", {"format": "float32"}, bytes.fromhex("7e107e10"), ["no transducer gives such a number"]),
        ("room", {"format": "uint16", "gain": 0.1}, struct.pack(">h", -35), ['"int16" it would read -3.5 °C']),
        ("receiver_1p", {"format": "float32"}, swapped(struct.pack(">f", 0.0625)), ["it would read 0.0625 V"]),
        ("receiver_1p", {"format": "int16", "gain": 0.001}, struct.pack(">h", 50), []),
        ("occupancy_1p", {"format": "int16", "gain": 0.001}, struct.pack(">h", -24000), ["reversed", '"uint16"']),
    ],
    ids=repr,
)
def test_a_wrong_format_or_word_order_is_named_only_where_another_fits(role, keys, data, said):
    channel = ModbusChannel.model_validate({"unit": "io", "table": "input", "register": 0, **keys})
    inspector = ModbusInspector(ModbusUnit(port="bus"), {role: channel})
    inspector.feed(0, Answer(channel.request, Outcome.DATA, data).encode())
    value = Decoding(channel.request, [channel]).numbers(data)[0] * channel.gain
    given = hints_for(ROWS[role].expectation, channel, np.full(20, value), inspector.other_readings(channel, value))
    assert len(given) == len(said) and all(part in hint for part, hint in zip(said, given, strict=True))
