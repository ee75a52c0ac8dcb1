"""What stands at one station, as its retained topics and its heartbeat tell it."""

from contextlib import suppress
from datetime import datetime
from typing import Literal

from pydantic import ValidationError

from monitor.alarms.catalogue import rank
from monitor.core.json import Json
from monitor.core.payloads import Open
from monitor.mqtt.inventory import LISTED_KINDS
from monitor.mqtt.payloads import TOPICS, Status
from monitor.mqtt.topics import levels, topic

Contact = Literal["online", "offline", "stale", "unheard"]

KINDS_OF_TOPIC = (*LISTED_KINDS, "assets")
LATE_S = 2.0  # A retained heartbeat is believed until the next one is so late.
OLD_READINGS_S = 60.0  # An asset whose message is so much older than the heartbeat is not believed.


class Standing:
    """A dead daemon's retained messages go on saying that all is well. So they count only beside a fresh heartbeat."""

    def __init__(self, station: str) -> None:
        self.station = station
        self.status: Status | None = None
        self._is_fresh = False
        self._link_is_down = False
        self._bodies: dict[tuple[str, ...], Open] = {}  # They are by the levels of their topic after the station's.
        self._garbled: set[str] = set()

    def hear(self, name: str, payload: bytes, retained: bool, utc_s: float) -> None:
        key = tuple(levels(name)[1:])
        self._bodies.pop(key, None)
        self._garbled.discard(name)
        if key == ("link",):
            self._link_is_down = payload == b"0"
        elif payload and key[0] in ("status", *KINDS_OF_TOPIC):
            with suppress(ValidationError):
                self._bodies[key] = TOPICS[key[0]].model.model_validate_json(payload)
            if key not in self._bodies:
                self._garbled.add(name)
            elif isinstance(status := self._bodies[key], Status):
                self.status = status
                self._is_fresh = not retained or self._is_recent(status, utc_s)

    def _is_recent(self, status: Status, utc_s: float) -> bool:
        """If the two clocks disagree, this fails, and the next heartbeat decides."""
        if self._link_is_down or status.time is None:
            return False
        return -LATE_S < utc_s - status.time.timestamp() < status.heartbeat_s + LATE_S

    @property
    def contact(self) -> Contact:
        if self.status is None:
            return "unheard"
        if self.status.state != "online":
            return "offline"
        return "online" if self._is_fresh else "stale"

    @property
    def is_settled(self) -> bool:
        """Whether waiting longer would tell no more."""
        return self.contact == "offline" or (self.contact == "online" and self._has_lists and not self._missing())

    def why_out_of_reach(self) -> str | None:
        if self.contact == "online":
            return None
        if self.status is None:
            return f"nothing is on {topic(self.station, 'status')}; is the name right, and may this login read it?"
        when = f"{self.status.time:%Y-%m-%d %H:%M:%S %Z}" if self.status.time else None
        if self.contact == "offline" and self.status.replay:
            return "the replay has ended, and was not taken off the broker"
        if self.contact == "offline":
            return f"its daemon was stopped at {when}" if when else "its daemon died, or lost the broker"
        cause = "its bridge is down" if self._link_is_down else "its daemon hangs, or its link is lost"
        return f"its last heartbeat was at {when or 'an unknown time'}; {cause}"

    def as_json(self) -> Json:
        alarms = sorted(self._of("alarms"), key=lambda a: (a["state"] == "cleared", -rank(a["severity"]), a["seq"]))
        heartbeat = self.status.model_dump(mode="json") if self.status else {}
        units, assets, doubts = heartbeat.get("units", {}), self._assets(), self._doubts()
        if self.contact != "online":
            units = {name: {"state": "unknown"} for name in units}
        is_sound = all(unit["state"] == "ok" for unit in units.values()) and all(
            asset["state"] == "healthy" for asset in assets
        )
        is_replay = self.status is not None and self.status.replay
        return {
            "station": self.station,
            "state": self.contact,
            "replay": is_replay,
            "all_well": is_sound and not (alarms or doubts or is_replay),
            "time": heartbeat.get("time"),
            "version": heartbeat.get("version"),
            "doubts": doubts,
            "units": units,
            "alarms": alarms,
            "shelves": self._of("shelves"),
            "maintenance": self._of("maintenance"),
            "assets": assets,
        }

    def _of(self, kind: str) -> list[Json]:
        keys = sorted(key for key in self._bodies if key[0] == kind)
        return [self._bodies[key].model_dump(mode="json", by_alias=True, exclude_unset=True) for key in keys]

    def _assets(self) -> list[Json]:
        return [
            asset if self._is_believed(asset["asset"]) else asset | {"state": "unknown", "readings": {}}
            for asset in self._of("assets")
        ]

    def _is_believed(self, asset: str) -> bool:
        made: datetime | None = getattr(self._bodies.get(("assets", asset)), "time", None)
        if not (self.contact == "online" and self.status and self.status.time and made):
            return False
        return (self.status.time - made).total_seconds() < OLD_READINGS_S

    @property
    def _has_lists(self) -> bool:
        return self.status is not None and self.status.listed is not None and self.status.assets is not None

    def _missing(self) -> list[str]:
        """Returns the topics that the heartbeat lists, and that have not come."""
        assert self.status
        listed = [tuple(levels(f"{topic(self.station)}/{name}")[1:]) for name in self.status.listed or ()]
        wanted = [*listed, *(("assets", name) for name in self.status.assets or ())]
        return ["/".join(key) for key in wanted if key not in self._bodies]

    def _doubts(self) -> list[str]:
        """Returns each reason why there may be more than is shown."""
        if self.status is None or self.contact != "online":
            return [f"{self.why_out_of_reach()}"]
        doubts = [f"the message on {name} is not understood" for name in sorted(self._garbled)]
        doubts += [f"the broker does not take {name} from the daemon" for name in self.status.denied]
        if missing := self._missing():
            doubts.append(f"the heartbeat lists what has not come: {', '.join(missing)}")
        if not self._has_lists:
            doubts.append("the heartbeat does not list what stands")
        if self.status.name_clash:
            doubts.append("another daemon publishes under this station's name")
        if self._link_is_down:
            doubts.append("its bridge to the centre is down")
        return doubts
