"""What a judge is told of a throw, and what it says of it."""

from dataclasses import dataclass, field
from math import nan
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.points.throw import Flaw, Throw
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ
from monitor.core.json import Json, json_number

Findings = dict[str, Json]  # each code's evidence

DIRECTIONS: Final = ("positive", "negative")
OPPOSITE: Final = {"positive": "negative", "negative": "positive"}
FINDINGS: Final = (
    *("POINT_FRICTION", "POINT_FRICTION_CURRENT", "POINT_SPRINGING", "POINT_DIRTY_CHAIRS", "POINT_JERKY"),
    *("POINT_START_CURRENT", "POINT_MOTOR", "POINT_SLOW", "POINT_INTERRUPTED", "POINT_ABNORMAL"),
    *("POINT_PHASE_LOST", "POINT_IMBALANCE", "POINT_NO_START", "POINT_NO_DETECTION", "POINT_TAIL", "POINT_UNDER_TRAIN"),
)
TREND_MENDED_SHARE: Final = 0.6  # of its limit


class Weather(NamedTuple):
    """The supply and the temperature as a throw began. Each is NaN where it is not known."""

    supply_v: float = nan
    temperature_c: float = nan


@dataclass(frozen=True)
class Setting:
    """What was so as a throw began."""

    utc_s: float
    direction: str | None = None  # by the position channel
    weather: Weather = field(default_factory=Weather)
    bands: Floats | None = None  # of the travel's spectrum
    maintenance: bool = False  # Such a throw is judged, and not learned from.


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
    gauge_test: Json | None = None
    whole: bool = False  # The blades went all the way, so what was not found is mended.
    left_midway: bool = False  # The blades stopped short of their place.
    trend: Json | None = None  # It has `rising` true or false, and is given only where it is clearly either.
    has_spectrum: bool = False
    quiet_s: float = 0.0  # A throw that still runs can show no fault before it has lasted so long.

    def summary(self) -> Json:
        return {
            "direction": self.direction,
            **self.throw.measures(),
            "findings": list(self.findings),
            "not_diagnosed": self.not_diagnosed and self.not_diagnosed.value,
            "not_evaluated": [] if self.has_spectrum else ["POINT_MOTOR"],
            "learning": self.usual is None,
            "gauge_test": self.gauge_test is not None,
        }

    def details(self) -> Json:
        shown = self.throw.with_its_tail()
        curve = {"rate_hz": TRACE_HZ, **_curves(shown.curve_a if shown.has_currents else None, shown.power_w)}
        if len(shown.phases_a) > 1:
            curve["phases_a"] = _rounded(shown.phases_a, 3)
        usual = self.usual
        baseline = usual and {"duration_s": round(usual.duration_s, 2), **_curves(usual.current_a, usual.power_w)}
        return {"evidence": self.findings, "phases": self.throw.stages(), "curve": curve, "baseline": baseline}


def all_through(throw: Throw, **numbers: float) -> Json:
    """Returns the evidence of a finding that is about the whole throw."""
    return between(0.0, throw.duration_s, **numbers)


def between(from_s: float, to_s: float, **numbers: float) -> Json:
    return {"from_s": round(from_s, 2), "to_s": round(to_s, 2)} | {key: json_number(v, 3) for key, v in numbers.items()}


def trend_of(changes: dict[str, float], limits: dict[str, float], health: int | None) -> Json | None:
    """Returns the evidence of a trend, or of its absence. Just under a limit it is neither, and there is none."""
    worst = max(change / limits[name] for name, change in changes.items())
    if TREND_MENDED_SHARE < worst <= 1:
        return None
    numbers = {f"{name}_change": change for name, change in changes.items()}
    numbers |= {f"max_{name}_change": limits[name] for name in changes}
    return {
        "rising": bool(worst > 1),
        "health": health,
        **{key: json_number(round(v, 3)) for key, v in numbers.items()},
    }


def _curves(current_a: Floats | None, power_w: Floats | None) -> Json:
    curves: Json = {"current_a": [] if current_a is None else _rounded(current_a, 3)}
    return curves if power_w is None else curves | {"power_w": _rounded(power_w, 0)}


def _rounded(curve: Floats, decimals: int) -> object:
    return (np.round(curve, decimals) + 0.0).tolist()  # Adding nothing turns a negative zero into a plain one.
