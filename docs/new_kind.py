"""A new kind of asset: a battery whose voltage must stay up. A test runs this file."""

import numpy as np

from monitor.alarms.conditions import Condition, Observation
from monitor.assets.base import AssetConfig, AssetStatus, Diagnostic, Role, Verdict
from monitor.core.frames import Measure
from monitor.core.json import json_number
from monitor.core.section import Positive


class BatteryConfig(AssetConfig):
    voltage: Role
    min_v: Positive

    def limits(self):
        return [("voltage", f"from {self.min_v:g} V")]


class Batteries(Diagnostic):
    config_model = BatteryConfig

    def __init__(self, assets, context):
        wired = {name: table for name, table in assets.items() if table.voltage.channel in context.rows}
        self.rows = np.array([context.rows[table.voltage.channel] for table in wired.values()])
        self.min_v = np.array([[table.min_v] for table in wired.values()])
        self.conditions = [Condition(name, "BATTERY_LOW", context.hold_s) for name in wired]

    def judge(self, frames):
        volts = frames.reading(Measure.LEVEL, self.rows)  # (batteries, frames), NaN where unknown
        signals = np.select(
            [volts < self.min_v, volts >= self.min_v], [Observation.HOLDS, Observation.HEALTHY], Observation.UNKNOWN
        )
        return Verdict(signals, lambda at, frame: {"battery_v": json_number(volts[at, frame])})

    def statuses(self, frames):
        views = {}
        for condition, row, min_v in zip(self.conditions, self.rows, self.min_v[:, 0], strict=True):
            reading = frames.shown(row) | {"min_v": min_v}
            blind = reading["quality"] != "good"
            body = {"kind": "battery", "readings": {"battery_v": reading}}
            views[condition.asset] = AssetStatus(blind, not blind and reading["value"] >= min_v, body)
        return views
