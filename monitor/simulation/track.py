"""The voltages of one track circuit under its trains and its faults."""

from collections.abc import Callable, Sequence

import numpy as np

from firmware_protocol.converter import Flags, Floats
from monitor.diagnostics.track.config import TrackCircuitConfig
from monitor.simulation.codes import keyed
from monitor.simulation.line import LineModel
from monitor.simulation.scenario import Fault, Train

_SHAPES: dict[str, Callable[[Floats, float], Floats]] = {  # the share of the fall that is done; ratio = shunted / clear
    "linear": lambda x, ratio: x,
    "smooth": lambda x, ratio: x * x * (3 - 2 * x),
    "geometric": lambda x, ratio: (1 - ratio**x) / (1 - ratio),
}
_JUMPER_GAIN = 5.0
_KEYING = 0.03  # of the 8 Hz keying that an RMS transducer leaves on its output


class CircuitModel:
    def __init__(
        self, config: TrackCircuitConfig, trains: Sequence[Train], faults: Sequence[Fault], line: LineModel
    ) -> None:
        self.line = line
        self._config = config
        self._trains = trains
        self._spans_s = np.array(
            [(t.at_s, np.inf if t.every_s else t.at_s + t.fall_s + t.stay_s + t.rise_s + t.relay_lag_s) for t in trains]
        ).reshape(-1, 2)
        self.faults = faults
        receiver = config.receiver
        self._clear_v = (receiver.min_v + receiver.max_v) / 2
        self._feed_a = 0.5  # for the feed's usual voltage
        if config.line and config.feed:
            then = config.line.calibration
            scale = (config.feed.min_v + config.feed.max_v) / 2 / then.feed_v
            self._clear_v, self._feed_a = then.receiver_v * scale, (then.feed_a or 0.5) * scale
        self._shunted_v = (receiver.shunt_min_v + receiver.shunt_max_v) / 2

    def voltage(self, role: str, time_s: Floats) -> Floats:
        """A level; for the mains its RMS, and for the supply the size of its ripple."""
        c = self._config

        def pick(healthy: float | Floats, **faulty: float | Floats) -> Floats:
            value = np.broadcast_to(healthy, time_s.shape)
            for fault in self.faults:
                if fault.code in faulty:
                    value = np.where(_during(fault, time_s), faulty[fault.code], value)
            return value

        if role == "generator" and c.generator:
            good, low = (c.generator.min_v + c.generator.max_v) / 2, 0.8 * c.generator.min_v
            return pick(good, FR1=low, FR2=low, GENERATOR_LEVEL=low) * _keying(time_s)
        if role == "filter" and c.filter:
            good, low = (c.filter.min_v + c.filter.max_v) / 2, 0.8 * c.filter.min_v
            return pick(good, FR1=low, FR2=low, FR3=low) * _keying(time_s)
        if role == "supply" and c.supply:
            return pick(0.4 * c.supply.max_ripple_v, FR13=1.6 * c.supply.max_ripple_v)
        if role == "mains" and c.mains:
            return pick(c.mains.nominal_v, FR15=0.82 * c.mains.nominal_v)

        fallen, occupied = self._passages(time_s)
        fallen, line = pick(fallen, SHUNT_LOSS=0, FALSE_OCCUPANCY=1), self.line.receiver(time_s)
        occupied |= self._clear_v * line < c.receiver.shunt_max_v
        if role == "feed_current":
            return self._feed_a * self.line.current(time_s, fallen) * self._feed_share(time_s)
        if role == "relay" and c.relay:
            healthy_v = (self._clear_v + fallen * (self._shunted_v - self._clear_v)) * line
            up = np.interp(healthy_v, (c.receiver.shunt_max_v, c.receiver.min_v), (0, 1))
            picked_v, dropped_v = (c.relay.min_v + c.relay.max_v) / 2, c.relay.dropped_max_v / 4
            top_v = pick(picked_v, FR11=1.15 * c.relay.max_v, FR12=(c.relay.dropped_max_v + c.relay.min_v) / 2)
            return pick(dropped_v + up * (top_v - dropped_v), FR8=dropped_v, RELAY_MISMATCH=picked_v)
        if role == "occupancy" and c.occupancy:
            return pick(occupied.astype(float), FR8=1, FR9=1, FR10=0) * 2 * c.occupancy.picked_above_v
        if role == "code_transformer" and c.code_transformer:
            pulse = keyed(time_s)
            return pick(occupied.astype(float), FR8=1) * pulse * pick(1.25, FR14=0.7) * c.code_transformer.min_v
        shunt_min, shunt_max, low, near_low, near_high, high = c.receiver.edges_v
        clear_v = pick(
            self._clear_v,
            FR4=1.15 * high,
            FR5=(near_high + high) / 2,
            FR6=(low + near_low) / 2,
            FR7=(shunt_max + low) / 2,
        )
        clear_v = clear_v + self._crept("CLEAR_TREND", time_s) * (near_low - clear_v)
        shunted_v = self._shunted_v + self._crept("SHUNT_TREND", time_s) * (shunt_max - self._shunted_v)
        level_v = (clear_v + fallen * (shunted_v - clear_v)) * line * (self._feed_share(time_s) if c.line else 1)
        return pick(level_v, FR8=shunt_min / 4) * _keying(time_s)

    def hum_gain(self, time_s: Floats) -> Floats | float:
        """Of the hum at the receiver, against its usual size."""
        broken = [_during(fault, time_s) for fault in self.faults if fault.code == "TRACTION_JUMPER"]
        return np.where(np.any(broken, axis=0), _JUMPER_GAIN, 1.0) if broken else 1.0

    def _feed_share(self, time_s: Floats) -> Floats | float:
        """The feed's voltage against its usual one."""
        if (feed := self._config.feed) is None:
            return 1.0
        feed_v = self.voltage("filter" if self._config.filter else "generator", time_s) / _keying(time_s)
        return feed_v / ((feed.min_v + feed.max_v) / 2)

    def _crept(self, code: str, time_s: Floats) -> Floats | float:
        """The share of the way to its limit that a level has gone."""
        spells = (fault for fault in self.faults if fault.code == code)
        return sum((0.9 * _during(f, time_s) * (time_s - f.at_s) / (f.until_s - f.at_s) for f in spells), 0.0)

    def _passages(self, time_s: Floats) -> tuple[Floats, Flags]:
        """How far the receiver's voltage has fallen, from 0 to 1, and whether the occupancy relay is up."""
        fallen, occupied = np.zeros(len(time_s)), np.zeros(len(time_s), bool)
        for at in np.flatnonzero((self._spans_s[:, 0] <= time_s.max()) & (self._spans_s[:, 1] >= time_s.min())):
            train = self._trains[int(at)]
            since_s = time_s - train.at_s
            if train.every_s:
                since_s = np.where(since_s < 0, since_s, since_s % train.every_s)
            knots_s = np.cumsum([0, train.fall_s, train.stay_s, train.rise_s])
            shape = _SHAPES[train.shape](np.interp(since_s, knots_s, (0, 1, 1, 0)), self._shunted_v / self._clear_v)
            fallen = np.maximum(fallen, shape)
            # The worst case: the relay's lag runs only from when the voltage has stopped moving.
            occupied |= (since_s - train.relay_lag_s >= knots_s[1]) & (since_s - train.relay_lag_s < knots_s[3])
        return fallen, occupied


def _during(fault: Fault, time_s: Floats) -> Flags:
    return (time_s >= fault.at_s) & (time_s < fault.until_s)


def _keying(time_s: Floats) -> Floats:
    return np.asarray(1 + _KEYING * np.sin((2 * np.pi * (8 * time_s % 1)).astype(np.float32)), float)
