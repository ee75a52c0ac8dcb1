"""Makes frames of the lines of all the text boards.

`lines` finds the samples, `stream` gives them their times, and `board` judges them, has them cleaned and sums them up.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from drivers.port import LinkStatus
from drivers.ticks import Tick
from monitor.core.arrays import Floats
from monitor.core.frames import FRAME_S, MAX_DAMAGED_SHARE, Links, Measure, Quality
from monitor.sources.base import Setup, Source, SourceFrames
from monitor.sources.text.board import Board
from monitor.sources.text.config import TextChannel, TextUnit
from monitor.sources.text.lines import LineReader


class TextSource(Source):
    # The canceller needs 1 s of later samples, a stalled link is waited for 2 s, and a new one is measured for as long.
    max_delay_s = 4.0

    def __init__(self, setup: Setup[TextUnit, TextChannel]) -> None:
        self._boards = {name: Board(name, setup) for name in setup.units}
        self.channels = [name for board in self._boards.values() for name in board.channels]
        channels = [setup.channels[name] for name in self.channels]
        self._contact_rows = np.flatnonzero([channel.signal == "contact" for channel in channels])
        self._open_value = np.array([channels[row].offset for row in self._contact_rows]).reshape(-1, 1)
        self._closed_step = np.array([channels[row].gain for row in self._contact_rows]).reshape(-1, 1)

    def feed(self, ticks: Sequence[Tick]) -> None:
        for board in self._boards.values():
            board.feed(ticks)

    @staticmethod
    def check_dump(blocks: Iterator[bytes]) -> None:
        reader = LineReader()
        if not any(reader.feed(block) for block in blocks):
            raise ValueError("no two lines of numbers in a row, expected what a text board prints")

    def feed_dumps(self, blocks: Mapping[str, bytes]) -> None:
        for name, data in blocks.items():
            self._boards[name].feed_dump(data)

    def next_frame(self, unit: str | None = None) -> int:
        boards = self._boards.values() if unit is None else [self._boards[unit]]
        return min(board.framer.next_frame for board in boards)

    def take(self, first: int, count: int) -> SourceFrames:
        links = Links.blank(len(self._boards), count)
        parts = []
        for row, board in enumerate(self._boards.values()):
            board.history.describe(links, row, np.arange(first, first + count) * FRAME_S)
            parts.append(part := board.framer.take(count)[:, : len(board.channels)].copy())
            part[Measure.QUALITY, :, links.damaged_share[row] > MAX_DAMAGED_SHARE] = Quality.DAMAGED
        values = np.concatenate(parts, axis=1)
        self._sharpen_contacts(values)
        quality = values[Measure.QUALITY]
        values[Measure.LEVEL :, (quality == Quality.NOT_A_NUMBER) | (quality == Quality.REFUSED)] = np.nan
        return SourceFrames(values, links, {})

    def links(self) -> dict[str, LinkStatus]:
        return {name: board.link() for name, board in self._boards.items()}

    def finish(self, units: Collection[str]) -> None:
        for name in units:
            self._boards[name].end_stretch()

    def fill_with_missing(self, units: Collection[str], next_frame: int) -> None:
        for name in units:
            # A time halfway between two frames is safe from rounding.
            self._boards[name].blind_until((next_frame - 0.5) * FRAME_S)

    def _sharpen_contacts(self, values: Floats) -> None:
        """Framing has smoothed the contacts as it does the levels, but a contact is either open or closed."""
        rows = self._contact_rows
        closed = np.rint((values[Measure.FAST :, rows] - self._open_value) / self._closed_step)
        values[Measure.FAST :, rows] = sharp = closed * self._closed_step + self._open_value
        # Just after a break the trace is not known yet, though the frame's own sample is.
        at_the_instant, first_sample = sharp[-1], sharp[0]
        values[Measure.LEVEL, rows] = np.where(np.isnan(at_the_instant), first_sample, at_the_instant)
