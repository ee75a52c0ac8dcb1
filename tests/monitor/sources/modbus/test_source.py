"""What a module's answers become, from hand-made records, and what is raised when they stop."""

import math
import struct

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.modbus.answers import Answer, Outcome
from drivers.modbus.requests import Request, Table
from drivers.ticks import Tick
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.core.frames import Measure
from monitor.pipeline.pipeline import Pipeline
from tests.support.offline import VirtualHost
from tests.support.stations import config_of, merged, one_unit_of

FR4 = [{"circuit": "1P", "code": "FR4", "at_s": 10}]


def station(unit=None, **channels):
    units = {"io": {"type": "modbus", "port": "ports/io", **(unit or {})}}
    return {"station": "east", "units": units, "channels": {name: {"unit": "io", **c} for name, c in channels.items()}}


def judged(data, answers_at, until_s=8.0, every_s=0.1):
    board = Board("east", CATALOGUE)
    pipeline = Pipeline(config_of(data), board)
    records = {round(time_s * 20): answers_at(time_s) for time_s in np.arange(0, until_s, every_s)}
    reads = [b"".join(answer.encode() for answer in records.get(n, ())) for n in range(round(until_s * 20))]
    pipeline.feed([Tick(n / 20 + 0.001, 0, {"io": read}) for n, read in enumerate(reads)])
    return pipeline.latest, board.take_changes().events


@pytest.mark.parametrize(
    ("keys", "words", "value"),
    [
        ({"format": "int16", "gain": 0.001}, "fc7c", -0.9),
        ({"format": "uint16", "gain": 0.5, "offset": -10}, "fc7c", 32308),
        ({"format": "uint16"}, "0000", 0),
        ({"format": "int32"}, "fffe 1dc0", -123456),
        ({"format": "int32", "swap_words": True}, "1dc0 fffe", -123456),
        ({"format": "uint32"}, "fffe 1dc0", 4294843840),
        ({"format": "float32"}, "41c4 0000", 24.5),
        ({"format": "float32", "swap_words": True}, "0000 41c4", 24.5),
        ({"format": "float32"}, "0000 0000", 0),
        ({"signal": "contact"}, "ffff", 1),
        ({"bit": 9}, "0200", 1),
        ({"bit": 8}, "feff", 0),
        ({"signal": "contact"}, "ff00", 1),
    ],
)
def test_a_steady_register_is_read_exactly_and_is_healthy(keys, words, value):
    data = bytes.fromhex("1234" + words)
    answer = Answer(Request(Table.HOLDING, 3, len(data) // 2), Outcome.DATA, data)
    frames, events = judged(station(it={"table": "holding", "register": 4, **keys}), lambda _: [answer])
    assert (frames.quality(0), frames.values[Measure.LEVEL, 0, -1], events) == ("good", value, [])


def test_a_contact_keeps_the_times_of_its_edges_and_is_not_smoothed():
    def answers_at(time_s):
        return [
            Answer(
                Request(Table.DISCRETE, 0, 12), Outcome.DATA, b"\0\x08" if 2.95 < time_s < 3.15 else b"\xff\x07", 0.03
            )
        ]

    frames, _ = judged(station(door={"table": "discrete", "register": 11}), answers_at)
    closed_s = (np.flatnonzero(frames.traces(np.array([0]))[0] == 1) - 9) / 100
    assert (closed_s[0], closed_s[-1]) == pytest.approx((2.98, 3.17))
    assert set(frames.values[Measure.LEVEL, 0, 1:]) == {0, 1}


@pytest.mark.parametrize(
    ("keys", "data", "quality", "code"),
    [
        ({"format": "float32"}, struct.pack(">f", math.nan), "not_a_number", "CHANNEL_INVALID"),
        ({"format": "float32"}, struct.pack(">f", -math.inf), "not_a_number", "CHANNEL_INVALID"),
        ({"format": "float32"}, struct.pack(">f", 3e38), "not_a_number", "CHANNEL_INVALID"),
        ({"format": "float32", "swap_words": True}, struct.pack(">f", 45.5), "not_a_number", "CHANNEL_INVALID"),
        ({"signal": "contact"}, b"\x7f\xff", "not_a_number", "CHANNEL_INVALID"),
        ({"signal": "contact"}, b"\x80\x00", "not_a_number", "CHANNEL_INVALID"),
        ({"format": "int16"}, b"\x7f\xff", "clipped", "CHANNEL_CLIPPED"),
        ({"format": "int16"}, b"\x80\x00", "clipped", "CHANNEL_CLIPPED"),
        ({"raw_range": [0, 4095]}, b"\x0f\xff", "clipped", "CHANNEL_CLIPPED"),
    ],
)
def test_what_is_no_reading_is_unknown_and_raises_an_alarm_of_the_channel(keys, data, quality, code):
    answer = Answer(Request(Table.INPUT, 0, len(data) // 2), Outcome.DATA, data)
    frames, events = judged(station(it={"table": "input", "register": 0, **keys}), lambda _: [answer])
    assert (frames.quality(0), [(event.asset, event.code) for event in events]) == (quality, [("it", code)])


@pytest.mark.parametrize("reply", [Answer(None, Outcome.REFUSED, b"\x02"), Answer(None, Outcome.NO_ANSWER)])
def test_a_register_that_is_refused_or_ignored_is_named_and_the_others_go_on(reply):
    data = station(good={"table": "input", "register": 0}, wrong={"table": "input", "register": 40})
    good, wrong = (
        Answer(Request(Table.INPUT, 0, 1), Outcome.DATA, b"\0\7"),
        reply._replace(request=Request(Table.INPUT, 40, 1)),
    )
    frames, (event,) = judged(data, lambda time_s: [good, *[wrong] * (round(10 * time_s) % 40 == 0)], until_s=20)
    assert (event.asset, event.code, event.evidence["place"]) == ("wrong", "CHANNEL_INVALID", "input register 40")
    assert (frames.shown(0).value, frames.quality(1)) == (7, "refused")


def test_a_bus_that_does_not_reach_half_of_its_rate_says_so():
    answer = Answer(Request(Table.INPUT, 0, 1), Outcome.DATA, b"\0\7")
    data = station(it={"table": "input", "register": 0})
    assert judged(data, lambda _: [answer], 20, every_s=0.15)[1] == []
    (event,) = judged(data, lambda _: [answer], 20, every_s=0.25)[1]
    assert (event.code, event.evidence["rate_hz"]) == ("UNIT_WRONG_RATE", pytest.approx(4, abs=0.2))


def test_a_module_that_is_polled_once_in_ten_seconds_is_sound_in_between():
    answer = Answer(Request(Table.INPUT, 0, 1), Outcome.DATA, b"\0\7")
    frames, events = judged(
        station({"rate_hz": 0.1}, it={"table": "input", "register": 0}), lambda _: [answer], 250, 10
    )
    assert not events and not frames.values[Measure.QUALITY, 0, 1:].any()


@pytest.mark.parametrize("port", ["ports/rack1", "tcp://127.0.0.1:502"])
@pytest.mark.parametrize(
    ("trouble", "code"),
    [("silence", "UNIT_SILENT"), ("baud", "UNIT_GARBLED"), ("unplug", "UNIT_ABSENT"), ("stall", "UNIT_SILENT")],
)
def test_a_lost_link_has_the_usual_alarm_and_the_fault_behind_it_is_found_on_its_return(port, trouble, code):
    wire = [{"unit": "rack1", "trouble": trouble, "at_s": 5, "until_s": 20}]
    outcome = VirtualHost(one_unit_of("modbus", port=port, address=7), faults=FR4, wire=wire).run(32)
    assert sorted(outcome.story) == [("FR4", "raised"), (code, "cleared"), (code, "raised")]
    assert outcome.when(code) < 11.5
    assert trouble == "unplug" or outcome.events[0].evidence["address"] == 7
    assert {assets["1P"]["state"] for time_s, assets in outcome.states if 6.5 < time_s < 20} == {"unknown"}


@pytest.mark.parametrize(("trouble", "share"), [("echo", 1), ("flip", 0.02), ("noise", 0.01), ("drop", 0.01)])
def test_an_echo_or_a_little_damage_raises_nothing_and_hides_nothing(trouble, share):
    wire = [{"unit": "rack1", "trouble": trouble, "share": share}]
    assert VirtualHost(one_unit_of("modbus"), faults=FR4, wire=wire).run(60).story == [("FR4", "raised")]


def test_much_damage_is_an_alarm_though_the_sound_answers_are_still_judged():
    wire = [{"unit": "rack1", "trouble": "flip", "share": 0.15}]
    story = VirtualHost(one_unit_of("modbus"), faults=FR4, wire=wire).run(30).story
    assert {("FR4", "raised"), ("UNIT_DAMAGED_PACKETS", "raised")} <= set(story)


def test_a_dead_module_does_not_blind_its_neighbour_on_the_bus():
    dead = {"type": "modbus", "port": "ports/rack1", "address": 2}
    data = merged(one_unit_of("modbus"), {"units": {"dead": dead}})
    faults = [{"circuit": "1P", "code": "FR4", "at_s": 30}]
    outcome = VirtualHost(data, faults=faults, wire=[{"unit": "dead", "trouble": "silence", "at_s": 3}]).run(40)
    assert [(event.asset, event.code) for event in outcome.events] == [("dead", "UNIT_SILENT"), ("1P", "FR4")]
    assert {assets["1P"]["state"] for time_s, assets in outcome.states if 2 < time_s < 30} == {"healthy"}


def test_modules_that_die_together_raise_nothing_on_a_neighbour_unless_it_is_slow_itself():
    dead = {f"dead{n}": {"type": "modbus", "port": "ports/rack1", "address": n, "baud": 115200} for n in range(2, 7)}
    data = merged(one_unit_of("modbus", baud=115200), {"units": dead})
    wire = [{"unit": name, "trouble": "silence", "at_s": 6} for name in dead]
    assert {event.asset for event in VirtualHost(data, wire=wire).run(30).events} == dead.keys()

    request = Request(Table.INPUT, 0, 1)
    sound, none = Answer(request, Outcome.DATA, b"\0\7").encode(), Answer(request, Outcome.NO_ANSWER).encode()
    data = station(it={"table": "input", "register": 0})
    data["units"]["dead"] = data["units"]["io"] | {"address": 2}
    board = Board("east", CATALOGUE)
    ticks = [Tick(n / 20, 0, {"io": sound * (n % 6 == 0), "dead": none * (n % 100 == 0)}) for n in range(400)]
    Pipeline(config_of(data), board).feed(ticks)
    assert ("io", "UNIT_WRONG_RATE") in {(event.asset, event.code) for event in board.take_changes().events}


@pytest.mark.parametrize(
    ("busy_of_four", "codes"), [(2, {"VALUE_LOW", "UNIT_DAMAGED_PACKETS"}), (4, {"CHANNEL_INVALID"})]
)
def test_a_module_that_is_often_busy_is_still_judged_and_one_that_always_is_has_no_reading(busy_of_four, codes):
    data = station(it={"table": "input", "register": 0}) | {"values": {"B": {"reading": {"channel": "it"}, "min": 20}}}
    low, busy = (
        Answer(Request(Table.INPUT, 0, 1), Outcome.DATA, b"\0\7"),
        Answer(Request(Table.INPUT, 0, 1), Outcome.REFUSED, b"\6"),
    )
    _, events = judged(data, lambda time_s: [busy if round(10 * time_s) % 4 >= 4 - busy_of_four else low], 20)
    assert {event.code for event in events} == codes


@pytest.mark.parametrize(("gap_s", "recorded"), [(0.2, ["closed"]), (0.7, ["closed", "unknown", "closed"])])
def test_polls_that_were_missed_are_unknown_in_the_sequence_of_events_and_raise_nothing(gap_s, recorded):
    data = station(it={"table": "discrete", "register": 0})
    data["contacts"] = {"K": {"state": {"channel": "it"}, "alarm_when": "open"}}
    closed = Answer(Request(Table.DISCRETE, 0, 1), Outcome.DATA, b"\1").encode()
    board = Board("east", CATALOGUE)
    ticks = [Tick(n / 10, 0, {} if 3 < n / 10 < 3 + gap_s else {"io": closed}) for n in range(80)]
    records = Pipeline(config_of(data), board).feed(ticks)
    assert ([record.body["state"] for record in records], board.take_changes().events) == (recorded, [])


SECOND = {"type": "modbus", "port": "ports/rack1", "address": 2}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units": {"rack1": {"rate_hz": 50}}}, r"ports/rack1 cannot carry the rates of its units, which need 151% of"),
        ({"units": {f"io{n}": SECOND | {"address": n} for n in range(2, 6)}}, "cannot carry"),
        ({"units": {"rack1": {"rate_hz": 1}}}, r"receiver: units.rack1.rate_hz is 1, which cannot serve this role"),
        ({"points": {"1": {"current": {"channel": "points_1_3"}}}}, r"points.1.current: .*rate of 50 Hz or more"),
        ({"units": {"io": SECOND | {"address": 1}}}, r"units.io: .* as units.rack1 has; expected its own address"),
        ({"units": {"io": SECOND | {"baud": 19200}}}, r"rack1 has 9600 baud, 8N1 and io has 19200 baud"),
        ({"units": {"io": {"port": "ports/rack1"}}}, r"expected its own port"),
        ({"units": {"rack1": {"address": 0}}}, r"got address 0, expected 1 to 247"),
        ({"units": {"rack1": {"port": "udp://host:502"}}}, r"expected a device, tcp://HOST:PORT"),
        (
            {"channels": {"relay_1p": {"format": "float32"}}},
            r"occupancy_1p: got 'rack1 input register 2', as .*relay_1p",
        ),
        ({"channels": {"relay_1p": {"format": "float"}}}, r"relay_1p.format: got \"float\", expected 'int16'"),
        ({"channels": {"relay_1p": {"swap_words": True}}}, r"got swap_words with int16"),
        ({"channels": {"relay_1p": {"registr": 1}}}, r"did you mean register\?"),
        ({"channels": {"relay_1p": {"signal": "waveform"}}}, r"relay_1p.signal: got \"waveform\""),
    ],
)
def test_a_configuration_that_cannot_work_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        config_of(merged(one_unit_of("modbus"), changes))
