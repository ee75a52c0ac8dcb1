"""A set of points' roles and limits."""

import re
from collections.abc import Mapping
from math import inf
from typing import Annotated, ClassVar, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, model_validator

from drivers.errors import InputError
from monitor.assets.base.roles import (
    CLOSED_FROM,
    FOLLOWS_TRAINS,
    AssetConfig,
    Contact,
    Expectation,
    Role,
    require_one_and_zero,
)
from monitor.core.channels import MAINS_HZ, ChannelInfo, Need, Signal
from monitor.core.frames import Measure
from monitor.core.section import Name, Positive, Section

# A throw may last so long, unless `max_duration_s` is given.
DC_LONGEST_S = 6.0
THREE_PHASE_LONGEST_S = 12.0
# Point machines of the usual types run at currents, powers and voltages within these.
USUAL_MOTOR_A = 0.7, 10.0
USUAL_MOTOR_W = 150.0, 3000.0
USUAL_SUPPLY_V = 20.0, 420.0
USUAL_TEMPERATURE_C = -50.0, 60.0
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
WINDOW = re.compile(rf"({'|'.join(DAYS)}) ([01]\d|2[0-3]):([0-5]\d)-([01]\d|2[0-4]):([0-5]\d)")
# A DC motor's inrush is judged, and is over in about 0.1 s. A three-phase motor's is not judged.
_FAST_LEVEL = Need(min_rate_hz=50, continuous=True)
_RMS_LEVEL = Need(min_rate_hz=25, continuous=True)


class Current(Role):
    needs: ClassVar[Mapping[Signal, Need]] = {"level": _FAST_LEVEL}


class Phase(Role):
    needs: ClassVar[Mapping[Signal, Need]] = {
        "level": _RMS_LEVEL,
        "waveform": Need(min_rate_hz=150, measures_hz=(MAINS_HZ,), continuous=True),
    }


class Power(Role):
    needs: ClassVar[Mapping[Signal, Need]] = {"level": _RMS_LEVEL}


class Position(Role):
    """The detection, as a voltage or as the contact of the relay that is picked in plus."""

    needs: ClassVar[Mapping[Signal, Need]] = {"level": FOLLOWS_TRAINS, "contact": FOLLOWS_TRAINS}
    plus_above_v: float | None = None  # Only a contact does without it.
    minus_below_v: float | None = None  # With this limit, a reading between the two means "neither".
    inverted: bool = False  # The contact reads 0 in plus.

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.inverted and self.plus_above_v is not None:
            raise ValueError("got inverted beside plus_above_v, expected it only for a contact with no threshold")
        if self.minus_below_v is not None and self.plus_above_v is not None:
            self.require_rising("minus_below_v", "plus_above_v")
        return self

    @property
    def plus_v(self) -> tuple[float, float]:
        """The points are in plus while the reading lies between these."""
        if self.plus_above_v is not None:
            return self.plus_above_v, inf
        return (-inf, CLOSED_FROM) if self.inverted else (CLOSED_FROM, inf)

    @property
    def contact_limits(self) -> dict[str, float]:
        """These are published with the reading of a contact, which is no voltage."""
        return {"picked_at": 0 if self.inverted else 1} if self.plus_above_v is None else {}

    def check(self, key: str, channel: ChannelInfo) -> None:
        if self.plus_above_v is not None:
            return
        if channel.signal != "contact" or self.minus_below_v is not None:
            raise InputError(f"{key}.plus_above_v: missing, expected a value")
        require_one_and_zero(key, channel, "plus_above_v")


def _checked_window(text: str) -> str:
    if not WINDOW.fullmatch(text):
        raise ValueError(f"got {text!r}, expected a day and two times, such as 'Tue 09:00-12:00'")
    return text


def _checked_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError(f"got {name!r}, expected a zone such as 'Europe/Kyiv'") from None
    return name


class GaugeTest(Section):
    every_days: Annotated[float, Field(gt=0, le=200)] | None = None
    grace_days: Annotated[float, Field(ge=0, le=100)] = 1.0
    windows: list[Annotated[str, AfterValidator(_checked_window)]] = Field(default_factory=list)
    time_zone: Annotated[str, AfterValidator(_checked_zone)] = "UTC"


class PointsConfig(AssetConfig):
    current: Current | None = None
    phase_a: Phase | None = None
    phase_b: Phase | None = None
    phase_c: Phase | None = None
    power: Power | None = None  # Its channel reads watts.
    position: Position | None = None
    position_minus: Contact | None = None  # This relay is picked in minus. `position` then tells only of plus.
    section: str | None = None  # This names the track circuit in which the points lie.
    # For the diagram, these name the section's neighbours to which each position leads. One of the two is enough.
    plus_to: list[Name] = Field(default_factory=list)
    minus_to: list[Name] = Field(default_factory=list)
    paired: bool = False  # They work both ends of a crossover, whose other end is in the circuit of `minus_to`.
    supply_voltage: Role | None = None
    temperature: Role | None = None
    idle_a: Positive = 0.3  # A current within this of the sensor's zero is no throw.
    idle_w: Positive = 40.0  # Nor is a power within this.
    min_duration_s: Positive = 0.5
    max_duration_s: Annotated[float, Field(gt=0, le=60)] | None = None
    max_friction_ratio: Annotated[float, Field(gt=1)] = 1.3  # It multiplies the normal running current.
    max_imbalance: Annotated[float, Field(gt=0, lt=1)] = 0.1
    gauge_test: GaugeTest = GaugeTest()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = [name for name in ("current", "phase_a", "phase_b", "phase_c") if getattr(self, name)]
        is_dc = given == ["current"]
        is_three_phase = given == ["phase_a", "phase_b", "phase_c"]
        has_only_power = not given and self.power is not None
        if not (is_dc or is_three_phase or has_only_power):
            wanted = "current; or phase_a, phase_b and phase_c; or power"
            raise ValueError(f"got {', '.join(given) or 'no current'}, expected {wanted}")
        if self.position_minus and not self.position:
            raise ValueError("got position_minus, expected position beside it, for plus")
        if self.position_minus and self.position and self.position.minus_below_v is not None:
            raise ValueError("got position_minus and position.minus_below_v, expected only one of them")
        if self.max_duration_s:
            self.require_rising("min_duration_s", "max_duration_s")
        return self

    @model_validator(mode="after")
    def _legs_make_sense(self) -> Self:
        if (self.plus_to or self.minus_to) and self.section is None:
            raise ValueError(f"got {'plus_to' if self.plus_to else 'minus_to'}, expected section beside it")
        if in_both := [name for name in self.plus_to if name in self.minus_to]:
            raise ValueError(f"got {in_both[0]!r} in both plus_to and minus_to, expected it in one")
        if self.paired and len(self.minus_to) != 1:
            raise ValueError("got paired, expected minus_to to name the one circuit at the crossover's other end")
        return self

    @property
    def currents(self) -> list[str]:
        return [role.channel for role in (self.current, self.phase_a, self.phase_b, self.phase_c) if role]

    @property
    def motor_channels(self) -> list[str]:
        """The channels in which throws are found: the currents, or else the power."""
        return self.currents or [role.channel for role in (self.power,) if role]

    @property
    def can_read_neither(self) -> bool:
        """Without a sign of its own for minus, all that is not plus counts as minus."""
        return bool(self.position_minus or (self.position and self.position.minus_below_v is not None))

    @property
    def longest_s(self) -> float:
        """Returns the longest throw allowed."""
        return self.max_duration_s or (DC_LONGEST_S if self.current else THREE_PHASE_LONGEST_S)

    def expectations(self) -> dict[str, Expectation]:
        idle_a = {"idle_a": self.idle_a}
        of_every_role = {
            "current": Expectation("A", idle_a, USUAL_MOTOR_A, may_be_negative=True),
            **dict.fromkeys(
                ("phase_a", "phase_b", "phase_c"), Expectation("A", idle_a, USUAL_MOTOR_A, measure=Measure.FAST)
            ),
            "power": Expectation("W", {"idle_w": self.idle_w}, USUAL_MOTOR_W),
            "supply_voltage": Expectation("V", usual=USUAL_SUPPLY_V),
            "temperature": Expectation("°C", usual=USUAL_TEMPERATURE_C, may_be_negative=True),
        }
        if self.position_minus:
            of_every_role["position_minus"] = self.position_minus.relay_expectation()
        if self.position and self.position.plus_above_v is None:
            of_every_role["position"] = Expectation("")
        elif self.position:
            of_position = self.position.expectation("V", "minus_below_v", "plus_above_v")
            of_every_role["position"] = of_position._replace(may_be_negative=True)
        return {name: of_every_role[name] for name, _ in self.roles()}

    def limits(self) -> list[tuple[str, str]]:
        limits = []
        if self.currents:
            limits.append(("idle current", f"up to {self.idle_a:g} A"))
        else:
            limits.append(("idle power", f"up to {self.idle_w:g} W"))
        limits.append(("throw", f"{self.min_duration_s:g} to {self.longest_s:g} s, and like its own baseline"))
        if self.currents:
            limits.append(("friction current", f"up to {self.max_friction_ratio:g} times the running current"))
        if self.phase_a:
            limits.append(("imbalance", f"up to {self.max_imbalance:.0%}"))
        if self.section:
            limits.append(("section", self.section))
        for position, circuits in (("plus", self.plus_to), ("minus", self.minus_to)):
            if circuits:
                limits.append((f"{position} leads to", ", ".join(circuits)))
        schedule = "when announced" + "".join(f", or on {window}" for window in self.gauge_test.windows)
        if self.gauge_test.every_days:
            schedule += f"; due every {self.gauge_test.every_days:g} days"
        limits.append(("gauge test", schedule))
        return limits
