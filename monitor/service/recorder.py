"""Gathers ticks into chunks and has them written in the background, so that a slow disk costs no sample."""

import asyncio
import uuid
from collections import deque
from collections.abc import Mapping

import structlog

from drivers.captures.chunks import Chunk
from drivers.captures.store import CaptureStore
from drivers.threads import in_background
from drivers.ticks import Tick
from monitor.config.model import Config
from monitor.service.outbox import Outbox
from monitor.sources.base import UnitConfig

log = structlog.get_logger()

CHUNK_S = 5.0
MAX_WAITING = 12  # So many chunks may wait for the disk.


def make_chunk(run: str, number: int, units: Mapping[str, UnitConfig], ticks: list[Tick]) -> Chunk:
    rates_hz = {name: unit.rate_hz for name, unit in units.items()}
    types = {name: unit.type for name, unit in units.items()}
    # The port is left out. A reader has no use for it, and its URL may hold a password.
    own_keys = {
        name: unit.model_dump(mode="json", exclude_defaults=True, exclude={"type", "port", "rate_hz"})
        for name, unit in units.items()
    }
    return Chunk(run, number, rates_hz, ticks, types, {name: keys for name, keys in own_keys.items() if keys})


class Recorder:
    def __init__(self, config: Config, outbox: Outbox) -> None:
        storage = config.settings.storage
        self._folder = config.state_directory / "captures"
        self._budget, self._reserve = int(storage.captures_mb * 1e6), int(storage.reserve_mb * 1e6)
        self._units = config.settings.units
        self._outbox = outbox
        self._store: CaptureStore | None = None
        self._run = uuid.uuid4().hex
        self._number = 0
        self._ticks: list[Tick] = []
        self._waiting: deque[tuple[Chunk, bool]] = deque()
        self._writing: asyncio.Future[None] | None = None
        if not self._budget:
            outbox.set_own_alarm("MONITOR_CAPTURE_FAILED", None)

    @property
    def size(self) -> int:
        return self._store.size if self._store else 0

    def add(self, ticks: list[Tick], alarm: bool) -> None:
        """`alarm`: these ticks raised one, so they go to the disk at once and are kept longest."""
        if self._budget:
            self._ticks += ticks
            if alarm or self._ticks[-1].time_s - self._ticks[0].time_s >= CHUNK_S:
                self._cut(alarm)
            self._write_next()

    async def close(self) -> None:
        if self._ticks:
            self._cut(alarm=False)
        self._write_next()
        while self._writing and (await asyncio.wait([self._writing], timeout=2))[0]:
            self._write_next()

    def _cut(self, alarm: bool) -> None:
        if len(self._waiting) >= MAX_WAITING:
            self._waiting.popleft()
            self._failed("the disk does not keep up")
        self._waiting.append((make_chunk(self._run, self._number, self._units, self._ticks), alarm))
        self._number += 1
        self._ticks = []

    def _write_next(self) -> None:
        if self._writing and self._writing.done():
            written, self._writing = self._writing, None
            try:
                written.result()
                self._outbox.set_own_alarm("MONITOR_CAPTURE_FAILED", None)
            except OSError as error:
                self._failed(error.strerror or str(error))
        if self._waiting and not self._writing:
            chunk, alarm = self._waiting.popleft()
            self._writing = asyncio.wrap_future(in_background(lambda: self._append(chunk, alarm)))

    def _append(self, chunk: Chunk, alarm: bool) -> None:
        self._store = self._store or CaptureStore(self._folder, self._budget, self._reserve)
        self._store.append(chunk, alarm)

    def _failed(self, reason: str) -> None:
        log.warning("captures cannot be written", reason=reason)
        self._outbox.set_own_alarm("MONITOR_CAPTURE_FAILED", {"reason": reason})
