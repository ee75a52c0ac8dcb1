"""Follows one station: whether it is heard, which of its events are missing, and in what order to take the rest.

While events are missing, those that come are held for a moment, and then all are taken in their order. Otherwise an
alarm could be taken before the maintenance window in which it was raised.
"""

import math
from dataclasses import dataclass, field

from monitor.alarms.muting import MAINTENANCE
from monitor.core.json import Json
from monitor.mqtt.payloads import Alarm, Event, Mute, Reply, Status
from monitor.mqtt.topics import levels
from monitor.notices.cases import Casebook, Key, Moment
from monitor.notices.heard_events import HeardEvents
from monitor.notices.station_cases import StationCases, moment_of, raising_of
from monitor.screen.numbering import Numbering
from monitor.screen.station_state import Listed, StationState

RETAINED_S = 1.0  # The retained topics have come within this of connecting.
CATCH_UP_S = 5.0  # Nothing is held for longer than this behind events that are missing.
MAX_HELD = 20_000
HEARD_BY_S = 12.0  # A station that runs has been heard, and has filled its gaps, within this of connecting.
LOOK_BACK_S = 86400.0  # The past of a station that is newly heard is news for at most so long.
CLOCKS_AGREE_S = 1.0


@dataclass
class SavedStation:
    last_seq: int | None = None
    missing: list[list[int]] = field(default_factory=list)
    doubted_seq: int = 0
    history_utc_s: float = 0.0
    newest_utc_s: float = 0.0
    numbering: tuple[str | None, int, str] = (None, 0, "")
    set_aside: list[tuple[str, str, float]] = field(default_factory=list)  # Each is an asset, a code and an end.
    closed: bool = False


class Follower:
    def __init__(self, name: str, book: Casebook, saved: SavedStation, now_s: float) -> None:
        self.name = name
        self.closed = saved.closed  # Its retained status was emptied, which takes a station off the line.
        self._book = book
        self._heard = HeardEvents(saved.last_seq, saved.missing)
        self._heard.doubted_seq, self._heard.history_utc_s = saved.doubted_seq, saved.history_utc_s
        self._heard.newest_utc_s = saved.newest_utc_s
        self._state = StationState(name, self._heard, Numbering(*saved.numbering))
        self._cases = StationCases(name, book)
        self._cases.aside_until_utc_s = {(asset, code): until_s for asset, code, until_s in saved.set_aside}
        self._held_events: list[Event] = []
        self._held_topics: dict[Listed, Alarm | Mute | None] = {}  # None stands for a topic that was emptied.
        self._held_list: list[Key] | None = None
        self._status: Moment | None = None
        self._status_heard_s = 0.0
        self._connected_s = -math.inf
        self._gap_since_s: float | None = None
        self._has_beaten = False  # A live heartbeat has come since the broker was last connected.
        self._up_to_date_by_s = now_s + HEARD_BY_S

    @property
    def lost_events(self) -> int:
        return self._heard.lost

    @property
    def holds_messages(self) -> bool:
        return bool(self._held_events or self._held_topics)

    def saved(self) -> SavedStation:
        place = self._heard
        return SavedStation(
            place.last,
            [list(gap) for gap in place.missing],
            place.doubted_seq,
            place.history_utc_s,
            place.newest_utc_s,
            self._state.numbering.stored(),
            [(asset, code, until_s) for (asset, code), until_s in self._cases.aside_until_utc_s.items()],
            self.closed,
        )

    def reconnected(self, now_s: float) -> None:
        self._state.reconnected(now_s)
        self._connected_s, self._gap_since_s = now_s, None
        if self._has_beaten:  # A broker that keeps dropping the connection must not put off escalations for ever.
            self._up_to_date_by_s = now_s + HEARD_BY_S
        self._has_beaten = False

    def contact(self, now_s: float) -> str | None:
        """Returns `online`, or why it is not heard, or None while it is too soon to say."""
        contact = self._state.contact(now_s)
        may_yet_be_heard = contact in ("silent", "never_heard") and now_s - self._connected_s < HEARD_BY_S
        return None if may_yet_be_heard else contact

    def may_be_out_of_date(self, now_s: float) -> bool:
        """Returns whether an acknowledgement that was made while the notifier was away may still be on its way."""
        is_up_to_date = self._has_beaten and not self._heard.count and not self.holds_messages
        return not is_up_to_date and now_s < self._up_to_date_by_s

    def requests(self, now_s: float) -> list[Json]:
        return self._state.requests(now_s)

    def take_link(self, is_up: bool) -> None:
        self._state.link_up = is_up

    def take_reply(self, reply: Reply) -> None:
        self._state.take_reply(reply)

    def take_status(self, status: Status, retained: bool, now_s: float, utc_s: float) -> None:
        self.closed = False
        if status.seq is not None and status.time is not None:
            self._status, self._status_heard_s = Moment(status.seq, status.time.timestamp()), now_s
            if self._heard.last is None:
                self._begin(self._status, retained, now_s, utc_s)
        self._state.take_status(status, retained, now_s, utc_s)
        if self._heard.was_renumbered:
            self._forget_the_numbers()
        numbering = self._state.numbering
        has_our_numbers = numbering.stored()[0] in (None, status.epoch) and not numbering.is_shared(now_s)
        if status.seq is not None and has_our_numbers:
            self._heard.expect(status.seq)
        if status.state == "online" and not retained:
            self._has_beaten = True
            if status.listed is not None:
                topics = (levels(f"/{name}") for name in status.listed)
                self._held_list = [Key(self.name, *t[1:]) for t in topics if t[0] == "alarms" and len(t) == 3]

    def take_event(self, event: Event, now_s: float, utc_s: float) -> None:
        moment = moment_of(event)
        if self._heard.last is None:  # No status has come, so nobody can have asked for its history.
            self._heard.last = event.seq - 1
        if self._heard.is_news(moment):
            self._held_events.append(event)
            self._heard.newest_utc_s = max(self._heard.newest_utc_s, moment.utc_s)
        self._state.take_event(event, now_s, utc_s)

    def take_listed(self, topic: Listed, body: Alarm | Mute | None, mark: int = 0) -> None:
        if body is None:
            self._state.take_away(topic)
        else:
            self._state.take_listed(topic, {}, mark)  # It compares the marks with the heartbeat's digest.
        self._held_topics[topic] = body

    def release(self, now_s: float) -> None:
        """Brings the cases up to date with what has come, unless more should be waited for."""
        if not self._heard.count:
            self._gap_since_s = None
        elif self._gap_since_s is None:
            self._gap_since_s = now_s
        is_catching_up = self._gap_since_s is not None and now_s - self._gap_since_s < CATCH_UP_S
        if (is_catching_up or now_s - self._connected_s < RETAINED_S) and len(self._held_events) < MAX_HELD:
            return
        events, self._held_events = self._held_events, []
        topics, self._held_topics = self._held_topics, {}
        listed, self._held_list = self._held_list, None
        for event in sorted(events, key=lambda event: event.seq):
            self._cases.take_event(event, self._when(moment_of(event), now_s))
        for topic, body in topics.items():
            self._release_topic(topic, body, now_s)
        if listed is not None:
            self._cases.take_list(listed, now_s)

    def _release_topic(self, topic: Listed, body: Alarm | Mute | None, now_s: float) -> None:
        kind, asset, code = (*topic, MAINTENANCE)[:3]
        if isinstance(body, Alarm):
            raised = raising_of(body).at
            self._cases.take_alarm(body, self._heard.is_news(raised), self._when(raised, now_s), now_s)
        elif kind == "alarms":
            self._cases.take_off(Key(self.name, asset, code), now_s)
        else:
            self._cases.take_mute((asset, code), body)

    def _begin(self, status: Moment, retained: bool, now_s: float, utc_s: float) -> None:
        """All from before the notifier's first start is history. Its clock began at 0 then."""
        station_utc_s = max(status.utc_s, utc_s) if retained else status.utc_s
        self._heard.begin(status, station_utc_s - min(max(0.0, now_s - CLOCKS_AGREE_S), LOOK_BACK_S))

    def _when(self, moment: Moment, now_s: float) -> float:
        """Returns when something happened, by the notifier's clock. The station's own clock gives its age."""
        if self._status is None or moment.seq > self._status.seq:
            return now_s
        return self._status_heard_s - max(0.0, self._status.utc_s - moment.utc_s)

    def _forget_the_numbers(self) -> None:
        """The station's state was wiped or put back. Its retained topics will say what is still set aside."""
        self._heard.was_renumbered = False
        self._cases.aside_until_utc_s.clear()
