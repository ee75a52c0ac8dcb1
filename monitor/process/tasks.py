"""Runs tasks side by side, and stops them even where a library swallows a cancellation."""

import asyncio
import contextlib
from collections.abc import Coroutine
from typing import Any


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
            task.exception()  # marks it as seen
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
