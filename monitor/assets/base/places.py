"""Where an asset lies in its station, as its kind tells the track diagram. These are also parts of a payload."""

from collections.abc import Collection
from typing import Literal

from pydantic import Field

from drivers.errors import InputError
from monitor.core.payloads import Name, Open
from monitor.core.section import dotted, expected

Side = Literal["left", "right"]
SIDES: tuple[Side, Side] = ("left", "right")


class Place(Open):
    name: Name
    kind: Name


class TrackEnd(Open):
    """An end that joins nothing and is not open is a buffer stop."""

    joins: list[Name] = Field(default_factory=list)
    open: bool = False  # It leads out of the monitored area, perhaps beside what it joins.


class Track(Place):
    """A length of track."""

    left: TrackEnd
    right: TrackEnd
    jointless: bool = False
    row: int | None = None  # A higher number is drawn further down.

    def end(self, side: Side) -> TrackEnd:
        return self.left if side == "left" else self.right


class Switch(Place):
    """Something that chooses between two legs at one end of a length of track, which is its `section`."""

    section: Name
    # These are the section's neighbours to which each position leads. Both are empty if nobody has said.
    plus_to: list[Name] = Field(default_factory=list)
    minus_to: list[Name] = Field(default_factory=list)
    paired: bool = False  # It also works the far end of the crossover that its minus leg leads to.


class Lineside(Place):
    """Something that is shown beside a length of track."""

    section: Name


def check_section(table: str, name: str, section: str | None, tracks: Collection[str]) -> None:
    """Raises InputError if the asset's `section` is none of these lengths of track."""
    if section is not None and section not in tracks:
        choices = f", {expected(section, tracks)}" if tracks else ""
        raise InputError(f"{dotted(table, name, 'section')}: got {section!r}, which is no track circuit{choices}")
