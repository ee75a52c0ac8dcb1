"""From a configuration to a layout."""

import pytest

from drivers.errors import InputError
from monitor.diagram.layout import Layout, layout_of
from tests.support.stations import config_of, many_circuits, merged, tables, with_line


def junction(**points):
    """Circuit S between A and the two roads 1P and 3P, with points 1/3 in it. Nothing is joined to 9P."""
    data = many_circuits(["A", "S", "1P", "3P", "9P"])
    full = tables()
    data["units"]["rack3"], data["channels"]["points_1_3"] = full["units"]["rack3"], full["channels"]["points_1_3"]
    joints = {"S": {"left": ["A"], "right": ["1P", "3P"]}, "3P": {"right": []}}
    machine = full["points"]["1/3"] | {"section": "S"}
    return merged(merged(data, {"track_circuits": joints, "points": {"1/3": machine}}), {"points": {"1/3": points}})


def test_a_station_that_joins_no_track_has_no_layout():
    assert layout_of(config_of(tables(points={"1/3": {"section": "1P"}}))) is None


def test_a_layout_has_both_sides_of_each_joint_and_leaves_out_what_has_no_place():
    layout = layout_of(config_of(junction(minus_to=["3P"])))
    ends = {track.name: [(end.joins, end.open) for end in (track.left, track.right)] for track in layout.tracks}
    assert ends == {
        "A": [([], True), (["S"], False)],
        "S": [(["A"], False), (["1P", "3P"], False)],
        "1P": [(["S"], False), ([], True)],
        "3P": [(["S"], False), ([], False)],
    }
    assert [(switch.name, switch.section, switch.minus_to) for switch in layout.switches] == [("1/3", "S", ["3P"])]
    assert Layout.model_validate_json(layout.model_dump_json()) == layout
    assert layout_of(config_of(junction(section="9P"))).switches == []


def test_a_code_lies_beside_the_circuit_whose_occupancy_it_follows():
    (code,) = layout_of(config_of(with_line(track_circuits={"1P": {"right": []}}))).lineside
    assert (code.kind, code.section) == ("cab_signals", "1P")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"plus_to": ["9P"]}, "plus_to: got '9P', which is not joined to S; expected one of A, 1P, 3P"),
        ({"plus_to": ["A"], "minus_to": ["3P"]}, "got legs at both ends of S"),
        ({"plus_to": ["1P"], "minus_to": ["1P"]}, "got '1P' in both plus_to and minus_to"),
        ({"minus_to": ["1P"], "section": None}, "got minus_to, expected section beside it"),
        ({"minus_to": ["1P"], "section": "9P"}, "not joined to 9P; expected its left or right to name it"),
        ({"paired": True}, "got paired, expected minus_to to name the one circuit"),
    ],
)
def test_legs_that_lead_nowhere_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        config_of(junction(**keys))


def test_a_code_in_an_unknown_section_is_refused():
    (name,) = with_line()["cab_signals"]
    with pytest.raises(InputError, match="section: got '2P', which is no track circuit"):
        config_of(with_line(cab_signals={name: {"section": "2P"}}))
