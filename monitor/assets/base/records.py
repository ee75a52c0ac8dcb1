"""Messages of an asset that are no alarms, such as a throw of points. They are journalled and published."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import AwareDatetime

from monitor.core.json import Json, iso_time
from monitor.core.payloads import OfAsset

USUAL_MAX_BYTES = 1 << 15

# These keys of a payload may be left out for want of room, the least important first. Each function gives what then
# stands in the key's place.
SpareKeys = Mapping[str, Callable[[Any], Any]]


@dataclass(frozen=True)
class AssetRecord:
    """It is published on `<topic>/<asset>`."""

    topic: str
    asset: str
    utc_s: float
    body: Json

    def payload(self, station: str) -> Json:
        return {"v": 1, "station": station, "asset": self.asset, "time": iso_time(self.utc_s)} | self.body


class RecordPayload(OfAsset):
    time: AwareDatetime


@dataclass(frozen=True)
class RecordType:
    topic: str
    payload: type[RecordPayload]
    max_bytes: int = USUAL_MAX_BYTES
    spare_keys: SpareKeys = field(default_factory=dict)
    # If there are any, the screen keeps the latest records whole, and only these keys of older ones.
    summary_keys: frozenset[str] = frozenset()
