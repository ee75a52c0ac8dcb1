"""What a kind of asset provides: a model of its configuration, and a diagnostic that judges all assets of the kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from monitor.alarms.board import Key
from monitor.alarms.conditions import Condition
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Frames
from monitor.core.json import Json
from monitor.core.section import Positive, Section

Signal = Literal["level", "waveform"]
CodeCarrier = Literal[25, 50, 75]
Regulation = tuple[str, str, float | None, float | None]  # a reading, the state in which it is taken, and its limits


@dataclass(frozen=True)
class Need:
    """What a role asks of a channel with a given kind of signal."""

    rates_hz: tuple[float, ...] | None = None  # None: any
    unbroken: bool = False


class Role(Section):
    """A channel's part in an asset."""

    needs: ClassVar[Mapping[Signal, Need]] = {"level": Need()}
    channel: str

    @property
    def code_carrier_hz(self) -> float | None:
        """Of the cab signal code that is picked out of its waveform."""
        return None


class Contact(Role):
    """A relay's state, read from a voltage that is either high or low while the relay is picked."""

    picked_above_v: Positive | None = None
    picked_below_v: float | None = None

    @model_validator(mode="after")
    def _one_sense(self) -> Self:
        if (self.picked_above_v is None) == (self.picked_below_v is None):
            got = "neither" if self.picked_above_v is None else "both"
            raise ValueError(f"got {got}, expected picked_above_v or picked_below_v")
        return self

    @property
    def picked_v(self) -> tuple[float, float]:
        """The range of voltages in which it is picked."""
        return (
            -inf if self.picked_above_v is None else self.picked_above_v,
            inf if self.picked_below_v is None else self.picked_below_v,
        )

    def is_picked(self, volts: Floats) -> Flags:
        """An unknown reading is not picked."""
        low_v, high_v = self.picked_v
        return (volts >= low_v) & (volts < high_v)

    def in_words(self) -> str:
        if self.picked_above_v is None:
            return f"picked below {self.picked_below_v:g} V"
        return f"picked above {self.picked_above_v:g} V"


class AssetConfig(Section):
    def roles(self) -> Iterator[tuple[str, Role]]:
        return ((name, value) for name, value in self if isinstance(value, Role))

    @abstractmethod
    def limits(self) -> list[tuple[str, str]]:
        """The limits in force, as a quantity and its healthy range in words."""

    def regulation(self) -> list[Regulation]:
        """The readings that the maintenance report sets against their limits."""
        return []


@dataclass(frozen=True)
class Context:
    hold_s: float
    signals: Mapping[str, Signal]  # of the channels that have samples; a role on any other is as if not wired
    rows: Mapping[str, int]  # of the same channels in the frames
    rates_hz: Mapping[str, float]  # of the same channels
    memory: Mapping[str, Json] = field(default_factory=dict)  # what was learned before, by asset
    in_maintenance: Callable[[str], bool] = lambda asset: False
    station: str = ""  # the asset of an alarm that belongs to the whole station
    standing: Mapping[Key, frozenset[str]] = field(default_factory=dict)  # the alarms at the start, with their facets
    offsets: Mapping[str, float] = field(default_factory=dict)  # what each channel reads with no volts at its input


@dataclass(frozen=True)
class AssetRecord:
    """A message that is no alarm, for `<topic>/<asset>`."""

    topic: str
    asset: str
    utc_s: float
    body: Json


@dataclass(frozen=True)
class Verdict:
    signals: Ints  # (conditions, frames), in the words of monitor.alarms.hold
    evidence: Callable[[int, int], Json]  # for a condition's index and a frame's
    reports: list[AssetRecord] = field(default_factory=list)
    facts: Mapping[str, Flags] = field(default_factory=dict)  # for `Frames.facts` of the kinds that are judged later


def joined(verdicts: Sequence[Verdict], more_facts: Mapping[str, Flags] | None = None) -> Verdict:
    """Returns one verdict in which the conditions of each follow those of the one before."""

    def evidence(index: int, frame: int) -> Json:
        for verdict in verdicts:
            if index < len(verdict.signals):
                return verdict.evidence(index, frame)
            index -= len(verdict.signals)
        raise IndexError(index)

    return Verdict(
        np.vstack([verdict.signals for verdict in verdicts]),
        evidence,
        [report for verdict in verdicts for report in verdict.reports],
        {name: flags for facts in (*(v.facts for v in verdicts), more_facts or {}) for name, flags in facts.items()},
    )


@dataclass(frozen=True)
class AssetStatus:
    """An asset in the latest frame."""

    blind: bool  # some reading is not good
    sound: bool  # every criterion is met
    body: Json


class Diagnostic(ABC):
    config_model: ClassVar[type[AssetConfig]]
    conditions: list[Condition]

    @abstractmethod
    def __init__(self, assets: Mapping[str, Any], context: Context) -> None: ...

    @abstractmethod
    def judge(self, frames: Frames) -> Verdict:
        """The result must not depend on how the frames are cut into calls."""

    @abstractmethod
    def statuses(self, frames: Frames) -> dict[str, AssetStatus]:
        """Each asset at the end of `frames`: the last that were judged, or else a frame with every reading missing."""

    def take_memory(self) -> dict[str, Json]:
        """What has been learned since the last call, by asset. It comes back in the context after a restart."""
        return {}

    def obey(self, asset: str, action: str, utc_s: float, arguments: Json) -> str | None:
        """Returns the code under which the command is logged, or None if the asset is not one of its own."""
        return None
