"""The fault table, and the logic that reads it.

Each reading of a circuit is put into a zone, by the limits in its configuration. The zone is the value of a criterion:

    k1  generator        1 from min_v to max_v, else 0
    k2  filter           1 from min_v to max_v, else 0
    k3  receiver         31 too high: above max_v
                         32 clear, but near max_v
                         33 clear, and normal
                         34 clear, but near min_v
                         35 neither clear nor shunted: from shunt_max_v to min_v
                         36 shunted: from shunt_min_v to shunt_max_v
                         37 lower than any shunt leaves it: under shunt_min_v
    k4  track relay      41 too high: above max_v
                         42 picked: from min_v to max_v
                         43 neither picked nor dropped
                         44 dropped: under dropped_max_v
    k5  supply's ripple  1 under max_ripple_v, else 0
    k6  code voltage     1 from min_v up, else 0; it is read only while a code is due
    k7  mains            1 from min_v to max_v, else 0
    k8  ballast          1 from min_ohm_km up, else 0
    k9  occupancy relay  1 picked, which shows occupied; 0 dropped, which shows clear

A row holds when every criterion is in a zone that its cell names. A dot stands for any zone. So FR3 holds when the
generator is in range and the filter is not. A row that holds for the hold time raises its code, with the exceptions
that `table_signals` makes for passing trains and for the effects of other faults.

In the code, a criterion's value is the set of zones that it may be in, held as bits: one bit when it is known, all of
them when it is not. So a row holds only if it is certain to, and is ruled out only if it is certain not to.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from monitor.core.arrays import Flags, Ints

# FR1 to FR16 are the published table. The last three rows are ours: they give a code to every other case of FK = 0.
# `Criteria.faults` adds two things: FR1 and FR2 pass over roles that are not wired, and GENERATOR_LEVEL yields to them.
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
# RELAY_MISMATCH:up is a track relay that is picked under a shunt, and :down one that is dropped on a normal clear line.

# What must be seen before a fault clears: any one of its rows. A train hides many faults without mending them.
# A name after the colon is the situation in which the fault was seen.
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
ANY = 0xFF  # This is the set of all zones, and so the value of a criterion that is unknown.
Values = Mapping[str, Ints]  # Each criterion has an array of sets of zones.
Cells = dict[str, int]  # A row of a table has a set of zones for each criterion that matters to it.


@cache
def bits(zones: str) -> int:
    """Returns a cell such as `36,37` as a set of zones. A zone's bit is its last digit."""
    return sum(1 << int(zone[-1]) for zone in zones.split(","))


def _parse(table: str) -> list[tuple[str, Cells]]:
    rows = []
    for text in table.strip().splitlines()[1:]:
        name, *cells = text.split()
        rows.append((name, {k: bits(cell) for k, cell in zip(CRITERIA, cells, strict=True) if cell != "."}))
    return rows


FAULTS = dict(_parse(_FAULTS))
REPAIRS = {name: [cells for other, cells in _parse(_REPAIRS) if other == name] for name, _ in _parse(_REPAIRS)}
HEALTH = dict(_parse(_HEALTH))

# These are the states that the other modules ask about, as rows of one cell.
GENERATOR_OUT_OF_RANGE = {"k1": bits("0")}
FILTER_OUT_OF_RANGE = {"k2": bits("0")}
CLEAR = {"k3": bits("31,32,33,34")}
BETWEEN = {"k3": bits("35")}
SHUNTED = {"k3": bits("36,37")}
BELOW_ANY_SHUNT = {"k3": bits("37")}
RELAY_UP = {"k4": bits("42")}
RELAY_DOWN = {"k4": bits("44")}
RELAY_NOT_DOWN = {"k4": bits("41,42,43")}
RELAY_NOT_UP = {"k4": bits("43,44")}
SHOWS_OCCUPIED = {"k9": bits("1")}
SHOWS_CLEAR = {"k9": bits("0")}

# All nine criteria fit side by side in one word, so that a whole table is read with one AND.
_WIDTHS = [{"k3": 8, "k4": 5}.get(k, 2) for k in CRITERIA]
_SHIFTS = np.array([sum(_WIDTHS[:place]) for place in range(len(CRITERIA))], np.uint32)
_MASKS = np.array([(1 << width) - 1 for width in _WIDTHS], np.uint32)


def _packed(values: Ints) -> Ints:
    """Packs the criteria, which are on the first axis, into one word."""
    along_first_axis = (-1,) + (1,) * (values.ndim - 1)
    fields = (values & _MASKS.reshape(along_first_axis)) << _SHIFTS.reshape(along_first_axis)
    return np.asarray(np.bitwise_or.reduce(fields))


def pack_contradictions(rows: Iterable[Cells]) -> Ints:
    """Returns a word for each row, with the zones that speak against it."""
    return _packed(np.array([[ANY ^ cells.get(k, ANY) for k in CRITERIA] for cells in rows], np.uint32).T)


def pack_needs(rows: Iterable[Cells]) -> Ints:
    """Returns a word for each row, with all the zones of the criteria that it has a cell for."""
    return pack_contradictions(dict.fromkeys(cells, 0) for cells in rows)


_FAULT_CONTRADICTIONS = pack_contradictions(FAULTS.values())


@dataclass(frozen=True)
class Criteria:
    """The values of k1 to k9, for any number of circuits and frames at once."""

    values: Values
    wired: Mapping[str, Flags]

    def certain_rows(self, rows: Ints, skip_unwired: bool = False) -> Flags:
        """Returns where each row certainly holds. The rows are given as `pack_contradictions` returns them."""
        values = self._packed_values & self._packed_wired if skip_unwired else self._packed_values
        return np.asarray(np.bitwise_and.outer(rows, values) == 0)

    def unreadable_rows(self, rows: Ints) -> Flags:
        """Returns where each row, as `pack_needs` returns it, needs a criterion that is wired and unknown."""
        unknown = _packed(np.where(self._stacked == ANY, np.uint8(ANY), np.uint8(0))) & self._packed_wired
        return np.asarray(np.bitwise_and.outer(rows, unknown) != 0)

    def certain(self, cells: Cells, skip_unwired: bool = False) -> Flags:
        """Returns where one row certainly holds."""
        return np.asarray(self.certain_rows(_contradictions_of(*cells.items()), skip_unwired)[0])

    def possible(self, cells: Cells) -> Flags:
        """Returns where one row is not ruled out."""
        return np.asarray(np.logical_and.reduce([self.values[k] & zones != 0 for k, zones in cells.items()]))

    def faults(self) -> dict[str, Flags]:
        """Returns where each row of the table holds."""
        held = dict(zip(FAULTS, self.certain_rows(_FAULT_CONTRADICTIONS), strict=True))
        for name in ("FR1", "FR2"):
            held[name] = self.certain(FAULTS[name], skip_unwired=True) & (self.wired["k1"] | self.wired["k2"])
        held["GENERATOR_LEVEL"] &= ~(held["FR1"] | held["FR2"])
        return held

    def health(self) -> tuple[Flags, Flags]:
        """Returns where FK is certainly 1, and where it is certainly 0."""
        clear, occupied = HEALTH.values()
        healthy = self.certain(clear, skip_unwired=True) | self.certain(occupied, skip_unwired=True)
        return healthy, ~(self.possible(clear) | self.possible(occupied))

    @cached_property
    def _stacked(self) -> Ints:
        return np.array([self.values[k] for k in CRITERIA])

    @cached_property
    def _packed_values(self) -> Ints:
        return _packed(self._stacked)

    @cached_property
    def _packed_wired(self) -> Ints:
        wired = np.empty(self._stacked.shape, bool)
        for index, k in enumerate(CRITERIA):
            wired[index] = self.wired[k]
        return _packed(np.where(wired, np.uint8(ANY), np.uint8(0)))


@cache
def _contradictions_of(*cells: tuple[str, int]) -> Ints:
    return pack_contradictions([dict(cells)])
