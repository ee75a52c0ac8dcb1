"""What every kind of asset must do. A new kind adds its sample to SAMPLES."""

import json
import tomllib
from functools import cache
from itertools import pairwise

import pytest

from drivers.ticks import Tick
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE, KINDS, RECORD_TYPES
from monitor.core.json import iso_time
from monitor.mqtt.payloads import TOPICS
from monitor.pipeline.pipeline import Pipeline
from tests.support.offline import VirtualHost, simulate
from tests.support.stations import coded_current, config_of, one_unit

BATTERY = one_unit(points=None, batteries={"B1": {"voltage": {"channel": "points_1_3"}, "min_v": 11.5}})
FUSE = {"channel": "points_1_3", "picked_above_v": 6.0}
# By the kind's table: a station, its asset of that kind, and a scenario in which that has a fault within 30 s.
SAMPLES = {
    "track_circuits": (
        one_unit(),
        "1P",
        {"trains": [{"circuit": "1P", "at_s": 6}], "faults": [{"circuit": "1P", "code": "FR4", "at_s": 22}]},
    ),
    "points": (one_unit(), "1/3", {"throws": [{"points": "1/3", "at_s": 6, "fault": "POINT_FRICTION"}]}),
    "cab_signals": (coded_current(), "1P code", {"codes": [{"cab_signal": "1P code", "at_s": 12, "current_a": 0.7}]}),
    "values": (
        one_unit(points=None, values={"B2": {"reading": {"channel": "points_1_3"}, "unit": "V", "min": 11.5}}),
        "B2",
        {"levels": [{"channel": "points_1_3", "value": 11}]},
    ),
    "contacts": (
        one_unit(points=None, contacts={"Fuse": {"state": FUSE, "alarm_when": "open"}}),
        "Fuse",
        {
            "levels": [
                {"channel": "points_1_3", "value": 12, "until_s": 10},
                {"channel": "points_1_3", "value": 0, "at_s": 10},
            ]
        },
    ),
    "batteries": (BATTERY, "B1", {"levels": [{"channel": "points_1_3", "value": 11}]}),
}
pytestmark = pytest.mark.usefixtures("with_examples")
every_kind = pytest.mark.parametrize("table", SAMPLES)


def kind_of(table):
    return next(kind for kind in KINDS if kind.table == table)


@cache
def live(table):
    data, _, scenario = SAMPLES[table]
    host = VirtualHost(data, **scenario)
    host.run(30)
    return host


def test_every_kind_has_a_sample_and_no_two_share_a_code_or_a_name():
    assert SAMPLES.keys() == {kind.table for kind in KINDS}
    names = [name for kind in KINDS for name in (kind.name, *kind.codes)]
    assert len(set(names)) == len(names)


@every_kind
def test_each_code_that_it_watches_has_its_words_in_both_languages(table):
    kind, words = kind_of(table), tomllib.loads(kind_of(table).words.read_text("utf-8"))
    assert {code for _, code in live(table).pipeline.watches()} <= CATALOGUE.codes.keys()
    assert words["codes"].keys() == kind.codes.keys() and f"kind_{kind.name}" in words["ui"]
    assert all(len(texts) == 2 and all(texts) for part in words.values() for texts in part.values())


@every_kind
def test_its_fault_is_raised_and_all_that_it_publishes_fits_the_schemas(table):
    outcome, name = live(table).outcome, SAMPLES[table][1]
    assert outcome.events and {event.code for event in outcome.events} <= kind_of(table).codes.keys()
    assert outcome.states[-1][1][name]["state"] == "fault"
    about = {"v": 1, "station": "east", "asset": name}
    for _, assets in outcome.states:
        assert TOPICS["assets"].model.model_validate_json(json.dumps(about | assets[name])).kind == kind_of(table).name
    for record in outcome.records:
        assert RECORD_TYPES[record.topic] in kind_of(table).records or record.asset != name
        body = json.dumps(about | {"time": iso_time(record.utc_s)} | record.body)
        assert RECORD_TYPES[record.topic].payload.model_validate_json(body)


@every_kind
@pytest.mark.parametrize("ticks_at_once", [3, 1000])
def test_its_events_and_what_it_learns_do_not_depend_on_how_the_frames_are_cut(table, ticks_at_once):
    host, board = live(table), Board("east", CATALOGUE)
    pipeline = Pipeline(host.config, board)
    cuts = pairwise([*range(1, len(host.ticks), ticks_at_once), None])
    records = [record for first, last in cuts for record in pipeline.feed(host.ticks[first:last])]
    assert [record for record in records if record.topic == "changes"] == host.outcome.changes
    assert board.take_changes().events == host.outcome.events
    assert board.memory.keys() == host.board.memory.keys()


@every_kind
def test_blindness_is_never_healthy_and_neither_raises_nor_clears(table):
    host, name = live(table), SAMPLES[table][1]
    board = Board(
        "east", CATALOGUE, alarms=host.board.alarms.values(), memory=json.loads(json.dumps(host.board.memory))
    )
    pipeline = Pipeline(host.config, board)
    for second in range(20):
        pipeline.feed([Tick(second + n / 10, 0) for n in range(10)])
        assert pipeline.assets()[name]["state"] == "unknown"
    assert [event.code for event in board.take_changes().events] == ["UNIT_SILENT"]


@every_kind
@pytest.mark.parametrize("memory", [{"circuit": 1, "before": "x", "baselines": 5, "phases": 1}, {"unheard of": []}])
def test_learned_state_that_it_cannot_read_does_not_stop_it(table, memory):
    data, name, _ = SAMPLES[table]
    pipeline = Pipeline(config_of(data), Board("east", CATALOGUE, memory={name: memory}))
    assert pipeline.assets()[name]["state"] == "unknown"
    with pytest.raises(ValueError, match="no such asset"):
        pipeline.obey(name, "unheard of", {})


def test_the_example_kind_raises_and_clears_its_alarm():
    levels = [{"channel": "points_1_3", "value": 13}, {"channel": "points_1_3", "value": 11, "at_s": 25, "until_s": 45}]
    outcome = simulate(70, BATTERY, levels=levels)
    assert outcome.story == [("BATTERY_LOW", "raised"), ("BATTERY_LOW", "cleared")]
    assert (outcome.events[0].asset, outcome.events[0].evidence) == ("B1", {"battery_v": 11})
    assert [outcome.asset_at(time_s, "B1")["state"] for time_s in (10, 30, 65)] == ["healthy", "fault", "healthy"]
