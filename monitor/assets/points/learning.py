"""What the baselines of every kind of machine have in common: the learning, the trend and the health score."""

from collections.abc import Mapping
from typing import Final, NamedTuple, Protocol

from monitor.assets.points.config import PointsConfig
from monitor.assets.points.throw import Throw
from monitor.core.json import Json, json_number

# A baseline is learned once LEARN_FROM throws agree, among the latest MOST_CANDIDATES healthy ones.
LEARN_FROM: Final = 5
MOST_CANDIDATES: Final = 12
REFERENCE_THROWS: Final = 20  # After so many healthy throws the reference is fixed.

TREND_THROWS: Final = 9  # A trend is read in the median of so many of the latest whole throws.
FEWEST_TREND_THROWS: Final = TREND_THROWS // 2 + 1
TREND_MENDED_SHARE: Final = 0.6  # A trend is over once every change is down to this share of its limit.

# The throws that are seen while learning may be faulty themselves, so the limits that they give are wide.
SHARE_OF_SHORTEST_SEEN: Final = 0.5
TIMES_LONGEST_SEEN: Final = 1.5
FEWEST_THROWS_FOR_A_LONG_LIMIT: Final = 3

FAR_TOO_LONG_RATIO: Final = 2  # A motor that runs lightly for so many times the longest throw is slow before it stops.


class Learner(Protocol):
    """One direction's baseline."""

    @property
    def health(self) -> int | None:
        """It falls from 100 to 0 as the throws get heavier or slower, and is None until the baseline is learned."""

    def durations_s(self) -> list[float]:
        """Returns the usual duration, or those of the throws that have been seen while learning."""


class DurationLimits(NamedTuple):
    min_s: float
    max_s: float


def limits_while_learning(baselines: Mapping[str, Learner], direction: str, config: PointsConfig) -> DurationLimits:
    """Returns the shortest and the longest that a throw may be, in a direction that has no baseline yet."""
    either_direction_s = [duration_s for baseline in baselines.values() for duration_s in baseline.durations_s()]
    min_s = max(config.min_duration_s, SHARE_OF_SHORTEST_SEEN * min(either_direction_s, default=0))

    this_direction_s = baselines[direction].durations_s() if direction in baselines else []
    max_s = config.longest_s
    if len(this_direction_s) >= FEWEST_THROWS_FOR_A_LONG_LIMIT:
        max_s = min(max_s, TIMES_LONGEST_SEEN * max(this_direction_s))
    return DurationLimits(min_s, max_s)


def runs_far_too_long(throw: Throw, longest_s: float) -> bool:
    """POINT_SLOW: the motor still runs after FAR_TOO_LONG_RATIO times the longest throw allowed."""
    return not throw.ended and throw.duration_s > FAR_TOO_LONG_RATIO * longest_s


def judge_trend(changes: Mapping[str, float], limits: Mapping[str, float], health: int | None) -> Json | None:
    """POINT_TREND: the median of the latest throws has grown over the reference by more than a measure's limit.

    Returns the evidence, whose `rising` is true if that holds and false if the trend is clearly over. With the worst
    change just under its limit it is neither, and None is returned.
    """
    worst_share_of_limit = max(change / limits[name] for name, change in changes.items())
    if TREND_MENDED_SHARE < worst_share_of_limit <= 1:
        return None
    numbers = {f"{name}_change": change for name, change in changes.items()}
    numbers |= {f"max_{name}_change": limits[name] for name in changes}
    return {
        "rising": bool(worst_share_of_limit > 1),
        "health": health,
        **{key: json_number(round(value, 3)) for key, value in numbers.items()},
    }


def health_score(changes: Mapping[str, float], changes_at_zero_health: Mapping[str, float]) -> int:
    """Returns 100 for a machine that is as it was learned, and less as its worst measure grows, down to 0."""
    worst_share = max((change / changes_at_zero_health[name] for name, change in changes.items()), default=0.0)
    return round(100 * min(max(1 - worst_share, 0), 1))
