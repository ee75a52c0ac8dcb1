"""One module's raw numbers as time goes by. Each is held until the next answer, or until it is too old to believe."""

from collections.abc import Sequence
from math import inf, nan

import numpy as np

from drivers.modbus.answers import Answer, Outcome
from drivers.modbus.requests import Request
from monitor.core.arrays import Floats, Ints
from monitor.sources.modbus.config import ModbusChannel
from monitor.sources.modbus.decoding import Decoding

# A snapshot has these rows, and a column for each channel.
NUMBER, BELIEVED_UNTIL_S = range(2)
REFUSED_UNTIL_S = inf  # This marks a refusal, which holds until there is data again, however seldom that is asked for.
_MAX_REQUESTS = 1000  # Only a damaged capture names more different ones.


class _Block:
    """The channels that one request brings."""

    def __init__(self, request: Request, channels: Sequence[ModbusChannel]) -> None:
        self._decoding = Decoding(request, channels)
        self._data: bytes | None = None
        self.rows = self._decoding.rows
        self._columns: Floats = np.empty((2, len(self.rows)))

    def columns(self, data: bytes, believed_until_s: float) -> Floats:
        """Returns its channels' columns of a snapshot."""
        if data != self._data:  # Nearly all answers about contacts are the same as the one before.
            self._data = data
            self._columns[NUMBER] = self._decoding.numbers(data)
        self._columns[BELIEVED_UNTIL_S] = believed_until_s
        return self._columns


class Readings:
    def __init__(self, channels: Sequence[ModbusChannel], believed_for_s: float) -> None:
        self._channels = channels
        self._believed_for_s = believed_for_s
        self._blocks: dict[Request, _Block] = {}
        self._nothing = np.repeat([[nan], [-inf]], len(channels), axis=1)
        self._times_s = [-inf]
        self._snapshots: list[Floats] = [self._nothing]  # Each holds from just after its time.

    def add(self, time_s: float, answer: Answer) -> None:
        """Takes data or a refusal."""
        if (block := self._blocks.get(answer.request)) is None:
            if len(self._blocks) >= _MAX_REQUESTS:
                self._blocks.clear()
            block = self._blocks[answer.request] = _Block(answer.request, self._channels)
        if answer.outcome == Outcome.REFUSED:
            self._refuse(time_s, block.rows)
        else:
            self._change(time_s, block.rows, block.columns(answer.data, time_s + self._believed_for_s))

    def refuse_those_not_heard_since(self, since_s: float, now_s: float) -> None:
        """Some modules say nothing to a request that they cannot serve, though they answer the others."""
        if len(rows := np.flatnonzero(self._snapshots[-1][BELIEVED_UNTIL_S] < since_s)):
            self._refuse(now_s, rows)

    def forget(self, time_s: float) -> None:
        self._keep(time_s, self._nothing)

    def take(self, points_s: Floats) -> Floats:
        """Returns the snapshot in force at each of these times, shaped (points, rows, channels)."""
        in_force = np.array(self._times_s).searchsorted(points_s) - 1
        last = int(in_force[-1])
        snapshots = np.array(self._snapshots[: last + 1]).take(in_force, axis=0)
        del self._times_s[:last], self._snapshots[:last]
        return np.asarray(snapshots)

    def _refuse(self, time_s: float, rows: Ints) -> None:
        self._change(time_s, rows, np.array([[nan], [REFUSED_UNTIL_S]]))

    def _change(self, time_s: float, rows: Ints, columns: Floats) -> None:
        snapshot = self._snapshots[-1].copy()
        snapshot[:, rows] = columns
        self._keep(time_s, snapshot)

    def _keep(self, time_s: float, snapshot: Floats) -> None:
        self._times_s.append(max(time_s, self._times_s[-1]))
        self._snapshots.append(snapshot)
