"""One module's readings as time goes by. Each is held until the next answer, or until it is too old to believe."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from drivers.modbus.answers import Answer, Outcome
from drivers.modbus.requests import Request
from monitor.core.arrays import Floats, Ints
from monitor.core.frames import Quality
from monitor.sources.common.number_channel import Scales
from monitor.sources.modbus.config import ModbusChannel
from monitor.sources.modbus.decoding import Decoding

# A snapshot has these rows, and a column for each channel.
VALUE, QUALITY, BELIEVED_UNTIL_S = range(3)
_MAX_REQUESTS = 1000  # Only a damaged capture names more different ones.


class _Judged(NamedTuple):
    data: bytes
    values: Floats
    qualities: Ints


class _Block:
    """The channels that one request brings."""

    def __init__(self, request: Request, channels: Sequence[ModbusChannel]) -> None:
        self._decoding = Decoding(request, channels)
        self._scales = Scales(self._decoding.channels)
        self._last: _Judged | None = None
        self.rows = self._decoding.rows

    def judged(self, data: bytes) -> _Judged:
        # Most answers, and nearly all about contacts, are the same as the one before.
        if self._last is None or data != self._last.data:
            self._last = _Judged(data, *self._scales.judged(self._decoding.numbers(data)))
        return self._last


class Readings:
    def __init__(self, channels: Sequence[ModbusChannel], believed_for_s: float) -> None:
        self._channels = channels
        self._believed_for_s = believed_for_s
        self._blocks: dict[Request, _Block] = {}
        self._nothing = np.repeat([[np.nan], [Quality.MISSING], [-inf]], len(channels), axis=1)
        self._times_s = [-inf]
        self._snapshots: list[Floats] = [self._nothing]  # Each holds from just after its time.

    def add(self, time_s: float, answer: Answer) -> None:
        """Takes data or a refusal. A refusal holds until there is data again, however seldom that is asked for."""
        if answer.request not in self._blocks:
            if len(self._blocks) >= _MAX_REQUESTS:
                self._blocks.clear()
            self._blocks[answer.request] = _Block(answer.request, self._channels)
        block = self._blocks[answer.request]
        if answer.outcome == Outcome.REFUSED:
            self._refuse(time_s, block.rows)
            return
        snapshot = self._snapshots[-1].copy()
        _, snapshot[VALUE, block.rows], snapshot[QUALITY, block.rows] = block.judged(answer.data)
        snapshot[BELIEVED_UNTIL_S, block.rows] = time_s + self._believed_for_s
        self._keep(time_s, snapshot)

    def refuse_those_not_heard_since(self, since_s: float, now_s: float) -> None:
        """Some modules say nothing to a request that they cannot serve, though they answer the others."""
        if len(rows := np.flatnonzero(self._snapshots[-1][BELIEVED_UNTIL_S] < since_s)):
            self._refuse(now_s, rows)

    def forget(self, time_s: float) -> None:
        self._keep(time_s, self._nothing)

    def take(self, points_s: Floats) -> Floats:
        """Returns the snapshot in force at each of these times, shaped (points, rows, channels)."""
        in_force = np.searchsorted(self._times_s, points_s) - 1
        last = int(in_force[-1])
        snapshots = np.array(self._snapshots[: last + 1])[in_force]
        del self._times_s[:last], self._snapshots[:last]
        return np.asarray(snapshots)

    def _refuse(self, time_s: float, rows: Ints) -> None:
        snapshot = self._snapshots[-1].copy()
        snapshot[:, rows] = np.array([[np.nan], [Quality.REFUSED], [inf]])
        self._keep(time_s, snapshot)

    def _keep(self, time_s: float, snapshot: Floats) -> None:
        self._times_s.append(max(time_s, self._times_s[-1]))
        self._snapshots.append(snapshot)
