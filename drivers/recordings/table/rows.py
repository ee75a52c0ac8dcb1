"""Goes through a table's lines, and tells its rows of data from whatever stands between them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from drivers.errors import InputError
from drivers.recordings.table.cells import clean, kind_of, refusal
from drivers.recordings.table.dialect import split
from drivers.recordings.table.layout import Layout

_MAX_KEPT_LINES = 100

Row = tuple[int, list[str]]  # It holds a line's number and its cells. A plain tuple is quick to make for every line.


@dataclass
class Interruption:
    """Lines of text between two rows. They are comments, the heading of another block, or damage."""

    line: int
    rows_before: int
    lines: list[str] = field(default_factory=list)
    error: InputError | None = None  # It says why the first line that is no comment is no row either.


def data_rows(
    lines: Iterator[str], layout: Layout, interrupted: Callable[[Interruption], None], notes: list[str]
) -> Iterator[Row]:
    """`interrupted` is told of text before the row that follows it. Text that no row follows is a footer."""
    interruption: Interruption | None = None
    first_blank_line = None
    blanks_noted = False
    rows = 0
    first, min_cells, max_cells = layout.first_column, layout.min_cells, layout.max_cells
    for number, line in islice(enumerate(lines, 1), layout.first_line - 1, None):
        cells = split(line, layout.delimiter)
        # Nearly every line passes this quick test, and needs no closer study.
        plainly_data = (
            min_cells <= len(cells) <= max_cells and cells[first][-1:].isdigit() and cells[first][0] in "-0123456789"
        )
        if not plainly_data:
            cells = [clean(cell) for cell in cells]
            # A table of one column writes a gap as two quotes.
            if not any(cells) and line != '""':
                first_blank_line = first_blank_line or number
                continue
            is_comment = (line.startswith("#") and kind_of(cells[0]) == "text") or (
                first > 0 and not any(cells[first:])
            )
            error = None if is_comment else _why_not_data(number, cells, layout)
            if is_comment or error:
                interruption = interruption or Interruption(number, rows)
                interruption.error = interruption.error or error
                if len(interruption.lines) < _MAX_KEPT_LINES:
                    interruption.lines.append(line)
                continue
            if any(cells[max_cells:]):
                raise InputError(f"line {number}: got {len(cells)} cells, expected {max_cells}")
        if interruption:
            interrupted(interruption)
            interruption, first_blank_line = None, None
        if first_blank_line and not blanks_noted and not layout.times.columns:
            notes.append(
                f"blank lines were passed over, the first at line {first_blank_line}; write NaN for a lost sample"
            )
            blanks_noted = True
        rows += 1
        yield number, cells
    if interruption and interruption.error:
        notes.append(f"the end was passed over, from {interruption.error}")


def _why_not_data(line: int, cells: Sequence[str], layout: Layout) -> InputError | None:
    first = layout.first_column
    if len(cells) > first and kind_of(cells[first]) == "text":
        return refusal(line, cells[first], "a time" if first in layout.times.columns else "a number")
    if len(cells) > first and not cells[first] and {kind_of(cell) for cell in cells[first:]} == {"empty", "text"}:
        return refusal(line, next(filter(None, cells[first:])), "a number")
    if len(cells) < layout.min_cells:
        return InputError(f"line {line}: got {len(cells)} cells, expected {layout.min_cells}")
    return None
