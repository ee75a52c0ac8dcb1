"""Finds the alarms that have one cause, so that they can be listed as one item. It changes no alarm and no event."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.alarms.board import Key
from monitor.alarms.catalogue import Catalogue, FaultCode, Supply
from monitor.alarms.events import Alarm
from monitor.core.json import Json, utc_seconds

TOGETHER_S = 15.0  # Alarms that one blow raised come within this of each other.
TOGETHER_ASSETS = 3
FOLLOWS_S = 90.0  # A moving level is waited for, so an effect can be raised this long after its cause.
OUTLASTS_S = 30.0  # An alarm that stands so long after its cause has cleared has a cause of its own.


@dataclass(frozen=True)
class Wiring:
    unit_of: Mapping[str, str] = field(default_factory=dict)  # This has each channel's unit.
    assets_on: Mapping[str, list[str]] = field(default_factory=dict)  # This has the assets behind each unit.
    with_mains: frozenset[str] = frozenset()  # The mains of these assets is measured.


class Group(NamedTuple):
    cause: str  # It is "mains", "supply", "weather", "unit" or "units".
    name: str = ""  # Where the cause is one unit, this names it.
    critical: bool = False  # Critical alarms stand apart from the lesser ones of the same cause.

    @property
    def id(self) -> str:
        return f"{self.cause}{'!' if self.critical else ''}:{self.name}"


class _Entry(NamedTuple):
    asset: str
    code: str
    known_as: FaultCode
    raised_s: float
    cleared_s: float  # It is infinite while the alarm stands.
    evidence: Json

    @property
    def stands(self) -> bool:
        return self.cleared_s == float("inf")


def group(alarms: Mapping[Key, Alarm], catalogue: Catalogue, wiring: Wiring, utc_s: float) -> dict[Key, Group]:
    """The group of each alarm that is not alone in one."""
    entries = [
        _Entry(
            *key,
            catalogue.of(alarm.event.code),
            utc_seconds(alarm.raised.time),
            float("inf") if alarm.seen_in else utc_seconds(alarm.event.time),
            alarm.raised.evidence,
        )
        for key, alarm in alarms.items()
    ]
    found: dict[Key, Group] = {}
    for rule in (_by_unit(entries, wiring, utc_s), _by_weather(entries), _by_supply(entries, wiring, utc_s)):
        for entry, cause in rule:
            key = entry.asset, entry.code
            found.setdefault(key, cause._replace(critical=alarms[key].event.severity == "critical"))
    members = defaultdict(list)
    for key, cause in found.items():
        members[cause].append(key)
    return {key: cause for cause, keys in members.items() if len(keys) > 1 for key in keys}


def _by_unit(entries: list[_Entry], wiring: Wiring, utc_s: float) -> Iterator[tuple[_Entry, Group]]:
    links = [entry for entry in entries if entry.known_as.about == "unit"]
    lost_together = {entry.asset for entry in _together(links, utc_s)}
    for entry in entries:
        if entry.known_as.about in ("unit", "channel"):
            unit = entry.asset if entry.known_as.about == "unit" else wiring.unit_of.get(entry.asset, entry.asset)
            yield entry, Group("units") if unit in lost_together else Group("unit", unit)


def _by_weather(entries: list[_Entry]) -> Iterator[tuple[_Entry, Group]]:
    return ((entry, Group("weather")) for entry in entries if entry.evidence.get("cause") == "weather")


def _by_supply(entries: list[_Entry], wiring: Wiring, utc_s: float) -> Iterator[tuple[_Entry, Group]]:
    mains = {entry.asset: entry for entry in entries if Supply.IS_THE_FAULT in entry.known_as.supply}
    yield from ((entry, Group("mains")) for entry in mains.values())
    first = min(mains.values(), key=lambda entry: entry.raised_s, default=None)
    suspects = [entry for entry in entries if entry.known_as.supply & (Supply.FOLLOWS_ANY | Supply.FOLLOWS_LOW)]
    struck = {(entry.asset, entry.code) for entry in _together(suspects, utc_s)}
    for entry in entries:
        cause = mains.get(entry.asset) if entry.asset in wiring.with_mains else first
        with_others = (entry.asset, entry.code) in struck
        if cause and _follows(entry, cause, with_others, utc_s):
            yield entry, Group("mains")
        elif with_others:
            yield entry, Group("supply")


def _follows(effect: _Entry, mains: _Entry, with_others: bool, utc_s: float) -> bool:
    if not mains.raised_s - TOGETHER_S <= effect.raised_s <= mains.cleared_s + TOGETHER_S:
        return False
    if effect.stands and utc_s > mains.cleared_s + OUTLASTS_S:
        return False
    high = (mains.evidence.get("mains_v") or 0) >= mains.evidence.get("max_v", float("inf"))
    soon = with_others or effect.raised_s <= mains.raised_s + FOLLOWS_S
    supply = effect.known_as.supply
    return Supply.FOLLOWS_ANY in supply or (soon and (Supply.FOLLOWS_HIGH if high else Supply.FOLLOWS_LOW) in supply)


def _together(entries: Iterable[_Entry], utc_s: float) -> Iterator[_Entry]:
    """Those raised close upon each other on several assets, but for the few that are left when the rest has cleared."""
    bursts: list[list[_Entry]] = []
    for entry in sorted(entries, key=lambda entry: entry.raised_s):
        if not bursts or entry.raised_s - bursts[-1][-1].raised_s > TOGETHER_S:
            bursts.append([])
        bursts[-1].append(entry)
    for burst in bursts:
        if len({entry.asset for entry in burst}) >= TOGETHER_ASSETS:
            cleared = [entry for entry in burst if not entry.stands]
            few_stand = len({entry.asset for entry in burst if entry.stands}) < TOGETHER_ASSETS
            over = few_stand and utc_s > max(entry.cleared_s for entry in cleared) + OUTLASTS_S
            yield from cleared if over else burst
