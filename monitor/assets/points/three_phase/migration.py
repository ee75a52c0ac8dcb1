"""Takes up the baselines of learned state 1, which were one mean current with the tail as its last part."""

from typing import Final

import numpy as np

from monitor.assets.points.learning import LEARN_FROM, REFERENCE_THROWS
from monitor.assets.points.result import DIRECTIONS
from monitor.assets.points.three_phase.baseline import Baseline
from monitor.assets.points.three_phase.finder import MOTOR_ON_SHARE, SHORTEST_TAIL_POINTS
from monitor.assets.points.three_phase.measures import Measures
from monitor.assets.points.throw import points_in
from monitor.core.json import Json

LIVE_SHARE_IN_A_TAIL: Final = 2 / 3  # The mean was taken over all three phases.


def migrated(stored: Json, has_position: bool) -> dict[str, Baseline]:
    """Returns the old baselines in their present form. A direction that was still being learned starts again."""
    learned = {direction: baseline for direction, baseline in stored.items() if baseline.get("reference")}
    if not has_position and "positive" in learned:  # That one baseline served both directions.
        learned = dict.fromkeys(DIRECTIONS, learned["positive"])
    return {direction: _baseline(baseline) for direction, baseline in learned.items()}


def _baseline(stored: Json) -> Baseline:
    current_a = np.array(stored["reference"]["current_a"], float)
    whole_s = float(stored["reference"]["duration_s"])
    running_a = float(np.median(current_a))
    motor_points = int(np.flatnonzero(current_a >= MOTOR_ON_SHARE * running_a)[-1]) + 1
    tail_s = whole_s * (1 - motor_points / len(current_a))
    usual = Measures(duration_s=whole_s - tail_s, whole_s=whole_s, running_a=running_a)
    if points_in(tail_s) >= SHORTEST_TAIL_POINTS:
        usual = usual._replace(tail_s=tail_s, tail_a=float(np.median(current_a[motor_points:])) / LIVE_SHARE_IN_A_TAIL)
    throws = min(max(int(stored.get("healthy", 0)), LEARN_FROM), REFERENCE_THROWS)
    return Baseline.like(usual, {"current_a": current_a[:motor_points]}, throws)
