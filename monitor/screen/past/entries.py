"""How entries are told apart and packed. An entry is an object with a time `t` and a `type`."""

import zlib
from collections.abc import Iterable

import structlog
from pydantic_core import from_json, to_json

from monitor.core.json import Json

log = structlog.get_logger()

Subject = tuple[str, str | None, str | None]


def subject_of(entry: Json) -> Subject:
    """A later entry replaces an earlier one of the same subject."""
    return entry["type"], entry.get("asset"), entry.get("code") if entry["type"] == "alarm" else None


def encoded(entry: Json) -> bytes:
    return to_json(entry, inf_nan_mode="null")


def packed(entries: Iterable[Json]) -> bytes:
    return packed_texts(map(encoded, entries))


def packed_texts(texts: Iterable[bytes]) -> bytes:
    return zlib.compress(b"[" + b",".join(texts) + b"]")


def unpacked(stored: bytes) -> list[Json] | None:
    """Returns None if the bytes are damaged. What they held is then not known, and the rest is still of use."""
    try:
        return list(from_json(zlib.decompress(stored)))
    except (zlib.error, ValueError) as error:
        log.error("a part of the recorded past is damaged, and is passed over", reason=str(error))
        return None
