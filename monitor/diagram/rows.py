"""Puts each straight line of track on a row, near those that it is joined to and crossing as few as it can."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.diagram import sizes
from monitor.diagram.graph import Node, Rail, connect, rails_of

_COST_OF_CROSSING = 100
_COST_OF_ROW_CROSSED = 4
_COST_OF_WRONG_SIDE = 1
_ROWS_TRIED = 6  # So many are tried on each side of a line's neighbour.
_ATTEMPTS = 6
_MAX_LINES_TO_RETRY = 200


@dataclass(eq=False)
class Line:
    """Nodes that are joined by straight rails, from left to right."""

    nodes: list[Node]
    slopes: list["Slope"] = field(default_factory=list, repr=False)
    start: int = 0
    end: int = 0

    @property
    def wanted_row(self) -> int | None:
        return next((node.wanted_row for node in self.nodes if node.wanted_row is not None), None)


class Slope(NamedTuple):
    """A diverging leg, from the line of its turnout to another."""

    rail: Rail
    turnout: Node
    origin: Line
    target: Line

    def other(self, line: Line) -> Line:
        return self.target if line is self.origin else self.origin

    def x_after(self, rows: int) -> int:
        return self.turnout.x + sizes.RUN * (rows if self.turnout.side == "right" else -rows)


def lines_of(nodes: list[Node]) -> list[Line]:
    """It adds a bend to `nodes` for each rail that would otherwise lie on top of its own line."""
    lines = [Line(_straight_on(node)) for node in nodes if not _straight_rails(node, leftwards=True)]
    line_of = {node: line for line in lines for node in line.nodes}
    for rail in rails_of(nodes):
        if rail.is_crossover and line_of[rail.left] is line_of[rail.right]:
            bend = _bend(rail)
            nodes.append(bend)
            line_of[bend] = Line([bend])
            lines.append(line_of[bend])
    for rail in rails_of(nodes):
        if not rail.is_straight:
            turnout = rail.left if rail.branches_left else rail.right
            slope = Slope(rail, turnout, line_of[turnout], line_of[rail.other(turnout)])
            slope.origin.slopes.append(slope)
            slope.target.slopes.append(slope)
    return lines


def _straight_rails(node: Node, leftwards: bool) -> list[Rail]:
    return [rail for rail in node.rails if rail.is_straight and (rail.right is node) == leftwards]


def _straight_on(first: Node) -> list[Node]:
    nodes = [first]
    while rails := _straight_rails(nodes[-1], leftwards=False):
        nodes.append(rails[0].right)
    return nodes


def _bend(rail: Rail) -> Node:
    bend = Node("bend", rail.left.track, reach_left=sizes.END_REACH, reach_right=sizes.END_REACH)
    rail.left.rails.remove(rail)
    rail.right.rails.remove(rail)
    connect(rail.left, bend, branches_left=True)
    connect(bend, rail.right, branches_right=True)
    return bend


def place_rows(lines: list[Line]) -> None:
    """Sets each node's `row`, from 0. Lines that had to cross are given an earlier choice in the next attempt."""
    for line in lines:
        _measure(line)
    precedence: dict[Line, int] = defaultdict(int)
    attempts = []
    for _ in range(_ATTEMPTS if len(lines) <= _MAX_LINES_TO_RETRY else 1):
        attempts.append(attempt := _Attempt(lines, precedence))
        if not attempt.crossed:
            break
        for line in attempt.crossed:
            precedence[line] += 1
    rows = min(attempts, key=lambda attempt: attempt.cost).rows
    without_gaps = {row: index for index, row in enumerate(sorted(set(rows.values())))}
    for line, row in rows.items():
        for node in line.nodes:
            node.row = without_gaps[row]


def _measure(line: Line) -> None:
    """A line reaches from its first node to its last, and on towards any turnout that leads into it."""
    first, last = line.nodes[0], line.nodes[-1]
    feeders = [slope for slope in line.slopes if slope.target is line and not slope.rail.is_crossover]
    landings = [(slope.turnout.x + slope.x_after(1)) // 2 for slope in feeders]
    line.start = min([first.x - first.reach_left, *landings]) - sizes.MARGIN
    line.end = max([last.x + last.reach_right, *landings]) + sizes.MARGIN


class _Attempt:
    """Places the lines one by one: the longest, what crossovers tie to it, and then the shortest, which lie inside."""

    def __init__(self, lines: list[Line], precedence: dict[Line, int]) -> None:
        self.rows: dict[Line, int] = {}
        self.cost = 0
        self.crossed: list[Line] = []
        self._on_row: dict[int, list[Line]] = defaultdict(list)
        self._passing: dict[int, list[int]] = defaultdict(list)  # Slopes cross each row at these places.

        pinned = [line for line in lines if line.wanted_row is not None]
        for line in pinned or [max(lines, key=lambda line: line.end - line.start)]:
            self._place(line)
        waiting = {slope.other(line): None for line in self.rows for slope in line.slopes}
        while waiting := {line: None for line in waiting if line not in self.rows}:
            line = min(waiting, key=lambda line: (-precedence[line], not self._is_tied(line), line.end - line.start))
            self._place(line)
            waiting |= {slope.other(line): None for slope in line.slopes}

    def _placed_slopes(self, line: Line) -> list[Slope]:
        return [slope for slope in line.slopes if slope.other(line) in self.rows]

    def _is_tied(self, line: Line) -> bool:
        return any(slope.rail.is_crossover for slope in self._placed_slopes(line))

    def _place(self, line: Line) -> None:
        slopes = self._placed_slopes(line)
        neighbours = [self.rows[slope.other(line)] for slope in slopes]
        centre = line.wanted_row if line.wanted_row is not None else next(iter(neighbours), 0)
        outside = [max(self.rows.values(), default=0) + 1, min(self.rows.values(), default=0) - 1]
        near = [centre + way * step for step in range(_ROWS_TRIED + 1) for way in (1, -1)]
        free = [row for row in (*near, *outside) if row not in neighbours and self._is_free(line, row)]
        costs = {row: self._cost(line, row, slopes) for row in free}
        row = free[0] if line.wanted_row is not None else min(free, key=costs.__getitem__)

        if self._crossings(line, row, slopes):
            self.crossed.append(line)
        self.cost += costs[row]
        for slope in slopes:
            for passed_row, x in self._passes(slope, line, row):
                self._passing[passed_row].append(x)
        self.rows[line] = row
        self._on_row[row].append(line)

    def _is_free(self, line: Line, row: int) -> bool:
        return all(other.end <= line.start or line.end <= other.start for other in self._on_row[row])

    def _ends(self, slope: Slope, line: Line, row: int) -> tuple[int, int]:
        """Returns the rows of the slope's turnout and of its other end, if the line were on this row."""
        return (row, self.rows[slope.target]) if line is slope.origin else (self.rows[slope.origin], row)

    def _passes(self, slope: Slope, line: Line, row: int) -> list[tuple[int, int]]:
        """Returns each row that lies between the slope's ends, and where it crosses that row."""
        origin, target = self._ends(slope, line, row)
        way = 1 if target > origin else -1
        # Room is made for a long slope later, so it is taken to cross every row where it would cross the first.
        return [(passed, slope.x_after(1)) for passed in range(origin + way, target, way)]

    def _crossings(self, line: Line, row: int, slopes: list[Slope]) -> int:
        over_it = [x for x in self._passing[row] if line.start < x < line.end]
        passes = [place for slope in slopes for place in self._passes(slope, line, row)]
        over_others = [other for passed, x in passes for other in self._on_row[passed] if other.start < x < other.end]
        return len(over_it) + len(over_others)

    def _cost(self, line: Line, row: int, slopes: list[Slope]) -> int:
        cost = _COST_OF_CROSSING * self._crossings(line, row, slopes)
        for slope in slopes:
            origin, target = self._ends(slope, line, row)
            cost += _COST_OF_ROW_CROSSED * abs(target - origin)
            if (target > origin) != slope.turnout.branch_below:
                cost += _COST_OF_WRONG_SIDE
        return cost
