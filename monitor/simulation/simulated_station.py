"""The simulated station: what each channel carries under a scenario, and the units that read it."""

from functools import partial
from pathlib import Path

import numpy as np

from drivers.ad7714.simulated_unit import RAIL_V, SimulatedUnit
from drivers.recordings.open import read_whole
from drivers.simulated.troubles import Trouble
from firmware_protocol.converter import MODULES, POWER_UP_DIVIDER, divider_for
from monitor.assets.cab_signals.config import CabSignalConfig
from monitor.assets.points.config import PointsConfig
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.layout import Layout
from monitor.config.model import Config
from monitor.core.arrays import Floats
from monitor.simulation.at_rest import healthy_levels
from monitor.simulation.codes import code_current
from monitor.simulation.loading import lengths_of
from monitor.simulation.points import PointsModel
from monitor.simulation.rail_line import LineModel, usual_line
from monitor.simulation.scenario import ROLES, Keying, Recording, Scenario
from monitor.simulation.shunts import Shunts
from monitor.simulation.track import Around, CircuitModel, contact_v
from monitor.simulation.traction import Coding, TractionHum
from monitor.simulation.traffic import with_traffic
from monitor.simulation.trains import Run
from monitor.simulation.waves import Curve, MainsModel
from monitor.sources.ad7714.config import Ad7714Channel, Ad7714Unit, own_channels

_SUPPLY_SHARE = 0.48  # The supply takes this share of the input's range, which is 24 V at a gain of 5.


class SimulatedStation:
    def __init__(self, config: Config, scenario: Scenario, folder: Path = Path()) -> None:
        """The scenario's files are looked for from `folder`."""
        layout, lengths_m = Layout(config.assets_of(TrackCircuitConfig)), lengths_of(config, scenario)
        scenario = with_traffic(scenario, layout, lengths_m)
        self.config, self.scenario = config, scenario
        self.runs = [Run(movement, layout, lengths_m) for movement in scenario.movements]
        random = np.random.default_rng(scenario.seed)
        self._mains = MainsModel(scenario.mains, folder, random, scenario.supply)
        channels = config.settings.channels
        self._coupling = dict(zip(channels, random.uniform(0.8, 1.0, len(channels)), strict=True))
        self._healthy = healthy_levels(config)
        # A channel that a circuit or a set of points uses carries their signal, whoever else reads it.
        self._roles = {
            role.channel: (asset, name)
            for kind, asset, name, role in config.roles()
            if kind in ("points", "cab_signals") and name != "occupancy"
        }
        self._roles |= {
            role.channel: (asset, name) for kind, asset, name, role in config.roles() if kind == "track_circuits"
        }
        self._carriers_hz = {role.channel: role.code_carrier_hz or 0 for *_, role in config.roles()}
        self._codes = {n: c for n, c in config.assets["cab_signals"].items() if isinstance(c, CabSignalConfig)}
        of_trains = np.random.default_rng([scenario.seed, 3])
        self.circuits = {
            name: self._circuit(name, lengths_m[name], of_trains) for name in config.assets_of(TrackCircuitConfig)
        }
        self._traction = TractionHum(list(self.circuits), self.runs, of_trains)
        points = {n: c for n, c in config.assets["points"].items() if isinstance(c, PointsConfig)}
        self._points = {
            name: PointsModel(
                table,
                [t for t in scenario.throws if t.points == name],
                scenario.drives.get(name, "electric"),
                random,
                typical=index == 0,
            )
            for index, (name, table) in enumerate(points.items())
        }
        self._recordings = [(played, self._load(played, folder)) for played in scenario.recordings]

    def unit(self, name: str, configured: bool = False) -> SimulatedUnit:
        """Returns an AD7714 unit as it is after power-up, or else already at its configured rate."""
        unit = self.config.settings.units[name]
        assert isinstance(unit, Ad7714Unit)
        return SimulatedUnit(
            partial(self._volts, name),
            self.seed_of(name),
            self.troubles(name),
            self.scenario.crystal_ppm,
            divider_for(unit.rate_hz) if configured else POWER_UP_DIVIDER,
            unit.firmware,
        )

    def seed_of(self, unit: str) -> tuple[int, int]:
        return self.scenario.seed, list(self.config.settings.units).index(unit)

    def troubles(self, unit: str) -> list[Trouble]:
        return [Trouble(w.trouble, w.at_s, w.until_s, w.share, w.module) for w in self.scenario.wire if w.unit == unit]

    def level(self, name: str, time_s: Floats) -> Floats:
        """Returns what a channel carries, without its hum. For a waveform, that is its RMS or its ripple's size."""
        story_s = self._story_s(time_s)
        asset, role = self._roles.get(name, ("", ""))
        value: Floats = np.full(len(time_s), 0.0 if asset else self._healthy.get(name, 0.0))
        if asset in self.circuits:
            value = self.circuits[asset].voltage(role, story_s)
        if asset in self._points:
            value = self._points[asset].value(role, story_s)
            if role in ("position", "position_minus", "supply_voltage"):
                value = np.where(self._mains.share(story_s) > 0, value, 0.0)
        if role == "coding" and asset in self._codes:
            value = self._coding_v(self._codes[asset], story_s)
        for level in self.scenario.levels:
            if level.channel == name:
                share = np.clip((story_s - level.at_s) / level.ramp_s, 0, 1) if level.ramp_s else 1.0
                value = value + (level.value - value) * share * level.during(story_s)
        return value

    def hum_v(self, name: str, time_s: Floats) -> Floats | float:
        """Returns the peak of the hum on a level, at the unit's input."""
        (asset, role), story_s = self._roles.get(name, ("", "")), self._story_s(time_s)
        usual_v = float(self._coupling[name]) * self.scenario.mains.hum_v
        if role != "receiver":
            return usual_v
        return usual_v * self.circuits[asset].hum_gain(story_s) * self._traction.gain(asset, story_s)

    def supply_v(self, name: str, time_s: Floats) -> Floats:
        """Returns the steady voltage under a supply's ripple. A `levels` of 0 takes it away, as a loose wire does."""
        channel, story_s = self.config.settings.channels[name], self._story_s(time_s)
        value: Floats = np.full(len(time_s), _SUPPLY_SHARE * 10 * channel.gain + channel.offset) * self._mains.share(
            story_s
        )
        for level in self.scenario.levels:
            if level.channel == name and not level.value:
                value = np.where(level.during(story_s), 0.0, value)
        return value

    def wave(self, name: str, time_s: Floats) -> Floats:
        """Returns what a channel carries at each instant, without its hum."""
        return self._value(name, time_s, self._angle(time_s))

    def _circuit(self, name: str, length_m: float, random: np.random.Generator) -> CircuitModel:
        scenario, circuits = self.scenario, self.config.assets_of(TrackCircuitConfig)
        circuit = circuits[name]
        line = LineModel(
            circuit.line or usual_line(length_m, circuit.jointless),
            [rain for rain in scenario.rain if rain.circuit in (None, name)],
            [fault for fault in scenario.line_faults if fault.circuit == name],
        )
        around = Around(
            line,
            Shunts(name, circuit.jointless, line, self.runs, random),
            Coding(name, self.runs),
            [train for train in scenario.trains if train.circuit == name],
            [surge for surge in scenario.surges if surge.circuit in (None, name)],
            scenario.keying or Keying(),
            self._mains.share,
        )
        # A fault in a channel that circuits share, such as the mains, is a fault of them all.
        shared = [
            f for f in scenario.faults if self._channel(circuit, f.code) == self._channel(circuits[f.circuit], f.code)
        ]
        return CircuitModel(circuit, shared, around)

    def _angle(self, time_s: Floats) -> Floats:
        return self._mains.angle(time_s) + self._mains.hunting(self._story_s(time_s))

    def _volts(self, unit: str, input_: int, time_s: Floats) -> Floats:
        angle = self._angle(time_s)
        hum = self._mains.hum(time_s, angle)
        volts = np.zeros((MODULES, len(time_s)))
        for name, channel in own_channels(self.config.channels_of(unit)).items():
            if channel.input == input_:
                volts[channel.module] = (self._value(name, time_s, angle) - channel.offset) / channel.gain
                if channel.signal == "level":
                    volts[channel.module] += self.hum_v(name, time_s) * hum
        return volts

    def _story_s(self, time_s: Floats) -> Floats:
        return np.where(time_s < 0, 0, time_s % self.scenario.repeat_s if self.scenario.repeat_s else time_s)

    def _value(self, name: str, time_s: Floats, angle: Floats) -> Floats:
        story_s = self._story_s(time_s)
        asset, role = self._roles.get(name, ("", ""))
        value = self.level(name, time_s)
        channel = self.config.settings.channels[name]
        if role == "supply":
            value = self.supply_v(name, time_s) + value * np.sin(2 * angle)
        elif asset in self._codes and role == "current":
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
        sending = np.ones(len(time_s)) * self._mains.share(story_s)
        for relay in filter(None, (table.occupancy, table.coding)):
            sending *= relay.is_picked(self.level(relay.channel, time_s))
        spells = [spell for spell in self.scenario.codes if spell.cab_signal == name]
        return code_current(table.current, spells, sending, story_s, angle, self._mains.voltage(time_s, angle))

    def _coding_v(self, table: CabSignalConfig, story_s: Floats) -> Floats:
        """A coding relay that no circuit reads follows the circuit that has the same occupancy relay, if one has."""
        assert table.coding
        circuit, _ = self._roles.get(table.occupancy.channel, ("", "")) if table.occupancy else ("", "")
        up = self.circuits[circuit].is_coded(story_s) if circuit in self.circuits else np.ones(len(story_s), bool)
        return contact_v(table.coding, up)

    def _load(self, recording: Recording, folder: Path) -> Curve:
        has_no_scale = "scale" not in recording.model_fields_set
        values, rate_hz = read_whole(folder / recording.file, recording.rate_hz, recording.source, has_no_scale)
        channel = self.config.settings.channels[recording.channel]
        values = values * recording.scale
        if isinstance(channel, Ad7714Channel):
            most = RAIL_V * abs(channel.gain)
            values = np.clip(values, channel.offset - most, channel.offset + most)
        return Curve(values, rate_hz)

    @staticmethod
    def _channel(circuit: TrackCircuitConfig, code: str) -> str | None:
        return getattr(getattr(circuit, ROLES[code]), "channel", None)
