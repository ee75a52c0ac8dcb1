"""Gathers where each kind says that its assets lie, and checks that the legs of the switches lead somewhere."""

from collections.abc import Iterator

from drivers.errors import InputError
from monitor.assets.base.places import SIDES, Place, Switch, Track
from monitor.assets.kinds import KINDS
from monitor.config.model import Config
from monitor.core.section import dotted, expected


def places_of(config: Config) -> Iterator[tuple[str, Place]]:
    """Yields each place with its kind's table."""
    for kind in KINDS:
        for place in kind.places(config.assets[kind.table], config.assets):
            yield kind.table, place


def check_places(config: Config) -> None:
    places = list(places_of(config))
    tracks = {place.name: place for _, place in places if isinstance(place, Track)}
    for table, place in places:
        if isinstance(place, Switch):
            _check_legs(table, place, tracks.get(place.section))


def _check_legs(table: str, switch: Switch, section: Track | None) -> None:
    ends = [section.end(side).joins for side in SIDES] if section else []
    neighbours = [name for end in ends for name in end]
    for key, names in (("plus_to", switch.plus_to), ("minus_to", switch.minus_to)):
        for name in names:
            if name not in neighbours:
                choices = expected(name, neighbours) if neighbours else "expected its left or right to name it"
                problem = f"got {name!r}, which is not joined to {switch.section}"
                raise InputError(f"{dotted(table, switch.name, key)}: {problem}; {choices}")
    named = {*switch.plus_to, *switch.minus_to}
    if named and not any(named <= set(end) for end in ends):
        problem = f"got legs at both ends of {switch.section}, expected plus_to and minus_to to name circuits at one"
        raise InputError(f"{dotted(table, switch.name)}: {problem}")
