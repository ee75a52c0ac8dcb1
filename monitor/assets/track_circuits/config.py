"""A track circuit's roles and its regulation table."""

from cmath import phase
from collections.abc import Mapping
from math import degrees, inf
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from monitor.assets.base.report import BadWay, Regulation
from monitor.assets.base.roles import (
    FOLLOWS_SUPPLY,
    FOLLOWS_TRAINS,
    AssetConfig,
    CodeCarrier,
    Contact,
    Expectation,
    Role,
)
from monitor.core.channels import MAINS_HZ, Need, Signal
from monitor.core.frames import Measure
from monitor.core.section import Positive, Section
from monitor.rail_line.ballast import BallastGauge
from monitor.rail_line.circuit import Circuit
from monitor.rail_line.twoport import Rails, polar, usual_rails

# The mains is in range between these shares of its nominal voltage.
MAINS_MIN_SHARE = 0.90
MAINS_MAX_SHARE = 1.05


class Feed(Role):
    """The generator or the filter."""

    needs: ClassVar[Mapping[Signal, Need]] = {"level": FOLLOWS_SUPPLY}
    max_v: Positive
    min_share: Annotated[float, Field(gt=0, lt=1)] = 0.7

    @property
    def min_v(self) -> float:
        return self.min_share * self.max_v


class Receiver(Role):
    needs: ClassVar[Mapping[Signal, Need]] = {"level": FOLLOWS_TRAINS}
    shunt_min_v: Annotated[float, Field(ge=0)]
    shunt_max_v: Positive
    min_v: Positive
    max_v: Positive
    near_share: Annotated[float, Field(ge=0, lt=0.5)] = 0.1
    max_hum_v: Positive | None = None  # This is an RMS value.
    brief_s: Annotated[float, Field(ge=0, le=30)] | None = None  # A shorter change of state is no train.

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        self.require_rising("shunt_min_v", "shunt_max_v", "min_v", "max_v")
        return self

    @property
    def normal_v(self) -> tuple[float, float]:
        """Returns the bounds of k33, the normal clear level."""
        near_v = self.near_share * (self.max_v - self.min_v)
        return self.min_v + near_v, self.max_v - near_v

    @property
    def edges_v(self) -> tuple[float, ...]:
        """Returns the edges between the zones, from k37 up to k31."""
        return self.shunt_min_v, self.shunt_max_v, self.min_v, *self.normal_v, self.max_v


class Relay(Role):
    needs: ClassVar[Mapping[Signal, Need]] = {"level": FOLLOWS_TRAINS}
    dropped_max_v: Positive = 0.42
    min_v: Positive = 4.0
    max_v: Positive = 8.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        self.require_rising("dropped_max_v", "min_v", "max_v")
        return self


class Supply(Role):
    # A healthy rectifier ripples at twice the mains' frequency, and one that has lost a diode at the mains' own.
    needs: ClassVar[Mapping[Signal, Need]] = {"waveform": Need(measures_hz=(MAINS_HZ, 2 * MAINS_HZ), continuous=True)}
    max_ripple_v: Positive = 0.9


class CodeTransformer(Role):
    # The shortest pulse lasts 0.22 s, and must settle.
    needs: ClassVar[Mapping[Signal, Need]] = {
        "level": Need(min_rate_hz=50, continuous=True),
        "waveform": Need(continuous=True),
    }
    min_v: Positive
    carrier_hz: CodeCarrier | None = None  # Only a waveform needs this.

    @property
    def code_carrier_hz(self) -> float | None:
        return self.carrier_hz


class Mains(Role):
    measures_mains: ClassVar[bool] = True
    needs: ClassVar[Mapping[Signal, Need]] = {
        "waveform": Need(measures_hz=(MAINS_HZ,), continuous=True),
        "level": FOLLOWS_SUPPLY,
    }
    nominal_v: Positive = 230.0

    @property
    def min_v(self) -> float:
        return MAINS_MIN_SHARE * self.nominal_v

    @property
    def max_v(self) -> float:
        return MAINS_MAX_SHARE * self.nominal_v


class Ballast(Section):
    measured_ohm_km: Positive | None = None
    min_ohm_km: Positive = 1.0


Ohms = Annotated[float, Field(ge=0.001, le=1000)]
Degrees = Annotated[float, Field(gt=-90, lt=90)]


class Calibration(Section):
    """The readings of the clear circuit at a time when its ballast was measured."""

    ballast_ohm_km: Annotated[float, Field(ge=0.1, le=100)]
    feed_v: Positive
    receiver_v: Positive
    feed_a: Positive | None = None


class Line(Section):
    length_km: Annotated[float, Field(ge=0.01, le=5)]
    carrier_hz: Positive
    calibration: Calibration
    rail_ohm_km: Annotated[float, Field(ge=0.01, le=100)] | None = None
    rail_deg: Annotated[float, Field(ge=0, lt=90)] | None = None
    feed_ohm: Ohms = 0.4
    feed_deg: Degrees = 0.0
    load_ohm: Ohms = 0.4
    load_deg: Degrees = 0.0

    @model_validator(mode="after")
    def _rails_known(self) -> Self:
        try:
            self.circuit()
        except ValueError as error:
            raise ValueError(f"{error}; give rail_ohm_km and rail_deg") from None
        return self

    def circuit(self) -> Circuit:
        """Returns the model of the circuit as it was at the calibration."""
        ohm_km = self.rail_ohm_km or abs(usual_rails(self.carrier_hz))
        deg = degrees(phase(usual_rails(self.carrier_hz))) if self.rail_deg is None else self.rail_deg
        ends = polar(self.feed_ohm, self.feed_deg), polar(self.load_ohm, self.load_deg)
        return Circuit(self.length_km, Rails(polar(ohm_km, deg), self.calibration.ballast_ohm_km), *ends)


def _expectation_of(role: Role) -> Expectation:
    match role:
        case Feed():
            return role.expectation("V", "min_v", "max_v")
        case Receiver():
            return role.expectation("V", "shunt_max_v", "min_v", "max_v")
        case Relay():
            return role.expectation("V", "dropped_max_v", "min_v", "max_v")
        case Supply():
            return role.expectation("V", "max_ripple_v", measure=Measure.RIPPLE)
        case CodeTransformer():
            return role.expectation("V", "min_v", measure=Measure.FAST)
        case Mains():
            return role.expectation("V", "min_v", "max_v", measure=Measure.AC_RMS)
        case Contact():
            return role.relay_expectation()
    return Expectation("A")  # The only other role is the feed's current.


class TrackCircuitConfig(AssetConfig):
    generator: Feed | None = None
    filter: Feed | None = None
    receiver: Receiver
    relay: Relay | None = None
    supply: Supply | None = None
    code_transformer: CodeTransformer | None = None
    mains: Mains | None = None
    ballast: Ballast | None = None
    occupancy: Contact | None = None
    coding: Contact | None = None  # A code is due only while this is picked.
    feed_current: Role | None = None
    line: Line | None = None
    # The circuits that are joined at each end. An empty list is a buffer stop.
    left: list[str] | None = None
    right: list[str] | None = None
    open_ends: list[Literal["left", "right"]] = Field(default_factory=list)  # These also lead to unmonitored track.
    jointless: bool = False
    diagram_row: Annotated[int, Field(ge=1, le=100)] | None = None  # The diagram's rows count from the top.
    max_occupied_s: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.line and not self.feed:
            raise ValueError("got line, expected the filter or the generator role beside it, for the feed's voltage")
        if self.ballast and not (self.ballast.measured_ohm_km or self.line):
            raise ValueError("got ballast, expected measured_ohm_km in it, or a line table from which to estimate it")
        return self

    @property
    def feed(self) -> Feed | None:
        """Returns the role whose voltage is measured nearest to the rails."""
        return self.filter or self.generator

    @property
    def ballast_limits(self) -> Ballast | None:
        """Returns the limits for k8. A ballast that is estimated has the default ones, unless others are given."""
        return self.ballast or (Ballast() if self.line else None)

    def edges(self) -> dict[str, tuple[float, ...]]:
        """Returns, for each criterion that is wired, the limits between its zones, rising."""
        edges: dict[str, tuple[float, ...]] = {}
        if self.generator:
            edges["k1"] = (self.generator.min_v, self.generator.max_v)
        if self.filter:
            edges["k2"] = (self.filter.min_v, self.filter.max_v)
        edges["k3"] = self.receiver.edges_v
        if self.relay:
            edges["k4"] = (self.relay.dropped_max_v, self.relay.min_v, self.relay.max_v)
        if self.supply:
            edges["k5"] = (-inf, self.supply.max_ripple_v)
        if self.code_transformer:
            edges["k6"] = (self.code_transformer.min_v, inf)
        if self.mains:
            edges["k7"] = (self.mains.min_v, self.mains.max_v)
        if self.ballast_limits:
            edges["k8"] = (self.ballast_limits.min_ohm_km, inf)
        if self.occupancy:
            edges["k9"] = self.occupancy.picked_v
        return edges

    def expectations(self) -> dict[str, Expectation]:
        return {name: _expectation_of(role) for name, role in self.roles()}

    def regulation(self) -> list[Regulation]:
        receiver = self.receiver
        rows = []
        for reading, feed in (("generator_v", self.generator), ("filter_v", self.filter)):
            if feed:
                rows.append(Regulation(reading, "clear", round(feed.min_v, 6), feed.max_v))
        rows += [
            Regulation("receiver_v", "clear", receiver.min_v, receiver.max_v, "clear voltage, V"),
            Regulation(
                "receiver_v", "occupied", receiver.shunt_min_v, receiver.shunt_max_v, "shunted voltage, V", BadWay.RISE
            ),
        ]
        if self.relay:
            rows.append(Regulation("relay_v", "clear", self.relay.min_v, self.relay.max_v))
            rows.append(Regulation("relay_v", "occupied", None, self.relay.dropped_max_v))
        if self.code_transformer:
            rows.append(Regulation("code_v", "occupied", self.code_transformer.min_v, None))
        if ballast := self.ballast_limits:
            rows.append(Regulation("ballast_ohm_km", "clear", ballast.min_ohm_km, None, "ballast, Ω·km", BadWay.FALL))
        return rows

    def limits(self) -> list[tuple[str, str]]:
        # The numbers in each text are places among that criterion's edges.
        words = {
            "k1": ("generator", "{0:g} to {1:g} V"),
            "k2": ("filter", "{0:g} to {1:g} V"),
            "k3": ("receiver", "clear {2:g} to {5:g} V (normal {3:g} to {4:g}), shunted {0:g} to {1:g} V"),
            "k4": ("track relay", "picked {1:g} to {2:g} V, dropped up to {0:g} V"),
            "k5": ("supply ripple", "up to {1:g} V"),
            "k6": ("code voltage", "from {0:g} V"),
            "k7": ("mains", "{0:g} to {1:g} V"),
            "k8": ("ballast", "from {0:g} Ω·km"),
            "k9": ("occupancy relay", self.occupancy.in_words() if self.occupancy else ""),
        }
        edges = self.edges()
        limits = [
            (f"{k} {name}", text.format(*edges[k]) if k in edges else "not evaluated")
            for k, (name, text) in words.items()
        ]
        if self.line:
            reach = BallastGauge(self.line.circuit()).reach_ohm_km()
            limits.append(("live ballast", f"up to {reach:.2g} Ω·km" if reach else "unknown: the line is too short"))
        if self.coding:
            limits.append(("coding relay", self.coding.in_words()))
        if self.max_occupied_s:
            limits.append(("occupied", f"up to {self.max_occupied_s:g} s"))
        if self.receiver.max_hum_v:
            limits.append(("receiver's hum", f"up to {self.receiver.max_hum_v:g} V"))
        return limits
