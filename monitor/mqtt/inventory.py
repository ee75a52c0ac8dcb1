"""What a heartbeat says of the station's retained topics, so that a subscriber can find what it has missed."""

import json
import zlib
from collections.abc import Iterable

LISTED_KINDS = ("alarms", "shelves", "maintenance")
_MARKED_KEYS = ("id", "acknowledged", "shelved_until", "maintenance_until", "until", "begun")


def mark_of(payload: str | bytes) -> int:
    """Returns a number that changes whenever the alarm, shelf or window does."""
    body = json.loads(payload)
    return zlib.crc32(json.dumps([body.get(key) for key in _MARKED_KEYS]).encode())


def digest_of(marks: Iterable[int]) -> str:
    return f"{sum(marks) % 2**32:08x}"
