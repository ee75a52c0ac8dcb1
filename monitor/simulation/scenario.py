"""Scenarios: short TOML files that say what happens at the simulated station."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.errors import InputError
from drivers.simulated_unit import TroubleKind
from monitor.config.model import Config
from monitor.config.toml_file import dotted, expected, read_toml, validated
from monitor.diagnostics.base import Positive, Section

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
THREE_PHASE_FAULTS = tuple(f"POINT_{name}" for name in (*_LOADS, "PHASE_LOST", "IMBALANCE"))


class Spell(Section):
    at_s: Seconds = 0.0
    until_s: Seconds = math.inf

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        self.require_rising("at_s", "until_s")
        return self


class Mains(Section):
    frequency_hz: Annotated[float, Field(ge=40, le=70)] = 50.0
    drift_hz: Annotated[float, Field(ge=0, le=2)] = 0.05  # RMS
    hum_v: Annotated[float, Field(ge=0)] = 0.5  # peak, at the units' inputs
    recording: str | None = None  # measured mains, in place of the made-up one


class Train(Section):
    circuit: str
    at_s: Seconds
    fall_s: Positive = 1.0
    stay_s: Seconds = 8.0
    rise_s: Positive = 1.0
    relay_lag_s: Seconds = 0.5
    shape: Literal["linear", "smooth", "geometric"] = "smooth"
    every_s: Positive | None = None


class Fault(Spell):
    circuit: str
    code: str


class Rain(Spell):
    ballast_ohm_km: Annotated[float, Field(ge=0.05, le=200)]
    ramp_s: Positive = 600.0  # to soak, and to dry again
    circuit: str | None = None  # by default, all


class LineFault(Spell):
    circuit: str
    kind: Literal["broken_bond", "broken_rail", "short"]
    place: Annotated[float, Field(ge=0, le=1)] = 0.3  # from the feed, as a share of the length
    ohm: Positive | None = None


class Code(Spell):
    cab_signal: str
    aspect: Literal["green", "yellow", "red-yellow"] = "green"
    transmitter: Literal["KPTSh-5", "KPTSh-7"] = "KPTSh-5"
    fault: Literal["ALSN_LOW_CURRENT", "ALSN_TIMING", "ALSN_LOST", "INTERFERENCE"] | None = None
    current_a: Positive | None = None
    interference_a: Annotated[float, Field(ge=0)] | None = None  # RMS, shaped as the mains is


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


class Level(Spell):
    channel: str
    value: float
    ramp_s: Seconds = 0.0


class Recording(Section):
    channel: str
    file: str
    at_s: Seconds = 0.0
    rate_hz: Positive | None = None
    scale: float = 1.0
    source: str = "1"  # the file's channel, by name or number


class Wire(Spell):
    unit: str
    trouble: TroubleKind
    share: Annotated[float, Field(gt=0, le=1)] = 1.0
    module: Annotated[int, Field(ge=0, le=3)] = 0


class Scenario(Section):
    seed: Annotated[int, Field(ge=0)] = 0
    duration_s: Positive | None = None
    repeat_s: Positive | None = None  # all but the mains and the wire begins again after this
    crystal_ppm: Annotated[float, Field(ge=-50_000, le=50_000)] = 0.0
    mains: Mains = Mains()
    trains: list[Train] = Field(default_factory=list)
    faults: list[Fault] = Field(default_factory=list)
    rain: list[Rain] = Field(default_factory=list)
    line_faults: Annotated[list[LineFault], Field(max_length=60)] = Field(default_factory=list)
    codes: list[Code] = Field(default_factory=list)
    throws: list[Throw] = Field(default_factory=list)
    levels: list[Level] = Field(default_factory=list)
    recordings: list[Recording] = Field(default_factory=list)
    wire: list[Wire] = Field(default_factory=list)


def load_scenario(path: Path, config: Config) -> Scenario:
    try:
        scenario = validated(Scenario, read_toml(path)[0])
        check_scenario(scenario, config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return scenario


def routine(config: Config) -> Scenario:
    """A healthy station: a train every 50 s on each circuit, and a throw every 30 s of each set of points."""
    return Scenario(
        trains=[Train(circuit=name, at_s=10, every_s=50) for name in config.assets["track_circuits"]],
        throws=[Throw(points=name, at_s=6, every_s=30) for name in config.assets["points"]],
    )


def check_scenario(scenario: Scenario, config: Config) -> None:
    circuits, channels = config.assets["track_circuits"], config.settings.channels
    names: list[tuple[str, str, Iterable[str]]] = [
        ("trains", "circuit", circuits),
        ("faults", "circuit", circuits),
        ("rain", "circuit", circuits),
        ("line_faults", "circuit", circuits),
        ("codes", "cab_signal", config.assets["cab_signals"]),
        ("throws", "points", config.assets["points"]),
        ("levels", "channel", channels),
        ("recordings", "channel", channels),
        ("wire", "unit", config.settings.units),
    ]
    for table, key, choices in names:
        for at, entry in enumerate(getattr(scenario, table)):
            if (name := getattr(entry, key)) is not None and name not in choices:
                raise InputError(f"{dotted(table, at, key)}: got {name!r}, {expected(name, choices)}")
    for at, throw in enumerate(scenario.throws):
        faults = DC_FAULTS if "current" in dict(config.assets["points"][throw.points].roles()) else THREE_PHASE_FAULTS
        if throw.fault not in (None, *faults):
            raise InputError(
                f"{dotted('throws', at, 'fault')}: got {throw.fault!r}, {expected(throw.fault or '', faults)}"
            )
    for at, fault in enumerate(scenario.faults):
        key = dotted("faults", at, "code")
        if fault.code == "FR16":
            raise InputError(f"{key}: FR16 comes from rain on a circuit with a line table, or from measured_ohm_km")
        if fault.code not in ROLES:
            raise InputError(f"{key}: got {fault.code!r}, {expected(fault.code, ROLES)}")
        if getattr(circuits[fault.circuit], ROLES[fault.code]) is None:
            raise InputError(f"{key}: {fault.code} needs the {ROLES[fault.code]} role, which {fault.circuit} lacks")
        if fault.code in RAIL_FAULTS[1:] and fault.until_s == math.inf:
            raise InputError(f"{key}: {fault.code} needs until_s")
