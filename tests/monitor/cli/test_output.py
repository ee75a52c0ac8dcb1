"""The text lines of `replay`, `demo` and `status`."""

import json

import pytest

from monitor.cli.output import facts_line
from tests.support.live import in_process
from tests.support.stations import one_unit, write_toml


@pytest.mark.parametrize(
    ("evidence", "line"),
    [
        ({"a_v": 1.5, "trace": [0.1, None] * 200, "b": None}, "a_v 1.5, b None"),
        ({"any": {"rate_hz": 100, "phases_a": [[0.5] * 300] * 3}, "passed": True}, "passed True"),
        ({"phases_a": [1.0, 2.0, 0.0], "band": {"from_hz": 5}}, "phases_a [1.0, 2.0, 0.0], band [from_hz 5]"),
        ({"dead": [f"{n}P" for n in range(30)]}, "dead [0P, 1P, 2P, 3P, 4P, 5P and 24 more]"),
        ({"reason": "x" * 2000, "count": 3}, f"reason {'x' * 159}…, count 3"),
        ({"remark": "one\ntwo"}, "remark one two"),
    ],
)
def test_long_evidence_of_any_shape_is_made_short_and_the_rest_is_kept(evidence, line):
    assert facts_line(evidence) == line


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """The points jam at 3 s. A train is on 1P from 8 s to 22 s, and its shunt is lost for half a second."""
    folder = tmp_path_factory.mktemp("lines")
    scenario = {
        "duration_s": 30,
        "trains": [{"circuit": "1P", "at_s": 8, "stay_s": 14}],
        "faults": [{"circuit": "1P", "code": "SHUNT_LOSS", "at_s": 15, "until_s": 15.5}],
        "throws": [{"points": "1/3", "at_s": 3, "fault": "POINT_FRICTION"}],
    }
    config = ("--config", write_toml(folder / "station.toml", one_unit()))
    in_process("simulate", *config, "--scenario", write_toml(folder / "scenario.toml", scenario), "--dump", folder)
    return lambda *options: in_process(
        "replay", *config, f"--raw=rack1={folder}/rack1.bin", *options
    ).stdout.splitlines()


def test_a_line_has_the_deciding_facts_and_only_json_has_the_curve(replayed):
    lines = replayed()
    assert max(map(len, lines)) < 350
    assert any("POINT_FRICTION " in line and "(friction_a " in line for line in lines)
    (loss,) = (e for e in map(json.loads, replayed("--json")) if (e["code"], e["state"]) == ("SHUNT_LOSS", "raised"))
    assert len(loss["evidence"]["curve"]["receiver_v"]) > 100


def test_changes_are_printed_among_the_events_only_when_asked_for(replayed):
    lines = replayed("--changes")
    assert lines == sorted(lines, key=lambda line: line.split()[0])
    assert [line for line in lines if line.split()[2] != "change"] == replayed()
    of_the_circuit = [line.split()[2:4] for line in lines if line.split()[1] == "1P"]
    assert of_the_circuit[:2] == [["change", "clear"], ["change", "occupied"]]
    assert of_the_circuit[-2:] == [["change", "clear"], ["change", "unknown"]]


def test_changes_keep_to_the_range_and_are_json_lines_too(replayed):
    span = ("--from=1970-01-01T00:00:05", "--to=1970-01-01T00:00:10")
    changes = [each for each in map(json.loads, replayed("--changes", "--json", *span)) if "was" in each]
    assert [(each["asset"], each["was"], each["state"]) for each in changes] == [("1P", "clear", "occupied")]
