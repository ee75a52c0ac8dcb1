"""What a daemon publishes. The JSON Schemas are made from these models, and the screen checks what it hears by them.

They are open: a later daemon may add keys, codes, states and severities.
"""

from typing import Annotated, Any, NamedTuple

from pydantic import AwareDatetime, Field, create_model

from monitor.assets.kinds import KINDS, RECORD_TYPES
from monitor.core.payloads import Evidence, Name, OfAsset, Open, Words
from monitor.diagram.layout import Layout
from monitor.mqtt.commands import COMMANDS

Seq = Annotated[int, Field(ge=0, le=2**53)]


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
    denied: list[Words] = Field(default_factory=list)
    units: dict[Name, UnitHealth] = Field(default_factory=dict)
    version: Name | None = None
    instance: Name | None = None  # It is new at each start.
    epoch: Name | None = None  # When it changes, `seq` may be used again for other events.
    name_clash: bool = False
    assets: list[Name] | None = None
    # These are the topics of the retained alarms, shelves and windows, after the station's name.
    listed: list[Words] | None = None
    digest: Name | None = None
    replay: bool = False  # It is recorded data that is being played again, and no live station.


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
    replay: bool = False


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
    blinds: list[Name] = Field(default_factory=list)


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


class Reply(Open):
    """`replies`: the answer to a command."""

    ok: bool
    request: Words | None = None
    action: Name | None = None
    error: Words | None = None
    from_seq: Seq | None = None
    to_seq: Seq | None = None
    first_kept: Seq | None = None
    raised_seq: Seq | None = None  # An outcome was recorded for this raising.


class Topic(NamedTuple):
    model: type[Open]
    depth: int  # So many levels of names follow it.


def _asset_of_any_kind() -> type[Open]:
    bases: tuple[type[Open], ...] = (*(kind.details for kind in KINDS if kind.details), Asset)
    return create_model("Asset", __base__=bases, __doc__=Asset.__doc__)


# They are by the level that follows the station's name.
TOPICS: dict[str, Topic] = {
    "status": Topic(Status, 0),
    "events": Topic(Event, 0),
    "alarms": Topic(Alarm, 2),
    "shelves": Topic(Mute, 2),
    "maintenance": Topic(Mute, 1),
    "assets": Topic(_asset_of_any_kind(), 1),
    **{topic: Topic(record_type.payload, 1) for topic, record_type in RECORD_TYPES.items()},
    "layout": Topic(Layout, 0),
    "replies": Topic(Reply, 0),
}


def schemas() -> dict[str, dict[str, Any]]:
    made = {kind: model.model_json_schema() for kind, (model, _) in TOPICS.items()}
    made["commands"] = COMMANDS.json_schema()
    return {kind: {"$schema": "https://json-schema.org/draft/2020-12/schema", **body} for kind, body in made.items()}
