"""Decides what to tell whom, and when. It has no I/O and no clock: messages and times go in, and notices come out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

from monitor.notices.cases import DESTINATION_FAILING, NOTICES_NOT_STORED, Casebook, Key, Moment, Raising
from monitor.notices.duties import Duties
from monitor.notices.memory import ClockReading, Memory, Summary
from monitor.notices.pacing import Pacer
from monitor.notices.routes import Route
from monitor.notices.settings import NotifySettings
from monitor.notices.stations import Stations
from monitor.notices.waiting import Fate, Notice, Waiting
from monitor.notices.wording import Wording

FAILING_S = 300.0  # The others are told of a destination that has taken nothing for so long.
CLOCK_STEP_S = 5.0  # A step of the wall clock by more than this is stored, or a restart would take it for time gone by.


class Addressee(NamedTuple):
    """A destination, as far as the planner knows it."""

    id: str
    place: str  # It is where it is first named: "2.1" is the first destination of rule 2.
    language: str


class _Recipient(NamedTuple):
    addressee: Addressee
    duties: Duties
    pacer: Pacer
    wording: Wording
    waiting: Waiting


class Planner:
    def __init__(
        self,
        settings: NotifySettings,
        addressees: Sequence[Addressee],
        routes: Sequence[Route],
        memory: Memory,
        now_s: float,
    ) -> None:
        self._book = book = Casebook(routes)
        self.stations = Stations(book, settings.silence, settings.expected_stations, memory.stations, now_s)
        self.orphans: list[Notice] = []  # These waited for a destination that has left the configuration.
        zone = ZoneInfo(settings.time_zone) if settings.time_zone else None
        self._recipients = {
            to.id: _Recipient(
                to, Duties(to.id, routes, book), Pacer(settings.gather_s), Wording(to.language, zone), Waiting()
            )
            for to in addressees
        }
        self._last_number = memory.summary.last_number
        self._stored_clock: ClockReading | None = None
        self._stored_stations = dict(memory.stations)
        self._changed_notices: dict[int, Notice | None] = {}
        self._take_up(memory, self._heirs(memory.summary.destinations))

    def look(self, now_s: float, utc_s: float, is_stored: bool = True) -> list[Notice]:
        """Must be called a few times a second. Returns the notices that it has added to those that wait."""
        self.stations.look(now_s, utc_s)
        self._watch_itself(is_stored, now_s, utc_s)
        made = []
        for recipient in self._recipients.values():
            if recipient.waiting.is_full:
                continue
            due = recipient.duties.due(now_s, lambda station: self.stations.may_be_out_of_date(station, now_s))
            for items in recipient.pacer.batches(due, now_s):
                self._last_number += 1
                message = recipient.wording.notice(items, self._last_number, now_s, utc_s)
                about = tuple(duty.case.key for item in items for duty in item.duties)
                made.append(Notice(self._last_number, recipient.addressee.id, message, about))
                recipient.duties.record(items, now_s)
        for notice in made:
            self._add(notice)
        self._book.tidy(now_s)
        return made

    def to_try(self, destination: str, now_s: float) -> Notice | None:
        return self._recipients[destination].waiting.to_try(now_s)

    def tried(self, notice: Notice, arrived: bool, now_s: float) -> Fate:
        fate = self._recipients[notice.destination].waiting.tried(notice, arrived, now_s)
        if fate is not Fate.TO_BE_RETRIED:
            self._changed_notices[notice.number] = None
        return fate

    def take_changes(self, now_s: float, utc_s: float) -> Memory | None:
        """Returns what has changed since the last call. It must be stored as one, or not at all."""
        # A station's place is stored only with the cases that its events made, so that a kill loses no event.
        settled = {name: each.saved() for name, each in self.stations.followers.items() if not each.holds_messages}
        stations = {name: saved for name, saved in settled.items() if saved != self._stored_stations.get(name)}
        before = self._stored_clock
        has_stepped = before is None or abs((utc_s - before.utc_s) - (now_s - before.now_s)) > CLOCK_STEP_S
        if not (stations or self._book.changed or self._changed_notices or has_stepped):
            return None
        self._stored_clock = ClockReading(now_s, utc_s)
        self._stored_stations |= stations
        places = {recipient.addressee.place: name for name, recipient in self._recipients.items()}
        cases = {key: self._book.get(key) for key in self._book.changed}
        changes = Memory(Summary(self._stored_clock, self._last_number, places), stations, cases, self._changed_notices)
        self._book.changed, self._changed_notices = set(), {}
        return changes

    def _add(self, notice: Notice) -> None:
        self._recipients[notice.destination].waiting.notices.append(notice)
        self._changed_notices[notice.number] = notice

    def _watch_itself(self, is_stored: bool, now_s: float, utc_s: float) -> None:
        raising = Raising(Moment(0, utc_s), "major")
        self.stations.set_own_alarm(Key("", "", NOTICES_NOT_STORED), raising, not is_stored, now_s)
        waiting_by_place = {recipient.addressee.place: recipient.waiting for recipient in self._recipients.values()}
        raised = {case.key.asset for case in self._book.of_station("") if case.key.code == DESTINATION_FAILING}
        for place in sorted(waiting_by_place.keys() | raised):
            waiting, key = waiting_by_place.get(place), Key("", place, DESTINATION_FAILING)
            if waiting is None or not waiting.notices:
                self.stations.set_own_alarm(key, raising, False, now_s)
            elif waiting.failing_since_s is not None and now_s - waiting.failing_since_s >= FAILING_S:
                self.stations.set_own_alarm(key, raising, True, now_s)

    def _heirs(self, stored: Mapping[str, str]) -> dict[str, str]:
        """Returns the present id of each destination that was stored.

        A new URL in the place of one that has gone takes over from it. That is how a wrong password is mended.
        """
        new = {
            recipient.addressee.place: name
            for name, recipient in self._recipients.items()
            if name not in stored.values()
        }
        replaced = {old: new[place] for place, old in stored.items() if place in new}
        return replaced | {name: name for name in self._recipients}

    def _take_up(self, memory: Memory, heirs: Mapping[str, str]) -> None:
        for case in filter(None, memory.cases.values()):
            if any(heirs.get(name) != name for name in (*case.owed, *case.told)):
                case.owed = {heirs[name] for name in case.owed if name in heirs}
                case.told = {heirs[name]: told for name, told in case.told.items() if name in heirs}
                self._book.changed.add(case.key)
            self._book.put(case)
        for notice in sorted(filter(None, memory.notices.values()), key=lambda notice: notice.number):
            if notice.destination in heirs:
                self._add(replace(notice, destination=heirs[notice.destination]))
            else:
                self.orphans.append(notice)
                self._changed_notices[notice.number] = None
