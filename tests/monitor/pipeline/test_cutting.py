"""Events do not depend on how the bytes were cut, or on how many ticks were fed at once."""

from functools import cache
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.pipeline.pipeline import Pipeline
from monitor.simulation.play import dump
from tests.support.offline import VirtualHost, judge_dumps, station_of
from tests.support.point_story import MINUS_V, PHASES, PointStory, hydraulic
from tests.support.stations import with_line
from tests.support.story import Story

STORY = {
    "trains": [{"circuit": "1P", "at_s": 14, "stay_s": 5}],
    "faults": [{"circuit": "1P", "code": code, "at_s": 4, "until_s": 9} for code in ("FR4", "FR13", "FR15")]
    + [{"circuit": "1P", "code": "SHUNT_LOSS", "at_s": 19, "until_s": 19.5}],
    "codes": [{"cab_signal": "1P code", "at_s": 5, "until_s": 12, "fault": "INTERFERENCE"}],
    "throws": [{"points": "1/3", "at_s": 3}, {"points": "1/3", "at_s": 9, "fault": "POINT_FRICTION"}],
    "wire": [
        {"unit": unit, "trouble": trouble, "share": 0.004}
        for unit in ("rack1", "rack2", "rack3", "rack4")
        for trouble in ("flip", "garble", "noise")
    ]
    + [{"unit": "rack2", "trouble": "garble", "at_s": 20, "until_s": 20.3}],
}


def by_topic(records):
    """A throw is told at its end, under the time of its start. So only the order within a topic is fixed."""
    return sorted(records, key=lambda record: record.topic)


@cache
def dumps():
    station = station_of(with_line(), STORY)
    whole = {unit: b"".join(dump(station, unit, 26)) for unit in with_line()["units"]}
    return whole, judge_dumps(with_line(), {unit: [data] for unit, data in whole.items()})


@cache
def live():
    troubles = [
        {"unit": "rack1", "trouble": "drop", "at_s": 11, "until_s": 11.4},
        {"unit": "rack2", "trouble": "unplug", "at_s": 13, "until_s": 19},
        {"unit": "rack3", "trouble": "silence", "at_s": 19, "until_s": 24},
    ]
    host = VirtualHost(with_line(), **STORY | {"wire": STORY["wire"] + troubles})
    return host, host.run(32)


@settings(max_examples=10)
@given(st.lists(st.lists(st.integers(1, 70_000), max_size=40, unique=True), min_size=4, max_size=4))
def test_dumps_give_the_same_events_and_reports_however_they_are_cut(cuts):
    whole, expected = dumps()
    pieces = {u: [whole[u][a:b] for a, b in pairwise([0, *sorted(c), None])] for u, c in zip(whole, cuts, strict=True)}
    outcome = judge_dumps(with_line(), pieces)
    assert len(expected.events) >= 7 and {"SHUNT_LOSS", "INTERFERENCE"} <= {e.code for e in expected.events}
    assert (outcome.events, by_topic(outcome.records)) == (expected.events, by_topic(expected.records))


@settings(max_examples=8)
@given(st.lists(st.integers(1, 590), max_size=60, unique=True))
def test_ticks_give_the_same_events_and_reports_however_they_are_batched(cuts):
    host, expected = live()
    board = Board("east", CATALOGUE)
    pipeline = Pipeline(host.config, board)
    records = [report for a, b in pairwise([0, *sorted(cuts), None]) for report in pipeline.feed(host.ticks[a:b])]
    assert {"UNIT_ABSENT", "UNIT_SILENT", "FR4"} <= {event.code for event in expected.events}
    assert (board.take_changes().events, by_topic(records)) == (expected.events, by_topic(expected.records))


@cache
def flickering_traffic():
    story = Story(75, jointless=True).flicker("east", 0.08, 5, times=3).train(20, each_s=7, unseen=["west"])
    whole = story.cut_the_mains(70, 71).dumps()
    return story.data, whole, judge_dumps(story.data, {unit: [data] for unit, data in whole.items()})


@settings(max_examples=8)
@given(st.lists(st.integers(1, 200_000), max_size=60, unique=True))
def test_trains_are_followed_in_the_same_way_however_the_bytes_are_cut(cuts):
    data, whole, expected = flickering_traffic()
    pieces = {unit: [whole[unit][a:b] for a, b in pairwise([0, *sorted(cuts), None])] for unit in whole}
    outcome = judge_dumps(data, pieces)
    assert {"SUPPLY_INTERRUPTED", "FALSE_OCCUPANCY"} <= {event.code for event in expected.events}
    assert (outcome.events, by_topic(outcome.records)) == (expected.events, by_topic(expected.records))


@cache
def troubled_points():
    story = PointStory(70, *PHASES, "power", "position", "supply_voltage", "receiver", section="1SP")
    story.there_and_back(5, 2).set("receiver", 12, 18, 0.08).set("position", 32, 70, MINUS_V)
    whole = story.throw(40, hydraulic(4, tail_a=0, stall=(4, 9))).set("supply_voltage", 35, 70, 0).dumps()
    return story.data, whole, judge_dumps(story.data, {unit: [data] for unit, data in whole.items()})


@settings(max_examples=8)
@given(st.lists(st.integers(1, 190_000), max_size=120, unique=True))
def test_points_are_watched_in_the_same_way_however_the_bytes_are_cut(cuts):
    data, whole, expected = troubled_points()
    pieces = {unit: [whole[unit][a:b] for a, b in pairwise([0, *sorted(cuts), None])] for unit in whole}
    outcome = judge_dumps(data, pieces)
    codes = {"POINT_UNDER_TRAIN", "POINT_UNCOMMANDED", "POINT_FRICTION", "POINT_NO_DETECTION", "CHANNEL_IMPLAUSIBLE"}
    assert {event.code for event in expected.events} == codes
    assert (outcome.events, by_topic(outcome.records)) == (expected.events, by_topic(expected.records))


def test_a_units_events_do_not_depend_on_the_units_that_it_is_stacked_with():
    host, expected = live()
    board = Board("east", CATALOGUE)
    Pipeline(host.config, board, units=["rack3"]).feed(host.ticks)
    alone = [(e.time, e.code, e.evidence) for e in board.take_changes().events]
    assert alone == [(e.time, e.code, e.evidence) for e in expected.events if e.asset in ("1/3", "rack3")] != []
