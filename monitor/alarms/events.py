"""Events and alarms, as they are journalled and published."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from monitor.alarms.catalogue import Severity

Payload = dict[str, Any]

PAYLOAD_VERSION = 1
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso_time(utc_s: float) -> str:
    moment = _EPOCH + timedelta(milliseconds=round(utc_s * 1000))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def utc_seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def to_json(payload: Payload) -> str:
    return json.dumps(payload, ensure_ascii=False, allow_nan=False)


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
