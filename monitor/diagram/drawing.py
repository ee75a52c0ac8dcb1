"""Works out a layout's geometry, which is all that a browser needs to draw it.

A drawing has the `width` of its widest piece, the `names` of the assets in it, and its `pieces`, which are not joined
to each other. A place is `[x, y]`, with y downwards. Each piece has `width`, `height`, and:

- `cuts`: the x of each edge at which it may be wrapped.
- `tracks`: each has its `name`, and `lines`, which are lists of places. They leave out the turnouts.
- `turnouts`: each has its `track`, its place `at`, and the places where its `toe`, its `straight` leg and its `branch`
  meet the track's lines. `switch` names the asset that works it, and `straight_is` is `plus` or `minus`. Either is
  null if it is not known.
- `joints`: each has its place `at`, its `angle` in degrees, and whether it is `insulated`.
- `ends`: each has its place `at`, its `side`, and its `shape`: `buffer`, `open`, `spur`, or `continued` with a `text`.
- `labels`: each has its asset's `name` and `kind`, its `role` (`track`, `switch` or `lineside`), its `text` and that
  text's `text_width`, and the `width` that it may fill around its place `at`, which is on the track. A switch's is
  `below` the track or above it.
"""

from collections import defaultdict
from math import atan2, degrees, dist
from typing import NamedTuple

from monitor.assets.base.places import Place
from monitor.core.json import Json
from monitor.diagram import sizes
from monitor.diagram.columns import place_columns, room_beyond_slope
from monitor.diagram.graph import Node, Rail, rails_of
from monitor.diagram.layout import Layout
from monitor.diagram.rows import lines_of, place_rows
from monitor.diagram.slices import cuts
from monitor.diagram.topology import Topology

_ROUNDS = 3
_TOE = 8
_OFF_THE_MIDDLE = 0.68  # The two halves of a scissors cross in the middle, so their joints are this far along.
_JOINT_GAP = 3  # Each track stops this far short of a joint.


class Point(NamedTuple):
    x: float
    y: float

    def towards(self, other: "Point", distance: float) -> "Point":
        share = distance / dist(self, other)
        return Point(self.x + share * (other.x - self.x), self.y + share * (other.y - self.y))

    def as_json(self) -> list[float]:
        return [round(self.x, 1), round(self.y, 1)]


def draw(layout: Layout) -> Json:
    topology = Topology(layout)
    pieces = [_Piece(topology, nodes).as_json() for nodes in sorted(topology.pieces(), key=_top_row)]
    return {
        "width": max((piece["width"] for piece in pieces), default=0),
        "names": list(dict.fromkeys(label["name"] for piece in pieces for label in piece["labels"])),
        "pieces": pieces,
    }


def _top_row(nodes: list[Node]) -> float:
    return min((node.wanted_row for node in nodes if node.wanted_row is not None), default=float("inf"))


def _arrange(nodes: list[Node]) -> None:
    """A slope's length depends on the rows, and the rows on the lengths. One that still lacks room is drawn steeper."""
    lines = lines_of(nodes)
    rows_crossed = {rail: 1 for rail in rails_of(nodes) if not rail.is_straight}
    for _ in range(_ROUNDS):
        place_columns(nodes, rows_crossed)
        place_rows(lines)
        needed = {rail: max(rows, abs(rail.left.row - rail.right.row)) for rail, rows in rows_crossed.items()}
        if needed == rows_crossed:
            return
        rows_crossed = needed


def _run_out_to_the_edges(nodes: list[Node]) -> None:
    """A line that leads out of the station is carried on to the diagram's edge, if nothing is in its way."""
    left_edge = min(node.x - node.reach_left for node in nodes)
    right_edge = max(node.x + node.reach_right for node in nodes)
    rails = rails_of(nodes)
    for end in nodes:
        if end.shape != "open" or end.rails[0].other(end).shape != "body":
            continue
        to_x = right_edge - end.reach_right if end.side == "right" else left_edge + end.reach_left
        from_x, until_x = sorted((end.x, to_x))
        is_in_the_way = (
            rail.left.x < until_x
            and rail.right.x > from_x
            and min(rail.left.row, rail.right.row) <= end.row <= max(rail.left.row, rail.right.row)
            for rail in rails
        )
        if not any(is_in_the_way):
            end.x = to_x


def _place_of(node: Node) -> Point:
    return Point(node.x, sizes.ROW // 2 + sizes.ROW * node.row)


def _course(rail: Rail) -> list[Point]:
    """Returns the rail's corners, from left to right."""
    left, right = _place_of(rail.left), _place_of(rail.right)
    if rail.is_straight or rail.is_crossover:
        return [left, right]
    run = min(sizes.RUN * abs(rail.left.row - rail.right.row), right.x - left.x - room_beyond_slope(rail))
    corner = Point(left.x + run, right.y) if rail.branches_left else Point(right.x - run, left.y)
    return [left, corner, right]


def _is_leg(rail: Rail, node: Node) -> bool:
    return node.shape == "turnout" and (rail.left is node) == (node.side == "right")


def _leaves(rail: Rail, node: Node) -> Point:
    """Returns the place where the rail begins, which for a turnout is at the end of its toe or of a blade."""
    if node.shape != "turnout":
        return _place_of(node)
    course = _course(rail)
    ahead = course[1] if rail.left is node else course[-2]
    return _place_of(node).towards(ahead, sizes.BLADE if _is_leg(rail, node) else _TOE)


class _Piece:
    def __init__(self, topology: Topology, nodes: list[Node]) -> None:
        _arrange(nodes)
        _run_out_to_the_edges(nodes)
        self._topology = topology
        self._nodes = nodes
        self._with_turnouts = {node.track for node in nodes if node.shape == "turnout"}
        self._joints = {rail: self._joint_on(rail) for rail in rails_of(nodes) if rail.has_joint}

    def as_json(self) -> Json:
        width = max(node.x + node.reach_right for node in self._nodes) + sizes.MARGIN
        labels = [label for node in self._nodes for label in self._labels(node)]
        ends = [node for node in self._nodes if node.shape not in ("body", "turnout", "bend")]
        turnouts = [node for node in self._nodes if node.shape == "turnout"]
        kept_whole = [
            *map(_span_of, labels),
            *((node.x - sizes.BLADE, node.x + sizes.BLADE) for node in turnouts),
            *((node.x - node.reach_left, node.x + node.reach_right) for node in ends),
        ]
        return {
            "width": width,
            "height": sizes.ROW * (1 + max(node.row for node in self._nodes)),
            "cuts": cuts(width, kept_whole),
            "tracks": self._tracks(),
            "turnouts": [_turnout(node) for node in turnouts],
            "joints": [self._joint(rail, place) for rail, place in self._joints.items()],
            "ends": [_end(node) for node in ends],
            "labels": labels,
        }

    def _joint_on(self, rail: Rail) -> Point:
        """A track with turnouts is kept short, so any slack goes to its plain neighbour."""
        course = _course(rail)
        if rail.is_crossover:
            is_stretched = rail.right.x - rail.left.x > 2 * sizes.RUN
            return course[0].towards(course[1], dist(*course) * (_OFF_THE_MIDDLE if is_stretched else 0.5))
        first = course[1].x + sizes.CLEARANCE if rail.branches_left else rail.left.x + rail.left.reach_right
        last = course[1].x - sizes.CLEARANCE if rail.branches_right else rail.right.x - rail.right.reach_left
        y = course[-1].y if rail.branches_left else course[0].y
        short_left, short_right = (node.track in self._with_turnouts for node in (rail.left, rail.right))
        if short_left == short_right:
            return Point((first + last) // 2, y)
        return Point(first if short_left else last, y)

    def _joint(self, rail: Rail, place: Point) -> Json:
        left, right = _place_of(rail.left), _place_of(rail.right)
        angle = degrees(atan2(right.y - left.y, right.x - left.x)) if rail.is_crossover else 0
        jointless = any(self._topology.tracks[node.track].jointless for node in (rail.left, rail.right))
        return {"at": place.as_json(), "angle": round(angle), "insulated": not jointless}

    def _tracks(self) -> list[Json]:
        lines: dict[str, list[list[Point]]] = defaultdict(list)
        for rail in rails_of(self._nodes):
            course = [_leaves(rail, rail.left), *_course(rail)[1:-1], _leaves(rail, rail.right)]
            joint = self._joints.get(rail)
            if joint is None:
                lines[rail.left.track].append(course)
                continue
            before = [place for place in course if place.x < joint.x]
            after = [place for place in course if place.x > joint.x]
            lines[rail.left.track].append([*before, joint.towards(before[-1], _JOINT_GAP)])
            lines[rail.right.track].append([joint.towards(after[0], _JOINT_GAP), *after])
        return [
            {"name": name, "lines": [[place.as_json() for place in line] for line in its_lines]}
            for name, its_lines in lines.items()
        ]

    def _labels(self, node: Node) -> list[Json]:
        if node.switch:
            branch = next(rail.other(node) for rail in node.rails if rail.branches_at(node))
            return [_label(node.switch, "switch", _place_of(node)) | {"below": branch.row < node.row}]
        if node.shape != "body":
            return []
        labels = []
        x = self._middle_of(node) - node.reach_left
        for index, asset in enumerate([self._topology.tracks[node.track], *self._topology.lineside[node.track]]):
            width = sizes.label_width(asset.name)
            labels.append(_label(asset, "lineside" if index else "track", Point(x + width // 2, _place_of(node).y)))
            x += width
        return labels

    def _middle_of(self, body: Node) -> float:
        """A track without turnouts is labelled halfway between its joints or ends."""
        if body.track in self._with_turnouts:
            return body.x
        left, right = sorted(self._joints.get(rail, rail.other(body)).x for rail in body.rails)
        return min(max((left + right) // 2, left + body.reach_left), right - body.reach_right)


def _label(asset: Place, role: str, place: Point) -> Json:
    return {
        "name": asset.name,
        "kind": asset.kind,
        "role": role,
        "text": sizes.shortened(asset.name),
        "text_width": sizes.name_width(asset.name),
        "width": sizes.label_width(asset.name),
        "at": place.as_json(),
    }


def _span_of(label: Json) -> tuple[int, int]:
    start = round(label["at"][0]) - label["width"] // 2
    return start, start + label["width"]


def _turnout(node: Node) -> Json:
    def part(rail: Rail) -> str:
        if rail.branches_at(node):
            return "branch"
        return "straight" if _is_leg(rail, node) else "toe"

    return {
        "track": node.track,
        "switch": node.switch.name if node.switch else None,
        "straight_is": node.straight_is,
        "at": _place_of(node).as_json(),
        **{part(rail): _leaves(rail, node).as_json() for rail in node.rails},
    }


def _end(node: Node) -> Json:
    end = {"at": _place_of(node).as_json(), "side": node.side, "shape": node.shape}
    return end | {"text": sizes.shortened(node.continues_at)} if node.shape == "continued" else end
