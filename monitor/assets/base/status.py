"""How an asset stands: first as its diagnostic sees it, and then with its alarms."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

from monitor.core.frames import Reading
from monitor.core.json import Json

State = Literal["healthy", "pending", "fault", "unknown"]


class SteadyState(NamedTuple):
    """A state, such as "clear", under which the report files an asset's readings."""

    name: str
    # If a reading is named, the state counts only while that moves by no more than this share between two looks.
    reading: str | None = None
    max_change: float = 0.0


@dataclass(frozen=True)
class AssetStatus:
    """An asset in the latest frame."""

    blind: bool  # Some reading is not good.
    healthy: bool  # Every criterion is met.
    readings: Mapping[str, Reading]
    details: Json = field(default_factory=dict)  # These are the kind's own keys in the payload.
    steady_state: SteadyState | None = None
    is_still: bool = False  # Its readings move only when its details do, so it need be published only seldom.


@dataclass(frozen=True)
class AssetState:
    """An asset as it is published."""

    kind: str
    time: str
    state: State
    alarms: list[str]
    status: AssetStatus

    def doubted(self, **details: object) -> Self:
        """Returns the same asset as it is shown while the monitor itself is in doubt. Only a fault is still told."""
        status = replace(self.status, details=self.status.details | details)
        return replace(self, state="fault" if self.state == "fault" else "unknown", status=status)

    def as_json(self) -> Json:
        readings = {name: reading.as_json() for name, reading in self.status.readings.items()}
        common = {"time": self.time, "state": self.state, "alarms": self.alarms, "kind": self.kind}
        return common | self.status.details | {"readings": readings}
