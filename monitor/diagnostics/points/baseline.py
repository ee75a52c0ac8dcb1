"""What is normal for one machine in one direction, learned from its healthy throws."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from firmware_protocol.converter import Floats
from monitor.alarms.events import Payload
from monitor.diagnostics.points.conditions import Conditions
from monitor.diagnostics.points.shape import Shape
from monitor.diagnostics.points.signs import TOLERANCES, Norm, is_short, read_signs

LEARN_FROM, LEARN_AMONG = 5, 12  # throws that agree, among the latest
REFINE_UNTIL = 20  # healthy throws; after them the reference is fixed
ADAPT = 0.05  # of each healthy throw's difference
MAX_DRIFT = 0.12  # the most that what adapts may differ from the reference
TREND_OF = 9  # throws
# In the travel's current and the duration. A series motor's current grows half as fast as its load, and the
# seasons alone move it by some 6 % unless the temperature is measured.
TREND_LIMITS = np.array([0.08, 0.15])
TREND_LIMITS_WITH_TEMPERATURE = np.array([0.06, 0.15])
FAILING = np.array([0.25, 0.40])  # where the health score reaches 0


class Baseline:
    """Shapes are kept as they would be under the conditions of the first throw."""

    def __init__(self, stored: Payload | None = None) -> None:
        stored = stored or {}
        self.candidates = [Shape.restored(shape) for shape in stored.get("candidates", ())]
        self.reference, self.usual = (stored.get(k) and Shape.restored(stored[k]) for k in ("reference", "usual"))
        self.healthy = int(stored.get("healthy", 0))
        self._variance = np.array(stored.get("variance", [0] * 4), float).reshape(4)
        self._changes = deque(np.array(stored.get("changes", ()), float).reshape(-1, 2).tolist(), TREND_OF)
        self._conditions = Conditions(stored.get("conditions"))
        self._last: Floats | None = None  # the features of the last healthy throw
        self._fixed = False

    @classmethod
    def fixed(cls, shapes: Sequence[Shape]) -> "Baseline":
        """From throws that are known to be healthy. It learns no more."""
        baseline = cls()
        baseline.reference = baseline.usual = Shape.median(shapes)
        baseline._fixed = True
        return baseline

    def stored(self) -> Payload:
        return {
            "candidates": [shape.stored() for shape in self.candidates],
            "reference": self.reference and self.reference.stored(),
            "usual": self.usual and self.usual.stored(),
            "healthy": self.healthy,
            "variance": self._variance.tolist(),
            "changes": list(self._changes),
            "conditions": self._conditions.stored(),
        }

    def norm(self, readings: Floats) -> Norm | None:
        """Under these readings of supply and temperature. None while it is learning."""
        if not self.usual:
            return None
        tolerances = np.clip(5 * np.sqrt(self._variance), TOLERANCES, 2 * TOLERANCES)
        return Norm(self.usual.scaled(self._conditions.effect(readings)), tolerances)

    def observe(self, shape: Shape, readings: Floats, healthy: bool) -> None:
        """A whole throw that did not slip. All count towards the trend, and only healthy ones are learned."""
        if self._fixed:
            return
        if healthy:
            self._conditions.learn(shape.features(), readings)
        shape = shape.scaled(-self._conditions.effect(readings))
        if not (self.reference and self.usual):
            if healthy:
                self._consider(shape)
            return
        features = shape.features()
        self._changes.append((np.exp(features - self.reference.features())[2:] - 1).tolist())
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
    def change(self) -> Floats | None:
        """In the travel's current and the duration, of the latest throws against the reference."""
        return np.median(self._changes, axis=0) if len(self._changes) > TREND_OF // 2 else None

    @property
    def trend_limits(self) -> Floats:
        return TREND_LIMITS_WITH_TEMPERATURE if self._conditions.knows_temperature else TREND_LIMITS

    @property
    def health(self) -> int | None:
        if not self.reference:
            return None
        return 100 if self.change is None else round(100 * float(np.clip(1 - (self.change / FAILING).max(), 0, 1)))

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
