"""The fault table, and the logic that reads it.

A criterion's value is a set of the zones that it may be in, held as bits: one bit when it is known, all of them when it
is not. So a row holds only if it is certain to, and is ruled out only if it is certain not to.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from monitor.core.arrays import Flags, Ints

# FR1 to FR16 are the published table. The last three rows are ours: they give a code to every other case of FK = 0.
_FAULTS = """
code                k1 k2 k3    k4 k5 k6 k7 k8 k9
FR1                 0  0  33    42 1  .  1  1  0
FR2                 0  0  36    44 1  .  1  1  1
FR3                 1  0  .     .  .  .  .  .  .
FR4                 .  .  31    .  .  .  .  .  .
FR5                 .  .  32    .  .  .  .  .  .
FR6                 .  .  34    .  .  .  .  .  .
FR7                 .  .  35    .  .  .  .  .  .
FR8                 .  .  37    .  .  .  .  .  .
FR9                 .  .  33    .  .  .  .  .  1
FR10                .  .  36    .  .  .  .  .  0
FR11                .  .  .     41 .  .  .  .  .
FR12                .  .  .     43 .  .  .  .  .
FR13                .  .  .     .  0  .  .  .  .
FR14                .  .  .     .  .  0  .  .  .
FR15                .  .  .     .  .  .  0  .  .
FR16                .  .  .     .  .  .  .  0  .
RELAY_MISMATCH:up   .  .  36,37 42 .  .  .  .  .
RELAY_MISMATCH:down .  .  33    44 .  .  .  .  .
GENERATOR_LEVEL     0  .  .     .  .  .  .  .  .
"""

# What must be seen before a fault clears: any one of its rows. A train hides many faults without mending them.
_REPAIRS = """
code                k1 k2 k3                k4       k5 k6 k7 k8 k9
FR1                 1  .  .                 .        .  .  .  .  .
FR1                 .  1  .                 .        .  .  .  .  .
FR2                 1  .  .                 .        .  .  .  .  .
FR2                 .  1  .                 .        .  .  .  .  .
FR3                 .  1  .                 .        .  .  .  .  .
FR4                 .  .  32,33,34,35       .        .  .  .  .  .
FR5                 .  .  31,33,34,35       .        .  .  .  .  .
FR6                 .  .  31,32,33,35       .        .  .  .  .  .
FR7:clear           .  .  31,32,33,34       .        .  .  .  .  .
FR7:occupied        .  .  36,37             .        .  .  .  .  .
FR8                 .  .  31,32,33,34,35,36 .        .  .  .  .  .
FR9                 .  .  31,32,33,34       .        .  .  .  .  0
FR10                .  .  36,37             .        .  .  .  .  1
FR11:clear          .  .  31,32,33,34       42,43,44 .  .  .  .  .
FR11:occupied       .  .  36,37             42,43,44 .  .  .  .  .
FR12:clear          .  .  31,32,33,34       41,42,44 .  .  .  .  .
FR12:occupied       .  .  36,37             41,42,44 .  .  .  .  .
FR13                .  .  .                 .        1  .  .  .  .
FR14                .  .  .                 .        .  1  .  .  .
FR15                .  .  .                 .        .  .  1  .  .
FR16                .  .  .                 .        .  .  .  1  .
RELAY_MISMATCH:up   .  .  36,37             43,44    .  .  .  .  .
RELAY_MISMATCH:down .  .  31,32,33,34       41,42,43 .  .  .  .  .
GENERATOR_LEVEL     1  .  .                 .        .  .  .  .  .
"""

# The health function FK is 1 where either row holds.
_HEALTH = """
state    k1 k2 k3 k4 k5 k6 k7 k8 k9
clear    1  1  33 42 1  .  1  1  0
occupied 1  1  36 44 1  1  1  1  1
"""

CRITERIA = tuple(f"k{n}" for n in range(1, 10))
ANY = 0xFF
Values = Mapping[str, Ints]  # by criterion
Cells = dict[str, int]


@cache
def bits(zones: str) -> int:
    """`36,37` as a set. A zone's bit is its last digit."""
    return sum(1 << int(zone[-1]) for zone in zones.split(","))


def _rows(table: str) -> list[tuple[str, Cells]]:
    lines = [line.split() for line in table.strip().splitlines()[1:]]
    return [(name, {k: bits(c) for k, c in zip(CRITERIA, cells, strict=True) if c != "."}) for name, *cells in lines]


FAULTS = dict(_rows(_FAULTS))
REPAIRS = {name: [cells for other, cells in _rows(_REPAIRS) if other == name] for name, _ in _rows(_REPAIRS)}
HEALTH = dict(_rows(_HEALTH))
CLEAR, SHUNTED = {"k3": bits("31,32,33,34")}, {"k3": bits("36,37")}


# All nine criteria fit side by side in one word, so that a whole table is read with one AND.
_WIDTHS = {k: {"k3": 8, "k4": 5}.get(k, 2) for k in CRITERIA}
_FIELDS = np.array([(sum([*_WIDTHS.values()][:at]), (1 << _WIDTHS[k]) - 1) for at, k in enumerate(CRITERIA)], np.uint32)


def _packed(values: Ints) -> Ints:
    """The criteria are on the first axis."""
    shifts, masks = _FIELDS.T.reshape(2, -1, *[1] * (values.ndim - 1))
    return np.asarray(np.bitwise_or.reduce((values & masks) << shifts))


def against(rows: Iterable[Cells]) -> Ints:
    """For each row, the zones that speak against it."""
    return _packed(np.array([[ANY ^ cells.get(k, ANY) for k in CRITERIA] for cells in rows], np.uint32).T)


def touching(rows: Iterable[Cells]) -> Ints:
    """For each row, all the zones of the criteria that it has a cell for."""
    return against(dict.fromkeys(cells, 0) for cells in rows)


_AGAINST_FAULTS = against(FAULTS.values())


@dataclass(frozen=True)
class Criteria:
    values: Values
    wired: Mapping[str, Flags]

    def meet(self, rows: Ints, skip_unwired: bool = False) -> Flags:
        """Where each of the rows that `against` gave certainly holds."""
        return np.asarray(np.bitwise_and.outer(rows, self._word & self._wired if skip_unwired else self._word) == 0)

    def blind(self, rows: Ints) -> Flags:
        """Where each of the rows that `touching` gave needs a criterion that is wired and unknown."""
        unknown = _packed((self._stacked == ANY) * np.uint8(ANY)) & self._wired
        return np.asarray(np.bitwise_and.outer(rows, unknown) != 0)

    def certain(self, cells: Cells, skip_unwired: bool = False) -> Flags:
        return np.asarray(self.meet(_against_one(*cells.items()), skip_unwired)[0])

    def possible(self, cells: Cells) -> Flags:
        return np.asarray(np.logical_and.reduce([self.values[k] & zones != 0 for k, zones in cells.items()]))

    def faults(self) -> dict[str, Flags]:
        """Where each row of the table holds."""
        held = dict(zip(FAULTS, self.meet(_AGAINST_FAULTS), strict=True))
        for name in ("FR1", "FR2"):
            held[name] = self.certain(FAULTS[name], skip_unwired=True) & (self.wired["k1"] | self.wired["k2"])
        held["GENERATOR_LEVEL"] &= ~(held["FR1"] | held["FR2"])
        return held

    def health(self) -> tuple[Flags, Flags]:
        """Where FK is certainly 1, and where it is certainly 0."""
        clear, occupied = HEALTH.values()
        sound = self.certain(clear, True) | self.certain(occupied, True)
        return sound, ~(self.possible(clear) | self.possible(occupied))

    @cached_property
    def _stacked(self) -> Ints:
        return np.array([self.values[k] for k in CRITERIA])

    @cached_property
    def _word(self) -> Ints:
        return _packed(self._stacked)

    @cached_property
    def _wired(self) -> Ints:
        wired = np.empty(self._stacked.shape, bool)
        for at, k in enumerate(CRITERIA):
            wired[at] = self.wired[k]
        return _packed(wired * np.uint8(ANY))


@cache
def _against_one(*cells: tuple[str, int]) -> Ints:
    return against([dict(cells)])
