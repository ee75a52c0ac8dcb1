"""Divides the legs at one end of a track between the two sides of a turnout."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from monitor.assets.base.places import Switch
from monitor.diagram.graph import Shape


class Leg(NamedTuple):
    """One way out of a track's end. Its shape is `body` if it is joined to the neighbour that it names."""

    shape: Shape
    name: str = ""
    order: int = 0  # It is the leg's place in the list of that end.
    rank: int = 0  # Among equals, the lowest goes straight on. It is the same from both ends of a loop.
    meets_a_turnout: bool = False  # It is a diverging leg of the neighbour's too, as on a crossover.
    rows_down: int | None = None  # It is known if both tracks were given a row.


SPUR = Leg("spur", order=10**6)


class Fork(NamedTuple):
    straight: list[Leg]
    branch: list[Leg]
    switch: Switch | None = None
    straight_is: Literal["plus", "minus"] | None = None


def named_by(switch: Switch) -> set[str]:
    return {*switch.plus_to, *switch.minus_to}


def names_of(legs: Sequence[Leg]) -> set[str]:
    return {leg.name for leg in legs if leg.name}


def first_fork(legs: list[Leg], switches: Sequence[Switch]) -> Fork | None:
    """Returns the turnout nearest to the track's body, if there is one. The switches name only these legs."""
    for switch in switches:
        fork = _fork_of(switch, legs)
        if fork and all(_lies_beyond(other, fork) for other in switches if other is not switch):
            return fork
    for switch in switches:
        if fork := _fork_of(switch, legs):
            return fork
    if len(legs) == 1:
        return None
    # The switches lie further out, so the legs of each must stay together.
    for switch in switches:
        its_legs, others = _parted(legs, named_by(switch))
        if others:
            straight, branch = sorted((its_legs, others), key=_claim_to_go_straight)
            return Fork(straight, branch)
    return _plain_fork(legs)


def _parted(legs: list[Leg], names: set[str]) -> tuple[list[Leg], list[Leg]]:
    return [leg for leg in legs if leg.name in names], [leg for leg in legs if leg.name not in names]


def _fork_of(switch: Switch, legs: list[Leg]) -> Fork | None:
    """A position of which nothing is said leads to all the other legs."""
    if switch.plus_to:
        plus, minus = _parted(legs, set(switch.plus_to))
    else:
        minus, plus = _parted(legs, set(switch.minus_to))
    if switch.plus_to and switch.minus_to and {leg.name for leg in minus} != set(switch.minus_to):
        return None
    plus, minus = plus or [SPUR], minus or [SPUR]
    if _must_go_straight(minus) < _must_go_straight(plus):
        return Fork(minus, plus, switch, "minus")
    return Fork(plus, minus, switch, "plus")


def _lies_beyond(switch: Switch, fork: Fork) -> bool:
    return any(named_by(switch) <= names_of(side) for side in (fork.straight, fork.branch))


def _plain_fork(legs: list[Leg]) -> Fork:
    """The other legs leave the main one together, as a ladder, unless some must leave it on their own."""
    main = min(legs, key=lambda leg: _claim_to_go_straight([leg]))
    others = [leg for leg in legs if leg is not main]
    crossovers = [leg for leg in others if leg.meets_a_turnout]
    upwards = [leg for leg in others if leg.rows_down is not None and leg.rows_down < 0]
    branch = crossovers[:1] or upwards or others
    return Fork([leg for leg in legs if leg not in branch], branch)


def _must_go_straight(legs: list[Leg]) -> tuple[float, bool]:
    """The lesser goes straight on: the side that is nearest to the track's own row, or else one that leads on."""
    unsaid = 0.5  # A leg with no row comes after one on the same row, and before one on another.
    rows_away = min(unsaid if leg.rows_down is None else abs(leg.rows_down) for leg in legs)
    return rows_away, all(leg.shape != "body" for leg in legs)


def _claim_to_go_straight(legs: list[Leg]) -> tuple[tuple[float, bool], bool, int]:
    return _must_go_straight(legs), all(leg.meets_a_turnout for leg in legs), min(leg.rank for leg in legs)
