"""Makes events durable before they may be published, and keeps them going out when that cannot be done."""

import asyncio
import concurrent.futures
import contextlib
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import structlog

from drivers.threads import in_background
from monitor.alarms.board import Board, Key, apply
from monitor.alarms.events import Alarm, Event, Mute, Payload
from monitor.diagnostics.base import Report
from monitor.process.tasks import wait_for
from monitor.storage.journal import FILE_NAME, Batch, DamagedError, Journal, Span
from monitor.storage.state_lock import StateLock

T = TypeVar("T")
log = structlog.get_logger()

IN_MEMORY = 10_000  # the latest events; while the journal cannot be written, the only copy
DISK_TIMEOUT_S = 3.0
RETRY_S = 2.0
_DISK_ERRORS = (OSError, sqlite3.Error)  # TimeoutError is an OSError


class Outbox:
    """Owns the board. Whoever changes the board calls `collect`."""

    board: Board
    alarms: dict[Key, Alarm]  # as they may be published
    mutes: dict[Key, Mute]
    seq: int  # of the last event that may be published
    delivered: int
    _counters: tuple[int, int] | None  # as they are on the disk
    _answer: asyncio.Future[Any]  # the latest call to the disk, as the event loop sees it

    def __init__(self, station: str, directory: Path, max_events: int, clock: Callable[[], float] = time.time) -> None:
        self.clock = clock
        self._lock = StateLock(directory)
        self.journal = Journal(directory / FILE_NAME, max_events)
        self._recent: deque[Event] = deque(maxlen=IN_MEMORY)
        self._unwritten, self._unreleased = Batch(), Batch()
        self._disk, self._flushing = asyncio.Lock(), asyncio.Lock()
        self._call: concurrent.futures.Future[Any] | None = None
        self._work = asyncio.Event()
        self.on_release: Callable[[], None] = lambda: None
        self.writable = True
        try:
            self._load(station)
        except BaseException:
            self._lock.close()
            raise

    def collect(self, reports: Sequence[Report] = (), spans: Sequence[Span] = ()) -> list[Event]:
        changes = self.board.take_changes()
        self._recent += changes.events
        if batch := Batch.of(changes, reports, spans):
            self._unwritten += batch
            self._unreleased += Batch(changes.alarms, changes.mutes)
        for event in changes.events:
            log.info(f"alarm {event.state}", asset=event.asset, code=event.code, seq=event.seq, evidence=event.evidence)
        if changes.events or batch:
            self._work.set()
        return changes.events

    def set_own_alarm(self, code: str, evidence: Payload | None) -> None:
        """An alarm about the monitor itself, whose asset is the station. None clears it."""
        key = self.board.station, code
        if evidence is None:
            self.board.clear(key, self.clock(), {})
        else:
            self.board.raise_(key, self.clock(), evidence)
        self.collect()

    def report(self, code: str, evidence: Payload) -> None:
        """Something that happened and is over. It stays listed until it is acknowledged."""
        self.board.raise_((self.board.station, code), self.clock(), evidence)
        self.board.clear((self.board.station, code), self.clock(), evidence)
        self.collect()

    def mark_delivered(self, seq: int) -> None:
        if seq > self.delivered:
            self.delivered = seq
            self._work.set()

    async def read(self, after_seq: int, limit: int) -> list[Event] | None:
        """The next events that may be published, skipping any that are gone. None if the disk will not say."""
        if after_seq >= self.seq:
            return []
        if not self._recent or after_seq + 1 < self._recent[0].seq:
            try:
                if events := await self._on_disk(lambda: self.journal.read(after_seq, limit)):
                    return [event for event in events if event.seq <= self.seq]
            except DamagedError as error:
                await self._replace_journal(error)
            except _DISK_ERRORS as error:
                log.error("the journal cannot be read", reason=str(error))
                return None
        return self._latest(after_seq, limit, self.seq)

    async def run(self) -> None:
        while True:
            await wait_for(self._work, RETRY_S)
            await self.flush()

    async def flush(self) -> None:
        async with self._flushing:
            self._work.clear()
            seq, released, self._unreleased = self.board.seq, self._unreleased, Batch()
            try:
                await self._write(seq)
                await self._write_counters(seq)
            except asyncio.CancelledError:
                self._unreleased = released + self._unreleased
                raise
            apply(self.alarms, released.alarms)
            apply(self.mutes, released.mutes)
            if seq > self.seq or released:
                self.seq = max(self.seq, seq)
                self.on_release()

    def close(self) -> None:
        """A write goes on after its task is cancelled, so it is waited for, unless the disk hangs."""
        if self._call is None or concurrent.futures.wait([self._call], self._patience_s).done:
            self.journal.close()
        self._lock.close()

    @property
    def _patience_s(self) -> float:
        return DISK_TIMEOUT_S if self.writable else 0.2

    def _load(self, station: str) -> None:
        counters = self._lock.read()
        seq, delivered = counters or (0, 0)
        alarms: list[Alarm] = []
        memory: dict[str, Payload] = {}
        mutes: dict[Key, Mute] = {}
        trouble: tuple[str, Payload] | None = None
        path = self.journal.path
        try:
            if seq and path.exists() and not path.stat().st_size:
                raise DamagedError("the file is empty")
            last_seq, alarms, memory, mutes = self.journal.load()
            seq = max(seq, last_seq)
        except DamagedError as error:
            trouble = "MONITOR_JOURNAL_DAMAGED", self._set_aside(error)
            if not counters:  # seconds since 1970 are past any seq that was ever used
                seq = delivered = int(time.time())
        except _DISK_ERRORS as error:
            log.error("the journal cannot be opened", reason=str(error))
            self.writable = False
        self.board = Board(station, seq, alarms, memory, mutes)
        self.alarms, self.mutes = dict(self.board.alarms), dict(mutes)
        self.seq = self._written = seq
        self.delivered = delivered
        self._counters = counters
        if trouble:
            self.report(*trouble)

    async def _write(self, seq: int) -> None:
        events = self._latest(self._written, IN_MEMORY, seq)
        batch, self._unwritten = self._unwritten, Batch()
        try:
            if events or batch or not self.writable:
                await self._on_disk(partial(self.journal.write, events, batch))
        except BaseException as error:
            self._unwritten = batch + self._unwritten
            if isinstance(error, DamagedError):
                await self._replace_journal(error)
                await self._write(seq)
            elif isinstance(error, _DISK_ERRORS):
                log.error("the journal cannot be written", reason=str(error))
                self.writable = False
                self.set_own_alarm("MONITOR_JOURNAL_UNWRITABLE", {"reason": str(error)})
            else:
                raise
        else:
            self._written, self.writable = seq, True
            self.set_own_alarm("MONITOR_JOURNAL_UNWRITABLE", None)

    async def _write_counters(self, seq: int) -> None:
        if (counters := (seq, self.delivered)) != self._counters:
            with contextlib.suppress(*_DISK_ERRORS):
                await self._on_disk(lambda: self._lock.write(*counters))
                self._counters = counters

    async def _replace_journal(self, error: DamagedError) -> None:
        async with self._disk:
            evidence = self._set_aside(error)
        self._written = 0
        self._unwritten += Batch(dict(self.board.alarms), dict(self.board.mutes), dict(self.board.memory))
        self.report("MONITOR_JOURNAL_DAMAGED", evidence)

    def _set_aside(self, error: DamagedError) -> Payload:
        try:
            aside = self.journal.set_aside()
        except OSError:  # it stays where it is, untouched, and a new one is begun beside it
            aside, self.journal.path = self.journal.path, self.journal.path.with_suffix(".new.sqlite3")
            self.journal.close()
        log.error("the journal is damaged, and was set aside", reason=str(error), file=str(aside))
        return {"reason": str(error), "file": aside.name}

    def _latest(self, after_seq: int, limit: int, up_to_seq: int) -> list[Event]:
        first = max(0, after_seq + 1 - self._recent[0].seq) if self._recent else 0
        return [event for event in islice(self._recent, first, first + limit) if event.seq <= up_to_seq]

    async def _on_disk(self, call: Callable[[], T]) -> T:
        """One call at a time. A disk that hangs holds up a thread, and not the alarms."""
        async with self._disk:
            if self._call and not self._call.done():
                await asyncio.wait([self._answer], timeout=self._patience_s)
            if self._call is None or self._call.done():
                self._call = future = in_background(call)
                self._answer = asyncio.wrap_future(future)
                self._answer.add_done_callback(lambda done: done.exception())
                await asyncio.wait([self._answer], timeout=DISK_TIMEOUT_S)
                if future.done():
                    return future.result()
            raise TimeoutError("the disk does not answer")
