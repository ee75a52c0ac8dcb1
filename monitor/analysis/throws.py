"""Judges the throws in recordings, with the live diagnostic's segmenter and judge."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from drivers.errors import InputError
from drivers.recordings.recording import Recording
from firmware_protocol.converter import Floats
from monitor.analysis.currents import Currents
from monitor.diagnostics.frames import TRACE_HZ, TRACE_POINTS
from monitor.diagnostics.points import gross
from monitor.diagnostics.points.baseline import Baseline
from monitor.diagnostics.points.config import Current, Phase, PointsConfig
from monitor.diagnostics.points.follower import Follower, steadied
from monitor.diagnostics.points.judge import DIRECTIONS, Judge, Result, Setting
from monitor.diagnostics.points.shape import SHARES, TRAVEL, Shape
from monitor.diagnostics.points.signs import TOLERANCES, Norm, is_another_kind
from monitor.diagnostics.points.throw import Throw

_LEAD_FRAMES = 2


def as_machines(recordings: Sequence[Recording], three_phase: bool) -> list[Currents]:
    """Each has one current or three. Three files in a row, of one length and with AC in them, are three phases."""
    found, machines = [Currents.of(recording) for recording in recordings], []
    while found:
        first, trio = found[0], found[:3]
        alike = {(len(c.trace_a), c.recording.samples, c.recording.rate_hz) for c in trio}
        alternating = all(c.is_ac or not np.nanmax(np.abs(c.trace_a), initial=0) > 0.3 for c in trio) and any(
            c.is_ac for c in trio
        )
        if len(trio) == 3 and len(alike) == 1 and len(first.trace_a) == 1 and (three_phase or alternating):
            machines.append(Currents.of(_joined([c.recording for c in trio])))
            del found[:3]
        elif len(first.trace_a) == (3 if three_phase else 1) or (len(first.trace_a) == 3 and first.is_ac):
            machines.append(found.pop(0))
        else:
            names = ", ".join(channel.name for channel in first.recording.channels[:12])
            wanted = "three currents, or three files of one length" if three_phase else "one current; use --channel"
            raise InputError(f"{first.recording.paths[0]}: got the channels {names}, expected {wanted}")
    return machines


def default_config(currents: Currents) -> PointsConfig:
    if len(currents.trace_a) == 1:
        return PointsConfig(current=Current(channel=""), max_duration_s=12.0 if currents.is_ac else None)
    return PointsConfig(phase_a=Phase(channel="a"), phase_b=Phase(channel="b"), phase_c=Phase(channel="c"))


def find_throws(currents: Currents, idle_a: float) -> Iterator[tuple[Throw, Floats | None]]:
    """Each throw, with the bands of its travel where the rate allows."""
    trace = currents.trace_a
    if not trace.shape[1]:
        return
    # The segmenter needs a frame of rest before it trusts a beginning, and a recording may have only a moment of it.
    at_rest = (np.abs(trace[:, 0]) <= idle_a).all()
    lead = np.full((len(trace), _LEAD_FRAMES * TRACE_POINTS - 1), 0.0 if at_rest else np.nan)
    lead[:, -TRACE_POINTS:] = trace[:, :1] if at_rest else np.nan
    trace = np.hstack((lead, trace))
    trace = np.pad(trace, ((0, 0), (0, -trace.shape[1] % TRACE_POINTS)), "edge")
    follower = Follower(idle_a)
    found_in = steadied(np.append(np.nan, trace.max(axis=0))[None])
    ended = [
        t
        for _, t in follower.follow(1 - _LEAD_FRAMES, found_in, trace, np.zeros(trace.shape[1] // TRACE_POINTS, bool))
        if t.ended
    ]
    for throw in filter(None, (*ended, follower.segmenter.give_up())):
        start_s = throw.start / TRACE_HZ
        if not throw.flaw and currents.is_clipped(start_s, start_s + min(throw.duration_s, 30)):
            throw = replace(throw, flaw="the current is clipped")
        yield throw, currents.bands(*(start_s + SHARES[TRAVEL][[0, -1]] * min(throw.duration_s, 30)))


class Bench:
    """A judge for recordings of one machine: against the given baselines, or else learning as the daemon does."""

    def __init__(self, config: PointsConfig, like: Currents, baselines: Sequence[Currents] = ()) -> None:
        self.judge = Judge(config)
        self._config, self._like = config, like
        shapes: dict[str, list[Shape]] = {}
        for currents in baselines:
            path = currents.recording.paths[0]
            self.require_same_kind(currents, "the baseline")
            throws = list(find_throws(currents, config.idle_a))
            if not throws:
                raise InputError(f"{path}: the baseline has no throw")
            for throw, bands in throws:
                if fault := throw.flaw or next(
                    iter(gross.phase_faults(throw, config) | gross.slip(throw, None, config)), None
                ):
                    raise InputError(f"{path}: the baseline is no healthy throw: {fault}")
                shape = Shape.of(throw, bands=bands)
                if shapes and is_another_kind(shape, Norm(next(iter(shapes.values()))[0], TOLERANCES)):
                    raise InputError(f"{path}: the baseline is of another kind of machine than the first")
                shapes.setdefault(throw.sign, []).append(shape)
        if shapes:
            self.judge.baselines = {d: Baseline.fixed(shapes.get(d) or next(iter(shapes.values()))) for d in DIRECTIONS}

    def require_same_kind(self, currents: Currents, what: str = "it") -> None:
        kinds = [("three-phase" if len(c.trace_a) == 3 else "AC" if c.is_ac else "DC") for c in (currents, self._like)]
        if kinds[0] != kinds[1] and np.nanmax(np.abs(currents.trace_a), initial=0) > self._config.idle_a:
            raise InputError(
                f"{currents.recording.paths[0]}: {what} is of another kind of machine: {kinds[0]}, "
                f"where {self._like.recording.paths[0]} is {kinds[1]}"
            )

    def results(self, currents: Currents) -> Iterator[Result]:
        for throw, bands in find_throws(currents, self._config.idle_a):
            utc_s = (currents.recording.start_utc_s or 0) + throw.start / TRACE_HZ
            yield self.judge.judge(throw, Setting(utc_s, bands=bands))


def _joined(phases: Sequence[Recording]) -> Recording:
    return replace(
        phases[0],
        paths=tuple(path for phase in phases for path in phase.paths),
        channels=tuple(phase.channels[0] for phase in phases),
        read=lambda first, count: np.vstack([phase.read(first, count) for phase in phases]),
    )
