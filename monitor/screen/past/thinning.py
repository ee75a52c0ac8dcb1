"""Sets apart the entries of whatever chatters, so that they take no room from the rest of the past.

Two entries stand in for all that a chattering subject did in a chunk: one says that it is not known, and one gives the
state in which it ended. The entries themselves are the surplus, which has a budget of its own. While the surplus is
kept, a reader puts it in the place of its stand-ins.
"""

from collections import defaultdict
from typing import NamedTuple

from monitor.core.json import Json
from monitor.screen.past.entries import Subject, subject_of

ALLOWANCE = 60  # A subject may have so many entries in five minutes. A train makes about four.
MAX_SURPLUS = 3000  # A chunk's surplus holds so many entries, so that a browser can still take it in at once.


class Thinned(NamedTuple):
    kept: list[Json]
    surplus: list[Json]


def thin(entries: list[Json]) -> Thinned:
    by_subject = defaultdict[Subject, list[Json]](list)
    for entry in entries:
        if "asset" in entry:
            by_subject[subject_of(entry)].append(entry)
    chattering = {subject: own for subject, own in by_subject.items() if len(own) > ALLOWANCE}
    kept, surplus = [], list[Json]()
    for entry in entries:
        own = chattering.get(subject_of(entry))
        if own is None:
            kept.append(entry)
        elif entry is own[0]:
            kept.append(_first_stand_in(own) | {"t": entry["t"], "stand_in": True})
        elif entry is own[-1]:
            kept.append(entry | {"stand_in": True})
    for own in sorted(chattering.values(), key=len):
        if len(surplus) + len(own) <= MAX_SURPLUS:
            surplus += own
    return Thinned(kept, surplus)


def restored(kept: list[Json], surplus: list[Json]) -> list[Json]:
    subjects = set(map(subject_of, surplus))
    return [entry for entry in kept if not ("stand_in" in entry and subject_of(entry) in subjects)] + surplus


def _first_stand_in(own: list[Json]) -> Json:
    first = own[0]
    match first["type"]:
        case "asset":
            return {
                "type": "asset",
                "asset": first["asset"],
                "kind": first["kind"],
                "state": "unknown",
                "thinned": True,
            }
        case "change":
            return {"type": "change", "asset": first["asset"], "state": "unknown", "thinned": True}
        case "alarm":  # An alarm that comes and goes is shown as standing, since it must not be missed.
            standing = (entry for entry in own if entry["alarm"] and entry["alarm"]["standing"])
            return next(standing, first) | {"thinned": True}
    return first
