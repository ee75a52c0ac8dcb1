"""What is published of a track circuit, beyond what every asset has."""

from pydantic import Field

from monitor.assets.base.records import RecordPayload, RecordType
from monitor.core.payloads import Name, Open


class CircuitDetails(Open):
    occupancy: Name | None = None
    excused_by: list[Name] | None = None
    criteria: dict[Name, str | int | None] = Field(default_factory=dict)


class Passage(RecordPayload):
    """`passages/<asset>`: the receiver's levels before a train and under it."""

    duration_s: float
    clear_v: float | None
    shunted_v: float


PASSAGES = RecordType("passages", Passage)
