"""A technician's test of the shunt: once announced, a shunt is no alarm, and its residual voltage is logged."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isnan
from statistics import median
from typing import Final

import numpy as np

from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import FRAME_S, Frames, frames_in
from monitor.core.json import Json, json_number

# A shunt that fails its test may leave the level far above the shunted band, so it is found by the fall alone.
ON_SHARE: Final = 0.75  # of the level before it
OFF_SHARE: Final = 0.85
BEFORE_S: Final = 2.0
SHORTEST_S: Final = 1.0
_MOST_LEVELS: Final = 3000


@dataclass
class _Test:
    until_utc_s: float
    before_v: list[float] = field(default_factory=list)  # The last levels with no shunt on.
    shunted_v: list[float] = field(default_factory=list)  # The levels since it was put on.
    frames: int = 0
    by_a_train: bool = False
    relay_v: list[float] = field(default_factory=list)  # The track relay's, since the shunt was put on.


class ShuntTests:
    def __init__(self, circuits: Sequence[TrackCircuitConfig]) -> None:
        self._circuits = circuits
        self._tests: dict[int, _Test] = {}
        self._windows_utc_s: dict[int, tuple[float, float]] = {}

    def announce(self, at: int, utc_s: float, minutes: float) -> None:
        self.recall(at, {"shunt_test_utc_s": (utc_s, utc_s + 60 * minutes)})

    def circuits(self) -> list[int]:
        """Returns those on which a test is awaited."""
        return list(self._tests)

    def is_announced(self, at: int, utc_s: float) -> bool:
        from_s, until_s = self._windows_utc_s.get(at, (0.0, 0.0))
        return from_s <= utc_s < until_s

    def memory(self, at: int) -> Json:
        return {"shunt_test_utc_s": list(self._windows_utc_s[at])} if at in self._windows_utc_s else {}

    def recall(self, at: int, memory: Json) -> None:
        if "shunt_test_utc_s" in memory:
            from_s, until_s = map(float, memory["shunt_test_utc_s"])
            self._windows_utc_s[at] = from_s, until_s
            self._tests.setdefault(at, _Test(until_s)).until_utc_s = until_s

    def follow(
        self, frames: Frames, receiver_v: Floats, relay_v: Floats, train_about: Flags
    ) -> dict[tuple[int, int], Json]:
        """Returns the evidence of each test, by its circuit and the frame in which the shunt was taken off."""
        results = {}
        for at, test in list(self._tests.items()):
            for frame in np.flatnonzero(~np.isnan(receiver_v[at])).tolist():
                if frames.utc_s(frame) >= test.until_utc_s and not test.shunted_v:
                    del self._tests[at]
                    break
                levels_v = float(receiver_v[at, frame]), float(relay_v[at, frame])
                if result := self._step(at, test, *levels_v, bool(train_about[at, frame])):
                    results[at, frame] = result
        return results

    def _step(self, at: int, test: _Test, level_v: float, relay_v: float, train_about: bool) -> Json | None:
        receiver, relay = self._circuits[at].receiver, self._circuits[at].relay
        clear_v = max(median(test.before_v) if test.before_v else 0.0, receiver.min_v)
        if level_v < (OFF_SHARE if test.shunted_v else ON_SHARE) * clear_v:
            test.shunted_v = [*test.shunted_v[-_MOST_LEVELS:], level_v]
            test.relay_v = [*test.relay_v[-_MOST_LEVELS:], relay_v] if not isnan(relay_v) else test.relay_v
            test.frames += 1
            test.by_a_train |= train_about
            return None
        levels_v, frames, by_a_train = test.shunted_v, test.frames, test.by_a_train
        dropped = min(test.relay_v) < relay.dropped_max_v if relay and test.relay_v else None
        test.shunted_v, test.relay_v, test.frames, test.by_a_train = [], [], 0, False
        test.before_v = [*test.before_v[-frames_in(BEFORE_S) :], level_v]
        if by_a_train or frames < frames_in(SHORTEST_S):
            return None
        residual_v = median(levels_v)
        return {
            "residual_v": json_number(residual_v, 3),
            "shunt_max_v": receiver.shunt_max_v,
            **({} if dropped is None else {"relay_dropped": dropped}),
            "passed": residual_v < receiver.shunt_max_v and dropped is not False,
            "duration_s": round(frames * FRAME_S, 1),
        }
