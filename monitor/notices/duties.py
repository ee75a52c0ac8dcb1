"""Finds what one destination is yet to be told, and folds the alarms of one cause into one item."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from monitor.alarms.catalogue import Supply, rank
from monitor.assets.kinds import CATALOGUE
from monitor.notices.cases import Case, Casebook, Told
from monitor.notices.routes import Route

ALONE_S = 10.0  # The last alarms of a cause clear one by one. One that has stood alone for so long is its own fault.
# A cause's alarms come, and later clear, within so long. One that comes later still is news: otherwise three units that
# have been dead for a week would hide the loss of all the rest.
TOGETHER_S = 120.0


class Why(Enum):
    RAISED = auto()
    WORSE = auto()
    RECALLED = auto()  # Its shelf or window has ended, and it still stands.
    OUTLASTS = auto()  # Its cause has cleared, and it still stands.
    UNACKNOWLEDGED = auto()
    CLEARED = auto()


class Duty(NamedTuple):
    case: Case
    why: Why
    after_s: float = 0.0  # It answers for the rules that wait no longer than this.


class Item(NamedTuple):
    """The duties of one alarm, or of one cause. The first is the cause itself, or else the worst."""

    duties: list[Duty]

    @property
    def lead(self) -> Duty:
        return self.duties[0]

    @property
    def is_clearing(self) -> bool:
        return self.lead.why is Why.CLEARED

    @property
    def severity(self) -> str:
        return max((duty.case.severity for duty in self.duties), key=rank)

    @property
    def is_urgent(self) -> bool:
        return self.severity == "critical" and not self.is_clearing

    def is_over(self, now_s: float) -> bool:
        return all(duty.case.is_over(now_s) for duty in self.duties)


class Duties:
    def __init__(self, destination: str, routes: Sequence[Route], book: Casebook) -> None:
        self._destination = destination
        self._routes = [route for route in routes if route.destination == destination]
        self._book = book

    def due(self, now_s: float, may_be_out_of_date: Callable[[str], bool]) -> list[Item]:
        """Returns the items, the most urgent first. No escalation is due at a station that may be out of date."""
        duties = [duty for case in self._book if (duty := self._duty(case, now_s, may_be_out_of_date))]
        if not duties:
            return []
        lasting = self._lasting_causes(now_s)
        together: dict[object, list[Duty]] = defaultdict(list)
        for duty in duties:
            case, told = duty.case, duty.case.told.get(self._destination)
            cause_id = case.cause.id if case.cause and case.alone_since_s is None else ""
            if told and duty.why is Why.CLEARED:
                cause_id = told.cause_id or (case.cause.id if case.cause else "")
                if (case.key.station, cause_id) in lasting and now_s - (case.ended_s or 0.0) < TOGETHER_S:
                    continue  # The rest of the cause is waited for.
            elif covering := self._covering(duty, lasting.get((case.key.station, cause_id), []), now_s):
                self._record(duty, cause_id, covering.at_s, now_s)
                continue
            together[(case.key.station, cause_id, duty.why is Why.CLEARED) if cause_id else case.key].append(duty)
        items = [Item(sorted(members, key=_prominence)) for members in together.values()]

        def place_in_a_digest(item: Item) -> tuple[bool, int, bool, float]:
            return item.is_clearing, -rank(item.severity), item.is_over(now_s), item.lead.case.waits_since_s

        return sorted(items, key=place_in_a_digest)

    def record(self, items: Iterable[Item], now_s: float) -> None:
        """Notes that a notice has been made of these."""
        for item in items:
            cause = item.lead.case.cause if len(item.duties) > 1 else None
            for duty in item.duties:
                self._record(duty, cause.id if cause else "", now_s, now_s)

    def _duty(self, case: Case, now_s: float, may_be_out_of_date: Callable[[str], bool]) -> Duty | None:
        told = case.told.get(self._destination)
        after_s = self._longest_wait_that_is_over(case, now_s)
        if after_s and may_be_out_of_date(case.key.station):
            after_s = None
        if self._destination in case.owed:
            is_worse = told is not None and told.stands and rank(told.severity) < rank(case.severity)
            why = Why.WORSE if is_worse else Why.RECALLED if case.recalled else Why.RAISED
            return Duty(case, why, after_s or 0.0)
        if after_s is not None and (told is None or after_s > told.after_s):
            return Duty(case, Why.UNACKNOWLEDGED if after_s else Why.RAISED, after_s)
        if told and told.stands and case.is_over(now_s):
            return Duty(case, Why.CLEARED)
        if told and told.cause_id and case.stands and _is_alone(case, now_s) and not case.set_aside:
            return Duty(case, Why.OUTLASTS)
        return None

    def _longest_wait_that_is_over(self, case: Case, now_s: float) -> float | None:
        """An alarm that has cleared still waits to be acknowledged, as on the screen."""
        is_over = case.is_over(now_s)
        if case.acknowledged or case.set_aside or (is_over and case.is_own):
            return None
        waits_s = (
            route.after_s
            for route in self._routes
            if route.after_s <= now_s - case.waits_since_s
            and route.takes(case.key.station, case.severity)
            and not (is_over and (route.only_standing or route.after_s == 0))
        )
        return max(waits_s, default=None)

    def _lasting_causes(self, now_s: float) -> dict[tuple[str, str], list[Case]]:
        """Returns the alarms that were told as a cause's and still stand in it, by their station and that cause."""
        lasting = defaultdict(list)
        for case in self._book:
            told = case.told.get(self._destination)
            if told and told.cause_id and case.stands and not _is_alone(case, now_s) and not case.set_aside:
                lasting[case.key.station, told.cause_id].append(case)
        return lasting

    def _covering(self, duty: Duty, others: Iterable[Case], now_s: float) -> Told | None:
        """Returns what was told of the others of its cause, if this latecomer adds nothing to that."""
        if duty.why not in (Why.RAISED, Why.UNACKNOWLEDGED) or not duty.case.stands:
            return None
        for other in others:
            told = other.told[self._destination]
            is_as_urgent = rank(told.severity) >= rank(duty.case.severity) and told.after_s >= duty.after_s
            if is_as_urgent and now_s - told.at_s < TOGETHER_S:
                return told
        return None

    def _record(self, duty: Duty, cause_id: str, told_s: float, now_s: float) -> None:
        case, before = duty.case, duty.case.told.get(self._destination)
        after_s = max(duty.after_s, before.after_s if before else 0.0)
        stands = not case.is_over(now_s)
        case.told[self._destination] = Told(case.severity, after_s, stands, cause_id if stands else "", told_s)
        case.owed.discard(self._destination)
        self._book.changed.add(case.key)


def _is_alone(case: Case, now_s: float) -> bool:
    return case.alone_since_s is not None and now_s - case.alone_since_s >= ALONE_S


def _prominence(duty: Duty) -> tuple[bool, int, int]:
    is_an_effect = Supply.IS_THE_FAULT not in CATALOGUE.of(duty.case.key.code).supply
    return is_an_effect, -rank(duty.case.severity), duty.case.raising.at.seq
