"""Makes the retained topics of the alarms, with their groups and shelves."""

from monitor.alarms.board import Key
from monitor.alarms.grouping import Wiring, group
from monitor.alarms.muting import MAINTENANCE
from monitor.assets.kinds import CATALOGUE
from monitor.config.model import Config
from monitor.core.json import Json, iso_time, to_json
from monitor.mqtt.topics import topic
from monitor.service.outbox import Outbox


class AlarmListing:
    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._wiring = Wiring()

    def use(self, config: Config) -> None:
        unit_of = {name: channel.unit for name, channel in config.settings.channels.items()}
        assets_on: dict[str, list[str]] = {}
        for unit, asset in sorted({(unit_of[role.channel], asset) for _, asset, _, role in config.roles()}):
            assets_on.setdefault(unit, []).append(asset)
        with_mains = frozenset(asset for _, asset, _, role in config.roles() if role.measures_mains)
        self._wiring = Wiring(unit_of, assets_on, with_mains)

    def payloads(self) -> dict[str, str]:
        """The retained topics of all that has been journalled."""
        outbox, station = self._outbox, self._outbox.board.station
        bodies: dict[str, Json] = {}
        for (asset, code), mute in outbox.mutes.items():
            body = {"v": 1, "station": station, "asset": asset, **mute.payload()}
            if code == MAINTENANCE:
                bodies[topic(station, "maintenance", asset)] = body | {"begun": mute.begun}
            else:
                bodies[topic(station, "shelves", asset, code)] = body | {"code": code}
        groups = group(outbox.alarms, CATALOGUE, self._wiring, outbox.clock())
        for (asset, code), alarm in outbox.alarms.items():
            cause = groups.get((asset, code))
            bodies[topic(station, "alarms", asset, code)] = alarm.payload() | {
                "shelved_until": self._until((asset, code)),
                "maintenance_until": self._until((asset, MAINTENANCE)),
                "group": cause and {"id": cause.id, "cause": cause.cause, "name": cause.name},
                "blinds": self._wiring.assets_on.get(asset, []) if CATALOGUE.of(code).about == "unit" else [],
            }
        return {name: to_json(body) for name, body in bodies.items()}

    def _until(self, key: Key) -> str | None:
        mute = self._outbox.mutes.get(key)
        return iso_time(mute.until_s) if mute and mute.begun else None
