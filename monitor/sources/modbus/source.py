"""Makes frames of the answers of all the Modbus modules.

A module's readings are held from one answer to the next, and are looked up at each point of the trace. A level is then
the same weighted mean of its trace that other sources take of their samples, so the rules see no difference. A contact
is not smoothed, and its trace has a gap wherever polls were missed. A register that never changes is healthy:
many modules filter out all noise.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from drivers.modbus.answers import decode
from drivers.port import LinkStatus
from drivers.ticks import Tick
from monitor.core.arrays import Floats
from monitor.core.frames import FRAME_S, TRACE_HZ, TRACE_POINTS, Links, Measure, Quality, missing
from monitor.sources.base import Setup, Source, SourceFrames
from monitor.sources.common.number_channel import Scales
from monitor.sources.common.smoothing import Smoothing
from monitor.sources.modbus.config import ModbusChannel, ModbusUnit
from monitor.sources.modbus.module import Bus, Module
from monitor.sources.modbus.readings import BELIEVED_UNTIL_S, NUMBER, REFUSED_UNTIL_S

_LEVEL_KERNEL = Smoothing(TRACE_HZ).level_kernel
_FRAME_ENDS = slice(TRACE_POINTS - 1, None, TRACE_POINTS)  # The last point of a frame's trace is at its instant.
_ROUNDING_S = 1e-6


class ModbusSource(Source):
    max_delay_s = FRAME_S

    def __init__(self, setup: Setup[ModbusUnit, ModbusChannel]) -> None:
        buses = {unit.port: Bus() for unit in setup.units.values()}
        self._modules = {name: Module(name, setup, buses[unit.port]) for name, unit in setup.units.items()}
        self.channels = [name for module in self._modules.values() for name in module.channels]
        self._scales = Scales([setup.channels[name] for name in self.channels])
        self._level_rows = np.flatnonzero([setup.channels[name].signal == "level" for name in self.channels])
        overdue_for_s = [module.overdue_for_s for module in self._modules.values() for _ in module.channels]
        self._overdue_for_s = np.array(overdue_for_s).reshape(-1, 1)
        self._overdue_for_s[self._level_rows] = 0.0  # A level's trace is held for as long as it is believed.
        self._earlier_points: Floats = np.full((len(self._level_rows), len(_LEVEL_KERNEL) - 1), np.nan)

    def feed(self, ticks: Sequence[Tick]) -> None:
        for tick in ticks:
            for module in self._modules.values():
                module.feed(tick)

    @staticmethod
    def check_dump(blocks: Iterator[bytes]) -> None:
        answers, junk_bytes, _ = decode(next(blocks, b""))
        if len(answers) <= junk_bytes:
            raise ValueError("no records of a Modbus module, expected a dump that trackside simulate has written")

    def feed_dumps(self, blocks: Mapping[str, bytes]) -> None:
        for name, data in blocks.items():
            self._modules[name].feed_dump(data)

    def next_frame(self, unit: str | None = None) -> int:
        modules = self._modules.values() if unit is None else [self._modules[unit]]
        return math.floor((min(module.now_s for module in modules) - _ROUNDING_S) / FRAME_S) + 1

    def take(self, first: int, count: int) -> SourceFrames:
        points_s = np.arange((first - 1) * TRACE_POINTS + 1, (first + count - 1) * TRACE_POINTS + 1) / TRACE_HZ
        links = Links.blank(len(self._modules), count)
        for row, module in enumerate(self._modules.values()):
            module.history.describe(links, row, points_s[_FRAME_ENDS])

        snapshots = np.concatenate([module.readings.take(points_s) for module in self._modules.values()], axis=2)
        trace, quality = (array.T for array in self._scales.judged(snapshots[:, NUMBER]))
        believed_until_s = snapshots[:, BELIEVED_UNTIL_S].T
        too_old = points_s > believed_until_s
        trace[too_old], quality[too_old] = np.nan, Quality.MISSING
        quality[believed_until_s == REFUSED_UNTIL_S] = Quality.REFUSED

        values = missing(len(self.channels), count)
        values[Measure.QUALITY] = quality[:, _FRAME_ENDS]
        values[Measure.LEVEL] = values[Measure.FAST] = trace[:, _FRAME_ENDS]
        vouched = np.where(points_s > believed_until_s - self._overdue_for_s, np.nan, trace)
        values[Measure.TRACE :] = vouched.reshape(len(trace), count, TRACE_POINTS).transpose(2, 0, 1)
        rows = self._level_rows
        means = self._means(np.where(quality[rows] == Quality.GOOD, trace[rows], np.nan))
        is_good = values[Measure.QUALITY, rows] == Quality.GOOD
        values[Measure.LEVEL, rows] = np.where(is_good, means, values[Measure.LEVEL, rows])
        return SourceFrames(values, links, {})

    def links(self) -> dict[str, LinkStatus]:
        return {name: module.link() for name, module in self._modules.items()}

    def finish(self, units: Collection[str]) -> None:
        """Nothing is ever held back."""

    def fill_with_missing(self, units: Collection[str], next_frame: int) -> None:
        for name in units:
            # A time halfway between two frames is safe from rounding.
            self._modules[name].blind_until((next_frame - 0.5) * FRAME_S)

    def _means(self, good_points: Floats) -> Floats:
        """Returns each frame's weighted mean of the points that are not NaN. It is 0 where all are."""
        points = np.hstack((self._earlier_points, good_points))
        self._earlier_points = points[:, good_points.shape[1] :]
        windows = sliding_window_view(points, len(_LEVEL_KERNEL), axis=1)[:, _FRAME_ENDS]
        weights = np.where(np.isnan(windows), 0.0, _LEVEL_KERNEL)
        # Summing the differences from the latest point gives a steady reading exactly, even when it lies on a limit.
        latest = np.nan_to_num(windows[:, :, -1])
        differences = np.nan_to_num(windows - latest[:, :, None])
        return np.asarray(latest + (differences * weights).sum(axis=2) / np.maximum(weights.sum(axis=2), 1e-12))
