"""The dispatcher's side of the board: carries out commands, and lists the alarms with their groups and shelves."""

from monitor.alarms import muting
from monitor.alarms.board import Key
from monitor.alarms.catalogue import CATALOGUE
from monitor.alarms.grouping import Wiring, group
from monitor.alarms.muting import MAINTENANCE
from monitor.config.model import Config
from monitor.core.json import Json, iso_time, to_json
from monitor.mqtt.commands import Acknowledge, Change, EndMaintenance, Maintenance, Relearn, Shelve, Unshelve
from monitor.mqtt.topics import topic
from monitor.pipeline.pipeline import Pipeline
from monitor.service.outbox import Outbox

MAX_AHEAD_S = 90 * 86400


class Desk:
    def __init__(self, outbox: Outbox) -> None:
        self.pipeline: Pipeline | None = None  # while assets are being judged
        self._outbox = outbox
        self._wiring = Wiring()
        self._names: set[str] = set()

    def attend(self, config: Config, pipeline: Pipeline | None) -> None:
        """Takes up a configuration, and drops the alarms that it no longer watches."""
        settings, board = config.settings, self._outbox.board
        unit_of = {name: channel.unit for name, channel in settings.channels.items()}
        assets_on: dict[str, list[str]] = {}
        for unit, asset in sorted({(unit_of[role.channel], asset) for _, asset, _, role in config.roles()}):
            assets_on.setdefault(unit, []).append(asset)
        with_mains = frozenset(asset for _, asset, role, _ in config.roles() if role == "mains")
        self._wiring, self.pipeline = Wiring(unit_of, assets_on, with_mains), pipeline
        self._names = {*settings.units, *settings.channels, *(asset for _, asset, _, _ in config.roles())}
        if pipeline:
            watched = pipeline.watches()
            for key in list(board.alarms):
                is_own = key[0] == board.station and key[1].startswith("MONITOR_") and key[1] in CATALOGUE
                if key not in watched and not is_own:
                    board.withdraw(key, self._outbox.clock())

    def obey(self, command: Change) -> None:
        """Raises ValueError with the reason for a refusal."""
        board, now_s = self._outbox.board, self._outbox.clock()
        match command:
            case Acknowledge():
                key = self._listed(command)
                if command.seq is not None and command.seq < board.alarms[key].raised.seq:
                    raise ValueError("the alarm has been raised again since")
                board.acknowledge(key, now_s, command.by)
            case Shelve():
                muting.shelve(board, self._listed(command), now_s, command.minutes, command.by, command.reason)
            case Maintenance():
                from_s = command.start.timestamp() if command.start else now_s
                if command.asset not in self._names:
                    raise ValueError("no such asset, unit or channel")
                if not now_s - 60 * command.minutes < from_s <= now_s + MAX_AHEAD_S:
                    raise ValueError("start: expected a window that is not over, and at most 90 days ahead")
                muting.plan_maintenance(
                    board, command.asset, now_s, from_s, command.minutes, command.by, command.reason
                )
            case Unshelve() | EndMaintenance():
                key = command.asset, command.code if isinstance(command, Unshelve) else MAINTENANCE
                if key not in board.mutes:
                    raise ValueError("no such maintenance window" if key[1] == MAINTENANCE else "no such shelf")
                muting.end(board, key, now_s, {"by": command.by})
            case Relearn() if self._outbox.unread:
                raise ValueError("the journal cannot be read just now, so what it holds cannot be forgotten")
            case _ if self.pipeline:
                arguments = command.model_dump(exclude={"asset", "action", "request"})
                self.pipeline.obey(command.asset, command.action, arguments)
            case _:
                raise ValueError("no asset is being judged just now")
        self._outbox.collect()

    def listing(self) -> dict[str, str]:
        """The retained topics of all that has been journalled."""
        outbox, station = self._outbox, self._outbox.board.station
        bodies: dict[str, Json] = {}
        for (asset, code), mute in outbox.mutes.items():
            body = {"v": 1, "station": station, "asset": asset, **mute.payload()}
            if code == MAINTENANCE:
                bodies[topic(station, "maintenance", asset)] = body | {"begun": mute.begun}
            else:
                bodies[topic(station, "shelves", asset, code)] = body | {"code": code}
        groups = group(outbox.alarms, self._wiring, outbox.clock())
        for (asset, code), alarm in outbox.alarms.items():
            cause = groups.get((asset, code))
            bodies[topic(station, "alarms", asset, code)] = alarm.payload() | {
                "shelved_until": self._until((asset, code)),
                "maintenance_until": self._until((asset, MAINTENANCE)),
                "group": cause and {"id": cause.id, "cause": cause.cause, "name": cause.name},
                "blinds": self._wiring.assets_on.get(asset, []) if code.startswith("UNIT_") else [],
            }
        return {name: to_json(body) for name, body in bodies.items()}

    def _listed(self, command: Acknowledge | Shelve) -> Key:
        if (command.asset, command.code) not in self._outbox.board.alarms:
            raise ValueError("no such alarm")
        return command.asset, command.code

    def _until(self, key: Key) -> str | None:
        mute = self._outbox.mutes.get(key)
        return iso_time(mute.until_s) if mute and mute.begun else None
