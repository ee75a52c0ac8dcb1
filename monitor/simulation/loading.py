"""Loads a scenario, and checks it against the station's configuration."""

import math
from collections.abc import Iterable
from pathlib import Path

from drivers.errors import InputError
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.layout import Layout
from monitor.config.model import Config
from monitor.config.toml_file import read_toml
from monitor.config.validation import validated
from monitor.core.section import dotted, expected
from monitor.simulation.rail_line import USUAL_LENGTH_M
from monitor.simulation.scenario import (
    DC_FAULTS,
    DETECTION_FAULT,
    ROLES,
    THREE_PHASE_FAULTS,
    Scenario,
    Throw,
    Traffic,
    Train,
)
from monitor.simulation.traffic import entrances
from monitor.simulation.trains import RouteError, Run

ROUTINE_TRAINS = 300.0  # So many trains come in a day, at each way in.


def load_scenario(path: Path, config: Config) -> Scenario:
    try:
        scenario = validated(Scenario, read_toml(path)[0])
        check_scenario(scenario, config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return scenario


def routine(config: Config) -> Scenario:
    """Returns a healthy station: a throw every 30 s of each set of points, and trains.

    A layout gets a busy day's traffic. A circuit that stands alone gets a train every 50 s.
    """
    layout = Layout(config.assets_of(TrackCircuitConfig))
    alone = not any(layout.in_words(name) for name in layout.ends)
    return Scenario(
        traffic=Traffic(trains_per_day=ROUTINE_TRAINS, surroundings=False) if entrances(layout) and not alone else None,
        trains=[Train(circuit=name, at_s=10, every_s=50) for name in layout.ends if alone],
        throws=[Throw(points=name, at_s=6, every_s=30) for name in config.assets["points"]],
    )


def check_scenario(scenario: Scenario, config: Config) -> None:
    circuits, channels = config.assets["track_circuits"], config.settings.channels
    names: list[tuple[str, str, Iterable[str]]] = [
        ("trains", "circuit", circuits),
        ("faults", "circuit", circuits),
        ("rain", "circuit", circuits),
        ("line_faults", "circuit", circuits),
        ("surges", "circuit", circuits),
        ("codes", "cab_signal", config.assets["cab_signals"]),
        ("throws", "points", config.assets["points"]),
        ("levels", "channel", channels),
        ("recordings", "channel", channels),
        ("wire", "unit", config.settings.units),
    ]
    for table, key, choices in names:
        for index, entry in enumerate(getattr(scenario, table)):
            if (name := getattr(entry, key)) is not None and name not in choices:
                raise InputError(f"{dotted(table, index, key)}: got {name!r}, {expected(name, choices)}")
    for name in scenario.drives:
        if name not in config.assets["points"]:
            raise InputError(f"drives: got {name!r}, {expected(name, config.assets['points'])}")
    for index, throw in enumerate(scenario.throws):
        faults = DC_FAULTS if "current" in dict(config.assets["points"][throw.points].roles()) else THREE_PHASE_FAULTS
        faults = (*faults, DETECTION_FAULT)
        if throw.fault not in (None, *faults):
            raise InputError(
                f"{dotted('throws', index, 'fault')}: got {throw.fault!r}, {expected(throw.fault or '', faults)}"
            )
    for index, fault in enumerate(scenario.faults):
        key = dotted("faults", index, "code")
        if fault.code == "FR16":
            raise InputError(f"{key}: FR16 comes from rain on a circuit with a line table, or from measured_ohm_km")
        if fault.code not in ROLES:
            raise InputError(f"{key}: got {fault.code!r}, {expected(fault.code, ROLES)}")
        if getattr(circuits[fault.circuit], ROLES[fault.code]) is None:
            raise InputError(f"{key}: {fault.code} needs the {ROLES[fault.code]} role, which {fault.circuit} lacks")
        if fault.code in ("CLEAR_TREND", "SHUNT_TREND") and fault.until_s == math.inf:
            raise InputError(f"{key}: {fault.code} needs until_s")
        if fault.dead and fault.code != "GENERATOR_LEVEL":
            raise InputError(f"{dotted('faults', index, 'dead')}: got true with {fault.code}, expected GENERATOR_LEVEL")
    _check_movements(scenario, config)


def lengths_of(config: Config, scenario: Scenario) -> dict[str, float]:
    return {
        name: 1000 * circuit.line.length_km if circuit.line else scenario.lengths_m.get(name, USUAL_LENGTH_M)
        for name, circuit in config.assets_of(TrackCircuitConfig).items()
    }


def _check_movements(scenario: Scenario, config: Config) -> None:
    circuits, layout = config.assets_of(TrackCircuitConfig), Layout(config.assets_of(TrackCircuitConfig))
    named = [(dotted("lengths_m"), name) for name in scenario.lengths_m]
    named += [
        (dotted("movements", index, "route"), name) for index, m in enumerate(scenario.movements) for name in m.route
    ]
    for key, name in named:
        if name not in circuits:
            raise InputError(f"{key}: got {name!r}, {expected(name, circuits)}")
    for name in scenario.lengths_m:
        if circuits[name].line:
            raise InputError(f"{dotted('lengths_m', name)}: the circuit has a line table, which gives its length")
    for index, movement in enumerate(scenario.movements):
        try:
            Run(movement, layout, lengths_of(config, scenario))
        except RouteError as error:
            raise InputError(f"{dotted('movements', index, error.key)}: {error}") from None
    if scenario.traffic and not entrances(layout):
        raise InputError("traffic: no end of any circuit leads out of the monitored area, so no train can come")
