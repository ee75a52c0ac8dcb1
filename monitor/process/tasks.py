"""Runs tasks side by side, and stops them even where a library swallows a cancellation."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from drivers.threads import in_background

T = TypeVar("T")


class _ThreadsThatNobodyAwaits(ThreadPoolExecutor):
    """asyncio's own pool is waited for at the exit, and the look-up of a host's name can take minutes."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return in_background(partial(fn, *args, **kwargs))


def run_service(main: Coroutine[Any, Any, None]) -> None:
    """Works as `asyncio.run` does, but a call that hangs in a thread does not hold up the exit."""
    with asyncio.Runner() as runner:
        runner.get_loop().set_default_executor(_ThreadsThatNobodyAwaits())
        runner.run(main)


async def stop(*tasks: asyncio.Task[Any]) -> None:
    """`asyncio.wait_for`, which aiomqtt uses, loses a cancellation that comes just as its result does."""
    interrupted = False
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()
        try:
            await asyncio.wait(pending, timeout=0.2)
        except asyncio.CancelledError:
            interrupted = True
    for task in tasks:
        if not task.cancelled():
            task.exception()  # This marks the exception as seen.
    if interrupted:
        raise asyncio.CancelledError


async def race(*jobs: Coroutine[Any, Any, object]) -> None:
    """Runs until the first job ends, and raises what it raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await stop(*tasks)
    for task in done:
        task.result()


async def wait_for(event: asyncio.Event, timeout_s: float) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
    return event.is_set()
