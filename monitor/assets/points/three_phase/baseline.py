"""What is normal for one three-phase machine in one direction, learned from its healthy throws."""

from collections.abc import Sequence
from math import isnan, nan
from statistics import median
from typing import Final

import numpy as np

from monitor.assets.points.learning import LEARN_AMONG, LEARN_FROM, REFINE_UNTIL, TREND_OF, health_of
from monitor.assets.points.result import UsualCurve, trend_of
from monitor.assets.points.three_phase.measures import Measures
from monitor.assets.points.throw import Throw
from monitor.core.arrays import Floats
from monitor.core.json import Json, json_number

AGREE_WITHIN: Final = {"whole_s": 0.05, "running_a": 0.15, "running_w": 0.25}  # of the median of the first throws
FEWEST_FOR_AN_IMPRESSION: Final = 2
RECENT_THROWS: Final = 15
MAX_DRIFT: Final = 0.12  # What is usual follows the recent throws, but no further than this from the reference.
# The seasons alone move a healthy machine's power by some 20 %, and its supply moves the current by 10 %.
TREND_MEASURES: Final = {"power": "running_w", "current": "running_a", "duration": "whole_s"}
TREND_LIMITS: Final = {"power": 0.3, "current": 0.16, "duration": 0.08}
FAILING: Final = {"power": 1.0, "current": 0.5, "duration": 0.3}  # At these changes the health score is 0.
CURVE_POINTS: Final = 250
CURVE_ADAPTS: Final = 0.1  # of each healthy throw's difference

Values = dict[str, list[float]]  # by the name of a measure, from the oldest on


class Baseline:
    """Each measure is learned by itself, so a channel that is wired later, or is away for a time, costs nothing."""

    def __init__(self, stored: Json | None = None) -> None:
        stored = stored or {}
        self._candidates = [_restored(measures) for measures in stored.get("candidates", ())]
        self._first = _values(stored.get("first", {}))  # These make the reference.
        self._recent = _values(stored.get("recent", {}))
        self._latest = _values(stored.get("latest", {}))  # of all whole throws, healthy or not
        self._curves = {key: np.array(curve, float) for key, curve in stored.get("curves", {}).items()}
        self._fixed = False

    @classmethod
    def fixed(cls, throws: Sequence[Throw]) -> "Baseline":
        """From throws that are known to be healthy. It learns no more."""
        baseline = cls.like(_median([Measures.of(throw) for throw in throws]), {})
        for seen, throw in enumerate(throws, 1):
            baseline._learn_curves(throw, 1 / seen)
        baseline._fixed = True
        return baseline

    @classmethod
    def like(cls, usual: Measures, curves: dict[str, Floats], throws: int = LEARN_FROM) -> "Baseline":
        """As if so many throws had had these measures."""
        baseline = cls()
        baseline._curves = {key: _resampled(curve) for key, curve in curves.items()}
        for _ in range(throws):
            baseline._learn(usual)
        return baseline

    def stored(self) -> Json:
        return {
            "candidates": [{key: json_number(value) for key, value in m._asdict().items()} for m in self._candidates],
            "first": _values(self._first),
            "recent": _values(self._recent),
            "latest": _values(self._latest),
            "curves": {key: np.round(curve, 3).tolist() for key, curve in self._curves.items()},
        }

    def usual(self) -> Measures | None:
        """Returns None while it is learning."""
        if not self._first:
            return None
        usual = {}
        for name, reference in self._reference().items():
            usual[name] = min(max(median(self._recent[name]), reference * (1 - MAX_DRIFT)), reference * (1 + MAX_DRIFT))
        return Measures(**usual)

    def first_impression(self) -> Measures | None:
        """Returns what the throws so far have been like, if there are a few and they all agree."""
        middle = _median(self._candidates)
        agree = len(self._candidates) >= FEWEST_FOR_AN_IMPRESSION and all(_agrees(m, middle) for m in self._candidates)
        return middle if agree else None

    def curve(self, usual: Measures) -> UsualCurve:
        return UsualCurve(usual.duration_s, self._curves.get("current_a"), self._curves.get("power_w"))

    def durations_s(self) -> list[float]:
        usual = self.usual()
        return [usual.duration_s] if usual else [measures.duration_s for measures in self._candidates]

    @property
    def tails_seen(self) -> int:
        return len(self._first.get("tail_s", ())) + sum(not isnan(measures.tail_s) for measures in self._candidates)

    @property
    def had_a_tail_every_time(self) -> bool:
        return len(self._first.get("tail_s", ())) == len(self._first.get("whole_s", ())) > 0

    @property
    def health(self) -> int | None:
        return health_of(self._changes(), FAILING) if self._first else None

    def trend(self) -> Json | None:
        changes = self._changes()
        return trend_of(changes, TREND_LIMITS, self.health) if changes else None

    def observe(self, throw: Throw, measures: Measures, healthy: bool) -> None:
        """Takes a whole throw that did not stall. All count towards the trend, and only healthy ones are learned."""
        if self._fixed:
            return
        if self._first:
            _append(self._latest, measures, TREND_OF)
        if not healthy:
            return
        self._learn_curves(throw, CURVE_ADAPTS if self._first else 1 / (len(self._candidates) + 1))
        if self._first:
            self._learn(measures)
            return
        self._candidates = [*self._candidates, measures][-LEARN_AMONG:]
        middle = _median(self._candidates)
        agreeing = [candidate for candidate in self._candidates if _agrees(candidate, middle)]
        if len(agreeing) >= LEARN_FROM:
            self._candidates = []
            for candidate in agreeing:
                self._learn(candidate)

    def _learn(self, measures: Measures) -> None:
        _append(self._recent, measures, RECENT_THROWS)
        for name, value in _known(measures).items():
            self._first[name] = [*self._first.get(name, ()), value][:REFINE_UNTIL]

    def _learn_curves(self, throw: Throw, share: float) -> None:
        curves = {"current_a": throw.curve_a if throw.has_currents else None, "power_w": throw.power_w}
        for key, curve in curves.items():
            if curve is not None:
                new = _resampled(curve)
                old = self._curves.get(key, new)
                self._curves[key] = old + share * (new - old)

    def _reference(self) -> dict[str, float]:
        return {name: median(values) for name, values in self._first.items() if len(values) >= LEARN_FROM}

    def _changes(self) -> dict[str, float]:
        """Returns how far the latest throws are from the reference, as shares."""
        reference = self._reference()
        return {
            quantity: median(self._latest[name]) / reference[name] - 1
            for quantity, name in TREND_MEASURES.items()
            if name in reference and len(self._latest.get(name, ())) > TREND_OF // 2
        }


def _resampled(curve: Floats) -> Floats:
    places = (np.arange(CURVE_POINTS) + 0.5) * len(curve) / CURVE_POINTS
    return np.asarray(np.interp(places, np.arange(len(curve)) + 0.5, curve))


def _known(measures: Measures) -> dict[str, float]:
    return {name: round(float(value), 4) for name, value in measures._asdict().items() if not isnan(value)}


def _append(values: Values, measures: Measures, most: int) -> None:
    for name, value in _known(measures).items():
        values[name] = [*values.get(name, ()), value][-most:]


def _median(throws: Sequence[Measures]) -> Measures:
    known = [_known(measures) for measures in throws]
    names = {name for measures in known for name in measures}
    return Measures(**{name: median(m[name] for m in known if name in m) for name in names})


def _agrees(measures: Measures, middle: Measures) -> bool:
    return not any(
        abs(getattr(measures, name) / getattr(middle, name) - 1) > most for name, most in AGREE_WITHIN.items()
    )


def _restored(stored: Json) -> Measures:
    return Measures(*(nan if stored.get(name) is None else float(stored[name]) for name in Measures._fields))


def _values(values: Json) -> Values:
    return {name: [float(value) for value in values[name]] for name in Measures._fields if name in values}
