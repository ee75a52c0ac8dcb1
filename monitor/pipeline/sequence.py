"""Makes the sequence of events from the changes that the diagnostics find, and rations those of each asset.

An asset may make many changes in a burst, and after that one in every REFILL_S. A change that it cannot afford is held
back. If another follows, that takes its place, and is later told with its true time and the count of those skipped. So
the record of a chattering contact is thin, but it is right again within REFILL_S of the last change.

Going out of sight and coming back as before have an allowance of their own. A poor link therefore cannot use up what
the true changes need.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from monitor.assets.base.changes import CHANGES, UNKNOWN, Transition
from monitor.assets.base.records import AssetRecord
from monitor.core.frames import TRACE_HZ, TRACE_POINTS, Frames, frames_in
from monitor.core.json import Json

BURST_OF_CHANGES: Final = 500
BURST_OF_SIGHTINGS: Final = 100
REFILL_S: Final = 10.0
STOPPED: Final = "stopped"  # This is the reason that is given when the monitor stops watching.


@dataclass
class _Allowance:
    burst: int
    full_from_frame: float = -float("inf")

    @property
    def next_frame(self) -> float:
        """Returns the first frame in which one more can be afforded."""
        return self.full_from_frame - (self.burst - 1) * frames_in(REFILL_S)

    def spend(self, frame: float) -> None:
        self.full_from_frame = max(self.full_from_frame, frame) + frames_in(REFILL_S)


class _Untold(NamedTuple):
    due_frame: float
    utc_s: float
    transition: Transition
    skipped: int
    allowance: _Allowance

    def record(self) -> AssetRecord:
        body: Json = {"state": self.transition.state, "was": self.transition.was}
        if self.skipped:
            body["skipped"] = self.skipped
        return AssetRecord(CHANGES.topic, self.transition.asset, self.utc_s, body)


@dataclass
class _Asset:
    state: str = UNKNOWN
    last_known: str = UNKNOWN
    changes: _Allowance = field(default_factory=lambda: _Allowance(BURST_OF_CHANGES))
    sightings: _Allowance = field(default_factory=lambda: _Allowance(BURST_OF_SIGHTINGS))


class SequenceOfEvents:
    """What comes out, and its order, do not depend on how the frames are cut into calls."""

    def __init__(self) -> None:
        self._assets: dict[str, _Asset] = defaultdict(_Asset)
        self._held: dict[str, _Untold] = {}

    def follow(self, frames: Frames, transitions: Iterable[Transition]) -> list[AssetRecord]:
        told: list[_Untold] = []
        for transition in sorted(transitions):
            name, frame = transition.asset, frames.first + transition.frame
            if name in self._held and self._held[name].due_frame < frame:
                told.append(self._release(name))
            utc_s = frames.utc_s(transition.frame) - (TRACE_POINTS - 1 - transition.point) / TRACE_HZ
            skipped = self._held[name].skipped + 1 if name in self._held else 0
            allowance = self._note(transition)
            self._held[name] = _Untold(max(frame, allowance.next_frame), utc_s, transition, skipped, allowance)
            if allowance.next_frame <= frame:
                told.append(self._release(name))
        end_frame = frames.first + len(frames)
        told += [self._release(name) for name, held in list(self._held.items()) if held.due_frame < end_frame]
        told.sort(key=lambda each: (each.due_frame, each.utc_s, each.transition.asset))
        return [each.record() for each in told]

    def end(self, utc_s: float) -> list[AssetRecord]:
        """Tells what was held back, and then that nothing is known from this time on."""
        held = sorted(self._held.values(), key=lambda each: (each.utc_s, each.transition.asset))
        endings = [
            AssetRecord(CHANGES.topic, name, utc_s, {"state": UNKNOWN, "was": asset.state, "reason": STOPPED})
            for name, asset in self._assets.items()
            if asset.state != UNKNOWN
        ]
        self._assets.clear()
        self._held.clear()
        return [*(each.record() for each in held), *endings]

    def _note(self, transition: Transition) -> _Allowance:
        """Returns the allowance that must pay for it."""
        asset = self._assets[transition.asset]
        asset.state = transition.state
        if asset.state in (UNKNOWN, asset.last_known):
            return asset.sightings
        asset.last_known = asset.state
        return asset.changes

    def _release(self, name: str) -> _Untold:
        held = self._held.pop(name)
        held.allowance.spend(held.due_frame)
        return held
