"""Takes frames through every diagnostic to the alarms, and says how each asset stands."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from monitor.alarms.board import Board, Key
from monitor.alarms.hold import HoldTimers
from monitor.alarms.muting import in_maintenance
from monitor.assets.base.diagnostic import Context, Diagnostic, Verdict, joined
from monitor.assets.base.records import AssetRecord
from monitor.assets.base.status import AssetState, AssetStatus, State
from monitor.assets.health.diagnostic import Health
from monitor.assets.health.links import UNSTEADY
from monitor.assets.kinds import KINDS
from monitor.config.model import Config
from monitor.core.frames import FRAME_S, Frames
from monitor.core.json import Json, iso_time
from monitor.pipeline.sequence import SequenceOfEvents


class Judging:
    def __init__(self, config: Config, board: Board, units: Sequence[str], rows: Mapping[str, int]) -> None:
        """`units` are those that have data, and `rows` gives the place of each of their channels in the frames."""
        self._board = board
        channels = config.channel_info()
        context = Context(
            config.settings.alarms.hold_s,
            {name: channels[name] for name in rows},
            rows,
            board.memory,
            partial(in_maintenance, board),
            board.station,
            {key: alarm.seen_in for key, alarm in board.alarms.items() if alarm.seen_in},
        )
        diagnostics = {kind.name: kind.diagnostic(config.assets[kind.table], context) for kind in KINDS}
        self._diagnostics = {kind: diagnostic for kind, diagnostic in diagnostics.items() if diagnostic.has_assets}

        of_mains = {role.channel for *_, role in config.roles() if role.measures_mains}
        mains_waveforms = [name for name in rows if name in of_mains and context.is_waveform(name)]
        health = Health({unit: list(config.channels_of(unit)) for unit in units}, mains_waveforms, context)
        self._judges: list[Health | Diagnostic] = [health, *self._diagnostics.values()]
        self._conditions = [condition for judge in self._judges for condition in judge.conditions]
        self._hold_timers = HoldTimers(self._conditions, board, FRAME_S)
        self._sequence = SequenceOfEvents()

        self._units_of_asset: dict[str, set[str]] = defaultdict(set)
        for _, asset, _, role in config.roles():
            self._units_of_asset[asset].add(config.settings.channels[role.channel].unit)

    def watches(self) -> set[Key]:
        return {condition.key for condition in self._conditions}

    def judge(self, frames: Frames) -> list[AssetRecord]:
        verdicts: list[Verdict] = []
        for judge in self._judges:
            verdicts.append(verdict := judge.judge(frames))
            if verdict.facts:
                frames = replace(frames, facts={**frames.facts, **verdict.facts})
        whole = joined(verdicts)
        self._hold_timers.judge(whole.observations, frames.utc_s, whole.evidence)
        for diagnostic in self._diagnostics.values():
            self._board.remember(diagnostic.take_memory())
        changes = self._sequence.follow(frames, whole.transitions)
        return sorted(whole.records, key=lambda record: record.utc_s) + changes

    def end(self, utc_s: float) -> list[AssetRecord]:
        """No more frames will come. Returns the changes that close the sequence of events."""
        return self._sequence.end(utc_s)

    def obey(self, asset: str, action: str, utc_s: float, arguments: Json) -> None:
        """Raises ValueError if no diagnostic takes this command for this asset."""
        for diagnostic in self._diagnostics.values():
            if code := diagnostic.obey(asset, action, utc_s, arguments):
                self._board.remember(diagnostic.take_memory())
                self._board.log((asset, code), utc_s, arguments)
                return
        nouns = sorted(kind.noun for kind in KINDS for command in kind.commands if command.action_name() == action)
        raise ValueError(f"no such {' or '.join(nouns) or 'asset'}")

    def states(self, frames: Frames) -> dict[str, AssetState]:
        standing: dict[str, list[str]] = defaultdict(list)
        unsteady_units = set()
        for (name, code), alarm in self._board.alarms.items():
            if alarm.seen_in and self._board.catalogue.of(code).about == "asset":
                standing[name].append(code)
            elif alarm.seen_in and code == UNSTEADY:
                unsteady_units.add(name)
        time = iso_time(frames.utc_s(len(frames) - 1))
        states = {}
        for kind, diagnostic in self._diagnostics.items():
            for name, status in diagnostic.statuses(frames).items():
                on_unsteady_link = not unsteady_units.isdisjoint(self._units_of_asset[name])
                state = _state(status, bool(standing[name]), on_unsteady_link)
                states[name] = AssetState(kind, time, state, standing[name], status)
        return states


def _state(status: AssetStatus, has_alarm: bool, on_unsteady_link: bool) -> State:
    """An asset is healthy only if every reading is good and every criterion is met."""
    if status.blind:
        return "unknown"
    if has_alarm:
        return "fault"
    if on_unsteady_link:
        return "unknown"
    return "healthy" if status.healthy else "pending"
