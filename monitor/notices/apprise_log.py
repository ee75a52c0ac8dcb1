"""Learns from Apprise's log why a send failed, and lets none of its words out.

Apprise's lines may hold a token, a telephone number or a whole URL, and so may those of the libraries under it. Masking
would have to know every form in which a secret can appear. So the lines are only matched against known troubles, and
what is said of those is in our own words.
"""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

_SILENCED = ("requests", "requests_oauthlib", "oauthlib", "urllib3")
_HTTP_STATUS = re.compile(r"error=([1-5]\d\d)\b")
_TROUBLES = {
    "certificate verify failed": "its certificate is not trusted",
    "[ssl": "TLS failed",
    "starttls": "it does not offer TLS",
    "connection refused": "the connection was refused",
    "timed out": "it did not answer in time",
    "name or service not known": "its host's name was not found",
    "name resolution": "its host's name was not found",
    "unreachable": "there is no route to it",
    "(535,": "the login was refused",
    "authentication": "the login was refused",
    "sending email to": "the mail server refused the message",
    "connection error": "the connection failed",
}
_heard = threading.local()


@dataclass
class Heard:
    has_warned: bool = False
    _lines: list[str] = field(default_factory=list, repr=False)

    def add(self, record: logging.LogRecord) -> None:
        self.has_warned = self.has_warned or record.levelno in (logging.WARNING, logging.ERROR)
        line = record.getMessage()
        if record.levelno >= logging.WARNING or "Exception" in line[:40]:  # Its other lines quote the notice.
            self._lines.append(line)

    def trouble(self) -> str:
        text = " ".join(self._lines).lower()
        if status := _HTTP_STATUS.search(text):
            return f"it answered with HTTP status {status[1]}"
        return next((words for sign, words in _TROUBLES.items() if sign in text), "it did not take the notice")


def _swallow(record: logging.LogRecord) -> bool:
    heard: Heard | None = getattr(_heard, "now", None)
    if heard:
        with suppress(TypeError, ValueError):  # A line that cannot be formatted must not fail a send.
            heard.add(record)
    return False


@contextmanager
def listening() -> Iterator[Heard]:
    """Gathers what Apprise says on this thread."""
    for name in _SILENCED:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    logging.getLogger("apprise").addFilter(_swallow)
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # It gives a failure's cause only at this level.
    _heard.now = Heard()
    try:
        yield _heard.now
    finally:
        _heard.now = None
