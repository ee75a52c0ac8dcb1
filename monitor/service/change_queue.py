"""The changes that wait for the broker. They have a queue of their own, so that they cannot push out a throw."""

from collections import deque
from collections.abc import Sequence

import structlog

from monitor.assets.base.changes import thinned
from monitor.assets.base.records import AssetRecord

log = structlog.get_logger()

MAX_WAITING = 10_000  # A longer queue is thinned to half of this.


class ChangeQueue:
    def __init__(self) -> None:
        self._waiting: deque[AssetRecord] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, change: AssetRecord) -> None:
        self._waiting.append(change)
        if len(self._waiting) > MAX_WAITING:
            log.warning("the oldest changes of the busiest assets give way, as the broker does not take them in time")
            self._waiting = deque(thinned(self._waiting, MAX_WAITING // 2))

    def take(self) -> AssetRecord:
        return self._waiting.popleft()

    def put_back(self, changes: Sequence[AssetRecord]) -> None:
        """Takes those that were on their way when a connection ended."""
        self._waiting.extendleft(reversed(changes))
