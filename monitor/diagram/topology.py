"""Makes the graph of a layout. Any layout has one, even if its parts contradict each other."""

from collections import defaultdict
from typing import NamedTuple

from monitor.assets.base.places import SIDES, Lineside, Side, Switch, Track
from monitor.diagram import sizes
from monitor.diagram.forks import Fork, Leg, first_fork, named_by, names_of
from monitor.diagram.graph import Node, connect
from monitor.diagram.joints import Joint, flatten
from monitor.diagram.layout import Layout


class Outlet(NamedTuple):
    """A place on a node from which a rail leads away from the track's body."""

    node: Node
    is_branch: bool = False


class Topology:
    def __init__(self, layout: Layout) -> None:
        self.tracks, joints = flatten({track.name: track for track in layout.tracks})
        self.nodes: list[Node] = []
        self.lineside: dict[str, list[Lineside]] = defaultdict(list)
        for asset in layout.lineside:
            self.lineside[asset.section].append(asset)
        self._joints = set(joints)
        named = [name for track in self.tracks.values() for side in SIDES for name in track.end(side).joins]
        self._ranks = {name: rank for rank, name in enumerate(dict.fromkeys(self._named_at_forks() + named))}
        self._crossovers = _crossovers(self.tracks, joints)
        self._outlets: dict[tuple[Joint, Side], Outlet] = {}

        switches = _switches_by_section(layout)
        for track in self.tracks.values():
            self._add_track(track, switches[track.name])
        for joint in joints:
            left, right = self._outlets[joint, "right"], self._outlets[joint, "left"]
            connect(left.node, right.node, left.is_branch, right.is_branch)
        for node in self.nodes:
            self._make_room(node)

    def pieces(self) -> list[list[Node]]:
        """Returns the nodes of each part that is joined to no other."""
        pieces = []
        seen: set[Node] = set()
        for first in self.nodes:
            if first in seen:
                continue
            seen.add(first)
            piece = [first]
            for node in piece:
                for rail in node.rails:
                    if (other := rail.other(node)) not in seen:
                        seen.add(other)
                        piece.append(other)
            pieces.append(piece)
        return pieces

    def _named_at_forks(self) -> list[str]:
        ends = [track.end(side) for track in self.tracks.values() for side in SIDES]
        return [name for end in ends if len(end.joins) > 1 for name in end.joins]

    def _add(self, node: Node, outlet: Outlet | None = None) -> Node:
        self.nodes.append(node)
        if outlet and node.side == "right":
            connect(outlet.node, node, branches_left=outlet.is_branch)
        elif outlet:
            connect(node, outlet.node, branches_right=outlet.is_branch)
        return node

    def _add_track(self, track: Track, switches: list[Switch]) -> None:
        body = self._add(Node("body", track.name, wanted_row=track.row))
        legs = {side: self._legs(track, side) for side in SIDES}
        first_node = len(self.nodes)

        # Switches beyond the number of turnouts that the legs need lead to track that the layout does not have.
        unplaced = list(switches)
        forks = {side: _plan(legs[side], unplaced) for side in SIDES}
        vacant = sum(1 for side in SIDES for fork in forks[side].values() if fork.switch is None)
        spur_side: Side = "left" if len(legs["right"]) > len(legs["left"]) else "right"
        for side in SIDES:
            outlet = Outlet(body)
            for _ in unplaced[vacant:] if side == spur_side else ():
                turnout = self._add(Node("turnout", track.name, side), outlet)
                self._add(Node("spur", track.name, side), Outlet(turnout, is_branch=True))
                outlet = Outlet(turnout)
            self._add_end(track, side, outlet, legs[side], forks[side])

        turnouts = [node for node in self.nodes[first_node:] if node.shape == "turnout" and node.switch is None]
        for turnout, switch in zip(turnouts, unplaced, strict=False):
            turnout.switch = switch

    def _add_end(self, track: Track, side: Side, start: Outlet, legs: list[Leg], forks: dict[str, Fork]) -> None:
        waiting = [("", start, legs)]
        for way, outlet, ahead in waiting:
            if fork := forks.get(way):
                turnout = Node("turnout", track.name, side, switch=fork.switch, straight_is=fork.straight_is)
                turnout.branch_below = fork.branch[0].order > fork.straight[0].order
                self._add(turnout, outlet)
                waiting.append((way + _STRAIGHT, Outlet(turnout), fork.straight))
                waiting.append((way + _BRANCH, Outlet(turnout, is_branch=True), fork.branch))
            elif (leg := ahead[0]).shape == "body":
                self._outlets[_joint_at(track.name, side, leg.name), side] = outlet
            else:
                self._add(Node(leg.shape, track.name, side, continues_at=leg.name), outlet)

    def _legs(self, track: Track, side: Side) -> list[Leg]:
        end = track.end(side)
        legs = []
        for order, name in enumerate(dict.fromkeys(end.joins)):
            if _joint_at(track.name, side, name) not in self._joints:
                legs.append(Leg("continued", name, order, self._ranks[name]))
                continue
            neighbour = self.tracks[name]
            is_crossover = _joint_at(track.name, side, name) in self._crossovers
            rows_down = None if track.row is None or neighbour.row is None else neighbour.row - track.row
            legs.append(Leg("body", name, order, self._ranks[name], is_crossover, rows_down))
        if end.open:
            legs.append(Leg("open", order=len(legs), rank=len(self._ranks)))
        return legs or [Leg("buffer")]

    def _make_room(self, node: Node) -> None:
        """Sets how far the node and its labels reach towards the track's body, and away from it."""
        inward = outward = sizes.END_REACH
        if node.shape == "body":
            names = [node.track, *(asset.name for asset in self.lineside[node.track])]
            inward = outward = sum(map(sizes.label_width, names)) // 2
        elif node.shape == "turnout":
            inward = sizes.label_width(node.switch.name) // 2 if node.switch else sizes.RUN // 2
            outward = max(inward, sizes.RUN + sizes.CLEARANCE)
        elif node.shape == "continued":
            outward += sizes.name_width(node.continues_at) + sizes.MARGIN
        node.reach_left, node.reach_right = (inward, outward) if node.side == "right" else (outward, inward)


# The way from a track's body to one of its turnouts is spelt with one of these for each turnout before it.
_STRAIGHT, _BRANCH = "s", "b"


def _plan(legs: list[Leg], unplaced: list[Switch]) -> dict[str, Fork]:
    """Returns the turnouts at one end by the way to each. It takes from `unplaced` the switches that name them."""
    forks = {}
    waiting = [("", legs)]
    for way, ahead in waiting:
        names = names_of(ahead)
        fork = first_fork(ahead, [switch for switch in unplaced if named_by(switch) and named_by(switch) <= names])
        if fork is None:
            continue
        if fork.switch:
            unplaced.remove(fork.switch)
        forks[way] = fork
        waiting += [(way + _STRAIGHT, fork.straight), (way + _BRANCH, fork.branch)]
    return forks


def _crossovers(tracks: dict[str, Track], joints: list[Joint]) -> set[Joint]:
    """Returns the joints between two forked ends, but for those that both ends need as their way straight on."""

    def lists(joint: Joint) -> tuple[list[str], list[str]]:
        return tracks[joint.left].right.joins, tracks[joint.right].left.joins

    def places_in_lists(joint: Joint) -> int:
        of_left, of_right = lists(joint)
        return of_left.index(joint.right) + of_right.index(joint.left)

    forked = [joint for joint in joints if all(len(names) > 1 for names in lists(joint))]
    crossovers = set(forked)
    goes_right = {joint.left for joint in joints if joint not in crossovers}
    goes_left = {joint.right for joint in joints if joint not in crossovers}
    for joint in sorted(forked, key=places_in_lists):
        if joint.left not in goes_right and joint.right not in goes_left:
            crossovers.remove(joint)
            goes_right.add(joint.left)
            goes_left.add(joint.right)
    return crossovers


def _joint_at(track: str, side: Side, neighbour: str) -> Joint:
    return Joint(track, neighbour) if side == "right" else Joint(neighbour, track)


def _switches_by_section(layout: Layout) -> dict[str, list[Switch]]:
    """A paired switch is at both ends of its crossover."""
    switches: dict[str, list[Switch]] = defaultdict(list)
    for switch in layout.switches:
        switches[switch.section].append(switch)
        if switch.paired and switch.minus_to:
            far_end = {"section": switch.minus_to[0], "plus_to": [], "minus_to": [switch.section]}
            switches[switch.minus_to[0]].append(switch.model_copy(update=far_end))
    return switches
