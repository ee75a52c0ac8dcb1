"""What a judge is told of a throw, and what it says of it."""

from dataclasses import dataclass, field
from math import nan
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.points.throw import Flaw, Throw
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ
from monitor.core.json import Json, json_number

Findings = dict[str, Json]  # It maps each code that was found to its evidence.

DIRECTIONS: Final = ("positive", "negative")
OPPOSITE: Final = {"positive": "negative", "negative": "positive"}
# One throw can show any of these.
FINDINGS: Final = (
    "POINT_FRICTION",
    "POINT_FRICTION_CURRENT",
    "POINT_SPRINGING",
    "POINT_DIRTY_CHAIRS",
    "POINT_JERKY",
    "POINT_START_CURRENT",
    "POINT_MOTOR",
    "POINT_SLOW",
    "POINT_INTERRUPTED",
    "POINT_ABNORMAL",
    "POINT_PHASE_LOST",
    "POINT_IMBALANCE",
    "POINT_NO_START",
    "POINT_NO_DETECTION",
    "POINT_TAIL",
    "POINT_UNDER_TRAIN",
)


class Environment(NamedTuple):
    """The supply and the temperature as a throw began. Each is NaN where it is not known."""

    supply_v: float = nan
    temperature_c: float = nan


@dataclass(frozen=True)
class Circumstances:
    """What is known of a throw besides its curves."""

    utc_s: float
    direction: str | None = None  # It is known here only if a position channel shows it.
    environment: Environment = field(default_factory=Environment)
    bands: Floats | None = None  # This is the travel's spectrum, which only a fast recording has.
    maintenance: bool = False  # A throw during maintenance is judged, and not learned from.


class UsualCurve(NamedTuple):
    """A healthy throw, for showing. Its points are spread evenly over its duration."""

    duration_s: float
    current_a: Floats | None
    power_w: Floats | None = None


@dataclass
class Result:
    throw: Throw
    direction: str
    usual: UsualCurve | None  # There is none while the baseline is being learned.
    findings: Findings = field(default_factory=dict)
    not_diagnosed: Flaw | None = None
    gauge_test: Json | None = None  # This is the evidence of a slip that a gauge test explains.
    whole: bool = False  # The blades went all the way, so a fault that was not found is mended.
    left_midway: bool = False  # The blades stopped short of their place.
    trend: Json | None = None  # It has `rising` true or false, and is given only where it is clearly either.
    has_spectrum: bool = False
    no_fault_before_s: float = 0.0  # A throw that still runs need not be judged again until it has lasted so long.

    def summary(self) -> Json:
        return {
            "direction": self.direction,
            **self.throw.measures(),
            "findings": list(self.findings),
            "not_diagnosed": self.not_diagnosed.value if self.not_diagnosed else None,
            "not_evaluated": [] if self.has_spectrum else ["POINT_MOTOR"],
            "learning": self.usual is None,
            "gauge_test": self.gauge_test is not None,
        }

    def details(self) -> Json:
        shown = self.throw.with_its_tail()
        curve = {"rate_hz": TRACE_HZ, **_curves(shown.curve_a if shown.has_currents else None, shown.power_w)}
        if len(shown.phases_a) > 1:
            curve["phases_a"] = _rounded(shown.phases_a, 3)
        baseline = None
        if usual := self.usual:
            baseline = {"duration_s": round(usual.duration_s, 2), **_curves(usual.current_a, usual.power_w)}
        return {"evidence": self.findings, "phases": self.throw.stages(), "curve": curve, "baseline": baseline}


def evidence_over(throw: Throw, **numbers: float) -> Json:
    """Returns the evidence of a finding that is about the whole throw."""
    return evidence_between(0.0, throw.duration_s, **numbers)


def evidence_between(from_s: float, to_s: float, **numbers: float) -> Json:
    """Returns the evidence of a finding that is about one part of a throw."""
    rounded = {key: json_number(value, 3) for key, value in numbers.items()}
    return {"from_s": round(from_s, 2), "to_s": round(to_s, 2)} | rounded


def _curves(current_a: Floats | None, power_w: Floats | None) -> Json:
    curves: Json = {"current_a": [] if current_a is None else _rounded(current_a, 3)}
    if power_w is not None:
        curves["power_w"] = _rounded(power_w, 0)
    return curves


def _rounded(curve: Floats, decimals: int) -> object:
    return (np.round(curve, decimals) + 0.0).tolist()  # Adding nothing turns a negative zero into a plain one.
