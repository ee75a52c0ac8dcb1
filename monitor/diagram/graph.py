"""The track as a graph that runs from left to right: plain lengths, turnouts and ends, and the rails between them."""

from dataclasses import dataclass, field
from typing import Literal

from monitor.assets.base.places import Side, Switch

Shape = Literal["body", "turnout", "bend", "buffer", "open", "spur", "continued"]


@dataclass(eq=False)
class Node:
    """Each track has one body, which bears its name. A spur is a leg of which nothing is known.

    A bend carries a rail that leaves a line and comes straight back to it.
    """

    shape: Shape
    track: str
    side: Side = "right"  # It is drawn on this side of its track's body.
    reach_left: int = 0  # It needs this much room on each side of `x`.
    reach_right: int = 0
    wanted_row: int | None = None
    continues_at: str = ""  # A joint that cannot be drawn ends in the name of the track beyond it.
    switch: Switch | None = None
    straight_is: Literal["plus", "minus"] | None = None  # It is None if nobody has said which leg is plus.
    branch_below: bool = True  # The order in which the legs were named suggests this.
    x: int = 0
    row: int = 0
    rails: list["Rail"] = field(default_factory=list, repr=False)


@dataclass(eq=False)
class Rail:
    """It has a joint if its nodes belong to different tracks."""

    left: Node
    right: Node
    branches_left: bool = False  # It is the diverging leg of the turnout at its left end.
    branches_right: bool = False

    @property
    def is_straight(self) -> bool:
        return not (self.branches_left or self.branches_right)

    @property
    def is_crossover(self) -> bool:
        return self.branches_left and self.branches_right

    @property
    def has_joint(self) -> bool:
        return self.left.track != self.right.track

    def other(self, node: Node) -> Node:
        return self.right if node is self.left else self.left

    def branches_at(self, node: Node) -> bool:
        return self.branches_left if node is self.left else self.branches_right


def connect(left: Node, right: Node, branches_left: bool = False, branches_right: bool = False) -> Rail:
    rail = Rail(left, right, branches_left, branches_right)
    left.rails.append(rail)
    right.rails.append(rail)
    return rail


def rails_of(nodes: list[Node]) -> list[Rail]:
    return [rail for node in nodes for rail in node.rails if rail.left is node]
