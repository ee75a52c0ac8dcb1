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
ON_SHARE: Final = 0.75  # The shunt is on when the level falls under this share of the level before it.
OFF_SHARE: Final = 0.85  # It is off again when the level is back at this share.
BEFORE_S: Final = 2.0  # The level before it is the median of this time.
SHORTEST_S: Final = 1.0  # A shorter fall is no test.
_MOST_LEVELS: Final = 3000


@dataclass
class _Test:
    until_utc_s: float
    before_v: list[float] = field(default_factory=list)  # These are the last levels with no shunt on.
    shunted_v: list[float] = field(default_factory=list)  # These are the levels since it was put on.
    relay_v: list[float] = field(default_factory=list)  # These are the track relay's levels since then.
    frames: int = 0  # The shunt has been on for this long.
    by_a_train: bool = False  # A moving train was beside the circuit, so the shunt may be that train.


class ShuntTests:
    def __init__(self, circuits: Sequence[TrackCircuitConfig]) -> None:
        self._circuits = circuits
        self._tests: dict[int, _Test] = {}
        self._windows_utc_s: dict[int, tuple[float, float]] = {}

    def announce(self, index: int, utc_s: float, minutes: float) -> None:
        self.recall(index, {"shunt_test_utc_s": (utc_s, utc_s + 60 * minutes)})

    def circuits(self) -> list[int]:
        """Returns the circuits on which a test is awaited."""
        return list(self._tests)

    def is_announced(self, index: int, utc_s: float) -> bool:
        from_s, until_s = self._windows_utc_s.get(index, (0.0, 0.0))
        return from_s <= utc_s < until_s

    def memory(self, index: int) -> Json:
        return {"shunt_test_utc_s": list(self._windows_utc_s[index])} if index in self._windows_utc_s else {}

    def recall(self, index: int, memory: Json) -> None:
        if "shunt_test_utc_s" in memory:
            from_s, until_s = map(float, memory["shunt_test_utc_s"])
            self._windows_utc_s[index] = from_s, until_s
            self._tests.setdefault(index, _Test(until_s)).until_utc_s = until_s

    def follow(
        self, frames: Frames, receiver_v: Floats, relay_v: Floats, train_beside: Flags
    ) -> dict[tuple[int, int], Json]:
        """Returns the evidence of each test, by its circuit and the frame in which the shunt was taken off."""
        results = {}
        for index, test in list(self._tests.items()):
            for frame in np.flatnonzero(~np.isnan(receiver_v[index])).tolist():
                if frames.utc_s(frame) >= test.until_utc_s and not test.shunted_v:
                    del self._tests[index]
                    break
                levels_v = float(receiver_v[index, frame]), float(relay_v[index, frame])
                if result := self._step(index, test, *levels_v, bool(train_beside[index, frame])):
                    results[index, frame] = result
        return results

    def _step(self, index: int, test: _Test, level_v: float, relay_v: float, train_beside: bool) -> Json | None:
        """Takes one frame, and returns the result of a test if its shunt has just been taken off."""
        circuit = self._circuits[index]
        clear_v = max(median(test.before_v) if test.before_v else 0.0, circuit.receiver.min_v)
        if level_v < (OFF_SHARE if test.shunted_v else ON_SHARE) * clear_v:
            test.shunted_v = [*test.shunted_v[-_MOST_LEVELS:], level_v]
            if not isnan(relay_v):
                test.relay_v = [*test.relay_v[-_MOST_LEVELS:], relay_v]
            test.frames += 1
            test.by_a_train |= train_beside
            return None
        was_a_test = test.frames >= frames_in(SHORTEST_S) and not test.by_a_train
        result = _result(test, circuit) if was_a_test else None
        test.shunted_v, test.relay_v = [], []
        test.frames = 0
        test.by_a_train = False
        test.before_v = [*test.before_v[-frames_in(BEFORE_S) :], level_v]
        return result


def _result(test: _Test, circuit: TrackCircuitConfig) -> Json:
    """A test is passed if the median level is under `shunt_max_v`, and the track relay dropped wherever it is read."""
    residual_v = median(test.shunted_v)
    passed = residual_v < circuit.receiver.shunt_max_v
    result: Json = {"residual_v": json_number(residual_v, 3), "shunt_max_v": circuit.receiver.shunt_max_v}
    if circuit.relay and test.relay_v:
        relay_dropped = min(test.relay_v) < circuit.relay.dropped_max_v
        result["relay_dropped"] = relay_dropped
        passed = passed and relay_dropped
    return result | {"passed": passed, "duration_s": round(test.frames * FRAME_S, 1)}
