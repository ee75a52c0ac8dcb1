"""Calls to a disk that may hang."""

import asyncio
import concurrent.futures
from collections.abc import Callable
from typing import Any, TypeVar

from drivers.threads import in_background

T = TypeVar("T")

TIMEOUT_S = 3.0
STILL_HUNG_S = 0.2  # A call that has already outlasted its time is given only so much more.


class Disk:
    """Makes one call at a time. A disk that hangs holds up a thread, and not the alarms."""

    _answer: asyncio.Future[Any]  # This is the latest call, as the event loop sees it.

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._call: concurrent.futures.Future[Any] | None = None
        self._patience_s = TIMEOUT_S

    async def call(self, job: Callable[[], T]) -> T:
        """Raises TimeoutError if this call, or the one before it, does not end."""
        async with self._turn:
            if self._call and not self._call.done():
                await asyncio.wait([self._answer], timeout=self._patience_s)
            if self._call is None or self._call.done():
                self._call = future = in_background(job)
                self._patience_s = TIMEOUT_S
                self._answer = asyncio.wrap_future(future)
                self._answer.add_done_callback(lambda done: done.exception())
                await asyncio.wait([self._answer], timeout=TIMEOUT_S)
                if future.done():
                    return future.result()
            self._patience_s = STILL_HUNG_S
            raise TimeoutError("the disk does not answer")

    def wait_until_idle(self) -> bool:
        """A call goes on after its task is cancelled. Returns False if it hangs."""
        return self._call is None or bool(concurrent.futures.wait([self._call], self._patience_s).done)
