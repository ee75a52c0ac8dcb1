"""What the baselines of every kind of machine have in common."""

from collections.abc import Mapping
from typing import Final, Protocol

from monitor.assets.points.config import PointsConfig

LEARN_FROM: Final = 5  # So many throws must agree,
LEARN_AMONG: Final = 12  # among so many of the latest.
REFINE_UNTIL: Final = 20  # After so many healthy throws the reference is fixed.
TREND_OF: Final = 9  # A trend is in the median of so many throws.
# The throws that are seen while learning may be faulty themselves, so the limits that they give are wide.
SHORT_AT_FIRST_RATIO: Final = 0.5
LONG_AT_FIRST_RATIO: Final = 1.5
FEWEST_FOR_A_LONG_LIMIT: Final = 3


class Learner(Protocol):
    """One direction's baseline."""

    @property
    def health(self) -> int | None:
        """It falls from 100 to 0 as the throws get heavier or slower, and is None until the baseline is learned."""

    def durations_s(self) -> list[float]:
        """Returns the usual duration, or those of the throws that have been seen while learning."""


def limits_while_learning_s(
    baselines: Mapping[str, Learner], direction: str, config: PointsConfig
) -> tuple[float, float]:
    """Returns the shortest and the longest that a throw may be, in a direction that has no baseline yet."""
    seen_s = [duration_s for baseline in baselines.values() for duration_s in baseline.durations_s()]
    own_s = baselines[direction].durations_s() if direction in baselines else []
    max_s = config.longest_s
    if len(own_s) >= FEWEST_FOR_A_LONG_LIMIT:
        max_s = min(max_s, LONG_AT_FIRST_RATIO * max(own_s))
    return max(config.min_duration_s, SHORT_AT_FIRST_RATIO * min(seen_s, default=0)), max_s


def health_of(changes: Mapping[str, float], failing: Mapping[str, float]) -> int:
    """`failing` has the change of each measure at which the score is 0."""
    worst = max((change / failing[name] for name, change in changes.items()), default=0.0)
    return round(100 * min(max(1 - worst, 0), 1))
