"""Reads a table as one recording."""

from collections.abc import Sequence

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.places import backwards
from drivers.recordings.recording import Hints, Progress, Recording, Trace, distinct
from drivers.recordings.table.blocks import Blocks
from drivers.recordings.table.layout import Layout, find_layout
from drivers.recordings.table.rows import data_rows
from drivers.recordings.table.samples import Samples
from drivers.recordings.table.text import TableText
from drivers.recordings.table.timing import settle_timing

_MOST_SUMMARY_ROWS = 20


def read_table(text: TableText, hints: Hints, progress: Progress) -> Recording:
    layout = find_layout(text, hints)
    blocks, notes = Blocks(layout), [*text.notes, *layout.notes]
    samples = Samples(data_rows(text.lines(progress), layout, blocks.interrupted, notes), layout)
    return recording_of(text, layout, samples, blocks.settle(samples, notes), hints, notes)


def recording_of(
    text: TableText, layout: Layout, samples: Samples, blocks: Sequence[Sequence[Trace]], hints: Hints, notes: list[str]
) -> Recording:
    """`blocks` has the labels of each block of channels. The rows are shared out equally among them."""
    rows = samples.values.rows // len(blocks)
    if not samples.has_values.any():
        raise InputError("it is empty: no channel has a sample")
    if len(blocks) == 1 and layout.times.columns:
        rows = _without_a_summary(samples, rows, notes)
    timing = settle_timing(samples, rows, layout, hints.rate_hz)
    kept = np.flatnonzero(samples.has_values).tolist()
    # Where a setting gives the rate, the empty columns are there only to hold that setting's name.
    if not layout.stated_rates:
        empty = [label for label, has_values in zip(blocks[0], samples.has_values, strict=True) if not has_values]
        notes += [f"{label.name} has no values, and was left out" for label in empty]

    def stored(first: int, count: int) -> Floats:
        return np.hstack([samples.values.read(block * rows + first, count)[:, kept] for block in range(len(blocks))])

    read = timing.places.spread(backwards(stored, rows) if timing.is_reversed else stored)
    origin_utc_s = samples.origin_utc_s if layout.times.unit_s is None else None
    return Recording(
        (text.path,),
        text.format,
        timing.rate_hz,
        timing.places.samples,
        distinct([labels[index] for labels in blocks for index in kept]),
        lambda first, count: read(first, count).T,
        start_s=timing.start_s if origin_utc_s is None else 0.0,
        start_utc_s=None if origin_utc_s is None else origin_utc_s + timing.start_s,
        notes=(*notes, *timing.notes),
    )


def _without_a_summary(samples: Samples, rows: int, notes: list[str]) -> int:
    """Returns how many rows there are before any last ones that have no time, such as a spreadsheet's sums."""
    tail = min(rows, _MOST_SUMMARY_ROWS + 1)
    timed = np.flatnonzero(~np.isnan(samples.times_s(rows - tail, tail)))
    kept = rows - tail + int(timed[-1]) + 1 if timed.size else rows
    if kept < rows:
        notes.append(f"the end has no times, and was passed over, from {samples.line_of(kept)}")
    return kept
