"""Judges the throws in recordings, with the live diagnostic's segmenter and judge."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Final

import numpy as np

from drivers.errors import InputError
from monitor.analysis.currents import Currents
from monitor.assets.points.config import THREE_PHASE_LONGEST_S, Current, Phase, PointsConfig
from monitor.assets.points.dc.finder import DcFinder
from monitor.assets.points.dc.shape import SHARES, TRAVEL
from monitor.assets.points.judge import Judge
from monitor.assets.points.result import Circumstances, Result
from monitor.assets.points.segment import BLIP_POINTS, Finder, Segmenter, signal_from
from monitor.assets.points.three_phase.finder import CurrentsFinder, PowerFinder
from monitor.assets.points.throw import Flaw, Throw
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ, TRACE_POINTS

# The segmenter needs some rest before it trusts a beginning or an end, and a recording may have only a moment of it.
_REST_FRAMES: Final = 4
_MOST_EXAMINED_S: Final = 30.0  # Clipping and the spectrum are looked for in no more of a throw than this.


def default_config(currents: Currents) -> PointsConfig:
    if currents.kind == "three-phase":
        return PointsConfig(phase_a=Phase(channel="a"), phase_b=Phase(channel="b"), phase_c=Phase(channel="c"))
    return PointsConfig(current=Current(channel=""), max_duration_s=THREE_PHASE_LONGEST_S if currents.is_ac else None)


def find_throws(currents: Currents, config: PointsConfig) -> Iterator[tuple[Throw, Floats | None]]:
    """Yields each throw, with the bands of its travel where the rate allows."""
    finder, channels, signal_rows = _wiring(currents, config)
    if channels.shape[1] == 0:
        return
    channels = _padded_with_rest(channels, signal_rows, finder.idle_level)
    largest = np.append(np.nan, channels[signal_rows].max(axis=0))
    rows = np.vstack((signal_from(largest[None]), channels))

    frames = channels.shape[1] // TRACE_POINTS
    segmenter = Segmenter(finder, config.longest_s, shows_running=False)
    sightings = segmenter.follow(1 - _REST_FRAMES, rows, clipped=np.zeros(frames, bool), moving=np.zeros(frames, bool))
    throws = [sighting.throw for sighting in sightings]
    if unfinished := segmenter.give_up():
        throws.append(unfinished)

    for throw in throws:
        start_s = throw.start / TRACE_HZ
        examined_s = min(throw.duration_s, _MOST_EXAMINED_S)
        if not throw.flaw and currents.is_clipped(start_s, start_s + examined_s):
            throw = replace(throw, flaw=Flaw.CLIPPED)
        travel_from_s, travel_to_s = start_s + SHARES[TRAVEL][[0, -1]] * examined_s
        yield throw, currents.bands(travel_from_s, travel_to_s)


def _padded_with_rest(channels: Floats, signal_rows: slice, idle_level: float) -> Floats:
    """Lengthens the rest at each end of the recording, and fills its last frame.

    A recording that begins while the current flows gets missing readings before it, so that its start counts as unseen.
    """
    channels = _with_its_ends_filled(channels, signal_rows, idle_level)
    begins_at_rest = (np.abs(channels[signal_rows, 0]) <= idle_level).all()
    ends_at_rest = (np.abs(channels[signal_rows, -1]) <= idle_level).all()
    first_column = channels[:, :1] if begins_at_rest else np.full((len(channels), 1), np.nan)
    channels = np.hstack((first_column.repeat(_REST_FRAMES * TRACE_POINTS - 1, axis=1), channels))
    points_after = -channels.shape[1] % TRACE_POINTS
    if ends_at_rest:
        points_after += _REST_FRAMES * TRACE_POINTS
    return np.pad(channels, ((0, 0), (0, points_after)), "edge")


def _with_its_ends_filled(channels: Floats, signal_rows: slice, idle_level: float) -> Floats:
    """Empty cells at either end hide nothing if the machine is at rest beside them. The recording only begins later."""
    known = np.flatnonzero(~np.isnan(channels).any(axis=0))
    if known.size == 0:
        return channels
    channels = channels.copy()
    for outside, nearest in ((slice(0, known[0]), known[0]), (slice(known[-1] + 1, None), known[-1])):
        beside_the_gap = np.hstack((channels[signal_rows, outside], channels[signal_rows, nearest, None]))
        if np.nanmax(np.abs(beside_the_gap)) <= idle_level:
            channels[:, outside] = channels[:, nearest, None]
    return channels


def _wiring(currents: Currents, config: PointsConfig) -> tuple[Finder, Floats, slice]:
    """Returns the finder, the channels that it takes, and the rows of those in which throws are found."""
    if currents.kind != "three-phase":
        return DcFinder(config.idle_a), currents.trace_a, slice(None)
    channels = currents.trace_a if currents.power_w is None else np.vstack((currents.trace_a, currents.power_w))
    if len(currents.trace_a):
        return CurrentsFinder(config.idle_a, config.idle_w), channels, slice(0, 3)
    return PowerFinder(config.idle_w), channels, slice(None)


class RecordingJudge:
    """A judge for recordings of one machine: against the given baselines, or else learning as the daemon does."""

    def __init__(self, config: PointsConfig, like: Currents, baselines: Sequence[Currents] = ()) -> None:
        """Every recording must be of the same kind of machine as `like`."""
        self.judge = Judge(config)
        self._config = config
        self._like = like
        healthy: list[tuple[Throw, Circumstances]] = []
        for currents in baselines:
            try:
                healthy += self._healthy_throws(currents)
                self.judge.fix_baselines(healthy)
            except (InputError, ValueError) as error:
                raise InputError(f"{currents.recording.paths[0]}: {error}") from None

    def results(self, currents: Currents) -> Iterator[Result]:
        self._require_same_kind(currents, "it")
        for throw, bands in find_throws(currents, self._config):
            utc_s = (currents.recording.start_utc_s or 0) + throw.start / TRACE_HZ
            yield self.judge.judge(throw, Circumstances(utc_s, bands=bands))

    def why_no_throw(self, currents: Currents) -> str:
        blip_s = BLIP_POINTS / TRACE_HZ
        if len(currents.trace_a):
            return f"the current never leaves its zero by {self._config.idle_a:g} A for {blip_s:g} s"
        return f"the power never leaves its zero by {self._config.idle_w:g} W for {blip_s:g} s"

    def _healthy_throws(self, currents: Currents) -> list[tuple[Throw, Circumstances]]:
        self._require_same_kind(currents, "the baseline")
        throws = [(throw, Circumstances(0.0, bands=bands)) for throw, bands in find_throws(currents, self._config)]
        if not throws:
            raise InputError("the baseline has no throw")
        for throw, circumstances in throws:
            # That a throw is longer than the outer limit says more of the limit than of the throw.
            faults = [code for code in Judge(self._config).judge(throw, circumstances).findings if code != "POINT_SLOW"]
            if throw.flaw or faults:
                raise InputError(f"the baseline is no healthy throw: {throw.flaw or faults[0]}")
        return throws

    def _require_same_kind(self, currents: Currents, what: str) -> None:
        """A recording in which nothing flows is of no kind, and passes."""
        current_flows = np.nanmax(np.abs(currents.trace_a), initial=0) > self._config.idle_a
        is_empty = currents.power_w is None and not current_flows
        if currents.kind != self._like.kind and not is_empty:
            like = f"{self._like.recording.paths[0]} is {self._like.kind}"
            raise InputError(f"{what} is of another kind of machine: {currents.kind}, where {like}")
