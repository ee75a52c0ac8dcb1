"""The voltages of one track circuit under its trains, its surroundings and its faults."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from monitor.assets.base.roles import Contact
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.core.arrays import Flags, Floats
from monitor.simulation.codes import keyed
from monitor.simulation.grid import Gridded
from monitor.simulation.rail_line import LineModel
from monitor.simulation.scenario import Fault, Keying, Surge, Train
from monitor.simulation.shunts import Shunts
from monitor.simulation.traction import Coding

# Each gives the share of the fall that is done. `ratio` is the shunted level over the clear one.
_SHAPES: dict[str, Callable[[Floats, float], Floats]] = {
    "linear": lambda x, ratio: x,
    "smooth": lambda x, ratio: x * x * (3 - 2 * x),
    "geometric": lambda x, ratio: (1 - ratio**x) / (1 - ratio),
}
JUMPER_GAIN: Final = 5.0
DEAD_SHARE: Final = 0.002  # A dead generator leaves this share of its voltage.
# The track relay picks and drops at these shares of the way from `shunt_max_v` to `min_v`.
PICKS_AT, DROPS_AT = 0.75, 0.4
TRACK_RELAY_LAG_S, OCCUPANCY_LAG_S = 0.3, 0.5
STRAY_SHARE: Final = 0.15  # Even past the longest train, the receiver is this share of the way up its shunted band.
SURGE_DECAY_S: Final = 0.1
CREEP_SHARE: Final = 0.9  # A trend goes this share of the way to its limit.


@dataclass(frozen=True)
class Around:
    """All that acts on one circuit, but for its faults of the table."""

    line: LineModel
    shunts: Shunts
    coding: Coding
    ramps: Sequence[Train]
    surges: Sequence[Surge]
    keying: Keying
    supply_share: Callable[[Floats], Floats | float]  # It gives the share of the nominal mains at each time.


class CircuitModel:
    def __init__(self, config: TrackCircuitConfig, faults: Sequence[Fault], around: Around) -> None:
        self.line, self.faults = around.line, faults
        self._config, self._around = config, around
        self._spans_s = np.array(
            [
                (
                    ramp.at_s,
                    np.inf
                    if ramp.every_s
                    else ramp.at_s + ramp.fall_s + ramp.stay_s + ramp.rise_s + ramp.relay_lag_s + 1,
                )
                for ramp in around.ramps
            ]
        ).reshape(-1, 2)
        receiver = config.receiver
        self._clear_v = (receiver.min_v + receiver.max_v) / 2
        self._feed_a = 0.5  # The feed draws this at its usual voltage.
        if config.line and config.feed:
            then = config.line.calibration
            scale = (config.feed.min_v + config.feed.max_v) / 2 / then.feed_v
            self._clear_v, self._feed_a = then.receiver_v * scale, (then.feed_a or 0.5) * scale
        self._shunted_v = (receiver.shunt_min_v + receiver.shunt_max_v) / 2
        self._relay = Gridded(self._solve_relay)
        self._picked_at: dict[float, bool] = {}  # This has the relay's state where each block of the grid ends.

    def voltage(self, role: str, time_s: Floats) -> Floats:
        """Returns the role's level. For the mains that is its RMS, and for the supply the size of its ripple."""
        config, share = self._config, self._around.supply_share(time_s)
        if role in ("generator", "filter"):
            return self._feed_v(role, time_s) * self._keying(time_s)
        if role == "supply" and config.supply:
            return self._pick(time_s, 0.4 * config.supply.max_ripple_v, FR13=1.6 * config.supply.max_ripple_v) * share
        if role == "mains" and config.mains:
            return self._pick(time_s, config.mains.nominal_v, FR15=0.82 * config.mains.nominal_v) * share
        if role == "feed_current":
            by_trains = self._pick(time_s, self._around.shunts.current(time_s), SHUNT_LOSS=1.0)
            drawn = self.line.current(time_s, self._fallen(time_s)) * by_trains
            return self._feed_a * drawn * self._feed_share(time_s)
        if role == "relay" and config.relay:
            picked_v, dropped_v = (config.relay.min_v + config.relay.max_v) / 2, config.relay.dropped_max_v / 4
            top_v = self._pick(
                time_s,
                picked_v,
                FR11=1.15 * config.relay.max_v,
                FR12=(config.relay.dropped_max_v + config.relay.min_v) / 2,
            )
            return dropped_v + self._relay_is_up(time_s) * (top_v - dropped_v)
        if role == "occupancy" and config.occupancy:
            return contact_v(config.occupancy, self._pick(time_s, self._shows_occupied(time_s), FR9=1, FR10=0) > 0)
        if role == "coding" and config.coding:
            return contact_v(config.coding, self.is_coded(time_s))
        if role == "code_transformer" and config.code_transformer:
            sent = self._shows_occupied(time_s) & (self.is_coded(time_s) | (config.coding is None))
            pulse_v = self._pick(time_s, 1.25, FR14=0.7) * config.code_transformer.min_v * share
            return np.where(sent & keyed(time_s), pulse_v, 0.0)
        return self._receiver_v(time_s) * self._keying(time_s) + self._surges_v(time_s)

    def is_coded(self, time_s: Floats) -> Flags:
        """Returns whether a route is set over the circuit. A train that is only a ramp always has one."""
        return self._around.coding.is_up(time_s) | bool(self._around.ramps)

    def hum_gain(self, time_s: Floats) -> Floats:
        """Returns the hum at the receiver, as a multiple of what a sound circuit would have."""
        return self._pick(time_s, 1.0, TRACTION_JUMPER=JUMPER_GAIN)

    def _pick(self, time_s: Floats, healthy: float | Floats | Flags, **faulty: float | Floats) -> Floats:
        """Returns the healthy value, or while a fault lasts the value that is given under its code."""
        value = np.broadcast_to(np.asarray(healthy, float), time_s.shape)
        for fault in self.faults:
            if fault.code in faulty:
                value = np.where(fault.during(time_s), faulty[fault.code], value)
        return value

    def _alive(self, time_s: Floats) -> Floats | float:
        """Returns the share of its output that the generator can give, with the mains as it is."""
        dead = [fault.during(time_s) for fault in self.faults if fault.dead]
        return self._around.supply_share(time_s) * (np.where(np.any(dead, axis=0), DEAD_SHARE, 1.0) if dead else 1.0)

    def _feed_v(self, role: str, time_s: Floats) -> Floats:
        feed = getattr(self._config, role)
        low_in = ("FR1", "FR2", "GENERATOR_LEVEL" if role == "generator" else "FR3")
        sound_v = (feed.min_v + feed.max_v) / 2
        return self._pick(time_s, sound_v, **dict.fromkeys(low_in, 0.8 * feed.min_v)) * self._alive(time_s)

    def _feed_share(self, time_s: Floats) -> Floats | float:
        """Returns the feed's voltage as a share of its usual one."""
        if (feed := self._config.feed) is None:
            return self._alive(time_s)
        return self._feed_v("filter" if self._config.filter else "generator", time_s) / ((feed.min_v + feed.max_v) / 2)

    def _receiver_v(self, time_s: Floats) -> Floats:
        shunt_min, shunt_max, low, near_low, near_high, high = self._config.receiver.edges_v
        clear_v = self._pick(
            time_s,
            self._clear_v,
            FR4=1.15 * high,
            FR5=(near_high + high) / 2,
            FR6=(low + near_low) / 2,
            FR7=(shunt_max + low) / 2,
        )
        # These faults are stated as levels, so the weather must not take them into another zone.
        of_the_line = self._pick(time_s, self.line.receiver(time_s), FR4=1.0, FR5=1.0, FR6=1.0, FR7=1.0)
        clear_v = clear_v + self._crept("CLEAR_TREND", time_s) * (near_low - clear_v)
        shunted_v = self._shunted_v + self._crept("SHUNT_TREND", time_s) * (shunt_max - self._shunted_v)
        level_v = (clear_v + self._fallen(time_s) * (shunted_v - clear_v)) * of_the_line

        shunts = self._around.shunts
        usual_v = shunt_min + STRAY_SHARE * (shunt_max - shunt_min)
        stray_v = usual_v + self._crept("SHUNT_TREND", time_s) * (0.8 * shunt_max - usual_v)
        under_trains_v = np.hypot(level_v * shunts.receiver(time_s), stray_v * shunts.stray(time_s))
        on_the_rails_v = self._pick(time_s, under_trains_v, SHUNT_LOSS=level_v)
        fed = self._feed_share(time_s) if self._config.line else self._alive(time_s)
        return self._pick(time_s, on_the_rails_v * fed, FR8=shunt_min / 4)

    def _solve_relay(self, time_s: Floats) -> Floats:
        receiver, level_v = self._config.receiver, self._receiver_v(time_s)
        place = (level_v - receiver.shunt_max_v) / (receiver.min_v - receiver.shunt_max_v)
        picked = place > PICKS_AT
        decided = picked | (place < DROPS_AT)
        if not decided[0]:  # Between the two it stays as it was.
            picked[0] = self._picked_at.get(float(time_s[0]), True)
        picked = picked[np.maximum.accumulate(np.where(decided, np.arange(len(time_s)), 0))]
        self._picked_at[float(time_s[-1])] = bool(picked[-1])
        return picked[None].astype(float)

    def _relay_is_up(self, time_s: Floats) -> Floats:
        return self._pick(time_s, self._relay.at(time_s - TRACK_RELAY_LAG_S), RELAY_MISMATCH=1.0)

    def _shows_occupied(self, time_s: Floats) -> Flags:
        """The occupancy relay repeats the track relay."""
        lag_s = np.full(len(time_s), OCCUPANCY_LAG_S)
        for train in self._ramps_in(time_s):
            lag_s[time_s >= train.at_s] = train.relay_lag_s
        return self._relay_is_up(np.maximum(time_s - lag_s, 0)) < 0.5

    def _crept(self, code: str, time_s: Floats) -> Floats | float:
        """Returns the share of the way to its limit that a level has gone."""
        spells = (fault for fault in self.faults if fault.code == code)
        return sum(
            (
                CREEP_SHARE * fault.during(time_s) * (time_s - fault.at_s) / (fault.until_s - fault.at_s)
                for fault in spells
            ),
            0.0,
        )

    def _ramps_in(self, time_s: Floats) -> list[Train]:
        present = (self._spans_s[:, 0] <= time_s.max()) & (self._spans_s[:, 1] >= time_s.min())
        return sorted(
            (self._around.ramps[index] for index in np.flatnonzero(present).tolist()), key=lambda ramp: ramp.at_s
        )

    def _fallen(self, time_s: Floats) -> Floats:
        """Returns how far the ramps of `trains` and the lapses have taken the receiver down, from 0 to 1."""
        fallen = np.zeros(len(time_s))
        for train in self._ramps_in(time_s):
            since_s = time_s - train.at_s
            if train.every_s:
                since_s = np.where(since_s < 0, since_s, since_s % train.every_s)
            knots_s = np.cumsum([0, train.fall_s, train.stay_s, train.rise_s])
            shape = _SHAPES[train.shape](np.interp(since_s, knots_s, (0, 1, 1, 0)), self._shunted_v / self._clear_v)
            fallen = np.maximum(fallen, shape)
        return self._pick(time_s, fallen, SHUNT_LOSS=0, FALSE_OCCUPANCY=1)

    def _keying(self, time_s: Floats) -> Floats:
        keying = self._around.keying
        turn = (2 * np.pi * (keying.hz * time_s % 1)).astype(np.float32)
        return np.asarray(1 + keying.share * np.sin(turn), float)

    def _surges_v(self, time_s: Floats) -> Floats | float:
        first_s, last_s = time_s.min() - 20 * SURGE_DECAY_S, time_s.max()
        return sum(
            np.where(time_s >= surge.at_s, surge.volts, 0.0) * np.exp(-np.abs(time_s - surge.at_s) / SURGE_DECAY_S)
            for surge in self._around.surges
            if first_s <= surge.at_s <= last_s
        )


def contact_v(contact: Contact, picked: Flags) -> Floats:
    """Returns a contact's 1 or 0, or a voltage that lies well on the right side of the role's threshold."""
    if not contact.has_threshold:
        return np.where(picked == contact.inverted, 0.0, 1.0)
    if contact.picked_above_v is not None:
        return np.where(picked, 2.0 * contact.picked_above_v, 0.0)
    threshold_v = contact.picked_v[1]
    margin_v = abs(threshold_v) or 1.0
    return np.where(picked, threshold_v - margin_v, threshold_v + margin_v)
