"""The simulated station: what each channel carries under a scenario, and the units that read it."""

from functools import partial
from pathlib import Path

import numpy as np

from drivers.recordings.open import read_whole
from drivers.simulated_unit import RAIL_V, SimulatedUnit, Trouble
from firmware_protocol.converter import MODULES, POWER_UP_DIVIDER, Floats, divider_for
from monitor.config.model import Config
from monitor.diagnostics.cab_signals.config import CabSignalConfig
from monitor.diagnostics.points.config import PointsConfig
from monitor.diagnostics.track.config import TrackCircuitConfig
from monitor.simulation.codes import code_current
from monitor.simulation.line import LineModel
from monitor.simulation.points import PointsModel
from monitor.simulation.scenario import ROLES, Recording, Scenario
from monitor.simulation.track import CircuitModel
from monitor.simulation.waves import Curve, MainsModel

_SUPPLY_SHARE = 0.48  # of the input's range: 24 V at a gain of 5


class SimulatedStation:
    def __init__(self, config: Config, scenario: Scenario, folder: Path = Path()) -> None:
        """The scenario's files are looked for from `folder`."""
        self.config, self.scenario = config, scenario
        random = np.random.default_rng(scenario.seed)
        self._mains = MainsModel(scenario.mains, folder, random)
        channels = config.settings.channels
        self._coupling = dict(zip(channels, random.uniform(0.8, 1.0, len(channels)), strict=True))
        self._roles = {role.channel: (asset, name) for _, asset, name, role in config.roles() if name != "occupancy"}
        self._roles |= {
            role.channel: (asset, name) for kind, asset, name, role in config.roles() if kind == "track_circuits"
        }
        self._carriers_hz = {role.channel: role.code_carrier_hz or 0 for *_, role in config.roles()}
        self._codes = {n: c for n, c in config.assets["cab_signals"].items() if isinstance(c, CabSignalConfig)}
        circuits = {n: c for n, c in config.assets["track_circuits"].items() if isinstance(c, TrackCircuitConfig)}
        self.circuits = {
            name: CircuitModel(
                circuit,
                [train for train in scenario.trains if train.circuit == name],
                # A fault in a channel that circuits share, such as the mains, is a fault of them all.
                [
                    f
                    for f in scenario.faults
                    if self._channel(circuit, f.code) == self._channel(circuits[f.circuit], f.code)
                ],
                LineModel(
                    circuit.line,
                    [rain for rain in scenario.rain if rain.circuit in (None, name)],
                    [fault for fault in scenario.line_faults if fault.circuit == name],
                ),
            )
            for name, circuit in circuits.items()
        }
        points = {n: c for n, c in config.assets["points"].items() if isinstance(c, PointsConfig)}
        self._points = {
            name: PointsModel(table, [t for t in scenario.throws if t.points == name], random, typical=not at)
            for at, (name, table) in enumerate(points.items())
        }
        self._recordings = [(played, self._load(played, folder)) for played in scenario.recordings]

    def unit(self, name: str, configured: bool = False) -> SimulatedUnit:
        """As after power-up, or else already at its configured rate."""
        units = self.config.settings.units
        return SimulatedUnit(
            partial(self._volts, name),
            (self.scenario.seed, list(units).index(name)),
            [Trouble(w.trouble, w.at_s, w.until_s, w.share, w.module) for w in self.scenario.wire if w.unit == name],
            self.scenario.crystal_ppm,
            divider_for(units[name].rate_hz) if configured else POWER_UP_DIVIDER,
        )

    def _volts(self, unit: str, input_: int, time_s: Floats) -> Floats:
        angle = self._mains.angle(time_s)
        hum_v = self.scenario.mains.hum_v * self._mains.hum(time_s, angle)
        volts = np.zeros((MODULES, len(time_s)))
        for name, channel in self.config.channels_of(unit).items():
            if channel.input == input_:
                volts[channel.module] = (self._value(name, time_s, angle) - channel.offset) / channel.gain
                if channel.signal == "level":
                    asset, role = self._roles.get(name, ("", ""))
                    gain = self.circuits[asset].hum_gain(self._story_s(time_s)) if role == "receiver" else 1.0
                    volts[channel.module] += self._coupling[name] * gain * hum_v
        return volts

    def _story_s(self, time_s: Floats) -> Floats:
        return np.where(time_s < 0, 0, time_s % self.scenario.repeat_s if self.scenario.repeat_s else time_s)

    def _value(self, name: str, time_s: Floats, angle: Floats) -> Floats:
        story_s = self._story_s(time_s)
        asset, role = self._roles.get(name, ("", ""))
        value = self.circuits[asset].voltage(role, story_s) if asset in self.circuits else np.zeros(len(time_s))
        if asset in self._points:
            value = self._points[asset].value(role, story_s)
        for level in self.scenario.levels:
            if level.channel == name:
                share = np.clip((story_s - level.at_s) / level.ramp_s, 0, 1) if level.ramp_s else story_s >= level.at_s
                value = value + (level.value - value) * share * (story_s < level.until_s)
        channel = self.config.settings.channels[name]
        if role == "supply":
            value = _SUPPLY_SHARE * 10 * channel.gain + channel.offset + value * np.sin(2 * angle)
        elif asset in self._codes:
            value = value + self._code(asset, story_s, time_s, angle)
        elif channel.signal == "waveform" and role == "code_transformer":
            value = value * np.sqrt(2) * np.sin(angle * self._carriers_hz[name] / 50)
        elif channel.signal == "waveform" and role.startswith("phase_"):
            value = value * np.sqrt(2) * np.sin(angle - 2 * np.pi / 3 * "abc".index(role[-1]))
        elif channel.signal == "waveform":
            value = value * np.sqrt(2) * self._mains.voltage(time_s, angle)
        for played, curve in self._recordings:
            if played.channel == name:
                value = value + curve.at(story_s - played.at_s, time_s[1] - time_s[0])
        return value

    def _code(self, name: str, story_s: Floats, time_s: Floats, angle: Floats) -> Floats:
        table = self._codes[name]
        relay = table.occupancy
        sending = self._value(relay.channel, time_s, angle) > relay.picked_above_v if relay else np.ones(1, bool)
        spells = [spell for spell in self.scenario.codes if spell.cab_signal == name]
        return code_current(table.current, spells, sending, story_s, angle, self._mains.voltage(time_s, angle))

    def _load(self, recording: Recording, folder: Path) -> Curve:
        values, rate_hz = read_whole(folder / recording.file, recording.rate_hz, recording.source)
        channel = self.config.settings.channels[recording.channel]
        most = RAIL_V * abs(channel.gain)
        return Curve(np.clip(values * recording.scale, channel.offset - most, channel.offset + most), rate_hz)

    @staticmethod
    def _channel(circuit: TrackCircuitConfig, code: str) -> str | None:
        return getattr(getattr(circuit, ROLES[code]), "channel", None)
