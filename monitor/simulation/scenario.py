"""Scenarios: short TOML files that say what happens at the simulated station."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.simulated.troubles import TroubleKind
from monitor.core.arrays import Flags, Floats
from monitor.core.section import Positive, Section

Seconds = Annotated[float, Field(ge=0)]

# The role through which each fault is made.
TRACK_FAULTS = {
    **dict.fromkeys(("FR1", "FR2", "GENERATOR_LEVEL"), "generator"),
    "FR3": "filter",
    **dict.fromkeys(("FR4", "FR5", "FR6", "FR7", "FR8"), "receiver"),
    **dict.fromkeys(("FR9", "FR10"), "occupancy"),
    **dict.fromkeys(("FR11", "FR12", "RELAY_MISMATCH"), "relay"),
    "FR13": "supply",
    "FR14": "code_transformer",
    "FR15": "mains",
}
# These show at the receiver too, but are not in the table. A lapse lasts for its spell, and a trend creeps through it.
RAIL_FAULTS = ("TRACTION_JUMPER", "SHUNT_LOSS", "FALSE_OCCUPANCY", "CLEAR_TREND", "SHUNT_TREND")
ROLES = TRACK_FAULTS | dict.fromkeys(RAIL_FAULTS, "receiver")
_LOADS = ("FRICTION", "FRICTION_CURRENT", "SPRINGING", "DIRTY_CHAIRS", "JERKY", "SLOW", "INTERRUPTED")
DC_FAULTS = tuple(f"POINT_{name}" for name in (*_LOADS, "START_CURRENT", "MOTOR"))
THREE_PHASE_FAULTS = tuple(f"POINT_{name}" for name in (*_LOADS, "PHASE_LOST", "IMBALANCE", "TAIL"))
DETECTION_FAULT = "POINT_NO_DETECTION"  # The throw is sound, and no detection follows it.


class Spell(Section):
    at_s: Seconds = 0.0
    until_s: Seconds = math.inf

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        self.require_rising("at_s", "until_s")
        return self


class FaultSpell(Spell):
    """With `on_s` and `every_s` the fault comes and goes all through its spell."""

    on_s: Positive | None = None
    every_s: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.on_s is None) != (self.every_s is None):
            raise ValueError("got only one of on_s and every_s, expected both")
        if self.on_s:
            self.require_rising("on_s", "every_s")
        return self

    def during(self, time_s: Floats) -> Flags:
        within = (time_s >= self.at_s) & (time_s < self.until_s)
        return within & ((time_s - self.at_s) % self.every_s < self.on_s) if self.every_s and self.on_s else within


class Mains(Section):
    frequency_hz: Annotated[float, Field(ge=40, le=70)] = 50.0
    drift_hz: Annotated[float, Field(ge=0, le=2)] = 0.05  # This is the RMS of the drift.
    hum_v: Annotated[float, Field(ge=0)] = 0.5  # This is the hum's peak, at the units' inputs.
    recording: str | None = None  # Measured mains from this file takes the place of the made-up one.


class Supply(Spell):
    share: Annotated[float, Field(ge=0, le=1.5)] = 1.0  # This is a share of the nominal mains.
    diesel: bool = False


class Surge(Section):
    at_s: Seconds
    volts: float = 1.5  # The receivers rise by so much.
    circuit: str | None = None  # Without one, it reaches all the circuits.


class Keying(Section):
    """What the RMS transducers leave of the carrier's keying."""

    share: Annotated[float, Field(ge=0, le=1)] = 0.03
    hz: Positive = 8.0


class Stop(Section):
    at_m: float  # The train's front stands here, along the route.
    for_s: Positive | None = None  # Without it, the train stays for good.
    reverse: bool = False


class Movement(Section):
    """A train that runs over the layout. What is left out is as its kind has it."""

    route: Annotated[list[str], Field(min_length=1)]
    at_s: Seconds  # The train enters the first circuit then, or sets off from `start_m`.
    kind: Literal["freight", "express", "stopping", "light_engine", "shunting"] = "express"
    enters_at: Literal["left", "right"] = "left"  # Only a route of one circuit needs this.
    start_m: float | None = None
    stops: list[Stop] = Field(default_factory=list)
    length_m: Annotated[float, Field(ge=2, le=5000)] | None = None
    axles: Annotated[int, Field(ge=2, le=2000)] | None = None
    speed_kmh: Annotated[float, Field(ge=1, le=400)] | None = None
    traction_hum: Annotated[float, Field(ge=1, le=10)] | None = None
    coded: bool | None = None


class Traffic(Section):
    # So many come at each end that leads out of the monitored area.
    trains_per_day: Annotated[float, Field(ge=0, le=1000)] = 50.0
    surroundings: bool = True


class Train(Section):
    """A ramp between two flat levels, on one circuit."""

    circuit: str
    at_s: Seconds
    fall_s: Positive = 1.0
    stay_s: Seconds = 8.0
    rise_s: Positive = 1.0
    relay_lag_s: Seconds = 0.5
    shape: Literal["linear", "smooth", "geometric"] = "smooth"
    every_s: Positive | None = None


class Fault(FaultSpell):
    circuit: str
    code: str
    dead: bool = False  # With GENERATOR_LEVEL, this means that the generator gives nothing at all.


class Rain(Spell):
    ballast_ohm_km: Annotated[float, Field(ge=0.05, le=200)]
    ramp_s: Positive = 600.0  # The ballast takes so long to soak, and so long to dry again.
    circuit: str | None = None  # Without one, it rains on all the circuits.


class LineFault(FaultSpell):
    circuit: str
    kind: Literal["broken_bond", "broken_rail", "short", "rust"]
    place: Annotated[float, Field(ge=0, le=1)] = 0.3  # This is the distance from the feed, as a share of the length.
    ohm: Positive | None = None


class Code(FaultSpell):
    cab_signal: str
    aspect: Literal["green", "yellow", "red-yellow"] = "green"
    transmitter: Literal["KPTSh-5", "KPTSh-7"] = "KPTSh-5"
    fault: Literal["ALSN_LOW_CURRENT", "ALSN_TIMING", "ALSN_LOST", "INTERFERENCE"] | None = None
    current_a: Positive | None = None
    interference_a: Annotated[float, Field(ge=0)] | None = None  # This is an RMS current, shaped as the mains is.


class Throw(Section):
    points: str
    at_s: Seconds
    fault: str | None = None
    severity: Annotated[float, Field(ge=0, le=5)] = 1.0
    load: Annotated[float, Field(ge=0.2, le=10)] = 1.0
    supply: Annotated[float, Field(ge=0.3, le=1.5)] = 1.0
    temperature_c: Annotated[float, Field(ge=-50, le=70)] = 15.0
    direction: Literal["positive", "negative"] = "positive"
    every_s: Annotated[float, Field(ge=1)] | None = None


class Level(FaultSpell):
    channel: str
    value: float
    ramp_s: Seconds = 0.0


class Recording(Section):
    channel: str
    file: str
    at_s: Seconds = 0.0
    rate_hz: Positive | None = None
    scale: float = 1.0
    source: str = "1"  # This is the file's channel, by name or number.


class Wire(Spell):
    unit: str
    trouble: TroubleKind
    share: Annotated[float, Field(gt=0, le=1)] = 1.0
    module: Annotated[int, Field(ge=0, le=3)] = 0


class Scenario(Section):
    seed: Annotated[int, Field(ge=0)] = 0
    duration_s: Positive | None = None
    repeat_s: Positive | None = None  # All but the mains and the wire begins again after this.
    crystal_ppm: Annotated[float, Field(ge=-50_000, le=50_000)] = 0.0
    mains: Mains = Mains()
    keying: Keying | None = None
    supply: list[Supply] = Field(default_factory=list)
    surges: list[Surge] = Field(default_factory=list)
    lengths_m: dict[str, Annotated[float, Field(ge=10, le=5000)]] = Field(default_factory=dict)
    traffic: Traffic | None = None
    movements: list[Movement] = Field(default_factory=list)
    trains: list[Train] = Field(default_factory=list)
    faults: list[Fault] = Field(default_factory=list)
    rain: list[Rain] = Field(default_factory=list)
    line_faults: Annotated[list[LineFault], Field(max_length=60)] = Field(default_factory=list)
    codes: list[Code] = Field(default_factory=list)
    throws: list[Throw] = Field(default_factory=list)
    # These are the drives of three-phase points.
    drives: dict[str, Literal["electric", "hydraulic"]] = Field(default_factory=dict)
    levels: list[Level] = Field(default_factory=list)
    recordings: list[Recording] = Field(default_factory=list)
    wire: list[Wire] = Field(default_factory=list)
