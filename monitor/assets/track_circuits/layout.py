"""How the track circuits are joined to each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final

from monitor.assets.track_circuits.config import TrackCircuitConfig

SIDES: Final = ("left", "right")
OPPOSITE: Final = {"left": "right", "right": "left"}


class LayoutError(ValueError):
    """Says what is wrong with one key of one circuit. `unknown` is a name that is none of `choices`."""

    def __init__(
        self, circuit: str, key: str, problem: str, unknown: str | None = None, choices: tuple[str, ...] = ()
    ) -> None:
        super().__init__(problem)
        self.circuit, self.key, self.unknown, self.choices = circuit, key, unknown, choices


@dataclass(frozen=True)
class End:
    neighbours: tuple[str, ...]
    is_open: bool  # It leads out of the monitored area, so trains may come and go there unseen.


class Layout:
    """A joint that is named from either side counts for both. An end that nobody names is open."""

    def __init__(self, circuits: Mapping[str, TrackCircuitConfig]) -> None:
        self._circuits = circuits
        joined = {(name, side): list(self._named(name, side)) for name in circuits for side in SIDES}
        for name, side in joined:
            for other in self._named(name, side):
                self._check_neighbour(name, side, other)
                if not any(name in self._named(other, other_side) for other_side in SIDES):
                    self._check_not_a_buffer_stop(name, side, other)
                    joined[other, OPPOSITE[side]].append(name)
        self.ends: dict[str, dict[str, End]] = {name: {} for name in circuits}
        for (name, side), neighbours in joined.items():
            unnamed = not neighbours and getattr(circuits[name], side) is None
            self.ends[name][side] = End(tuple(dict.fromkeys(neighbours)), unnamed or side in circuits[name].open_ends)
        for name, circuit in circuits.items():
            if circuit.jointless and not self.neighbours(name):
                problem = "got true for a circuit with no neighbour, expected left or right to name one"
                raise LayoutError(name, "jointless", problem)

    def neighbours(self, name: str) -> list[str]:
        return list(dict.fromkeys(other for end in self.ends[name].values() for other in end.neighbours))

    def is_jointless(self, name: str) -> bool:
        return self._circuits[name].jointless

    def is_pulled_from_outside(self, name: str) -> bool:
        """Returns whether a train that no circuit shows can pull this one down."""
        return self.is_jointless(name) and any(end.is_open for end in self.ends[name].values())

    def side_towards(self, name: str, other: str) -> str | None:
        """Returns the end of `name` at which `other` is joined, if it is."""
        return next((side for side, end in self.ends[name].items() if other in end.neighbours), None)

    def in_words(self, name: str) -> list[tuple[str, str]]:
        """Returns each end and what lies beyond it, or nothing for an asset that is not part of a layout."""
        if name not in self.ends or all(end == End((), is_open=True) for end in self.ends[name].values()):
            return []
        lines = []
        for side, end in self.ends[name].items():
            beyond = [*end.neighbours, "out of the monitored area"] if end.is_open else end.neighbours
            lines.append((f"{side} end", ", ".join(beyond) or "a buffer stop"))
        return [*lines, ("joints", "none" if self.is_jointless(name) else "insulated")]

    def _named(self, name: str, side: str) -> list[str]:
        return getattr(self._circuits[name], side) or []

    def _check_neighbour(self, name: str, side: str, other: str) -> None:
        if other == name:
            raise LayoutError(name, side, f"got {other!r}, which is this circuit itself; expected a neighbour")
        if other not in self._circuits:
            others = tuple(choice for choice in self._circuits if choice != name)
            raise LayoutError(name, side, f"got {other!r}, which is no track circuit", other, others)

    def _check_not_a_buffer_stop(self, name: str, side: str, other: str) -> None:
        far_side = OPPOSITE[side]
        if getattr(self._circuits[other], far_side) == [] and far_side not in self._circuits[other].open_ends:
            problem = f"got {other!r}, whose {far_side} end is a buffer stop; expected it to name {name!r} at one end"
            raise LayoutError(name, side, problem)
