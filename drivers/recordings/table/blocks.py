"""Recognises a table whose channels follow one another, each block under a heading of its own.

Text between two rows may be such a heading if it gives new labels. That guess is checked at the end: the blocks must be
equally long, and have the same times. Any other text there is damage, unless it is a comment.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from drivers.recordings.recording import Trace
from drivers.recordings.table.header import find_labels, label_from_settings, settings_in
from drivers.recordings.table.layout import MAX_COLUMNS, Layout
from drivers.recordings.table.rows import Interruption
from drivers.recordings.table.samples import Samples

_TITLE = re.compile(r"\W*((?:ch|channel|канал)\W{0,3}(?:ch)? ?(?:\d+|[a-h]))\W*", re.IGNORECASE)
_COMPARED_ROWS = 1 << 16
_MAX_COMMENTS_STUDIED = 5000


class _Block(NamedTuple):
    heading: Interruption
    labels: tuple[Trace, ...]


class Blocks:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._first_labels = self._labels_under(layout.heading)
        self._first_keys = _keys(layout.heading)
        self._later: list[_Block] = []
        self._studied = 0
        self._repeated_at: int | None = None

    def names_other_channels(self, text: Interruption) -> bool:
        """A comment can be a heading only if the first heading is a comment too."""
        if not text.error and not any(line.startswith("#") for line in self._layout.heading):
            return False
        labels = self._labels_under(text.lines)
        return all(label.name for label in (*labels, *self._first_labels)) and labels != self._first_labels

    def interrupted(self, text: Interruption) -> None:
        self._studied += 1
        has_room = (len(self._later) + 2) * len(self._first_labels) <= MAX_COLUMNS
        if has_room and self._studied <= _MAX_COMMENTS_STUDIED and self.names_other_channels(text):
            self._later.append(_Block(text, self._labels_under(text.lines)))
        elif text.error:
            raise self._first_error() or text.error
        elif _keys(text.lines) & self._first_keys:
            self._repeated_at = self._repeated_at or text.line

    def settle(self, samples: Samples, notes: list[str]) -> list[tuple[Trace, ...]]:
        """Returns the labels of each block. A table that is not in blocks is one."""
        blocks = len(self._later) + 1
        rows, rest = divmod(samples.values.rows, blocks)
        starts = [block.heading.rows_before for block in self._later]
        are_alike = not rest and rows > 1 and starts == list(range(rows, blocks * rows, rows))
        if self._later and are_alike and self._have_the_same_times(samples, rows):
            notes.append(f"its channels follow one another, in {blocks} blocks of {rows} rows")
            return [self._first_labels, *(block.labels for block in self._later)]

        for block in self._later:
            if _keys(block.heading.lines) & self._first_keys:
                raise InputError(
                    f"line {block.heading.line}: a block of {block.labels[0].name} begins here, and the blocks differ "
                    "in their lengths or times; save each as a file of its own"
                )
        if error := self._first_error():
            raise error
        if self._repeated_at:
            notes.append(f"the heading comes again at line {self._repeated_at}; the rows after it were joined on")
        return [tuple(self._layout.channels.values())]

    def _first_error(self) -> InputError | None:
        return next((block.heading.error for block in self._later if block.heading.error), None)

    def _labels_under(self, lines: Sequence[str]) -> tuple[Trace, ...]:
        layout = self._layout
        settings = settings_in(lines, layout.delimiter)
        header = find_labels(lines, layout.filled_columns, layout.delimiter, settings)
        if not header and len(layout.channels) == 1:
            header = dict.fromkeys(layout.channels, label_from_settings(settings))
        labels = [header.get(column, Trace("")) for column in layout.channels]
        title = next((found[1] for line in lines if (found := _TITLE.fullmatch(line[:100]))), "")
        return tuple(_titled(label, title) for label in labels)

    def _have_the_same_times(self, samples: Samples, rows: int) -> bool:
        layout = self._layout
        first_hz = [stated.rate_hz for stated in layout.settings.rates(layout.decimal)]
        for block in self._later:
            stated_hz = [
                rate.rate_hz for rate in settings_in(block.heading.lines, layout.delimiter).rates(layout.decimal)
            ]
            if not set(stated_hz) <= set(first_hz):
                return False
            for first in range(0, rows, _COMPARED_ROWS):
                count = min(_COMPARED_ROWS, rows - first)
                own_s = samples.times_s(block.heading.rows_before + first, count)
                if not np.array_equal(own_s, samples.times_s(first, count), equal_nan=True):
                    return False
        return True


def _titled(label: Trace, title: str) -> Trace:
    """Puts a title such as `Channel 2` before a name that each block shares, such as `Volts`."""
    is_said = label.name and (label.name in title or title in label.name)
    return label if is_said or not title else replace(label, name=f"{title} {label.name}".strip())


def _keys(lines: Sequence[str]) -> set[str]:
    """Returns the first word of each line. Two headings of one instrument share some."""
    return {found[0] for line in lines if (found := re.search(r"[^\W\d]+", line[:100]))}
