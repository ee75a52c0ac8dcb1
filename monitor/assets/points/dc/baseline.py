"""What is normal for one machine in one direction, learned from its healthy throws."""

from collections import deque
from collections.abc import Sequence
from math import isnan

import numpy as np

from monitor.assets.points.dc.compensation import Compensation
from monitor.assets.points.dc.curve_faults import TOLERANCES, Norm, is_short, read_signs
from monitor.assets.points.dc.shape import Features, Shape
from monitor.assets.points.learning import LEARN_AMONG, LEARN_FROM, REFINE_UNTIL, TREND_OF, health_of
from monitor.assets.points.result import Weather, trend_of
from monitor.assets.points.throw import Throw
from monitor.core.arrays import Floats
from monitor.core.json import Json

ADAPT = 0.05  # of each healthy throw's difference
MAX_DRIFT = 0.12  # What adapts may differ from the reference by no more than this.
SCATTER_SIGMAS = 5  # A tolerance is so many standard deviations of the throws' scatter,
MOST_TOLERANCE_RATIO = 2  # but no more than so many times the least.
# A series motor's current grows half as fast as its load, and the seasons alone move it by some 6 % unless the
# temperature is measured.
TREND_LIMITS = {"current": 0.08, "duration": 0.15}
TREND_LIMITS_WITH_TEMPERATURE = {"current": 0.06, "duration": 0.15}
FAILING = {"current": 0.25, "duration": 0.40}  # At these changes the health score is 0.


class Baseline:
    """Shapes are kept as they would be under the conditions of the first throw."""

    def __init__(self, stored: Json | None = None) -> None:
        stored = stored or {}
        self.candidates = [Shape.restored(shape) for shape in stored.get("candidates", ())]
        self.reference, self.usual = (stored.get(k) and Shape.restored(stored[k]) for k in ("reference", "usual"))
        self.healthy = int(stored.get("healthy", 0))
        self._variance = np.array(stored.get("variance", [0] * 4), float).reshape(4)
        self._changes = deque(np.array(stored.get("changes", ()), float).reshape(-1, 2).tolist(), TREND_OF)
        self._compensation = Compensation(stored.get("conditions"))
        self._last: Floats | None = None  # the features of the last healthy throw
        self._fixed = False

    @classmethod
    def fixed(cls, shapes: Sequence[Shape]) -> "Baseline":
        """From throws that are known to be healthy. It learns no more."""
        baseline = cls()
        baseline.reference = baseline.usual = Shape.median(shapes)
        baseline._fixed = True
        return baseline

    def stored(self) -> Json:
        return {
            "candidates": [shape.stored() for shape in self.candidates],
            "reference": self.reference and self.reference.stored(),
            "usual": self.usual and self.usual.stored(),
            "healthy": self.healthy,
            "variance": self._variance.tolist(),
            "changes": list(self._changes),
            "conditions": self._compensation.stored(),
        }

    def believed(self, weather: Weather, throw: Throw) -> Weather:
        """Returns the weather without any reading that the throw itself rules out."""
        if isnan(weather.supply_v):
            return weather
        return self._compensation.believed(weather, Shape.of(throw, self.usual).features())

    def norm(self, weather: Weather) -> Norm | None:
        """Returns None while it is learning."""
        if not self.usual:
            return None
        least = np.array(TOLERANCES)
        tolerances = np.clip(SCATTER_SIGMAS * np.sqrt(self._variance), least, MOST_TOLERANCE_RATIO * least)
        return Norm(self.usual.scaled(self._compensation.effect(weather)), Features(*tolerances))

    def durations_s(self) -> list[float]:
        return [self.usual.duration_s] if self.usual else [shape.duration_s for shape in self.candidates]

    def observe(self, shape: Shape, weather: Weather, healthy: bool) -> None:
        """Takes a whole throw that did not slip. All count towards the trend, and only healthy ones are learned."""
        if self._fixed:
            return
        if healthy:
            self._compensation.learn(shape.features(), weather)
        shape = shape.scaled(-self._compensation.effect(weather))
        if not (self.reference and self.usual):
            if healthy:
                self._consider(shape)
            return
        features = shape.features()
        change = Features(*(np.exp(features - self.reference.features()) - 1).tolist())
        self._changes.append([change.travel, change.duration])
        if healthy:
            self.healthy += 1
            # From one throw to the next, so that slow decay does not pass for scatter and widen the tolerances.
            if self._last is not None:
                self._variance += ADAPT * ((features - self._last) ** 2 / 2 - self._variance)
            self._last = features
            if self.healthy <= REFINE_UNTIL:
                self.reference = _between(self.reference, shape, 1 / self.healthy)
            usual, fixed = _between(self.usual, shape, max(ADAPT, 1 / self.healthy)), self.reference
            self.usual = Shape(
                np.clip(usual.current_a, fixed.current_a * (1 - MAX_DRIFT), fixed.current_a * (1 + MAX_DRIFT)),
                float(np.clip(usual.duration_s / fixed.duration_s, 1 - MAX_DRIFT, 1 + MAX_DRIFT)) * fixed.duration_s,
                fixed.bands,
            )

    @property
    def health(self) -> int | None:
        return health_of(self._median_changes(), FAILING) if self.reference else None

    def trend(self) -> Json | None:
        limits = TREND_LIMITS_WITH_TEMPERATURE if self._compensation.knows_temperature else TREND_LIMITS
        changes = self._median_changes()
        return trend_of(changes, limits, self.health) if changes else None

    def _median_changes(self) -> dict[str, float]:
        """Returns how far the latest throws are from the reference, as shares."""
        if len(self._changes) <= TREND_OF // 2:
            return {}
        current, duration = np.median(self._changes, axis=0).tolist()
        return {"current": current, "duration": duration}

    def _consider(self, shape: Shape) -> None:
        self.candidates = [*self.candidates, shape][-LEARN_AMONG:]
        middle = Norm(Shape.median(self.candidates), TOLERANCES)
        agreeing = [shape for shape in self.candidates if not (is_short(shape, middle) or read_signs(shape, middle))]
        if len(agreeing) >= LEARN_FROM:
            self.reference = self.usual = Shape.median(agreeing)
            self._variance = np.var([shape.features() for shape in agreeing], axis=0, ddof=1)
            self.healthy, self.candidates = len(agreeing), []


def _between(old: Shape, new: Shape, share: float) -> Shape:
    current_a = old.current_a + share * (new.current_a - old.current_a)
    return Shape(current_a, old.duration_s + share * (new.duration_s - old.duration_s), old.bands)
