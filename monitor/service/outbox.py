"""Makes events durable before they may be published, and keeps them going out when that cannot be done.

Each flush writes what the board has gained to the journal, and then releases it to the publisher. What goes wrong with
the journal is one of four things, and each raises an alarm of the monitor:

- It cannot be written. The changes are released all the same, wait in memory, and are written later.
- It could not be read at the start. Nothing is written over what it holds. The board begins empty, and takes the stored
  state up when the journal opens.
- It is damaged. It is set aside, and a new one is begun from the board.
- It was deleted. It is written again.
"""

import asyncio
import contextlib
import math
import os
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TypeVar

import structlog

from drivers.errors import InputError
from monitor.alarms.board import Board, Key, apply
from monitor.alarms.catalogue import rank
from monitor.alarms.events import Alarm, Event, Mute
from monitor.assets.base.period import Span
from monitor.assets.base.records import AssetRecord
from monitor.assets.kinds import CATALOGUE
from monitor.core.json import Json
from monitor.process.tasks import wait_for
from monitor.service.disk import Disk
from monitor.storage.counters import Counters, new_epoch, read_counters, write_counters
from monitor.storage.journal import FILE_NAME, Batch, DamagedError, Journal, Stored
from monitor.storage.state_lock import StateLock, with_hint

log = structlog.get_logger()
T = TypeVar("T")

# So many of the latest events are held. While the journal cannot be written, they are the only copy.
IN_MEMORY = 10_000
RETRY_S = 2.0
SET_ASIDE_AGAIN_S = 3600.0  # A disk that damages even a new journal must not be filled with them.
_DISK_ERRORS = (OSError, sqlite3.Error)  # TimeoutError is an OSError too.


class Outbox:
    """Owns the board. Whoever changes the board calls `collect`."""

    board: Board
    alarms: dict[Key, Alarm]  # These and the mutes have been released for publishing.
    mutes: dict[Key, Mute]
    seq: int  # Events up to this one may be published.
    delivered: int
    epoch: str
    short_runs: int  # It is kept for the daemon, with the counters.
    _counters: Counters | None  # These are the counters that are on the disk.

    def __init__(self, station: str, directory: Path, max_events: int, clock: Callable[[], float] = time.time) -> None:
        self.clock = clock
        self._directory = directory
        self._lock = StateLock(directory)
        self.journal = Journal(directory / FILE_NAME, max_events)
        self._recent: deque[Event] = deque(maxlen=IN_MEMORY)
        self._unwritten, self._unreleased = Batch(), Batch()
        self._last_changes: dict[str, AssetRecord] = {}  # A journal that is begun anew starts from these, by asset.
        self._disk, self._flushing = Disk(), asyncio.Lock()
        self._work = asyncio.Event()
        self.on_release: Callable[[], None] = lambda: None
        # It is called when stored state has been read late, and must see to it that `take_up` is called.
        self.on_late_state: Callable[[], None] = self.take_up
        self.writable = True
        self.unread = False  # The journal may hold state that the board lacks.
        self._taking_up = False
        self._late: tuple[Stored, list[Event]] | None = None
        self._set_aside_s = -math.inf  # A new journal was begun at this time, and has not taken a write yet.
        try:
            self._start(station)
        except BaseException:
            self._lock.close()
            raise

    @property
    def knows_all_that_stands(self) -> bool:
        """It is False until state that was read late has been released."""
        return not self.unread and not self._taking_up

    def collect(self, records: Sequence[AssetRecord] = (), spans: Sequence[Span] = ()) -> list[Event]:
        changes = self.board.take_changes()
        self._recent += changes.events
        if batch := Batch.of(changes, records, spans):
            self._last_changes |= {change.asset: change for change in batch.changes}
            self._unwritten += batch
            self._unreleased += Batch(changes.alarms, changes.mutes)
        for event in changes.events:
            _log(event)
        for change in batch.changes:
            if change.body.get("skipped"):
                log.warning("an asset changes so often that some changes are not recorded", asset=change.asset)
        if changes.events or batch:
            self._work.set()
        return changes.events

    def set_own_alarm(self, code: str, evidence: Json | None) -> None:
        """An alarm about the monitor itself, whose asset is the station. None clears it."""
        key = self.board.station, code
        if evidence is None:
            self.board.clear(key, self.clock(), {})
        else:
            self.board.raise_(key, self.clock(), evidence)
        self.collect()

    def report(self, code: str, evidence: Json) -> None:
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
            if self.unread:
                return None
            try:
                if events := await self._disk.call(lambda: self.journal.read(after_seq, limit)):
                    return [event for event in events if event.seq <= self.seq]
            except DamagedError as error:
                await self._replace_journal(error)
            except (*_DISK_ERRORS, InputError) as error:
                log.error("the journal cannot be read", reason=str(error))
                return None
        return self.in_memory(after_seq, limit, self.seq)

    async def ask_journal(self, query: Callable[[Journal], T]) -> T:
        """Reads on behalf of a command. Raises ValueError, which refuses the command, if the disk will not say."""
        if not self.unread:
            try:
                return await self._disk.call(partial(query, self.journal))
            except DamagedError as error:
                await self._replace_journal(error)
            except (*_DISK_ERRORS, InputError) as error:
                log.error("the journal cannot be read", reason=str(error))
        raise ValueError("the journal cannot be read just now")

    def in_memory(self, after_seq: int, limit: int, up_to_seq: int) -> list[Event]:
        first = max(0, after_seq + 1 - self._recent[0].seq) if self._recent else 0
        return [event for event in islice(self._recent, first, first + limit) if event.seq <= up_to_seq]

    def take_up(self) -> None:
        """Adds state that was read late to the board. Diagnostics that were made before this know nothing of it."""
        if self._late is None:
            return
        (stored, unnumbered), self._late = self._late, None
        self.collect()
        meanwhile = self._unwritten
        alarms = [a for a in stored.alarms if a.key not in meanwhile.alarms or self.board.seen_in(a.key)]
        mutes = {key: mute for key, mute in stored.mutes.items() if key not in meanwhile.mutes}
        self.board.take_up(alarms, stored.memory, mutes, unnumbered)
        self.unread, self._taking_up = False, True
        self.collect()
        self._work.set()
        log.info("the journal has opened, and its state is taken up")

    async def run(self) -> None:
        while True:
            await wait_for(self._work, RETRY_S)
            await self.flush()

    async def flush(self) -> None:
        async with self._flushing:
            self._work.clear()
            if self.unread and not self._late:
                await self._read_late()
            seq, released, self._unreleased = self.board.seq, self._unreleased, Batch()
            releases_late_state = self._taking_up
            try:
                if not self.unread:
                    await self._write(seq)
                await self._write_counters(seq)
            except asyncio.CancelledError:
                self._unreleased = released + self._unreleased
                raise
            apply(self.alarms, released.alarms)
            apply(self.mutes, released.mutes)
            if releases_late_state:
                self._taking_up = False
            if seq > self.seq or released:
                self.seq = max(self.seq, seq)
                self.on_release()

    def close(self) -> None:
        if self._disk.wait_until_idle():
            self.journal.close()
        self._lock.close()

    def _start(self, station: str) -> None:
        counters = self._counters = read_counters(self._directory)
        seq, delivered, epoch, self.short_runs = counters or Counters(0, 0)
        stored = Stored()
        trouble: tuple[str, Json] | None = None
        path = self.journal.path
        try:
            if seq and not path.exists():
                log.error("the journal is gone, and a new one is begun", file=str(path))
                trouble = "MONITOR_JOURNAL_DELETED", {"recovered": False}
            elif seq and not path.stat().st_size:
                raise DamagedError("the file is empty")
            stored = self.journal.load()
            self.writable = os.access(path, os.W_OK)  # SQLite opens a file that it may not write without a word.
        except DamagedError as error:
            trouble = "MONITOR_JOURNAL_DAMAGED", self._set_aside(error)
        except _DISK_ERRORS as error:
            log.error("the journal cannot be opened; it is tried again", reason=with_hint(error, self._directory))
            self.writable, self.unread = False, True
        if not counters and (trouble or (self.unread and path.is_file())):
            seq = delivered = int(time.time())  # The seconds since 1970 are past any seq that was ever used.
        self.seq = self._written = max(seq, stored.seq)
        self.board = Board(station, CATALOGUE, self.seq, stored.alarms, stored.memory, stored.mutes)
        self.alarms, self.mutes = dict(self.board.alarms), dict(stored.mutes)
        self.delivered, self.epoch = delivered, epoch or new_epoch()
        if trouble:
            self.report(*trouble)

    async def _read_late(self) -> None:
        def read() -> tuple[Stored, list[Event]]:
            # A kill can leave the journal ahead of the counters. Those events' numbers have been given to others since.
            return self.journal.load(check=False), self.journal.read(self._written, IN_MEMORY)

        try:
            self._late = stored, _ = await self._disk.call(read)
        except DamagedError as error:
            await self._replace_journal(error)
        except (*_DISK_ERRORS, InputError) as error:
            self._note_unwritable(error)
        else:
            if stored.alarms or stored.memory or stored.mutes:
                self.on_late_state()
            else:
                self.take_up()

    async def _write(self, seq: int) -> None:
        try:
            try:
                await self._write_changes(seq)
            except DamagedError as error:
                if not await self._replace_journal(error):
                    raise
                await self._write_changes(seq)
        except (*_DISK_ERRORS, DamagedError, InputError) as error:
            self._note_unwritable(error)
        else:
            self._written, self.writable = seq, True
            self.set_own_alarm("MONITOR_JOURNAL_UNWRITABLE", None)

    async def _write_changes(self, seq: int) -> None:
        await self._disk.call(self._mend_files)
        if deletion := self.journal.take_deletion():
            log.error("the journal was deleted or replaced, and is written again", file=str(self.journal.path))
            self._counters = None
            self._write_all_again()
            self.report("MONITOR_JOURNAL_DELETED", deletion)
        events = self.in_memory(self._written, IN_MEMORY, seq)
        batch, self._unwritten = self._unwritten, Batch()
        if events or batch or not self.writable:
            try:
                await self._disk.call(partial(self.journal.write, events, batch))
            except BaseException:
                self._unwritten = batch + self._unwritten
                raise
            self._set_aside_s = -math.inf

    def _mend_files(self) -> None:
        self._lock.renew()
        self.journal.write_again_if_deleted()

    async def _write_counters(self, seq: int) -> None:
        if (counters := Counters(seq, self.delivered, self.epoch, self.short_runs)) != self._counters:
            with contextlib.suppress(*_DISK_ERRORS):
                await self._disk.call(partial(write_counters, self._directory, counters))
                self._counters = counters

    def _note_unwritable(self, error: Exception) -> None:
        reason = with_hint(error, self._directory)
        log.error("the journal cannot be written", reason=reason)
        self.writable = False
        self.set_own_alarm("MONITOR_JOURNAL_UNWRITABLE", {"reason": reason})

    async def _replace_journal(self, error: DamagedError) -> bool:
        """Returns whether it was done."""
        if time.monotonic() - self._set_aside_s < SET_ASIDE_AGAIN_S:
            return False
        try:
            evidence = await self._disk.call(partial(self._set_aside, error))
        except TimeoutError:
            evidence = {"reason": str(error)}  # It is done when the disk answers, and before any other call.
        self.unread = False
        self._write_all_again()
        self.report("MONITOR_JOURNAL_DAMAGED", evidence)
        return True

    def _write_all_again(self) -> None:
        self._written = 0
        self._unwritten += Batch(dict(self.board.alarms), dict(self.board.mutes), dict(self.board.memory))
        self._unwritten += Batch(changes=list(self._last_changes.values()))

    def _set_aside(self, error: DamagedError) -> Json:
        aside = self.journal.set_aside()
        self._set_aside_s = time.monotonic()
        log.error("the journal is damaged, and was set aside", reason=str(error), file=str(aside))
        return {"reason": str(error), "file": aside.name}


def _log(event: Event) -> None:
    """The raising of a major or critical alarm is logged as an error, so that `journalctl -p err` shows it."""
    write = log.info
    if event.state == "raised":
        write = log.error if rank(event.severity) >= rank("major") else log.warning
    write(f"alarm {event.state}", asset=event.asset, code=event.code, seq=event.seq, evidence=event.evidence)
