"""Logging to standard error, with repeated troubles logged once and then summarised."""

import contextlib
import logging
import os
import sys
import time
from collections.abc import Callable

import structlog
from structlog.typing import EventDict

SUMMARY_S = 300.0
_MAX_KINDS = 1000


class Summariser:
    """A warning or error that repeats is let through once in SUMMARY_S, with the number held back."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._seen: dict[tuple[object, ...], tuple[float, int]] = {}

    def __call__(self, _logger: object, level: str, entry: EventDict) -> EventDict:
        if level not in ("warning", "error"):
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


class _Stderr:
    """A log that cannot be written, on a full disk say, must not stop the monitoring."""

    def msg(self, line: str) -> None:
        with contextlib.suppress(OSError):
            os.write(sys.stderr.fileno(), f"{line}\n".encode(errors="backslashreplace"))

    debug = info = warning = error = critical = msg


def configure_logging(level: int = logging.INFO, as_json: bool = False) -> None:
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)  # aiomqtt's; the publisher reports its failures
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
        logger_factory=lambda *_: _Stderr(),
    )
