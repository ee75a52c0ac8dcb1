"""Values as they are journalled and published."""

import json
import math
import re
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

Json = dict[str, Any]
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso_time(utc_s: float) -> str:
    moment = _EPOCH + timedelta(milliseconds=round(utc_s * 1000))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def utc_seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def to_json(payload: Json) -> str:
    """Takes anything, since no event may be lost for the sake of its evidence."""
    try:
        text = json.dumps(payload, ensure_ascii=False, allow_nan=False)
        text.encode()
    except (ValueError, TypeError):
        return json.dumps(_encodable(payload), ensure_ascii=False)
    return text


def _encodable(value: Any) -> Any:
    match value:
        case dict():
            return {_encodable(str(key)): _encodable(item) for key, item in value.items()}
        case list() | tuple():
            return [_encodable(item) for item in value]
        case float():
            return value if math.isfinite(value) else None
        case int() | None:
            return value
        case str():
            # Python holds each byte of a file's name that is not UTF-8 as a lone surrogate.
            return _LONE_SURROGATE.sub(lambda found: f"\\x{ord(found[0]) & 0xFF:02x}", value)
    return _encodable(value.tolist() if hasattr(value, "tolist") else str(value))


def json_number(value: float | np.floating, digits: int = 4) -> float | None:
    """Returns a reading fit for JSON: it has so many significant digits, and is None if it is unknown."""
    return float(f"{round(float(value), 5):.{digits}g}") + 0.0 if math.isfinite(value) else None
