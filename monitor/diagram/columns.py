"""Places the nodes from left to right, so that each has its room and the rails that should be short are short."""

from collections.abc import Mapping
from graphlib import TopologicalSorter

from monitor.diagram import sizes
from monitor.diagram.graph import Node, Rail, rails_of

# Each rail pulls its two nodes together with one of these. So plain track stretches, and crossovers keep their angle.
_PULL_OF_CROSSOVER = 16
_PULL_WITHIN_TRACK = 8
_PULL_OF_BRANCH = 2
_PULL_OF_PLAIN_TRACK = 1
_MAX_STEPS = 300_000  # A vast tangle is left with some slack, rather than keep the screen waiting.


def room_beyond_slope(rail: Rail) -> int:
    """Returns the length that a rail needs where it is level."""
    if rail.is_crossover:
        return 0
    left = sizes.CLEARANCE if rail.branches_left else rail.left.reach_right
    right = sizes.CLEARANCE if rail.branches_right else rail.right.reach_left
    return left + right


def place_columns(nodes: list[Node], rows_crossed: Mapping[Rail, int]) -> None:
    """Sets each node's `x`. `rows_crossed` has an entry for each rail that slopes."""
    rails = rails_of(nodes)
    shortest = {rail: room_beyond_slope(rail) + sizes.RUN * rows_crossed.get(rail, 0) for rail in rails}
    before = {node: [rail.left for rail in node.rails if rail.right is node] for node in nodes}
    in_order = list(TopologicalSorter(before).static_order())
    for node in in_order:
        node.x = max((rail.left.x + shortest[rail] for rail in node.rails if rail.right is node), default=0)
    _take_up_slack(shortest)
    left_edge = min(node.x - node.reach_left for node in nodes) - sizes.MARGIN
    for node in nodes:
        node.x -= left_edge


def _pull(rail: Rail) -> int:
    if rail.is_crossover:
        return _PULL_OF_CROSSOVER
    if not rail.has_joint:
        return _PULL_WITHIN_TRACK
    return _PULL_OF_PLAIN_TRACK if rail.is_straight else _PULL_OF_BRANCH


def _take_up_slack(shortest: Mapping[Rail, int]) -> None:
    """Moves groups of nodes for as long as that shortens the rails, each weighed by its pull."""
    pulls = {rail: _pull(rail) for rail in shortest}

    def slack(rail: Rail) -> int:
        return rail.right.x - rail.left.x - shortest[rail]

    steps = 0
    has_moved = True
    while has_moved:
        has_moved = False
        for loose in shortest:
            for start, rightwards in ((loose.left, True), (loose.right, False)):
                if slack(loose) == 0:
                    break
                for drags in (False, True):
                    group = _moving_with(start, rightwards, drags, shortest)
                    steps += len(group)
                    border = [(rail, node) for node in group for rail in node.rails if rail.other(node) not in group]
                    ahead = [rail for rail, node in border if (rail.left is node) == rightwards]
                    gain = 2 * sum(pulls[rail] for rail in ahead) - sum(pulls[rail] for rail, _ in border)
                    if gain > 0:
                        distance = min(map(slack, ahead))
                        for node in group:
                            node.x += distance if rightwards else -distance
                        has_moved = True
                        break
                if steps > _MAX_STEPS:
                    return


def _moving_with(start: Node, rightwards: bool, drags: bool, shortest: Mapping[Rail, int]) -> set[Node]:
    """A node pushes what is tight ahead of it. It takes its own track along, and if it `drags`, all that is tight."""
    group = {start}
    waiting = [start]
    for node in waiting:
        for rail in node.rails:
            is_tight = rail.right.x - rail.left.x == shortest[rail]
            is_ahead = (rail.left is node) == rightwards
            follows = is_ahead or drags or not rail.has_joint or rail.is_crossover
            if is_tight and follows and (other := rail.other(node)) not in group:
                group.add(other)
                waiting.append(other)
    return group
