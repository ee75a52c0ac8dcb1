"""One text board: it judges and cleans each sample of its channels, and sums the samples up as frames."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drivers.port import LinkState, LinkStatus
from drivers.ticks import Tick
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, Measure, Quality
from monitor.sources.base import Setup
from monitor.sources.common.framer import Framer, SampleTable
from monitor.sources.common.link_history import LinkHistory
from monitor.sources.common.number_channel import Scales
from monitor.sources.common.smoothing import Smoothing
from monitor.sources.text.cleaning import Clean, Cleaner
from monitor.sources.text.config import TextChannel, TextUnit, labels_of
from monitor.sources.text.stream import BoardStream, Run


class _Samples(NamedTuple):
    """The samples lie along each array's last axis."""

    times_s: Floats
    is_real: Flags
    values: Floats
    qualities: Ints

    def followed_by(self, later: "_Samples") -> "_Samples":
        return _Samples._make(np.concatenate(pair, axis=-1) for pair in zip(self, later, strict=True))

    def part(self, samples: slice) -> "_Samples":
        return _Samples._make(array[..., samples] for array in self)


class Board:
    def __init__(self, name: str, setup: Setup[TextUnit, TextChannel]) -> None:
        self._unit = unit = setup.units[name]
        self.channels = setup.channels_of(name)
        # A spare board is given a channel all the same, so that its link is watched.
        channels = list(self.channels.values()) or [TextChannel(unit=name, column=1)]
        self.history = LinkHistory(unit.rate_hz)
        self.framer = Framer(Smoothing(unit.rate_hz), len(channels), setup.first_frame)
        self._stream = BoardStream(name, unit.rate_hz, setup.first_frame * FRAME_S, labels_of(self.channels))
        self._columns = np.array([channel.column - 1 for channel in channels])
        self._scales = Scales(channels)
        self._level_rows = np.flatnonzero(~self._scales.is_contact)
        self._cleaner: Cleaner | None = None
        self._waiting = _Samples(np.empty(0), np.empty(0, bool), *np.empty((2, len(channels), 0)))
        self._last_number: Floats = np.zeros((len(channels), 1))
        self._recent_qualities: Ints = np.zeros((len(channels), len(self.framer.filters.level_kernel) - 1), int)

    def feed(self, ticks: Sequence[Tick]) -> None:
        for step in self._stream.feed(ticks):
            if isinstance(step, Run):
                self._add(step)
            else:
                self.blind_until(step.until_s, step.distrust_recent)
        for change in self._stream.timebase.take_changes():
            settings = {"baud": self._unit.baud} if change.state in (LinkState.SILENT, LinkState.GARBLED) else {}
            self.history.add_changes([change._replace(detail=change.detail | settings)])

    def feed_dump(self, data: bytes) -> None:
        self.history.assume_sound()
        for run in self._stream.feed_dump(data):
            self._add(run)

    def blind_until(self, time_s: float, distrust_recent: bool = False) -> None:
        self.end_stretch(distrust_recent)
        self.framer.blind_until(time_s)

    def end_stretch(self, distrust_recent: bool = False) -> None:
        """Makes frames of the samples that were waiting for later ones. They are missing if those cannot be cleaned."""
        cleaner, self._cleaner = self._cleaner, None
        if cleaner and cleaner.can_finish and not distrust_recent:
            self._frame(cleaner.finish())
        elif len(self._waiting.times_s):
            self.framer.blind_until(float(self._waiting.times_s[-1]))
            self._waiting = self._waiting.part(slice(0))

    def link(self) -> LinkStatus:
        lines, rate_hz = self._stream.lines, self._stream.timebase.measured_hz
        return LinkStatus(self.history.state, rate_hz, lines.samples, lines.other_lines, lines.dropped_bytes)

    def _add(self, run: Run) -> None:
        lost = np.where(run.is_real, 0, 1)
        lost[0] += min(run.missed, self.history.most_lost_in_a_break)
        if lost.any():
            self.history.add_losses(run.times_s[lost > 0], lost[lost > 0])
        if run.missed:
            self.end_stretch()
        samples = self._judged(run)
        self._waiting = self._waiting.followed_by(samples)
        self._cleaner = self._cleaner or Cleaner(self._unit.rate_hz, len(self._level_rows))
        self._frame(self._cleaner.clean(samples.values[self._level_rows], run.is_real))

    def _judged(self, run: Run) -> _Samples:
        values, qualities = self._scales.judged(run.columns(self._columns))
        qualities[:, self._columns >= run.numbers.shape[1]] = Quality.REFUSED
        return _Samples(run.times_s, run.is_real, self._without_holes(values.T), self._lasting(qualities.T))

    def _without_holes(self, values: Floats) -> Floats:
        """The filters need a number in every sample, so one that is missing is replaced by the one before it."""
        values = np.hstack((self._last_number, values))
        last_known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[1])), axis=1)
        values = np.take_along_axis(values, last_known, axis=1)
        self._last_number = values[:, -1:]
        return values[:, 1:]

    def _lasting(self, qualities: Ints) -> Ints:
        """A sample with no number spoils each level that it is a part of, so the next samples take its quality."""
        past = self._recent_qualities.shape[1]
        of_no_number = np.hstack((self._recent_qualities, np.where(qualities == Quality.CLIPPED, 0, qualities)))
        self._recent_qualities = of_no_number[:, qualities.shape[1] :]
        if not of_no_number.any():
            return qualities
        worst = np.lib.stride_tricks.sliding_window_view(of_no_number, past + 1, axis=1).max(axis=2)
        return np.where(worst == Quality.GOOD, qualities, worst)

    def _frame(self, clean: Clean) -> None:
        """Makes frames of the first of the waiting samples, whose levels have now been cleaned."""
        count = clean.levels.shape[1]
        if not count:
            return
        samples, self._waiting = self._waiting.part(slice(count)), self._waiting.part(slice(count, None))
        table = SampleTable([self.framer], count)
        table.time_s[0], table.is_real[0] = samples.times_s, samples.is_real
        planes = table.planes[:, 0]
        planes[:] = np.nan
        planes[Measure.QUALITY], planes[Measure.LEVEL] = samples.qualities, samples.values
        planes[Measure.LEVEL, self._level_rows], planes[Measure.AC_RMS, self._level_rows] = clean
        planes[Measure.FAST] = planes[Measure.LEVEL]
        table.make_frames()
