"""Logging to standard error. Repeated troubles are logged once and then summarised, and no line is waited for."""

import atexit
import logging
import os
import queue
import select
import sys
import threading
import time
from collections.abc import Callable
from functools import cache, partialmethod

import structlog
from structlog.typing import EventDict

from monitor.process.systemd import STDERR, goes_to_journald

SUMMARY_S = 300.0
MAX_WAITING_LINES = 2000
LAST_LINES_S = 1.0  # The exit waits so long for the lines that are left.
_MAX_KINDS = 1000
_PRIORITIES = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}  # These are the numbers of syslog(3).


class Summariser:
    """A warning or error that repeats is let through once in SUMMARY_S, with the number held back."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._seen: dict[tuple[object, ...], tuple[float, int]] = {}

    def __call__(self, _logger: object, level: str, entry: EventDict) -> EventDict:
        if level not in ("warning", "error") or "seq" in entry:  # Every event is logged.
            return entry
        kind = tuple(entry.get(key) for key in ("event", "unit", "topic", "reason"))
        logged_s, repeats = self._seen.get(kind, (-SUMMARY_S - 1, 0))
        if kind in self._seen and self._clock() - logged_s < SUMMARY_S:
            self._seen[kind] = logged_s, repeats + 1
            raise structlog.DropEvent
        if len(self._seen) >= _MAX_KINDS:
            del self._seen[next(iter(self._seen))]
        self._seen[kind] = self._clock(), 0
        return {**entry, "repeats": repeats} if repeats else entry


class _Writer:
    """A thread writes the lines, since a pipe that nobody reads, or a full disk, must not stop the monitoring."""

    def __init__(self) -> None:
        self.dropped = 0
        self._failed = self._told = 0
        self._waiting: queue.Queue[bytes] = queue.Queue(MAX_WAITING_LINES)
        self._to_journald = goes_to_journald()
        threading.Thread(target=self._write_lines, daemon=True).start()
        atexit.register(self._finish)

    @property
    def lost(self) -> int:
        return self.dropped + self._failed

    def log(self, level: str, text: str) -> None:
        if self._to_journald:
            text = "\n".join(f"<{_PRIORITIES[level]}>{line}" for line in text.split("\n"))
        try:
            self._waiting.put_nowait(f"{text}\n".encode(errors="backslashreplace"))
        except queue.Full:
            self.dropped += 1

    debug, info, warning, error, critical = (
        partialmethod(log, "debug"),
        partialmethod(log, "info"),
        partialmethod(log, "warning"),
        partialmethod(log, "error"),
        partialmethod(log, "critical"),
    )

    def _write_lines(self) -> None:
        while True:
            if not _write_all(self._waiting.get()):
                self._failed += 1
            elif self.lost > self._told and self._waiting.empty():
                count, self._told = self.lost - self._told, self.lost
                structlog.get_logger().critical("log lines were dropped, as the log did not take them", count=count)
            self._waiting.task_done()

    def _finish(self) -> None:
        deadline_s = time.monotonic() + LAST_LINES_S
        while self._waiting.unfinished_tasks and time.monotonic() < deadline_s:
            time.sleep(0.005)


class _Forwarder(logging.Handler):
    """Libraries' own messages would else be written straight to standard error, and could wait there."""

    def emit(self, record: logging.LogRecord) -> None:
        write = structlog.get_logger().error if record.levelno >= logging.ERROR else structlog.get_logger().warning
        write(self.format(record))


def _write_all(data: bytes) -> bool:
    while data:
        try:
            data = data[os.write(STDERR, data) :]
        except BlockingIOError:
            select.select([], [STDERR], [])
        except OSError:
            return False
    return True


@cache
def _writer() -> _Writer:
    return _Writer()


def lost_log_lines() -> int:
    return _writer().lost


def configure_logging(level: int = logging.INFO, as_json: bool = False) -> None:
    # This is aiomqtt's log. The publisher reports those failures itself.
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)
    logging.lastResort = _Forwarder(logging.WARNING)
    structlog.configure(
        processors=[
            Summariser(),
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.JSONRenderer(ensure_ascii=False)
            if as_json
            else structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), sort_keys=False),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _writer(),
    )
