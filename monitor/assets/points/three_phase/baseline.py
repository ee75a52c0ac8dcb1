"""What is normal for one three-phase machine in one direction, learned from its healthy throws.

At first the healthy throws are only candidates. Once enough of them agree, three lists are kept of each measure.

- The first healthy throws give the reference, which then never moves.
- The recent healthy throws give what is usual, against which each throw is judged. It follows the seasons, but may
  not drift far from the reference.
- The latest whole throws, healthy or not, give the trend: how far their median is from the reference.
"""

from collections.abc import Sequence
from math import isnan, nan
from statistics import median
from typing import Final

import numpy as np

from monitor.assets.points.learning import (
    FEWEST_TREND_THROWS,
    LEARN_FROM,
    MOST_CANDIDATES,
    REFERENCE_THROWS,
    TREND_THROWS,
    health_score,
    judge_trend,
)
from monitor.assets.points.result import UsualCurve
from monitor.assets.points.three_phase.measures import Measures
from monitor.assets.points.throw import Throw
from monitor.core.arrays import Floats
from monitor.core.json import Json, json_number

# A candidate agrees with the others if each of these measures is within this share of their median.
AGREE_WITHIN_SHARES: Final = {"whole_s": 0.05, "running_a": 0.15, "running_w": 0.25}
FEWEST_FOR_AN_IMPRESSION: Final = 2
RECENT_THROWS: Final = 15
MAX_DRIFT_SHARE: Final = 0.12  # What is usual follows the recent throws, but no further than this from the reference.
# POINT_TREND is raised when one of these has grown over the reference by more than its share. The seasons alone move a
# healthy machine's power by some 20 %, and its supply moves the current by 10 %.
TREND_LIMITS: Final = {"power": 0.3, "current": 0.16, "duration": 0.08}
TREND_MEASURES: Final = {"power": "running_w", "current": "running_a", "duration": "whole_s"}
CHANGES_AT_ZERO_HEALTH: Final = {"power": 1.0, "current": 0.5, "duration": 0.3}
# The usual curve is kept only for showing. It moves this share of the way towards each healthy throw.
CURVE_ADAPT_SHARE: Final = 0.1
CURVE_POINTS: Final = 250

ValuesByMeasure = dict[str, list[float]]  # Each list has its oldest value first.


class Baseline:
    """Each measure is learned by itself, so a channel that is wired later, or is away for a time, costs nothing."""

    def __init__(self, stored: Json | None = None) -> None:
        stored = stored or {}
        self._candidates = [_restored(measures) for measures in stored.get("candidates", ())]
        self._first_healthy = _copied(stored.get("first", {}))
        self._recent_healthy = _copied(stored.get("recent", {}))
        self._latest_whole = _copied(stored.get("latest", {}))
        self._curves = {key: np.array(curve, float) for key, curve in stored.get("curves", {}).items()}
        self._fixed = False

    @classmethod
    def fixed(cls, throws: Sequence[Throw]) -> "Baseline":
        """Returns a baseline of throws that are known to be healthy. It learns no more."""
        baseline = cls.like(_median([Measures.of(throw) for throw in throws]), {})
        for count, throw in enumerate(throws, 1):
            baseline._learn_curves(throw, 1 / count)
        baseline._fixed = True
        return baseline

    @classmethod
    def like(cls, usual: Measures, curves: dict[str, Floats], throws: int = LEARN_FROM) -> "Baseline":
        """Returns the baseline that so many throws with these measures would have given."""
        baseline = cls()
        baseline._curves = {key: _resampled(curve) for key, curve in curves.items()}
        for _ in range(throws):
            baseline._learn(usual)
        return baseline

    def stored(self) -> Json:
        return {
            "candidates": [_stored(measures) for measures in self._candidates],
            "first": _copied(self._first_healthy),
            "recent": _copied(self._recent_healthy),
            "latest": _copied(self._latest_whole),
            "curves": {key: np.round(curve, 3).tolist() for key, curve in self._curves.items()},
        }

    def usual(self) -> Measures | None:
        """Returns the measures of a healthy throw, or None while the baseline is learning."""
        if not self._first_healthy:
            return None
        usual = {}
        for name, reference in self._reference().items():
            least, most = reference * (1 - MAX_DRIFT_SHARE), reference * (1 + MAX_DRIFT_SHARE)
            usual[name] = min(max(median(self._recent_healthy[name]), least), most)
        return Measures(**usual)

    def first_impression(self) -> Measures | None:
        """Returns what the throws so far have been like, if there are a few and they all agree."""
        if len(self._candidates) < FEWEST_FOR_AN_IMPRESSION:
            return None
        middle = _median(self._candidates)
        return middle if all(_agrees(candidate, middle) for candidate in self._candidates) else None

    def curve(self, usual: Measures) -> UsualCurve:
        return UsualCurve(usual.duration_s, self._curves.get("current_a"), self._curves.get("power_w"))

    def durations_s(self) -> list[float]:
        usual = self.usual()
        return [usual.duration_s] if usual else [measures.duration_s for measures in self._candidates]

    @property
    def tails_seen(self) -> int:
        candidates_with_a_tail = [measures for measures in self._candidates if not isnan(measures.tail_s)]
        return len(self._first_healthy.get("tail_s", ())) + len(candidates_with_a_tail)

    @property
    def had_a_tail_every_time(self) -> bool:
        throws = len(self._first_healthy.get("whole_s", ()))
        tails = len(self._first_healthy.get("tail_s", ()))
        return throws > 0 and tails == throws

    @property
    def health(self) -> int | None:
        return health_score(self._changes(), CHANGES_AT_ZERO_HEALTH) if self._first_healthy else None

    def trend(self) -> Json | None:
        changes = self._changes()
        return judge_trend(changes, TREND_LIMITS, self.health) if changes else None

    def observe(self, throw: Throw, measures: Measures, healthy: bool) -> None:
        """Takes a whole throw that did not stall. All count towards the trend, and only healthy ones are learned."""
        if self._fixed:
            return
        if self._first_healthy:
            _append(self._latest_whole, measures, TREND_THROWS)
        if not healthy:
            return
        if self._first_healthy:
            self._learn_curves(throw, CURVE_ADAPT_SHARE)
            self._learn(measures)
        else:
            self._learn_curves(throw, 1 / (len(self._candidates) + 1))
            self._add_candidate(measures)

    def _add_candidate(self, measures: Measures) -> None:
        """The learning ends once enough candidates agree with the median of them all."""
        self._candidates = [*self._candidates, measures][-MOST_CANDIDATES:]
        middle = _median(self._candidates)
        agreeing = [candidate for candidate in self._candidates if _agrees(candidate, middle)]
        if len(agreeing) >= LEARN_FROM:
            self._candidates = []
            for candidate in agreeing:
                self._learn(candidate)

    def _learn(self, measures: Measures) -> None:
        _append(self._recent_healthy, measures, RECENT_THROWS)
        for name, value in _known(measures).items():
            self._first_healthy[name] = [*self._first_healthy.get(name, ()), value][:REFERENCE_THROWS]

    def _learn_curves(self, throw: Throw, share: float) -> None:
        curves = {"current_a": throw.curve_a if throw.has_currents else None, "power_w": throw.power_w}
        for key, curve in curves.items():
            if curve is not None:
                new = _resampled(curve)
                old = self._curves.get(key, new)
                self._curves[key] = old + share * (new - old)

    def _reference(self) -> dict[str, float]:
        return {name: median(values) for name, values in self._first_healthy.items() if len(values) >= LEARN_FROM}

    def _changes(self) -> dict[str, float]:
        """Returns how far the latest throws are from the reference, as shares."""
        reference = self._reference()
        return {
            quantity: median(self._latest_whole[name]) / reference[name] - 1
            for quantity, name in TREND_MEASURES.items()
            if name in reference and len(self._latest_whole.get(name, ())) >= FEWEST_TREND_THROWS
        }


def _resampled(curve: Floats) -> Floats:
    places = (np.arange(CURVE_POINTS) + 0.5) * len(curve) / CURVE_POINTS
    return np.asarray(np.interp(places, np.arange(len(curve)) + 0.5, curve))


def _known(measures: Measures) -> dict[str, float]:
    return {name: round(float(value), 4) for name, value in measures._asdict().items() if not isnan(value)}


def _append(values: ValuesByMeasure, measures: Measures, most: int) -> None:
    """Adds each known measure to its list, and keeps only the last `most` values there."""
    for name, value in _known(measures).items():
        values[name] = [*values.get(name, ()), value][-most:]


def _median(throws: Sequence[Measures]) -> Measures:
    known = [_known(measures) for measures in throws]
    names = {name for measures in known for name in measures}
    return Measures(**{name: median(each[name] for each in known if name in each) for name in names})


def _agrees(measures: Measures, middle: Measures) -> bool:
    """A measure that is not known is NaN, and never disagrees."""
    for name, most_share in AGREE_WITHIN_SHARES.items():
        if abs(getattr(measures, name) / getattr(middle, name) - 1) > most_share:
            return False
    return True


def _stored(measures: Measures) -> Json:
    return {name: json_number(value) for name, value in measures._asdict().items()}


def _restored(stored: Json) -> Measures:
    return Measures(*(nan if stored.get(name) is None else float(stored[name]) for name in Measures._fields))


def _copied(values: Json) -> ValuesByMeasure:
    return {name: [float(value) for value in values[name]] for name in Measures._fields if name in values}
