"""Seven days of three units through the pipeline, the journal and the capture store, with no clock.

Ten simulated minutes of ticks, with trains, throws, faults and wire damage, are played over and over.
"""

import asyncio
import logging
from contextlib import closing
from dataclasses import replace

from drivers.captures.chunks import Chunk, encode
from drivers.captures.store import CaptureStore
from monitor.pipeline.pipeline import Pipeline
from monitor.process.logs import configure_logging
from monitor.service.outbox import Outbox
from tests.benchmarks.meters import memory_mb
from tests.support.captures import chunks_of
from tests.support.offline import VirtualHost
from tests.support.timing import worst_timing_error_s

BUDGET = 200_000_000


def measure(folder):
    configure_logging(logging.WARNING)
    host = VirtualHost(
        trains=[{"circuit": "1P", "at_s": 10, "every_s": 50}],
        throws=[{"points": "1/3", "at_s": 6, "every_s": 30}],
        faults=[{"circuit": "1P", "code": "FR13", "at_s": 130, "until_s": 150}],
        wire=[{"unit": "rack1", "trouble": "garble", "share": 0.001}],
        crystal_ppm=100,
    )
    host.run(600)
    chunks = chunks_of(host)
    yield (
        "captures of one unit at 171.43 Hz",
        f"{sum(len(encode(chunk)) for chunk in chunks) / 3 * 144 / 1e6:.0f} MB a day",
    )
    memory, largest, events = asyncio.run(_week(folder, host, chunks[0].rates_hz))
    yield f"memory after each of seven days, with {events} events", f"{', '.join(f'{mb:.0f}' for mb in memory)} MB"
    yield f"the most that captures took of a budget of {BUDGET / 1e6:.0f} MB", f"{largest / 1e6:.2f} MB"
    yield "the journal, with each throw's curve", f"{(folder / 'journal.sqlite3').stat().st_size / 1e6:.1f} MB"
    yield "worst error of sample time in three days, 100 ppm off, with losses", f"{worst_timing_error_s(72, 100):.3f} s"
    assert largest <= BUDGET


async def _week(folder, host, rates_hz):
    memory, largest, number = [], 0, 0
    store = CaptureStore(folder / "captures", BUDGET, 0)
    lap_s = host.ticks[-1].time_s
    with closing(Outbox("east", folder, 10**6)) as outbox:
        pipeline = Pipeline(host.config, outbox.board)
        for lap in range(7 * 144):
            for first in range(1, len(host.ticks), 600):
                ticks = [replace(tick, time_s=tick.time_s + lap * lap_s) for tick in host.ticks[first : first + 600]]
                events = outbox.collect(pipeline.feed(ticks))
                store.append(
                    Chunk("week", number := number + 1, rates_hz, ticks, dict.fromkeys(rates_hz, "ad7714")),
                    bool(events),
                )
                await outbox.flush()
            largest = max(largest, sum(path.stat().st_size for path in (folder / "captures").iterdir()))
            if lap % 144 == 143:
                memory.append(memory_mb())
        return memory, largest, outbox.seq
