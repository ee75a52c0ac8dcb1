"""Events and alarms, as they are journalled and published."""

from dataclasses import dataclass

from monitor.alarms.catalogue import Severity
from monitor.core.json import Json, iso_time

PAYLOAD_VERSION = 1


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
    evidence: Json

    def payload(self) -> Json:
        return {"v": PAYLOAD_VERSION, **vars(self)}

    @classmethod
    def from_payload(cls, payload: Json) -> "Event":
        return cls(**{name: payload[name] for name in cls.__dataclass_fields__})


@dataclass(frozen=True)
class Alarm:
    """An alarm that stands, or that cleared and has not been acknowledged."""

    event: Event  # This event last raised or cleared it.
    seen_in: frozenset[str]  # It stands in these situations, and in none once it has cleared.
    acknowledged: bool = False
    count: int = 1  # It has been raised so often without a rest.
    cleared_from: Event | None = None  # Once it has cleared, this is the event that had raised it.
    acknowledged_by: str | None = None

    @property
    def key(self) -> tuple[str, str]:
        return self.event.asset, self.event.code

    @property
    def raised(self) -> Event:
        return self.cleared_from or self.event

    def payload(self) -> Json:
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
    severity: Severity  # The alarm had this severity when it was shelved.
    begun: bool

    def payload(self) -> Json:
        return {"by": self.by, "reason": self.reason, "from": iso_time(self.from_s), "until": iso_time(self.until_s)}
