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
from monitor.assets.points.result import Result, Setting
from monitor.assets.points.segment import Finder, Segmenter, steadied
from monitor.assets.points.three_phase.finder import CurrentsFinder, PowerFinder
from monitor.assets.points.throw import Flaw, Throw
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ, TRACE_POINTS

# The segmenter needs some rest before it trusts a beginning or an end, and a recording may have only a moment of it.
_REST_FRAMES: Final = 4
_LONGEST_LOOK_S: Final = 30.0  # Clipping and the spectrum are looked for in no more of a throw than this.


def default_config(currents: Currents) -> PointsConfig:
    if currents.kind == "three-phase":
        return PointsConfig(phase_a=Phase(channel="a"), phase_b=Phase(channel="b"), phase_c=Phase(channel="c"))
    return PointsConfig(current=Current(channel=""), max_duration_s=THREE_PHASE_LONGEST_S if currents.is_ac else None)


def find_throws(currents: Currents, config: PointsConfig) -> Iterator[tuple[Throw, Floats | None]]:
    """Yields each throw, with the bands of its travel where the rate allows."""
    finder, channels, found_among = _wiring(currents, config)
    if not channels.shape[1]:
        return
    begins_at_rest, ends_at_rest = (bool((np.abs(channels[found_among, at]) <= finder.idle).all()) for at in (0, -1))
    first = channels[:, :1] if begins_at_rest else np.full((len(channels), 1), np.nan)
    before = first.repeat(_REST_FRAMES * TRACE_POINTS - 1, axis=1)
    channels = np.hstack((before, channels))
    after = -channels.shape[1] % TRACE_POINTS + (_REST_FRAMES * TRACE_POINTS if ends_at_rest else 0)
    channels = np.pad(channels, ((0, 0), (0, after)), "edge")

    found_in = steadied(np.append(np.nan, channels[found_among].max(axis=0))[None])
    segmenter = Segmenter(finder, config.longest_s, shows_running=False)
    never = np.zeros(channels.shape[1] // TRACE_POINTS, bool)
    sightings = segmenter.follow(1 - _REST_FRAMES, np.vstack((found_in, channels)), clipped=never, moving=never.copy())
    for throw in filter(None, (*(sighting.throw for sighting in sightings), segmenter.give_up())):
        start_s, looked_s = throw.start / TRACE_HZ, min(throw.duration_s, _LONGEST_LOOK_S)
        if not throw.flaw and currents.is_clipped(start_s, start_s + looked_s):
            throw = replace(throw, flaw=Flaw.CLIPPED)
        yield throw, currents.bands(*(start_s + SHARES[TRAVEL][[0, -1]] * looked_s))


def _wiring(currents: Currents, config: PointsConfig) -> tuple[Finder, Floats, slice]:
    """Returns the finder, the channels that it takes, and those among which throws are found."""
    if currents.kind != "three-phase":
        return DcFinder(config.idle_a), currents.trace_a, slice(None)
    channels = currents.trace_a if currents.power_w is None else np.vstack((currents.trace_a, currents.power_w))
    if len(currents.trace_a):
        return CurrentsFinder(config.idle_a, config.idle_w), channels, slice(0, 3)
    return PowerFinder(config.idle_w), channels, slice(None)


class Bench:
    """A judge for recordings of one machine: against the given baselines, or else learning as the daemon does."""

    def __init__(self, config: PointsConfig, like: Currents, baselines: Sequence[Currents] = ()) -> None:
        self.judge = Judge(config)
        self._config, self._like = config, like
        healthy: list[tuple[Throw, Setting]] = []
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
            yield self.judge.judge(throw, Setting(utc_s, bands=bands))

    def why_no_throw(self, currents: Currents) -> str:
        if len(currents.trace_a):
            return f"the current never leaves its zero by {self._config.idle_a:g} A for 0.15 s"
        return f"the power never leaves its zero by {self._config.idle_w:g} W for 0.15 s"

    def _healthy_throws(self, currents: Currents) -> list[tuple[Throw, Setting]]:
        self._require_same_kind(currents, "the baseline")
        throws = [(throw, Setting(0.0, bands=bands)) for throw, bands in find_throws(currents, self._config)]
        if not throws:
            raise InputError("the baseline has no throw")
        for throw, setting in throws:
            # That a throw is longer than the outer limit says more of the limit than of the throw.
            faults = [code for code in Judge(self._config).judge(throw, setting).findings if code != "POINT_SLOW"]
            if throw.flaw or faults:
                raise InputError(f"the baseline is no healthy throw: {throw.flaw or faults[0]}")
        return throws

    def _require_same_kind(self, currents: Currents, what: str) -> None:
        is_empty = currents.power_w is None and not np.nanmax(np.abs(currents.trace_a), initial=0) > self._config.idle_a
        if currents.kind != self._like.kind and not is_empty:
            like = f"{self._like.recording.paths[0]} is {self._like.kind}"
            raise InputError(f"{what} is of another kind of machine: {currents.kind}, where {like}")
