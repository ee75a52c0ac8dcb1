"""Batteries, as a kind of asset. A larger kind has a module for each of these parts."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from monitor.alarms.catalogue import FaultCode
from monitor.alarms.conditions import Condition, Observation
from monitor.assets.base.diagnostic import Context, Diagnostic, Verdict
from monitor.assets.base.kind import Kind
from monitor.assets.base.report import Regulation
from monitor.assets.base.roles import AssetConfig, Role
from monitor.assets.base.status import AssetStatus, SteadyState
from monitor.core.frames import Frames, Measure
from monitor.core.json import json_number
from monitor.core.section import Positive


class BatteryConfig(AssetConfig):
    voltage: Role
    min_v: Positive

    def limits(self) -> list[tuple[str, str]]:
        return [("voltage", f"from {self.min_v:g} V")]

    def regulation(self) -> list[Regulation]:
        return [Regulation("battery_v", "in use", self.min_v, None)]


class Batteries(Diagnostic):
    def __init__(self, assets: Mapping[str, BatteryConfig], context: Context) -> None:
        self._wired = {name: battery for name, battery in assets.items() if battery.voltage.channel in context.rows}
        self._rows = np.array([context.rows[battery.voltage.channel] for battery in self._wired.values()])
        self._min_v = np.array([[battery.min_v] for battery in self._wired.values()])
        self.conditions = [Condition(name, "BATTERY_LOW", context.hold_s) for name in self._wired]

    def judge(self, frames: Frames) -> Verdict:
        volts = frames.reading(Measure.LEVEL, self._rows)  # It is shaped (batteries, frames), and NaN where unknown.
        observations = np.full(volts.shape, Observation.UNKNOWN)
        observations[volts < self._min_v] = Observation.HOLDS
        observations[volts >= self._min_v] = Observation.HEALTHY
        return Verdict(observations, lambda battery, frame: {"battery_v": json_number(volts[battery, frame])})

    def statuses(self, frames: Frames) -> dict[str, AssetStatus]:
        statuses = {}
        for name, battery in self._wired.items():
            reading = frames.shown(frames.rows[battery.voltage.channel], min_v=battery.min_v)
            statuses[name] = AssetStatus(
                blind=reading.value is None,
                healthy=reading.value is not None and reading.value >= battery.min_v,
                readings={"battery_v": reading},
                steady_state=SteadyState("in use"),
            )
        return statuses


BATTERIES = Kind(
    table="batteries",
    name="battery",
    noun="battery",
    config=BatteryConfig,
    diagnostic=Batteries,
    codes={"BATTERY_LOW": FaultCode("major", "The battery is low", "Check the charger.")},
    words=Path(__file__).with_name("words.toml"),
)
