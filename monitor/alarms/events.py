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

    def payload(self) -> Payload:
        return {**self.event.payload(), "acknowledged": self.acknowledged}
