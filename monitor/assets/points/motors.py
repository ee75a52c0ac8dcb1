"""Reads the motors' channels of all the machines at once, and hands those that are not at rest to their segmenters."""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.base.diagnostic import Context
from monitor.assets.points.machine import Machine
from monitor.assets.points.segment import Sighting, steadied
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import TRACE_POINTS, Frames, Measure, Quality
from monitor.core.history import History

RUNNING_TIMES_IDLE: Final = 3  # A reading of so many times the idle level is plainly a motor that runs.
_MIDDLE_POINTS: Final = slice(TRACE_POINTS // 2 - 1, TRACE_POINTS // 2 + 1)


class Seen(NamedTuple):
    sightings: dict[int, list[Sighting]]  # by machine, for those that have any
    # Each of these is shaped (machines, frames).
    moving: Flags
    running: Flags
    unseen: Flags


class Motors:
    def __init__(self, machines: Sequence[Machine], context: Context) -> None:
        self._machines = machines
        configs = [machine.config for machine in machines]
        rows = [[context.rows[channel] for channel in config.found_in] for config in configs]
        self._rows = np.array([row for own in rows for row in own], int)
        self._firsts = np.cumsum([0, *map(len, rows)])  # of each machine among those rows, and their end
        self._idle = np.array([config.idle_a if config.currents else config.idle_w for config in configs])[:, None]
        self._idle_by_row = np.repeat(self._idle, list(map(len, rows)), axis=0)
        self._power_rows = [context.rows.get(c.power.channel) if c.power and c.phase_a else None for c in configs]
        self._largest = History(len(machines), 2)

    def follow(self, frames: Frames) -> Seen:
        firsts = self._firsts[:-1]
        quality, traces = frames.values[Measure.QUALITY, self._rows], frames.traces(self._rows)
        levels = np.abs(frames.values[Measure.LEVEL, self._rows])
        stuck = (quality == Quality.STUCK) & (levels > self._idle_by_row)
        by_row = stuck | (quality == Quality.DAMAGED), quality == Quality.CLIPPED, quality != Quality.GOOD
        blind, clipped, unseen = np.logical_or.reduceat(by_row, firsts, axis=1)
        blind_points = blind.repeat(TRACE_POINTS, axis=1)
        found_in = steadied(self._largest.joined(np.where(blind_points, np.nan, np.maximum.reduceat(traces, firsts))))
        last = np.sort(found_in[:, -TRACE_POINTS:])[:, _MIDDLE_POINTS].sum(axis=1) / 2
        ranges = np.array((found_in.min(axis=1), found_in.max(axis=1), last)).T.tolist()

        sightings, moving = {}, np.zeros_like(blind)
        for at, machine in enumerate(self._machines):
            if machine.segmenter.rests_through(*ranges[at]):
                continue
            own = np.where(blind_points[at], np.nan, traces[self._firsts[at] : self._firsts[at + 1]])
            rows = np.vstack((found_in[at], own, *self._power_beside(frames, at)))
            sightings[at] = machine.segmenter.follow(frames.first, rows, clipped[at], moving[at])
        drawing = np.abs(found_in[:, TRACE_POINTS - 1 :: TRACE_POINTS]) > RUNNING_TIMES_IDLE * self._idle
        return Seen(sightings, moving, moving & drawing, unseen)

    def _power_beside(self, frames: Frames, at: int) -> list[Floats]:
        """A power that is clipped by the inrush still serves, since the inrush is not judged."""
        if (row := self._power_rows[at]) is None:
            return []
        usable = np.isin(frames.values[Measure.QUALITY, row], (Quality.GOOD, Quality.CLIPPED)).repeat(TRACE_POINTS)
        return [np.where(usable, frames.traces(np.array([row]))[0], np.nan)]
