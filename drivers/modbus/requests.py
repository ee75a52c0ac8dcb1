"""The four things that can be asked of a module. All of them are reads."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

MAX_REGISTERS, MAX_BITS = 125, 2000  # The protocol allows so many in one request.
# Reading so many unwanted registers or bits between two wanted ones is quicker than a second request.
MAX_GAP_REGISTERS, MAX_GAP_BITS = 8, 128


class Table(IntEnum):
    """Each has the code of the function that reads it."""

    COIL = 1
    DISCRETE = 2
    HOLDING = 3
    INPUT = 4

    @property
    def holds_bits(self) -> bool:
        return self in (Table.COIL, Table.DISCRETE)


class Request(NamedTuple):
    """A run of registers or bits in one table."""

    table: Table
    first: int
    size: int

    @property
    def end(self) -> int:
        return self.first + self.size

    @property
    def data_bytes(self) -> int:
        """Returns the length of the data in its answer."""
        return (self.size + 7) // 8 if self.table.holds_bits else 2 * self.size

    def covers(self, other: "Request") -> bool:
        return self.table == other.table and self.first <= other.first and other.end <= self.end

    def in_words(self) -> str:
        numbers = f"register {self.first}" if self.size == 1 else f"registers {self.first} to {self.end - 1}"
        return f"{self.table.name.lower()} {numbers}"


def gathered(wanted: Iterable[Request]) -> list[Request]:
    """Returns the fewest requests that cover all the wanted runs, without reading across a wide gap."""
    requests: list[Request] = []
    for run in sorted(set(wanted)):
        if requests and _can_be_joined(requests[-1], run):
            last = requests.pop()
            run = Request(run.table, last.first, max(last.end, run.end) - last.first)
        requests.append(run)
    return requests


def _can_be_joined(earlier: Request, later: Request) -> bool:
    most, widest_gap = (MAX_BITS, MAX_GAP_BITS) if later.table.holds_bits else (MAX_REGISTERS, MAX_GAP_REGISTERS)
    return (
        earlier.table == later.table and later.first - earlier.end <= widest_gap and later.end - earlier.first <= most
    )
