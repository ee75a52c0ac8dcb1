"""What every type of source must do. A new type adds its sample to SAMPLES."""

import random
from functools import cache, partial
from itertools import pairwise

import numpy as np
import pytest

from drivers.port import LinkState
from drivers.ticks import Tick
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.core.frames import FRAME_S, LINK_STATES, PLANES, Measure, Quality
from monitor.pipeline.pipeline import Pipeline
from monitor.sources.base import Setup
from monitor.sources.types import SOURCE_TYPES
from tests.support.offline import VirtualHost
from tests.support.stations import config_of, merged, one_unit, one_unit_of

END_S, AWAY_S, BACK_S = 26, 8, 16
METER = {
    "units": {"meter": {"type": "byte_meter", "port": "meter", "rate_hz": 10}},
    "channels": {"battery": {"unit": "meter", "gain": 0.1}},
}


@cache
def ad7714():
    host = VirtualHost(one_unit())
    host.run(END_S)
    return one_unit(), host.ticks


@cache
def on_another_type(type_name):
    host = VirtualHost(data := one_unit_of(type_name))
    host.run(END_S)
    return data, host.ticks


def byte_meter():
    return {"station": "east", **METER}, [Tick(n / 19, 0, {"meter": bytes([n % 200])}) for n in range(19 * END_S)]


# Each gives the tables of a station with one unit, and END_S of ticks from it while it works.
SAMPLES = {
    "ad7714": ad7714,
    "modbus": partial(on_another_type, "modbus"),
    "text": partial(on_another_type, "text"),
    "byte_meter": byte_meter,
}
pytestmark = pytest.mark.usefixtures("with_examples")
every_type = pytest.mark.parametrize("type_name", SAMPLES)


def with_trouble(ticks, units, trouble):
    chance, held, troubled = random.Random(1), {}, []
    for tick in ticks:
        reads, absent = tick.reads, {}
        if AWAY_S <= tick.time_s < BACK_S:
            if trouble == "junk":
                reads = {unit: chance.randbytes(len(data)) for unit, data in reads.items()}
            elif trouble == "bursts":
                held = {unit: held.get(unit, b"") + reads.get(unit, b"") for unit in {*held, *reads}}
                reads, held = (held, {}) if tick.time_s % 1.9 < 0.06 else ({}, held)
            elif trouble != "none":
                reads, absent = {}, dict.fromkeys(units, "gone") if trouble == "absence" else {}
        troubled.append(Tick(tick.time_s, 0, reads, tick.sent, absent))
    return troubled


def play(type_name, trouble, cuts):
    """Returns all the frames' values, their links' states, and the longest that they lagged behind the ticks."""
    data, ticks = SAMPLES[type_name]()
    settings, ticks = config_of(data).settings, with_trouble(ticks, data["units"], trouble)
    source = SOURCE_TYPES[type_name].source(Setup(settings.units, settings.channels, {}, 0))
    assert sorted(source.channels) == sorted(settings.channels) and list(source.links()) == list(settings.units)
    taken, done, longest_s = [], 0, 0.0
    for first, last in pairwise([0, *cuts(len(ticks)), len(ticks)]):
        source.feed(ticks[first:last])
        if last == len(ticks):
            source.finish(settings.units)
        if source.next_frame() > done:
            taken.append(source.take(done, source.next_frame() - done))
            done = source.next_frame()
        longest_s = max(longest_s, ticks[last - 1].time_s - done * FRAME_S)
    values = np.concatenate([frames.values for frames in taken], axis=2)
    assert values.shape == (PLANES, len(source.channels), done)
    return values, np.hstack([frames.links.state for frames in taken]), longest_s


def one_by_one(count):
    return range(1, count)


def test_every_type_has_a_sample():
    assert SAMPLES.keys() == SOURCE_TYPES.keys()


@every_type
@pytest.mark.parametrize("trouble", ["none", "silence", "absence", "junk", "bursts"])
def test_frames_come_within_the_stated_delay_and_do_not_depend_on_how_the_ticks_are_cut(type_name, trouble):
    values, states, longest_s = play(type_name, trouble, one_by_one)
    assert longest_s <= SOURCE_TYPES[type_name].source.max_delay_s
    for cuts in (lambda count: [], lambda count: sorted(random.Random(2).sample(range(1, count), 25))):
        other_values, other_states, _ = play(type_name, trouble, cuts)
        np.testing.assert_allclose(other_values, values, rtol=1e-7, atol=1e-9)
        np.testing.assert_array_equal(other_states, states)


@every_type
@pytest.mark.parametrize("trouble", ["silence", "absence"])
def test_a_unit_that_is_away_has_no_good_reading_and_comes_back_by_itself(type_name, trouble):
    values, states, _ = play(type_name, trouble, one_by_one)
    good, is_ok = values[Measure.QUALITY] == Quality.GOOD, states == LINK_STATES.index(LinkState.OK)
    away, back = (
        slice(round(a / FRAME_S), round(b / FRAME_S)) for a, b in ((AWAY_S + 2, BACK_S), (END_S - 4, END_S - 2))
    )
    assert not good[:, away].any() and not is_ok[:, away].any()
    named = LinkState.ABSENT if trouble == "absence" else LinkState.SILENT
    assert (states[:, away.stop - 1] == LINK_STATES.index(named)).all()
    assert good[:, back].all() and is_ok[:, back].all()


def test_a_dead_unit_of_one_type_holds_back_another_type_by_no_more_than_its_delay():
    data = merged(one_unit(), METER | {"batteries": {"B1": {"voltage": {"channel": "battery"}, "min_v": 11.5}}})
    board = Board("east", CATALOGUE)
    pipeline = Pipeline(config_of(data), board)
    for n in range(200):
        pipeline.feed([Tick(n / 20, 0, {"meter": bytes([110])})])
        assert n / 20 - pipeline.time_s <= SOURCE_TYPES["ad7714"].source.max_delay_s
    raised = {(event.asset, event.code) for event in board.take_changes().events}
    assert raised == {("rack1", "UNIT_SILENT"), ("B1", "BATTERY_LOW")}
