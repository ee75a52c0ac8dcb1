"""The geometry: usual stations come out as an engineer would draw them, and no layout loses an asset."""

import json
import random
from itertools import combinations, pairwise

import pytest

from monitor.assets.base.places import Lineside, Switch, Track, TrackEnd
from monitor.diagram import sizes
from monitor.diagram.drawing import draw
from monitor.diagram.layout import Layout
from tests.support.layouts import large_station, layout, points


def piece_of(station):
    (piece,) = draw(station)["pieces"]
    return piece


def rows(piece):
    return {label["name"]: label["at"][1] // sizes.ROW for label in piece["labels"] if label["role"] == "track"}


def segments(piece):
    for track in piece["tracks"]:
        yield from ((track["name"], *ends) for line in track["lines"] for ends in pairwise(line))
    for turnout in piece["turnouts"]:
        yield from ((turnout["track"], turnout["at"], turnout[part]) for part in ("toe", "straight", "branch"))


def crossings(piece):
    def turn(a, b, c):
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])

    return [
        (one, other)
        for (one, a, b), (other, c, d) in combinations(segments(piece), 2)
        if turn(a, b, c) * turn(a, b, d) < 0 and turn(c, d, a) * turn(c, d, b) < 0
    ]


def leg_rows(piece, switch):
    """Returns the row towards which each position of a switch points."""
    turnout = next(turnout for turnout in piece["turnouts"] if turnout["switch"] == switch)
    row = turnout["at"][1] // sizes.ROW
    branch_row = row + (1 if turnout["branch"][1] > turnout["at"][1] else -1)
    return {"plus": {"plus": row, "minus": branch_row}, "minus": {"minus": row, "plus": branch_row}}[
        turnout["straight_is"]
    ]


def test_a_loop_lies_beside_a_straight_main_line():
    piece = piece_of(layout("A 1SP 1P 2SP B, 1SP 3P 2SP"))
    assert rows(piece) == {"A": 0, "1SP": 0, "1P": 0, "2SP": 0, "B": 0, "3P": 1}
    x = {label["name"]: label["at"][0] for label in piece["labels"]}
    assert x["A"] < x["1SP"] < x["1P"] == x["3P"] < x["2SP"] < x["B"]
    assert len(piece["joints"]) == 6
    assert [end["shape"] for end in piece["ends"]] == ["open", "open"]


def test_a_ladder_fans_out_in_the_order_of_its_names():
    piece = piece_of(layout("A S 1, S 2, S 3, S 4", buffers="2 3 4"))
    assert rows(piece) == {"A": 0, "S": 0, "1": 0, "2": 1, "3": 2, "4": 3}
    assert sorted(end["shape"] for end in piece["ends"]) == ["buffer"] * 3 + ["open"] * 2
    assert not crossings(piece)


def test_double_track_stays_straight_through_its_crossovers_whichever_leg_is_named_first():
    piece = piece_of(layout("U2 D2, D3 U4, U1 U2 U3 U4 U5, D1 D2 D3 D4"))
    assert len({row for name, row in rows(piece).items() if name[0] == "U"}) == 1
    assert len({row for name, row in rows(piece).items() if name[0] == "D"}) == 1
    assert piece["height"] == 2 * sizes.ROW
    assert sorted(abs(joint["angle"]) for joint in piece["joints"])[-2:] == [51, 51]


def test_a_scissors_crossover_crosses_only_itself():
    piece = piece_of(layout("U1 U2 U3 U4, D1 D2 D3 D4, U2 D3, D2 U3"))
    assert rows(piece) == {name: 0 if name[0] == "U" else 1 for name in rows(piece)}
    assert len({end["at"][0] for end in piece["ends"]}) == 2


def test_a_large_station_has_no_crossing():
    station = large_station()
    assert (len(station.tracks), len(station.switches)) == (100, 50)
    piece = piece_of(station)
    assert not crossings(piece)
    assert piece["height"] <= 6 * sizes.ROW


def test_rows_that_are_given_are_kept():
    piece = piece_of(layout("A S 1, S 2, S 3", rows={"S": 5, "2": 5, "1": 9, "3": 1}))
    assert rows(piece) == {"3": 0, "A": 1, "S": 1, "2": 1, "1": 2}


@pytest.mark.parametrize("given_rows", [{}, {"S": 1, "1": 1}, {"S": 1, "2": 1}])
@pytest.mark.parametrize("legs", [{"plus": "2"}, {"minus": "1"}, {"plus": "2", "minus": "1"}])
def test_each_position_points_to_the_circuit_that_was_named(legs, given_rows):
    piece = piece_of(layout("A S 1, S 2", [points("p", "S", **legs)], rows=given_rows))
    assert leg_rows(piece, "p") == {"plus": rows(piece)["2"], "minus": rows(piece)["1"]}


def test_points_in_one_section_find_their_own_turnouts_in_any_order():
    switches = [points("inner", "S", plus="2", minus="3"), points("outer", "S", plus="1")]
    piece = piece_of(layout("A S 1, S 2, S 3", switches))
    row = rows(piece)
    assert leg_rows(piece, "outer") == {"plus": row["1"], "minus": row["2"]}
    assert leg_rows(piece, "inner") == {"plus": row["2"], "minus": row["3"]}


def test_no_leg_is_called_plus_unless_somebody_said_so():
    (turnout,) = piece_of(layout("A S 1, S 2", [points("p", "S")]))["turnouts"]
    assert (turnout["switch"], turnout["straight_is"]) == ("p", None)


def test_paired_points_work_both_ends_of_their_crossover():
    piece = piece_of(layout("U1 U2 U3, D1 D2 D3, U2 D2", [points("1/3", "U2", minus="D2", paired=True)]))
    worked = {(turnout["track"], turnout["switch"], turnout["straight_is"]) for turnout in piece["turnouts"]}
    assert worked == {("U2", "1/3", "plus"), ("D2", "1/3", "plus")}


def test_points_whose_other_leg_is_not_in_the_layout_get_a_spur():
    piece = piece_of(layout("A S B", [points("p", "S")]))
    assert sorted(end["shape"] for end in piece["ends"]) == ["open", "open", "spur"]


def test_a_ring_is_parted_at_one_joint_and_says_where_it_goes_on():
    ends = piece_of(layout("A B C A"))["ends"]
    assert {(end["side"], end["shape"], end["text"]) for end in ends} == {
        ("left", "continued", "C"),
        ("right", "continued", "A"),
    }


def test_a_circuit_that_was_described_from_the_other_side_is_turned_round():
    station = layout("A B")
    station.tracks[1] = Track(name="B", kind="track_circuit", left=TrackEnd(), right=TrackEnd(joins=["A"]))
    piece = piece_of(station)
    assert {(end["side"], end["shape"]) for end in piece["ends"]} == {("left", "open"), ("right", "buffer")}


def tangle(rng):
    """Returns any layout at all: rings, triangles, crossings, loose pieces, and names that only one side gives."""
    names = [f"T{index}" + "x" * rng.choice([0, 0, 0, 30]) for index in range(rng.randint(1, 14))]
    joins = {(name, side): [] for name in names for side in ("left", "right")}
    for _ in range(rng.randint(0, 2 * len(names))):
        one, other = rng.choice(names), rng.choice(names)
        joins[one, "right"].append(other)
        if rng.random() < 0.95:
            joins[other, "left" if rng.random() < 0.85 else "right"].append(one)

    def end(name, side):
        return TrackEnd(joins=joins[name, side] + ["nowhere"] * (rng.random() < 0.03), open=rng.random() < 0.3)

    def some_neighbours(name):
        return [other for other in joins[name, rng.choice(["left", "right"])] if rng.random() < 0.4]

    tracks = [
        Track(
            name=name, kind="k", left=end(name, "left"), right=end(name, "right"), row=rng.choice([None] * 6 + [1, 2])
        )
        for name in names
    ]
    switches = [
        Switch(
            name=f"P{index}",
            kind="k",
            section=name,
            plus_to=some_neighbours(name),
            minus_to=some_neighbours(name),
            paired=rng.random() < 0.2,
        )
        for index, name in enumerate(rng.choices(names, k=rng.randint(0, 8)))
    ]
    lineside = [Lineside(name=f"L{index}", kind="k", section=rng.choice(names)) for index in range(rng.randint(0, 3))]
    return Layout(v=1, station="s", tracks=tracks, switches=switches, lineside=lineside)


def test_any_layout_is_drawn_whole_with_no_label_on_another():
    for seed in range(150):
        station = tangle(random.Random(seed))
        drawing = draw(station)
        assert json.dumps(drawing, allow_nan=False) == json.dumps(draw(station)), seed
        assets = {asset.name for asset in (*station.tracks, *station.switches, *station.lineside)}
        assert set(drawing["names"]) == assets, seed
        drawn = [track["name"] for piece in drawing["pieces"] for track in piece["tracks"]]
        assert sorted(drawn) == sorted(track.name for track in station.tracks), seed

        # Each neighbour that an end names is either at a joint, which serves two such names, or written at an end.
        named = sum(len(set(end.joins)) for track in station.tracks for end in (track.left, track.right))
        written = [end for piece in drawing["pieces"] for end in piece["ends"] if end["shape"] == "continued"]
        assert 2 * sum(len(piece["joints"]) for piece in drawing["pieces"]) + len(written) == named, seed

        for piece in drawing["pieces"]:
            assert piece["cuts"] == sorted({0, *piece["cuts"], piece["width"]}), seed
            for _, *ends in segments(piece):
                assert all(0 <= x <= piece["width"] and 0 <= y <= piece["height"] for x, y in ends), seed
            for one, other in combinations(piece["labels"], 2):
                apart = abs(one["at"][0] - other["at"][0]) >= (one["width"] + other["width"]) / 2
                assert apart or one["at"][1] != other["at"][1], seed
            level = [(a[1], *sorted((a[0], b[0]))) for _, a, b in segments(piece) if a[1] == b[1]]
            for (y, _, end), (next_y, start, _) in pairwise(sorted(level)):
                assert y != next_y or end <= start, seed
