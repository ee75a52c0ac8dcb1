"""A measured value's role, its limits, and the current loop that may carry it."""

from collections.abc import Mapping
from math import inf
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from monitor.assets.base.own_alarm import OwnAlarmConfig
from monitor.assets.base.report import BadWay, Regulation
from monitor.assets.base.roles import Expectation, Role
from monitor.core.channels import MAINS_HZ, Need, Signal
from monitor.core.frames import Measure

LOOP_FROM_MA, LOOP_TO_MA = 4.0, 20.0
# By NAMUR NE 43, a transmitter gives a current beyond these only when it has failed.
FAILED_BELOW_MA, FAILED_ABOVE_MA = 3.6, 21.0
MILLIAMPERES = ("mA", "ma", "мА")
# An alarm clears once the reading is inside its limit by the smaller of these two.
HYSTERESIS_OF_LIMIT = 0.01
HYSTERESIS_OF_SPAN = 0.05
IN_USE = "in use"  # The report files the readings under this state.


class Measured(Role):
    measures_mains: ClassVar[bool] = True  # A waveform is measured by the RMS of the mains in it.
    needs: ClassVar[Mapping[Signal, Need]] = {
        "level": Need(),
        "waveform": Need(measures_hz=(MAINS_HZ,), continuous=True),
    }


class ValueConfig(OwnAlarmConfig):
    reading: Measured
    unit: Annotated[str, Field(max_length=20, pattern=r"^[^\x00-\x1f]*$")] = ""
    min: float | None = None
    max: float | None = None
    hysteresis: Annotated[float, Field(ge=0)] | None = None
    # On a 4-20 mA loop, the channel reads these at the two ends, after its gain and offset.
    at_4ma: float | None = None
    at_20ma: float | None = None
    loop: bool | None = None  # This says whether a reading in mA is such a loop's. Without it, the limits tell.

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min is not None and self.max is not None:
            self.require_rising("min", "max")
            half_span = (self.max - self.min) / 2
            if self.hysteresis is not None and self.hysteresis >= half_span:
                raise ValueError(f"got hysteresis {self.hysteresis:g}, expected less than {half_span:g}, half the span")
        return self

    @model_validator(mode="after")
    def _loop_is_complete(self) -> Self:
        has_ends = self.at_4ma is not None or self.at_20ma is not None
        if has_ends and (self.at_4ma is None or self.at_20ma is None or self.at_4ma == self.at_20ma):
            raise ValueError("expected both at_4ma and at_20ma, with different values")
        if has_ends and self.loop is False:
            raise ValueError("got loop = false beside at_4ma and at_20ma, expected only one or the other")
        if self.loop and not has_ends and self.unit not in MILLIAMPERES:
            raise ValueError('got loop = true, expected unit = "mA", or else at_4ma and at_20ma')
        low, high = self.believed
        for key, limit in self.bounds.items():
            if not low < limit < high:
                raise ValueError(f"got {key} {limit:g}, expected it between {low:g} and {high:g}, where the loop works")
        return self

    @property
    def bounds(self) -> dict[str, float]:
        """Returns the limits that are given, by their keys."""
        return {key: limit for key, limit in (("min", self.min), ("max", self.max)) if limit is not None}

    @property
    def looks_like_a_loop(self) -> bool:
        """It needs a lower limit, so a reading of nothing is an alarm whether or not the guess is right."""
        within_a_loop = all(LOOP_FROM_MA <= limit <= LOOP_TO_MA for limit in self.bounds.values())
        return self.loop is None and self.unit in MILLIAMPERES and self.min is not None and within_a_loop

    @property
    def believed(self) -> tuple[float, float]:
        """A reading beyond these says that the loop has failed, and nothing of the value."""
        if self.at_4ma is not None and self.at_20ma is not None:
            per_ma = (self.at_20ma - self.at_4ma) / (LOOP_TO_MA - LOOP_FROM_MA)
            ends = [self.at_4ma + (ma - LOOP_FROM_MA) * per_ma for ma in (FAILED_BELOW_MA, FAILED_ABOVE_MA)]
            return min(ends), max(ends)
        if self.loop:
            return FAILED_BELOW_MA, FAILED_ABOVE_MA
        return (FAILED_BELOW_MA if self.looks_like_a_loop else -inf), inf

    @property
    def is_loop(self) -> bool:
        return self.believed != (-inf, inf)

    @property
    def margin(self) -> float:
        """Returns how far inside a limit the reading must be to count as mended."""
        if self.hysteresis is not None:
            return self.hysteresis
        span = inf if self.min is None or self.max is None else self.max - self.min
        return min(HYSTERESIS_OF_LIMIT * self._largest_limit, HYSTERESIS_OF_SPAN * span)

    @property
    def _largest_limit(self) -> float:
        return max(map(abs, self.bounds.values()), default=0.0)

    def loop_ma(self, reading: float) -> float:
        """Returns the loop's current at this reading."""
        if self.at_4ma is None or self.at_20ma is None:
            return reading
        return LOOP_FROM_MA + (LOOP_TO_MA - LOOP_FROM_MA) * (reading - self.at_4ma) / (self.at_20ma - self.at_4ma)

    def expectations(self) -> dict[str, Expectation]:
        # Nothing is known of a value's sign, unless its lower limit says that it is positive.
        may_be_negative = self.min is None or self.min <= 0 or self.is_loop
        signs = {"an open loop": min(self.believed, key=self.loop_ma)} if self.is_loop else {}
        expectation = Expectation(
            self.unit, self.bounds, may_be_negative=may_be_negative, signs_of_failure=signs, measure=Measure.AC_RMS
        )
        return {"reading": expectation}

    def regulation(self) -> list[Regulation]:
        bad_way = BadWay.EITHER
        if len(self.bounds) == 1:
            bad_way = BadWay.RISE if self.min is None else BadWay.FALL
        title = f"value, {self.unit}" if self.unit else "value"
        return [Regulation("value", IN_USE, self.min, self.max, title, bad_way, title, self._largest_limit)]

    def limits(self) -> list[tuple[str, str]]:
        if self.bounds:
            words = {"min": "from", "max": "up to"}
            span = " ".join(f"{words[key]} {limit:g}" for key, limit in self.bounds.items())
            rows = [("value", f"{span} {self.unit}".rstrip() + f", with a hysteresis of {self.margin:.3g}")]
            rows.append(("alarm", self.alarm_in_words()))
        else:
            rows = [("value", "no limits; it is only shown and reported")]
        low, high = self.believed
        if high < inf:
            rows.append(("4-20 mA loop", f"broken outside {low:g} to {high:g} {self.unit}".rstrip()))
        elif self.is_loop:
            rows.append(
                ("4-20 mA loop", f"taken for one by its limits, and open below {low:g} mA; or set loop = false")
            )
        elif self.unit in MILLIAMPERES and self.loop is None:
            rows.append(("4-20 mA loop", "not taken for one, so 0 mA is a true reading; or set loop = true"))
        return rows
