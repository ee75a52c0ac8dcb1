"""All the stations as the broker tells of them, and whether they and the broker are heard at all."""

from collections.abc import Iterable, Mapping

from monitor.core.json import Json
from monitor.mqtt import payloads
from monitor.mqtt.inventory import LISTED_KINDS, mark_of
from monitor.mqtt.topics import levels
from monitor.notices.cases import BROKER_LOST, STATION_SILENT, Casebook, Key, Moment, Raising
from monitor.notices.following import Follower, SavedStation
from monitor.notices.outage import Outage
from monitor.notices.settings import Silence

# The retained topics come in this order. A station is first known by its status, so that comes before its link.
KINDS = ("status", "link", "events", *LISTED_KINDS, "replies")
MAX_STATIONS = 2000
MAX_BYTES = 1 << 17
REQUEST = "notices"  # The stations give this back in their replies.


class Stations:
    def __init__(
        self, book: Casebook, silence: Silence, expected: Iterable[str], saved: Mapping[str, SavedStation], now_s: float
    ) -> None:
        self._book = book
        self._silence = silence
        self._expected = set(expected)
        places = {name: SavedStation() for name in sorted(self._expected)} | dict(saved)
        self.followers = {name: Follower(name, book, place, now_s) for name, place in places.items()}
        self._connected = False
        self._outages: dict[Key, Outage] = {}
        self._replays: set[str] = set()  # These names were last used by a replay.

    def set_connected(self, connected: bool, now_s: float) -> None:
        self._connected = connected
        if connected:
            for follower in self.followers.values():
                follower.reconnected(now_s)

    def hear(self, topic: str, payload: bytes, retained: bool, now_s: float, utc_s: float) -> None:
        """Raises ValueError for a message that cannot be understood."""
        name, kind, *names = levels(topic)
        body = _parse(name, kind, names, payload) if payload and kind != "link" else None
        if getattr(body, "replay", False):
            if len(self._replays) < MAX_STATIONS:
                self._replays.add(name)
            return
        if isinstance(body, payloads.Status | payloads.Event):
            self._replays.discard(name)
            self._meet(name, now_s)
        follower = self.followers.get(name)
        if follower is None or name in self._replays:
            return
        if follower.closed and retained and kind != "status":
            return  # The broker still has what the station left behind.
        match body:
            case None if kind == "link":
                follower.take_link(payload != b"0")
            case None if kind == "status":
                self._close(follower, now_s)
            case None if kind in LISTED_KINDS and len(names) == payloads.TOPICS[kind].depth:
                follower.take_listed((kind, *names), None)
            case payloads.Alarm() | payloads.Mute():
                follower.take_listed((kind, *names), body, mark_of(payload))
            case payloads.Event():
                follower.take_event(body, now_s, utc_s)
            case payloads.Status():
                follower.take_status(body, retained, now_s, utc_s)
            case payloads.Reply(ok=True) if body.request == REQUEST:
                follower.take_reply(body)

    def requests(self, now_s: float) -> list[tuple[str, Json]]:
        """Returns the commands that would fetch what was missed, each with its station."""
        return [
            (name, request | {"request": REQUEST})
            for name, follower in self.followers.items()
            for request in follower.requests(now_s)
        ]

    def look(self, now_s: float, utc_s: float) -> None:
        self._watch(Key("", "", BROKER_LOST), "online" if self._connected else "lost", now_s, utc_s)
        for name, follower in self.followers.items():
            follower.release(now_s)
            if name in self._expected or not follower.closed:
                # Without the broker nothing is known of any station, and one notice says so for them all.
                contact = follower.contact(now_s) if self._connected else None
                self._watch(Key(name, "", STATION_SILENT), contact, now_s, utc_s)

    def may_be_out_of_date(self, station: str, now_s: float) -> bool:
        return station in self.followers and self.followers[station].may_be_out_of_date(now_s)

    def set_own_alarm(self, key: Key, raising: Raising, stands: bool | None, now_s: float) -> None:
        """With `stands` None, it is left as it is."""
        case = self._book.get(key)
        stood = case is not None and case.stands
        if stands and not stood:
            self._book.raise_(key, raising, now_s)
        elif stands is False and case and stood:
            self._book.clear(case, raising.at, now_s)

    def _watch(self, key: Key, contact: str | None, now_s: float, utc_s: float) -> None:
        if key not in self._outages:
            self._outages[key] = Outage(self._silence.after_s)
        stands = self._outages[key].look(None if contact is None else contact != "online", now_s)
        self.set_own_alarm(key, Raising(Moment(0, utc_s), self._silence.severity, finding=contact or ""), stands, now_s)

    def _meet(self, name: str, now_s: float) -> None:
        if name not in self.followers:
            if not 0 < len(name) <= 100 or len(self.followers) >= MAX_STATIONS:
                raise ValueError(f"expected at most {MAX_STATIONS} stations, with names of 1 to 100 characters")
            self.followers[name] = Follower(name, self._book, SavedStation(), now_s)
            self.followers[name].reconnected(now_s)

    def _close(self, follower: Follower, now_s: float) -> None:
        """Its place is kept, so that nothing is told again if it comes back."""
        if follower.name not in self._expected:
            follower.closed = True
            follower.release(now_s)
            for case in self._book.of_station(follower.name):
                if case.owed and not case.is_own:
                    self._book.acknowledge(case)
                else:
                    self._book.drop(case)


def _parse(station: str, kind: str, names: list[str], payload: bytes) -> object:
    model, depth = payloads.TOPICS[kind]
    if len(payload) > MAX_BYTES:
        raise ValueError("it is too large")
    if len(names) != depth:
        raise ValueError("the topic has the wrong number of levels")
    body = model.model_validate_json(payload)
    claimed = [getattr(body, key, station) for key in ("station", "asset", "code")[: 1 + depth]]
    if claimed != [station, *names]:
        raise ValueError("it names another station, asset or code than its topic")
    return body
