"""Reads an incident's period from the captures: the samples as they came, and what the monitor makes of them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.captures.find import Found, find_captures, within
from drivers.errors import InputError
from drivers.recordings.recording import Progress
from drivers.ticks import TICK_S
from monitor.alarms.board import Board
from monitor.analysis.units.recordings import READ_AFTER_S, chunks_within, read_units
from monitor.assets.base.status import AssetState
from monitor.assets.kinds import CATALOGUE
from monitor.config.model import Config
from monitor.core.frames import TRACE_HZ, TRACE_POINTS, Frames
from monitor.incident.curve import Curve
from monitor.pipeline.replay import replay_chunks

MAX_VALUES = 4_000_000  # All the curves share so many, which take 11 MB of the page.
CURVES_PER_CHANNEL = 2
SETTLING_S = 30.0  # The replay begins so long before the period, so that its readings are steady by then.
# The assets are looked at so often, unless the period is so long that this would make too many looks.
LOOK_EVERY_S, MAX_LOOKS = 0.5, 1800
PASSES = 2  # The files are read so many times, if their units have one rate.


class Look(NamedTuple):
    """An asset as a replay shows it. With no state, the captures break off here."""

    utc_s: float
    asset: str
    state: AssetState | None


@dataclass
class Captured:
    as_captured: dict[str, Curve] = field(default_factory=dict)  # They are by channel.
    as_judged: dict[str, Curve] = field(default_factory=dict)
    looks: list[Look] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def captures_of(folder: Path, from_s: float, to_s: float) -> list[Found]:
    """A backup has no captures, and old ones are deleted, so it is no error to find none."""
    try:
        return within(find_captures([folder]), from_s - SETTLING_S, to_s + READ_AFTER_S) if folder.is_dir() else []
    except InputError:
        return []


def read_captured(
    found: Sequence[Found], config: Config, channels: Collection[str], span_s: tuple[float, float], progress: Progress
) -> Captured:
    captured = Captured()
    max_values = MAX_VALUES // (CURVES_PER_CHANNEL * max(1, len(channels)))
    captured.as_judged = {name: Curve(*span_s, TRACE_HZ, max_values) for name in channels}
    _replay(captured, [file for file, _ in found], config, span_s, progress)

    wanted_units = {config.settings.channels[name].unit for name in channels}
    units_by_rate: dict[float, dict[str, float]] = defaultdict(dict)
    for _, chunk in found:
        for unit in chunk.rates_hz.keys() & wanted_units:
            units_by_rate[chunk.rates_hz[unit]][unit] = chunk.rates_hz[unit]
    for rates_hz in units_by_rate.values():
        try:
            recording = read_units(found[0][0].parent, found, rates_hz, config, span_s, progress)
        except InputError:  # These units gave nothing in the period, and their curves show that by their absence.
            continue
        rows = {trace.name: row for row, trace in enumerate(recording.channels) if trace.name in channels}
        captured.as_captured |= {name: Curve(*span_s, recording.rate_hz, max_values) for name in rows}
        first_s = recording.start_utc_s or 0.0
        for block in recording.blocks():
            for name, row in rows.items():
                captured.as_captured[name].add(first_s, block[row])
            first_s += block.shape[1] / recording.rate_hz
    return captured


def _replay(
    captured: Captured, files: list[Path], config: Config, span_s: tuple[float, float], progress: Progress
) -> None:
    from_s, to_s = span_s
    every_s = max(LOOK_EVERY_S, (to_s - from_s) / MAX_LOOKS)
    chunks = chunks_within(files, (from_s - SETTLING_S, to_s), captured.notes, progress)
    board = Board(config.settings.station, CATALOGUE)
    looker = _Looker(captured.looks, max_step_s=2 * every_s + READ_AFTER_S)
    for pipeline, _ in replay_chunks(config, board, chunks, batch=round(every_s / TICK_S)):
        board.take_changes()  # The journal has the alarms that were really raised.
        if pipeline.latest is not None:
            _add_traces(captured.as_judged, pipeline.latest)
            if from_s - every_s <= pipeline.utc_s() <= to_s:
                looker.look(pipeline.utc_s(), pipeline.states())
    looker.break_off(to_s)


def _add_traces(curves: dict[str, Curve], frames: Frames) -> None:
    names = [name for name in curves if name in frames.rows]
    if not names:
        return
    first_s = frames.utc_s(0) - (TRACE_POINTS - 1) / TRACE_HZ
    for name, trace in zip(names, frames.traces(np.array([frames.rows[name] for name in names])), strict=True):
        curves[name].add(first_s, trace)


class _Looker:
    """Keeps a look at an asset only if it shows something new, or if the last is getting old."""

    MOVED_SHARE = 0.02
    REPEAT_S = 30.0

    def __init__(self, looks: list[Look], max_step_s: float) -> None:
        self._looks = looks
        self._max_step_s = max_step_s
        self._last_s = 0.0
        self._kept: dict[str, tuple[float, AssetState]] = {}

    def look(self, utc_s: float, states: dict[str, AssetState]) -> None:
        self.break_off(utc_s)
        self._last_s = utc_s
        for name, state in states.items():
            kept_s, kept = self._kept.get(name, (0.0, None))
            if kept is None or utc_s - kept_s >= self.REPEAT_S or self._differ(kept, state):
                self._kept[name] = utc_s, state
                self._looks.append(Look(utc_s, name, state))

    def break_off(self, utc_s: float) -> None:
        """Nothing is known between the last look and this time, if they are far apart."""
        if abs(utc_s - self._last_s) > self._max_step_s:
            self._looks += [Look(self._last_s, name, None) for name in self._kept]
            self._kept.clear()

    def _differ(self, before: AssetState, now: AssetState) -> bool:
        if before.status.details != now.status.details:
            return True
        for name, reading in now.status.readings.items():
            earlier = before.status.readings.get(name)
            if earlier is None or earlier.quality != reading.quality:
                return True
            earlier_value, value = earlier.value or 0.0, reading.value or 0.0
            if abs(value - earlier_value) > self.MOVED_SHARE * abs(earlier_value):
                return True
        return False
