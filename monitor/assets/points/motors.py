"""Reads the motors' channels of all the machines at once, and hands those that are not at rest to their segmenters.

Nearly every machine is at rest in nearly every call. So the cheap steps are done for all in a few calls to numpy, and
only a machine whose signal leaves its zero is followed frame by frame.
"""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.base.diagnostic import Context
from monitor.assets.points.machine import Machine
from monitor.assets.points.segment import Sighting, signal_from
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import TRACE_POINTS, Frames, Measure, Quality
from monitor.core.history import History

RUNNING_TIMES_IDLE: Final = 3  # A reading of so many times the idle level is plainly a motor that runs.
_MIDDLE_TWO_POINTS: Final = slice(TRACE_POINTS // 2 - 1, TRACE_POINTS // 2 + 1)


class MotorActivity(NamedTuple):
    """Each array is shaped (machines, frames)."""

    sightings: dict[int, list[Sighting]]  # The key is the machine's index. Machines that are at rest are left out.
    moving: Flags  # The segmenter is following a throw.
    running: Flags  # The motor plainly draws current, too.
    unseen: Flags  # One of the motor's channels is not good.


class Motors:
    def __init__(self, machines: Sequence[Machine], context: Context) -> None:
        self._machines = machines
        configs = [machine.config for machine in machines]
        rows_by_machine = [[context.rows[channel] for channel in config.motor_channels] for config in configs]
        row_counts = [len(rows) for rows in rows_by_machine]
        self._rows = np.array([row for rows in rows_by_machine for row in rows], int)
        self._bounds = np.cumsum([0, *row_counts])  # Machine i has the rows from bound i up to bound i + 1.
        idle_levels = [config.idle_a if config.currents else config.idle_w for config in configs]
        self._idle_by_machine = np.array(idle_levels)[:, None]
        self._idle_by_row = np.repeat(self._idle_by_machine, row_counts, axis=0)
        # A machine has a row here only if its power is measured beside its three currents.
        self._power_rows = [
            context.rows.get(config.power.channel) if config.power and config.phase_a else None for config in configs
        ]
        self._largest = History(len(machines), 2)

    def follow(self, frames: Frames) -> MotorActivity:
        first_rows = self._bounds[:-1]
        quality = frames.values[Measure.QUALITY, self._rows]
        traces = frames.traces(self._rows)
        levels = np.abs(frames.values[Measure.LEVEL, self._rows])

        # A motor at rest may read one code for long, so a stuck channel is unusable only above the idle level.
        stuck = (quality == Quality.STUCK) & (levels > self._idle_by_row)
        flags_by_row = stuck | (quality == Quality.DAMAGED), quality == Quality.CLIPPED, quality != Quality.GOOD
        # A machine has a flag if any of its rows has.
        unusable, clipped, unseen = np.logical_or.reduceat(flags_by_row, first_rows, axis=1)
        unusable_points = unusable.repeat(TRACE_POINTS, axis=1)
        largest = np.where(unusable_points, np.nan, np.maximum.reduceat(traces, first_rows))
        signals = signal_from(self._largest.joined(largest))

        # Sorting gives the median of the last frame far sooner than np.median does.
        last_medians = np.sort(signals[:, -TRACE_POINTS:])[:, _MIDDLE_TWO_POINTS].sum(axis=1) / 2
        summaries = np.array((signals.min(axis=1), signals.max(axis=1), last_medians)).T.tolist()

        sightings = {}
        moving = np.zeros_like(unusable)
        for index, machine in enumerate(self._machines):
            low, high, last_median = summaries[index]
            if machine.segmenter.rests_through(low, high, last_median):
                continue
            own_traces = traces[self._bounds[index] : self._bounds[index + 1]]
            channels = np.where(unusable_points[index], np.nan, own_traces)
            rows = np.vstack((signals[index], channels, *self._power_beside_currents(frames, index)))
            sightings[index] = machine.segmenter.follow(frames.first, rows, clipped[index], moving[index])

        at_frame_ends = signals[:, TRACE_POINTS - 1 :: TRACE_POINTS]
        draws_current = np.abs(at_frame_ends) > RUNNING_TIMES_IDLE * self._idle_by_machine
        return MotorActivity(sightings, moving, running=moving & draws_current, unseen=unseen)

    def _power_beside_currents(self, frames: Frames, index: int) -> list[Floats]:
        """Returns the trace of the machine's power in a list, which is empty if it has none.

        A power that is clipped by the inrush still serves, since the inrush is not judged.
        """
        row = self._power_rows[index]
        if row is None:
            return []
        usable = np.isin(frames.values[Measure.QUALITY, row], (Quality.GOOD, Quality.CLIPPED)).repeat(TRACE_POINTS)
        return [np.where(usable, frames.traces(np.array([row]))[0], np.nan)]
