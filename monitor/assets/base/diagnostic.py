"""A diagnostic judges all the assets of one kind. It says which conditions hold, and raises nothing itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from monitor.alarms.board import Key
from monitor.alarms.conditions import Condition
from monitor.assets.base.changes import Transition
from monitor.assets.base.records import AssetRecord
from monitor.assets.base.status import AssetStatus
from monitor.core.arrays import Flags, Ints
from monitor.core.channels import ChannelInfo
from monitor.core.frames import Frames
from monitor.core.json import Json


@dataclass(frozen=True)
class Context:
    hold_s: float
    channels: Mapping[str, ChannelInfo]  # Only those that have samples. A role on any other is as if not wired.
    rows: Mapping[str, int]  # The place of each of those channels in the frames.
    memory: Mapping[str, Json] = field(default_factory=dict)  # This is what was learned before, by asset.
    in_maintenance: Callable[[str], bool] = lambda asset: False
    station: str = ""  # It is the asset of an alarm that belongs to the whole station.
    # These alarms stood at the start, each in these situations.
    standing: Mapping[Key, frozenset[str]] = field(default_factory=dict)

    def is_waveform(self, channel: str) -> bool:
        return channel in self.channels and self.channels[channel].signal == "waveform"


@dataclass(frozen=True)
class Verdict:
    observations: Ints  # It is shaped (conditions, frames), and each value is an Observation.
    evidence: Callable[[int, int], Json]  # It takes a condition's index and a frame's.
    records: list[AssetRecord] = field(default_factory=list)
    # The kinds that are judged later find these in `Frames.facts`.
    facts: Mapping[str, Flags] = field(default_factory=dict)
    transitions: Sequence[Transition] = ()  # These go into the sequence of events.


def joined(
    verdicts: Sequence[Verdict],
    more_facts: Mapping[str, Flags] | None = None,
    more_transitions: Sequence[Transition] = (),
) -> Verdict:
    """Returns one verdict in which the conditions of each follow those of the one before."""

    def evidence(index: int, frame: int) -> Json:
        for verdict in verdicts:
            if index < len(verdict.observations):
                return verdict.evidence(index, frame)
            index -= len(verdict.observations)
        raise IndexError(index)

    return Verdict(
        np.vstack([verdict.observations for verdict in verdicts]),
        evidence,
        [report for verdict in verdicts for report in verdict.records],
        {name: flags for facts in (*(v.facts for v in verdicts), more_facts or {}) for name, flags in facts.items()},
        [*(transition for verdict in verdicts for transition in verdict.transitions), *more_transitions],
    )


class Diagnostic(ABC):
    conditions: list[Condition]

    @abstractmethod
    def __init__(self, assets: Mapping[str, Any], context: Context) -> None: ...

    @property
    def has_assets(self) -> bool:
        """One that has none is never asked to judge. A kind whose assets may have no conditions must override this."""
        return bool(self.conditions)

    @abstractmethod
    def judge(self, frames: Frames) -> Verdict:
        """The result must not depend on how the frames are cut into calls."""

    @abstractmethod
    def statuses(self, frames: Frames) -> dict[str, AssetStatus]:
        """Returns each asset at the end of `frames`, which were judged last or else have every reading missing."""

    def take_memory(self) -> dict[str, Json]:
        """What has been learned since the last call, by asset. It comes back in the context after a restart."""
        return {}

    def obey(self, asset: str, action: str, utc_s: float, arguments: Json) -> str | None:
        """Returns the code under which the command is logged, or None if the asset is not one of its own."""
        return None
