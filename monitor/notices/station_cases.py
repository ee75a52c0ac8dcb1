"""Keeps one station's cases up to date from its messages.

Two accounts come, and either may lead. Events tell all that happened. The retained topics tell how things stand, and
which alarms have one cause; they also make up for events that are lost.
"""

from collections.abc import Iterable
from datetime import datetime

from monitor.alarms.muting import MAINTENANCE
from monitor.assets.kinds import CATALOGUE
from monitor.core.json import Json
from monitor.mqtt.payloads import Alarm, Event, Mute
from monitor.notices.cases import Case, Casebook, Cause, Key, Moment, Raising

AssetAndCode = tuple[str, str]  # A maintenance window has the code MAINTENANCE.


def moment_of(event: Event) -> Moment:
    return Moment(event.seq, event.time.timestamp())


def raising_of(event: Event) -> Raising:
    """A retained alarm that has cleared still tells of its raising."""
    source = event.raised if isinstance(event, Alarm) and event.raised else event
    finding = source.evidence.get("cause") or CATALOGUE.variant_of(event.code, source.evidence)
    at = Moment(source.seq, source.time.timestamp())
    return Raising(at, event.severity, event.message, event.action, finding[:100] if isinstance(finding, str) else "")


class StationCases:
    def __init__(self, station: str, book: Casebook) -> None:
        self.aside_until_utc_s: dict[AssetAndCode, float] = {}  # These are the shelves and the open windows.
        self._station = station
        self._book = book
        self._disowned: set[Key] = set()  # The last heartbeat did not list these, and nothing has come of them since.

    def take_event(self, event: Event, at_s: float) -> None:
        """`at_s` is when it happened, by the notifier's clock."""
        key, moment = Key(self._station, event.asset, event.code), moment_of(event)
        self._disowned.discard(key)
        case = self._book.get(key)
        match event.state:
            case "raised" if self._is_later_raising(key, moment):
                self._book.raise_(key, raising_of(event), at_s, self._is_aside(key, moment.utc_s))
            case "cleared" if case and not moment.is_not_after(case.raising.at):
                self._book.clear(case, moment, at_s)
            case "acknowledged" if case and not moment.is_not_after(case.raising.at):
                by = event.evidence.get("by")
                self._book.acknowledge(case, by[:100] if isinstance(by, str) else "")
            case "shelved" | "started":
                self.aside_until_utc_s[event.asset, event.code] = _until_utc_s(event.evidence)
                for covered in self._cases_under(event):
                    self._book.set_aside(covered)
            case "unshelved" | "ended":
                self.aside_until_utc_s.pop((event.asset, event.code), None)
                for covered in self._cases_under(event):
                    if not self._is_aside(covered.key, moment.utc_s):
                        self._book.recall(covered, at_s)

    def take_alarm(self, alarm: Alarm, is_news: bool, raised_s: float, now_s: float) -> None:
        """`is_news` says whether its raising has yet to come as an event."""
        key, raising = Key(self._station, alarm.asset, alarm.code), raising_of(alarm)
        stands, is_aside = alarm.state != "cleared", bool(alarm.shelved_until or alarm.maintenance_until)
        self._disowned.discard(key)
        case = self._book.get(key)
        was_taken_off_in_error = case is not None and stands and not case.stands and case.clearing is None
        if self._is_later_raising(key, raising.at) or was_taken_off_in_error:
            if not (stands or is_news):
                return
            case = self._book.raise_(key, raising, raised_s, is_aside, is_news or not alarm.acknowledged)
        if case is None or raising.at != case.raising.at or (stands and not case.stands):
            return  # Events have told of something later.

        if not stands:
            self._book.clear(case, moment_of(alarm), now_s)
        if is_aside:
            self._book.set_aside(case)
        else:
            self._book.recall(case, now_s)
        if alarm.acknowledged:
            self._book.acknowledge(case, (alarm.acknowledged_by or "")[:100])
        elif case.acknowledged and stands:
            case.wait_anew(now_s)
        self._book.put_down_to(case, Cause(alarm.group.cause, alarm.group.name[:100]) if alarm.group else None, now_s)

    def take_mute(self, covered: AssetAndCode, mute: Mute | None) -> None:
        if mute and mute.begun:
            self.aside_until_utc_s[covered] = mute.until.timestamp()
        else:
            self.aside_until_utc_s.pop(covered, None)

    def take_off(self, key: Key, now_s: float) -> None:
        """A station takes an alarm off its list once it has both cleared and been acknowledged."""
        if case := self._book.get(key):
            self._book.clear(case, None, now_s)
            self._book.acknowledge(case)

    def take_list(self, listed: Iterable[Key], now_s: float) -> None:
        """Takes a heartbeat's list. A heartbeat can trail a change, so it takes two to show that one was lost."""
        open_cases = (case for case in self._book.of_station(self._station) if case.stands or not case.acknowledged)
        absent = {case.key for case in open_cases if not case.is_own} - set(listed)
        for key in absent & self._disowned:
            self.take_off(key, now_s)
        self._disowned = absent

    def _is_later_raising(self, key: Key, moment: Moment) -> bool:
        case = self._book.get(key)
        if case is None:
            return self._book.has_room_for(key)
        return moment != case.raising.at and not moment.is_not_after(case.latest)

    def _is_aside(self, key: Key, utc_s: float) -> bool:
        """The time is looked at too, so that an ending which never arrives cannot hide alarms for ever."""
        return any(utc_s < self.aside_until_utc_s.get((key.asset, code), 0) for code in (key.code, MAINTENANCE))

    def _cases_under(self, event: Event) -> list[Case]:
        """Returns the cases that the event's shelf or window covers, but for those that were raised after it."""
        return [
            case
            for case in self._book.of_station(self._station)
            if case.key.asset == event.asset
            and event.code in (case.key.code, MAINTENANCE)
            and not moment_of(event).is_not_after(case.raising.at)
        ]


def _until_utc_s(evidence: Json) -> float:
    try:
        return datetime.fromisoformat(evidence["until"]).timestamp()
    except (KeyError, TypeError, ValueError, OverflowError):
        return 0.0  # A broker's size limit can empty the evidence. The retained topics then tell.
