"""Adds up the spells of a fault that comes and goes, each too short for the hold time.

A loose contact gives a fault for a second or two, over and over. Three such spells in ten minutes raise the fault's own
code, and the alarm then stands until the fault has stayed away for ten minutes.

Some faults can show only under a train, and trains may be hours apart. So a spell is forgotten only when it is ten
minutes old and the asset has been seen healthy since. Three faulty passages in a row add up, however far apart.
"""

from dataclasses import dataclass
from typing import Final

WINDOW_S: Final = 600.0
SPELLS_TO_RAISE: Final = 3
# A surge can put a reading out of range for a few tenths of a second, so anything that brief counts for less.
SPELL_S: Final = 0.5
FLASH_S: Final = 0.2
FLASH_WEIGHT: Final = 0.25
_MOST_KEPT: Final = round(SPELLS_TO_RAISE / FLASH_WEIGHT)


@dataclass
class _Spell:
    ended_s: float
    weight: float
    healthy_since: bool = False


class Spells:
    """The short spells of one condition."""

    def __init__(self) -> None:
        self._spells: list[_Spell] = []

    def add(self, time_s: float, weight: float) -> None:
        self._spells = [*self._remembered(time_s), _Spell(time_s, weight)][-_MOST_KEPT:]

    def seen_healthy(self) -> None:
        for spell in self._spells:
            spell.healthy_since = True

    def count_if_enough(self, time_s: float, weight: float) -> int | None:
        """Returns how many spells there have been, if one more of this weight is enough to raise the alarm."""
        earlier = self._remembered(time_s)
        enough = sum(spell.weight for spell in earlier) + weight >= SPELLS_TO_RAISE
        return len(earlier) + 1 if enough else None

    def _remembered(self, time_s: float) -> list[_Spell]:
        return [spell for spell in self._spells if time_s - spell.ended_s <= WINDOW_S or not spell.healthy_since]
