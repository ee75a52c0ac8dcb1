"""What is normal for one DC machine in one direction, learned from its healthy throws.

At first the healthy throws are only candidates. Once enough of them agree, their median becomes two shapes.

The reference is the machine as it was when learned. It is refined over the first throws and then never moves, so slow
wear shows against it as a trend.

The usual shape is what each throw is judged against. It follows the healthy throws, so that the seasons raise no
alarm, but it may not drift far from the reference.

Both are kept as they would be at the supply and temperature of the first throw.
"""

from collections import deque
from collections.abc import Sequence
from math import isnan
from typing import Final

import numpy as np

from monitor.assets.points.dc.compensation import Compensation
from monitor.assets.points.dc.curve_faults import find_faults, is_short
from monitor.assets.points.dc.norm import LEAST_TOLERANCES, Norm
from monitor.assets.points.dc.shape import Features, Shape
from monitor.assets.points.learning import (
    FEWEST_TREND_THROWS,
    LEARN_FROM,
    MOST_CANDIDATES,
    REFERENCE_THROWS,
    TREND_THROWS,
    health_score,
    judge_trend,
)
from monitor.assets.points.result import Environment
from monitor.assets.points.throw import Throw
from monitor.core.arrays import Floats
from monitor.core.json import Json

ADAPT_SHARE: Final = 0.05  # The usual shape and the scatter move this share of the way towards each healthy throw.
MAX_DRIFT_SHARE: Final = 0.12  # The usual shape may differ from the reference by no more than this.
SCATTER_SIGMAS: Final = 5  # A tolerance is so many standard deviations of the throws' scatter.
MOST_TOLERANCE_RATIO: Final = 2  # A tolerance is never more than so many times its least value.
# POINT_TREND is raised when the travel's current or the duration has grown over the reference by more than this share.
# A series motor's current grows half as fast as its load, and the seasons alone move it by some 6 % unless the
# temperature is measured.
TREND_LIMITS: Final = {"current": 0.08, "duration": 0.15}
TREND_LIMITS_WITH_TEMPERATURE: Final = {"current": 0.06, "duration": 0.15}
CHANGES_AT_ZERO_HEALTH: Final = {"current": 0.25, "duration": 0.40}

_FEATURES: Final = len(Features._fields)


class Baseline:
    def __init__(self, stored: Json | None = None) -> None:
        stored = stored or {}
        self.candidates = [Shape.restored(shape) for shape in stored.get("candidates", ())]
        self.reference = Shape.restored(stored["reference"]) if stored.get("reference") else None
        self.usual = Shape.restored(stored["usual"]) if stored.get("usual") else None
        self.healthy_throws = int(stored.get("healthy", 0))
        self._variance = np.array(stored.get("variance", [0] * _FEATURES), float).reshape(_FEATURES)
        # Each of the latest whole throws has a pair here: the changes of its current and its duration.
        changes = np.array(stored.get("changes", ()), float).reshape(-1, 2).tolist()
        self._latest_changes = deque(changes, maxlen=TREND_THROWS)
        self._compensation = Compensation(stored.get("conditions"))
        self._last_healthy_features: Floats | None = None
        self._fixed = False

    @classmethod
    def fixed(cls, shapes: Sequence[Shape]) -> "Baseline":
        """Returns a baseline of throws that are known to be healthy. It learns no more."""
        baseline = cls()
        baseline.reference = baseline.usual = Shape.median(shapes)
        baseline._fixed = True
        return baseline

    def stored(self) -> Json:
        return {
            "candidates": [shape.stored() for shape in self.candidates],
            "reference": self.reference.stored() if self.reference else None,
            "usual": self.usual.stored() if self.usual else None,
            "healthy": self.healthy_throws,
            "variance": self._variance.tolist(),
            "changes": list(self._latest_changes),
            "conditions": self._compensation.stored(),
        }

    def believable(self, environment: Environment, throw: Throw) -> Environment:
        """Returns the environment without any reading that the throw itself rules out."""
        if isnan(environment.supply_v):
            return environment
        return self._compensation.believable(environment, Shape.of(throw, self.usual).log_features())

    def norm(self, environment: Environment) -> Norm | None:
        """Returns what a healthy throw would be like in this environment, or None while the baseline is learning."""
        if not self.usual:
            return None
        least = np.array(LEAST_TOLERANCES)
        tolerances = np.clip(SCATTER_SIGMAS * np.sqrt(self._variance), least, MOST_TOLERANCE_RATIO * least)
        return Norm(self.usual.scaled(self._compensation.effect(environment)), Features(*tolerances))

    def durations_s(self) -> list[float]:
        return [self.usual.duration_s] if self.usual else [shape.duration_s for shape in self.candidates]

    def observe(self, shape: Shape, environment: Environment, healthy: bool) -> None:
        """Takes a whole throw that did not slip. All count towards the trend, and only healthy ones are learned."""
        if self._fixed:
            return
        if healthy:
            self._compensation.learn(shape.log_features(), environment)
        shape = shape.scaled(-self._compensation.effect(environment))
        if self.reference is None or self.usual is None:
            if healthy:
                self._add_candidate(shape)
            return

        features = shape.log_features()
        change = Features(*(np.exp(features - self.reference.log_features()) - 1).tolist())
        self._latest_changes.append([change.travel, change.duration])
        if not healthy:
            return
        self.healthy_throws += 1
        self._learn_scatter(features)
        if self.healthy_throws <= REFERENCE_THROWS:
            self.reference = _moved_towards(self.reference, shape, 1 / self.healthy_throws)
        adapted = _moved_towards(self.usual, shape, max(ADAPT_SHARE, 1 / self.healthy_throws))
        self.usual = _kept_near(adapted, self.reference)

    @property
    def health(self) -> int | None:
        return health_score(self._median_changes(), CHANGES_AT_ZERO_HEALTH) if self.reference else None

    def trend(self) -> Json | None:
        limits = TREND_LIMITS_WITH_TEMPERATURE if self._compensation.knows_temperature else TREND_LIMITS
        changes = self._median_changes()
        return judge_trend(changes, limits, self.health) if changes else None

    def _median_changes(self) -> dict[str, float]:
        """Returns how far the latest throws are from the reference, as shares. It is empty while they are too few."""
        if len(self._latest_changes) < FEWEST_TREND_THROWS:
            return {}
        current, duration = np.median(self._latest_changes, axis=0).tolist()
        return {"current": current, "duration": duration}

    def _learn_scatter(self, features: Floats) -> None:
        """Scatter is taken from one throw to the next, so that slow wear does not widen the tolerances."""
        if self._last_healthy_features is not None:
            # The difference of two throws has twice the variance of one.
            variance = (features - self._last_healthy_features) ** 2 / 2
            self._variance += ADAPT_SHARE * (variance - self._variance)
        self._last_healthy_features = features

    def _add_candidate(self, shape: Shape) -> None:
        """The learning ends once enough candidates show no fault against the median of them all."""
        self.candidates = [*self.candidates, shape][-MOST_CANDIDATES:]
        median = Norm(Shape.median(self.candidates), LEAST_TOLERANCES)
        agreeing = [each for each in self.candidates if not is_short(each, median) and not find_faults(each, median)]
        if len(agreeing) >= LEARN_FROM:
            self.reference = self.usual = Shape.median(agreeing)
            self._variance = np.var([each.log_features() for each in agreeing], axis=0, ddof=1)
            self.healthy_throws = len(agreeing)
            self.candidates = []


def _moved_towards(old: Shape, new: Shape, share: float) -> Shape:
    current_a = old.current_a + share * (new.current_a - old.current_a)
    duration_s = old.duration_s + share * (new.duration_s - old.duration_s)
    return Shape(current_a, duration_s, old.bands)


def _kept_near(shape: Shape, reference: Shape) -> Shape:
    least_ratio, most_ratio = 1 - MAX_DRIFT_SHARE, 1 + MAX_DRIFT_SHARE
    current_a = np.clip(shape.current_a, reference.current_a * least_ratio, reference.current_a * most_ratio)
    duration_ratio = float(np.clip(shape.duration_s / reference.duration_s, least_ratio, most_ratio))
    return Shape(current_a, duration_ratio * reference.duration_s, reference.bands)
