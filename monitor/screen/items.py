"""Makes the lines of the alarm list: one for each group that the daemon found, and one for each alarm outside them."""

from collections import defaultdict
from collections.abc import Iterable

from monitor.alarms.catalogue import SEVERITIES, Supply, rank
from monitor.assets.kinds import CATALOGUE
from monitor.core.json import Json


def items(alarms: Iterable[Json]) -> list[Json]:
    members: dict[tuple[object, ...], list[Json]] = defaultdict(list)
    for alarm in alarms:
        muted = bool(alarm["shelved_until"] or alarm["maintenance_until"])
        alone = alarm["asset"], alarm["code"]
        members[(alarm["group"]["id"], muted, alarm["severity"] == "critical") if alarm["group"] else alone].append(
            alarm
        )
    return [_item(repr(key), found) for key, found in members.items()]


def _prominence(alarm: Json) -> tuple[bool, bool, int, int]:
    is_an_effect = Supply.IS_THE_FAULT not in CATALOGUE.of(alarm["code"]).supply
    return alarm["state"] == "cleared", is_an_effect, -rank(alarm["severity"]), alarm["seq"]


def _item(id_: str, alarms: list[Json]) -> Json:
    """Its first alarm is the one whose advice is shown: the cause itself, or else the worst that stands."""
    alarms.sort(key=_prominence)
    standing = [alarm for alarm in alarms if alarm["state"] != "cleared"]
    return {
        "id": id_,
        "group": alarms[0]["group"] if len(alarms) > 1 else None,
        "severity": SEVERITIES[max(rank(alarm["severity"]) for alarm in standing or alarms)],
        "standing": bool(standing),
        "acknowledged": all(alarm["acknowledged"] for alarm in alarms),
        "muted": bool(alarms[0]["shelved_until"] or alarms[0]["maintenance_until"]),
        "time": min((alarm["raised"] or alarm)["time"] for alarm in standing or alarms),
        "alarms": alarms,
    }
