"""Events do not depend on how the bytes were cut, or on how many ticks were fed at once."""

from functools import cache
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.alarms.board import Board
from monitor.pipeline.station import Pipeline
from monitor.simulation.play import dump
from tests.support.offline import VirtualHost, judge_dumps, station_of
from tests.support.stations import tables

STORY = {
    "trains": [{"circuit": "1P", "at_s": 14, "stay_s": 5}],
    "faults": [{"circuit": "1P", "code": code, "at_s": 4, "until_s": 9} for code in ("FR4", "FR13", "FR15")],
    "throws": [{"points": "1/3", "at_s": 3}, {"points": "1/3", "at_s": 9, "fault": "POINT_FRICTION"}],
    "wire": [
        {"unit": unit, "trouble": trouble, "share": 0.004}
        for unit in ("rack1", "rack2", "rack3")
        for trouble in ("flip", "garble", "noise")
    ]
    + [{"unit": "rack2", "trouble": "garble", "at_s": 20, "until_s": 20.3}],
}


@cache
def dumps():
    station = station_of(None, STORY)
    whole = {unit: b"".join(dump(station, unit, 26)) for unit in tables()["units"]}
    return whole, judge_dumps(tables(), {unit: [data] for unit, data in whole.items()})


@cache
def live():
    troubles = [
        {"unit": "rack1", "trouble": "drop", "at_s": 11, "until_s": 11.4},
        {"unit": "rack2", "trouble": "unplug", "at_s": 13, "until_s": 19},
        {"unit": "rack3", "trouble": "silence", "at_s": 19, "until_s": 24},
    ]
    host = VirtualHost(**STORY | {"wire": STORY["wire"] + troubles})
    return host, host.run(32)


@settings(max_examples=20)
@given(st.lists(st.lists(st.integers(1, 70_000), max_size=40, unique=True), min_size=3, max_size=3))
def test_dumps_give_the_same_events_and_throws_however_they_are_cut(cuts):
    whole, expected = dumps()
    pieces = {u: [whole[u][a:b] for a, b in pairwise([0, *sorted(c), None])] for u, c in zip(whole, cuts, strict=True)}
    outcome = judge_dumps(tables(), pieces)
    assert len(expected.events) >= 7
    assert (outcome.events, outcome.throws) == (expected.events, expected.throws)


@settings(max_examples=20)
@given(st.lists(st.integers(1, 590), max_size=60, unique=True))
def test_ticks_give_the_same_events_and_throws_however_they_are_batched(cuts):
    host, expected = live()
    board = Board("east")
    pipeline = Pipeline(host.config, board)
    reports = [report for a, b in pairwise([0, *sorted(cuts), None]) for report in pipeline.feed(host.ticks[a:b])]
    assert {"UNIT_ABSENT", "UNIT_SILENT", "FR4"} <= {event.code for event in expected.events}
    assert (board.take_changes().events, [report.body for report in reports]) == (expected.events, expected.throws)
