"""What a daemon publishes. The JSON Schemas are made from these models, and the screen checks what it hears by them.

They are open: a later daemon may add keys, codes, states and severities.
"""

from typing import Annotated, Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from monitor.mqtt.commands import COMMANDS

Name = Annotated[str, Field(min_length=1, max_length=100)]
Words = Annotated[str, Field(max_length=2000)]
Seq = Annotated[int, Field(ge=0, le=2**53)]
Evidence = dict[str, Any]


class Open(BaseModel):
    model_config = ConfigDict(extra="allow", strict=True, allow_inf_nan=False)


class UnitHealth(Open):
    state: Name
    rate_hz: float | None = None
    packets: int = 0
    damaged_packets: int = 0
    dropped_bytes: int = 0


class Status(Open):
    """`status`, retained: the heartbeat, and the will."""

    state: Name
    time: AwareDatetime | None = None
    heartbeat_s: Annotated[float, Field(gt=0, le=600)] = 5.0
    seq: Seq | None = None
    denied: list[Words] = []
    units: dict[Name, UnitHealth] = {}
    version: Name | None = None
    instance: Name | None = None  # It is new at each start.
    epoch: Name | None = None  # When it changes, `seq` may be used again for other events.
    name_clash: bool = False
    assets: list[Name] | None = None
    listed: list[Words] | None = None  # the retained alarms, shelves and windows, by their topics after the station's
    digest: Name | None = None


class Event(Open):
    """`events`: every event, in order."""

    v: int
    id: Name
    seq: Seq
    time: AwareDatetime
    station: Name
    asset: Name
    code: Name
    state: Name
    severity: Name
    message: Words
    action: Words
    evidence: Evidence


class Raised(Open):
    seq: Seq
    time: AwareDatetime
    evidence: Evidence


class Group(Open):
    id: Words
    cause: Name
    name: Words = ""


class Alarm(Event):
    """`alarms/<asset>/<code>`, retained: the event that last raised or cleared it, and how it is being handled."""

    acknowledged: bool
    acknowledged_by: Words | None = None
    count: int = 1
    raised: Raised | None = None
    shelved_until: AwareDatetime | None = None
    maintenance_until: AwareDatetime | None = None
    group: Group | None = None
    blinds: list[Name] = []


class OfAsset(Open):
    v: int
    station: Name
    asset: Name


class Mute(OfAsset):
    """`shelves/<asset>/<code>` and `maintenance/<asset>`, retained until they end."""

    by: Words
    reason: Words
    from_: AwareDatetime = Field(alias="from")
    until: AwareDatetime
    code: Name | None = None
    begun: bool = True


class Reading(Open):
    """Any other key is one of its limits."""

    value: float | None
    quality: Name


class Asset(OfAsset):
    """`assets/<asset>`, retained."""

    time: AwareDatetime
    state: Name
    kind: Name
    alarms: list[Name]
    readings: Annotated[dict[Name, Reading], Field(max_length=32)]
    occupancy: Name | None = None
    position: Name | None = None
    excused_by: list[Name] | None = None
    criteria: dict[Name, str | int | None] = {}


class Curve(Open):
    rate_hz: Annotated[float, Field(gt=0)]
    current_a: list[float]  # It is empty where only the power is measured.
    power_w: list[float] | None = None


class Baseline(Open):
    duration_s: float
    current_a: list[float]
    power_w: list[float] | None = None


class Throw(OfAsset):
    """`throws/<asset>`."""

    time: AwareDatetime
    direction: Name
    duration_s: float
    inrush_a: float | None
    running_a: float | None
    running_w: float | None = None
    findings: list[Name]
    evidence: dict[Name, Evidence]
    not_diagnosed: Words | None = None
    curve: Curve
    baseline: Baseline | None


class Passage(OfAsset):
    """`passages/<asset>`: the receiver's levels before a train and under it."""

    time: AwareDatetime
    duration_s: float
    clear_v: float | None
    shunted_v: float


class Reply(Open):
    """`replies`: the answer to a command."""

    ok: bool
    request: Words | None = None
    action: Name | None = None
    error: Words | None = None
    from_seq: Seq | None = None
    to_seq: Seq | None = None
    first_kept: Seq | None = None


# By the level after the station's: the model, and how many levels of names follow.
TOPICS: dict[str, tuple[type[Open], int]] = {
    "status": (Status, 0),
    "events": (Event, 0),
    "alarms": (Alarm, 2),
    "shelves": (Mute, 2),
    "maintenance": (Mute, 1),
    "assets": (Asset, 1),
    "throws": (Throw, 1),
    "passages": (Passage, 1),
    "replies": (Reply, 0),
}


def schemas() -> dict[str, dict[str, Any]]:
    made = {kind: model.model_json_schema() for kind, (model, _) in TOPICS.items()}
    made["commands"] = COMMANDS.json_schema()
    return {kind: {"$schema": "https://json-schema.org/draft/2020-12/schema", **body} for kind, body in made.items()}
