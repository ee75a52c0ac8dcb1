"""Events and alarms, as they are journalled and published."""

import json
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from monitor.alarms.catalogue import Severity

Payload = dict[str, Any]

PAYLOAD_VERSION = 1
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso_time(utc_s: float) -> str:
    moment = _EPOCH + timedelta(milliseconds=round(utc_s * 1000))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def utc_seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def to_json(payload: Payload) -> str:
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


@dataclass(frozen=True)
class Event:
    id: str
    seq: int
    time: str
    station: str
    asset: str
    code: str
    state: str
    severity: Severity
    message: str
    action: str
    evidence: Payload

    def payload(self) -> Payload:
        return {"v": PAYLOAD_VERSION, **vars(self)}

    @classmethod
    def from_payload(cls, payload: Payload) -> "Event":
        return cls(**{name: payload[name] for name in cls.__dataclass_fields__})


@dataclass(frozen=True)
class Alarm:
    """An alarm that stands, or that cleared and has not been acknowledged."""

    event: Event  # the one that last raised or cleared it
    facets: frozenset[str]  # the states or directions in which it stands; none once it has cleared
    acknowledged: bool = False
    count: int = 1  # how often it has been raised without a rest
    cleared_from: Event | None = None  # the event that had raised it
    acknowledged_by: str | None = None

    @property
    def key(self) -> tuple[str, str]:
        return self.event.asset, self.event.code

    @property
    def raised(self) -> Event:
        return self.cleared_from or self.event

    def payload(self) -> Payload:
        return self.event.payload() | {
            "acknowledged": self.acknowledged,
            "acknowledged_by": self.acknowledged_by,
            "count": self.count,
            "raised": {"seq": self.raised.seq, "time": self.raised.time, "evidence": self.raised.evidence},
        }


@dataclass(frozen=True)
class Mute:
    """A shelf for one alarm, or a maintenance window for all of an asset's. It hides nothing from `events`."""

    by: str
    reason: str
    made_s: float
    from_s: float
    until_s: float
    severity: Severity  # of the alarm when it was shelved
    begun: bool

    def payload(self) -> Payload:
        return {"by": self.by, "reason": self.reason, "from": iso_time(self.from_s), "until": iso_time(self.until_s)}
