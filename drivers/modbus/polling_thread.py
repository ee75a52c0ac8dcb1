"""One thread runs the polling of all the buses, as coroutines that take turns.

A thread for each bus would spend more time on handing over the interpreter than on polling. The daemon's own event
loop will not do either, since a bus would stand idle whenever the daemon judged. All that a bus ever waits for is its
descriptor or a time, so the scheduler is small, and costs far less for each turn than asyncio's.
"""

import select
import threading
import time
import types
from collections.abc import Callable, Coroutine, Generator
from concurrent.futures import Future
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from drivers.threads import in_background

T = TypeVar("T")

LONGEST_SLEEP_S = 0.1  # A new job waits no longer than this for its first turn.
_BLOCKING_CALL_POLL_S = 0.01


class Pause(NamedTuple):
    until_s: float  # It is on the monotonic clock.
    descriptor: int | None = None  # Bytes on this end the pause early.


@types.coroutine
def pause(until_s: float, descriptor: int | None = None) -> Generator[Pause, bool, bool]:
    """Lets the other jobs run. Returns whether the descriptor can be read."""
    return (yield Pause(until_s, descriptor))


async def without_blocking(call: Callable[[], T]) -> T:
    outcome = in_background(call)
    while not outcome.done():
        await pause(time.monotonic() + _BLOCKING_CALL_POLL_S)
    return outcome.result()


@dataclass(eq=False)
class _Job:
    coroutine: Coroutine[Pause, bool | None, None]
    ended: Future[None]
    pause: Pause | None = None  # It has none before its first turn.


class PollingThread:
    """The thread lives only while it has jobs."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._new: list[_Job] = []
        self._is_running = False
        self._jobs: list[_Job] = []
        self._descriptors = select.poll()

    def start(self, coroutine: Coroutine[Pause, bool | None, None]) -> Future[None]:
        """The coroutine may await only `pause` and `without_blocking`."""
        job = _Job(coroutine, Future())
        job.ended.set_running_or_notify_cancel()
        with self._lock:
            self._new.append(job)
            if not self._is_running:
                self._is_running = True
                in_background(self._run)
        return job.ended

    def _run(self) -> None:
        while self._take_new_jobs():
            now_s = time.monotonic()
            wake_s = min(job.pause.until_s if job.pause else now_s for job in self._jobs)
            sleep_s = min(max(0.0, wake_s - now_s), LONGEST_SLEEP_S)
            readable = dict(self._descriptors.poll(1000 * sleep_s))
            now_s = time.monotonic()
            for job in list(self._jobs):
                if job.pause is None:
                    self._give_a_turn(job, None)
                elif (is_readable := job.pause.descriptor in readable) or job.pause.until_s <= now_s:
                    self._give_a_turn(job, is_readable)

    def _take_new_jobs(self) -> bool:
        """Returns whether there is any job left."""
        with self._lock:
            self._jobs += self._new
            self._new.clear()
            self._is_running = bool(self._jobs)
            return self._is_running

    def _give_a_turn(self, job: _Job, is_readable: bool | None) -> None:
        if job.pause and job.pause.descriptor is not None:
            self._descriptors.unregister(job.pause.descriptor)
        try:
            job.pause = job.coroutine.send(is_readable)
            if job.pause.descriptor is not None:
                self._descriptors.register(job.pause.descriptor, select.POLLIN)
        except StopIteration:
            self._jobs.remove(job)
            job.ended.set_result(None)
        except BaseException as error:
            self._jobs.remove(job)
            job.ended.set_exception(error)
