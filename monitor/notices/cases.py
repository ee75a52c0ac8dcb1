"""What is known of each alarm, and who has been told what about it.

Times that end in `utc_s` are by the station's clock, and only label and order its own events. All others are by the
notifier's clock, which never steps.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.alarms.board import REST_S
from monitor.alarms.catalogue import rank
from monitor.notices.routes import Route

MAX_CASES_OF_A_STATION = 5000

# The notifier raises these itself. Nobody can acknowledge them.
STATION_SILENT = "STATION_SILENT"
BROKER_LOST = "BROKER_LOST"
NOTICES_NOT_STORED = "NOTICES_NOT_STORED"
DESTINATION_FAILING = "DESTINATION_FAILING"
OWN_CODES = (STATION_SILENT, BROKER_LOST, NOTICES_NOT_STORED, DESTINATION_FAILING)


class Key(NamedTuple):
    station: str
    asset: str
    code: str


class Moment(NamedTuple):
    """An event's place in its station's story."""

    seq: int
    utc_s: float

    def is_not_after(self, other: "Moment") -> bool:
        """Both must agree, since a station may use its numbers again, and may have its clock set back."""
        return self.seq <= other.seq and self.utc_s <= other.utc_s


class Cause(NamedTuple):
    """What the station found that several of its alarms have in common."""

    kind: str  # It is the group's `cause`, such as "mains".
    name: str = ""

    @property
    def id(self) -> str:
        # Circuits that fail together are put down to the mains once its own alarm has come. It is still one cause.
        return f"{'mains' if self.kind == 'supply' else self.kind}:{self.name}"


class Raising(NamedTuple):
    at: Moment
    severity: str
    message: str = ""
    action: str = ""
    finding: str = ""  # It is the evidence's `cause`, the code's variant, or why a station is not heard.


@dataclass
class Told:
    """What one destination has been told."""

    severity: str
    after_s: float  # The rules that wait no longer than this have had their turn.
    stands: bool  # It believes that the alarm stands, and so is owed the clearing.
    cause_id: str = ""  # It heard of the alarm only as one of this cause's.
    at_s: float = 0.0  # The notice was made then.


@dataclass
class Case:
    key: Key
    raising: Raising
    waits_since_s: float  # It has waited for an acknowledgement since then.
    ended_s: float | None = None
    clearing: Moment | None = None  # It is None for an alarm that was taken off the station's list without a word.
    times: int = 1
    flaps: bool = False
    acknowledged: bool = False
    acknowledged_by: str = ""
    set_aside: bool = False  # It is shelved, or its asset is under maintenance.
    recalled: bool = False  # It came back from being set aside.
    cause: Cause | None = None
    alone_since_s: float | None = None  # The station has not put it down to its cause since then.
    owed: set[str] = field(default_factory=set)  # These destinations must hear of it, whatever becomes of it.
    told: dict[str, Told] = field(default_factory=dict)

    @property
    def stands(self) -> bool:
        return self.ended_s is None

    @property
    def severity(self) -> str:
        return self.raising.severity

    @property
    def is_own(self) -> bool:
        return self.key.code in OWN_CODES

    @property
    def latest(self) -> Moment:
        return self.clearing or self.raising.at

    def is_over(self, now_s: float) -> bool:
        """An alarm that comes and goes is over only once it has stayed away."""
        return self.ended_s is not None and (not self.flaps or now_s - self.ended_s >= REST_S)

    def wait_anew(self, since_s: float) -> None:
        self.waits_since_s, self.acknowledged, self.acknowledged_by = since_s, False, ""
        for told in self.told.values():
            told.after_s = 0.0


class Casebook:
    def __init__(self, routes: Sequence[Route]) -> None:
        self.changed: set[Key] = set()  # These have changed since they were last stored.
        self._routes = routes
        self._longest_wait_s = max((route.after_s for route in routes), default=0.0)
        self._by_station: dict[str, dict[Key, Case]] = {}

    def __iter__(self) -> Iterator[Case]:
        return (case for cases in self._by_station.values() for case in cases.values())

    def get(self, key: Key) -> Case | None:
        return self._by_station.get(key.station, {}).get(key)

    def of_station(self, station: str) -> list[Case]:
        return list(self._by_station.get(station, {}).values())

    def put(self, case: Case) -> None:
        self._by_station.setdefault(case.key.station, {})[case.key] = case

    def drop(self, case: Case) -> None:
        del self._by_station[case.key.station][case.key]
        self.changed.add(case.key)

    def has_room_for(self, key: Key) -> bool:
        return self.get(key) is not None or len(self._by_station.get(key.station, ())) < MAX_CASES_OF_A_STATION

    def raise_(self, key: Key, raising: Raising, at_s: float, set_aside: bool = False, is_news: bool = True) -> Case:
        """An alarm that is no news is only followed from here on."""
        case, is_new_spell = self.get(key), True
        if case is None:
            self.put(case := Case(key, raising, at_s))
        else:
            is_new_spell = self._raise_again(case, raising, at_s)
        case.set_aside = set_aside
        if is_news and not set_aside:
            case.owed |= {name for name in self._told_at_once(case) if is_new_spell or name not in case.told}
            case.owed |= {name for name, told in case.told.items() if rank(told.severity) < rank(case.severity)}
        self.changed.add(key)
        return case

    def clear(self, case: Case, clearing: Moment | None, at_s: float) -> None:
        if case.stands:
            case.ended_s = at_s
        case.clearing = clearing or case.clearing
        self.changed.add(case.key)

    def acknowledge(self, case: Case, by: str = "") -> None:
        case.acknowledged, case.acknowledged_by = True, by or case.acknowledged_by
        self.changed.add(case.key)

    def set_aside(self, case: Case) -> None:
        case.set_aside = True
        self.changed.add(case.key)

    def recall(self, case: Case, at_s: float) -> None:
        """Its shelf or window has ended. What still stands is as new, and what has cleared stays set aside."""
        if case.set_aside and case.stands:
            case.set_aside, case.recalled = False, True
            case.wait_anew(at_s)
            case.owed |= self._told_at_once(case)
            self.changed.add(case.key)

    def put_down_to(self, case: Case, cause: Cause | None, now_s: float) -> None:
        if cause:
            case.cause, case.alone_since_s = cause, None
        elif case.cause and case.alone_since_s is None:
            case.alone_since_s = now_s
        self.changed.add(case.key)

    def tidy(self, now_s: float) -> None:
        """Forgets what is done with. It is kept for a rest first, so that an alarm that comes back is known."""
        for case in list(self):
            has_rested = case.ended_s is not None and now_s - case.ended_s >= REST_S
            is_all_told = has_rested and not case.owed and not any(told.stands for told in case.told.values())
            if is_all_told and (case.acknowledged or case.is_own):
                self.drop(case)

    def _told_at_once(self, case: Case) -> set[str]:
        at_once = (route for route in self._routes if route.after_s == 0)
        return {route.destination for route in at_once if route.takes(case.key.station, case.severity)}

    def _raise_again(self, case: Case, raising: Raising, at_s: float) -> bool:
        """Returns whether it had stayed away for long enough to count as a new spell."""
        has_rested = case.ended_s is not None and at_s - case.ended_s >= REST_S
        if not case.stands:
            case.flaps = not has_rested
            case.times = 1 if has_rested and not case.owed else case.times + 1
            case.told = {name: told for name, told in case.told.items() if told.stands}
            case.cause = case.alone_since_s = None
        # Coming back does not put off an escalation, or a fault that comes and goes would never have one.
        escalations_are_past = has_rested and (case.is_own or at_s - case.waits_since_s > self._longest_wait_s)
        if case.acknowledged or case.set_aside or escalations_are_past:
            case.wait_anew(at_s)
        if case.owed and rank(case.severity) > rank(raising.severity):  # The worse raising has not been told yet.
            raising = raising._replace(severity=case.severity)
        case.raising, case.ended_s, case.clearing, case.recalled = raising, None, None, False
        return has_rested
