"""What there is to say of a spreadsheet, each with the cell that it is about."""

from string import ascii_uppercase
from typing import NamedTuple


class Spot(NamedTuple):
    """Rows count from 1, as a spreadsheet shows them, and columns from 0. With no row, it is the whole sheet."""

    sheet: str = ""
    row: int = 0
    column: int = -1
    heading: str = ""

    def __str__(self) -> str:
        parts = [f'sheet "{self.sheet}"'] if self.sheet else []
        if self.row:
            parts.append(f"row {self.row}")
        if self.column >= 0:
            parts.append(f"column {_letters(self.column)}" + (f" ({self.heading})" if self.heading else ""))
        elif self.heading:
            parts.append(f"column {self.heading}, which the table lacks")
        return ", ".join(parts)


def _letters(column: int) -> str:
    """Columns are called A to Z, and then AA and so on."""
    rounds, last = divmod(column, len(ascii_uppercase))
    return (_letters(rounds - 1) if rounds else "") + ascii_uppercase[last]


class Remark(NamedTuple):
    spot: Spot
    words: str

    def __str__(self) -> str:
        return f"{self.spot}: {self.words}" if str(self.spot) else self.words


class Remarks:
    def __init__(self) -> None:
        self.errors: set[Remark] = set()
        self.warnings: set[Remark] = set()

    def error(self, spot: Spot, words: str) -> None:
        self.errors.add(Remark(spot, words))

    def warn(self, spot: Spot, words: str) -> None:
        self.warnings.add(Remark(spot, words))
