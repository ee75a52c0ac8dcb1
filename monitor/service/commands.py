"""Carries out the dispatcher's commands, on the board or through an asset's diagnostic."""

from monitor.alarms import muting
from monitor.alarms.board import Key
from monitor.alarms.muting import MAINTENANCE
from monitor.alarms.outcomes import record_outcome
from monitor.assets.base.commands import Relearn
from monitor.config.model import Config
from monitor.mqtt.commands import Acknowledge, Change, EndMaintenance, Maintenance, Outcome, Shelve, Unshelve
from monitor.pipeline.pipeline import Pipeline
from monitor.service.outbox import Outbox
from monitor.service.raisings import find_raising

MAX_AHEAD_S = 90 * 86400


class CommandHandler:
    def __init__(self, outbox: Outbox) -> None:
        self.pipeline: Pipeline | None = None  # It is there only while assets are being judged.
        self._outbox = outbox
        self._names: set[str] = set()

    def use(self, config: Config) -> None:
        self._names = {*config.settings.units, *config.settings.channels, *config.by_name()}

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

    async def record(self, command: Outcome) -> int:
        """Returns the seq of the raising that the outcome is about. Raises ValueError with the reason for a refusal."""
        outbox = self._outbox
        raised = await find_raising(outbox, (command.asset, command.code), command.seq)
        remark = (command.remark or "").strip()
        record_outcome(outbox.board, raised, outbox.clock(), command.outcome, remark, command.by)
        outbox.collect()
        return raised.seq

    def _listed(self, command: Acknowledge | Shelve) -> Key:
        if (command.asset, command.code) not in self._outbox.board.alarms:
            raise ValueError("no such alarm")
        return command.asset, command.code
