"""Follows a journal's events, to tell which alarms the screen listed at each moment, and how they were handled."""

from monitor.alarms.events import Event
from monitor.alarms.muting import MAINTENANCE
from monitor.core.json import Json

Key = tuple[str, str]  # It is an asset and a code.


class ListedAlarms:
    def __init__(self) -> None:
        self._alarms: dict[Key, Json] = {}
        self._muted_until: dict[Key, str | None] = {}

    def take(self, event: Event) -> None:
        key = event.asset, event.code
        alarm = self._alarms.get(key)
        if event.state == "raised":
            self._alarms[key] = {"standing": True, "id": event.id, "severity": event.severity, "message": event.message}
        elif event.state == "cleared" and alarm:
            alarm["standing"] = False
        elif event.state == "acknowledged" and alarm:
            alarm |= {"acknowledged": True, "acknowledged_by": event.evidence.get("by")}
        elif event.state in ("shelved", "started"):
            self._muted_until[key] = event.evidence.get("until")
        elif event.state in ("unshelved", "ended") and self._muted_until.pop(key, None):
            self._call_again(key)
        if alarm and not alarm["standing"] and alarm.get("acknowledged") and event.state != "raised":
            del self._alarms[key]

    def shown(self) -> dict[Key, Json]:
        """Returns each alarm as the player takes it."""
        return {key: alarm | self._mutes_of(key) for key, alarm in self._alarms.items()}

    def _mutes_of(self, key: Key) -> Json:
        asset, _ = key
        shelf, window = self._muted_until.get(key), self._muted_until.get((asset, MAINTENANCE))
        return {name: until for name, until in (("shelved_until", shelf), ("maintenance_until", window)) if until}

    def _call_again(self, mute: Key) -> None:
        """What still stands when its shelf or window ends comes back unacknowledged."""
        for (asset, code), alarm in self._alarms.items():
            if alarm["standing"] and mute in ((asset, code), (asset, MAINTENANCE)):
                alarm["acknowledged"] = False
