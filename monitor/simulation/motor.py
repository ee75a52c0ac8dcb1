"""DC point machines, with each fault made from its cause.

The DC series motor on its rectified supply obeys  L di/dt = U - R i - c ω i  and  J dω/dt = c i² - load.
"""

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from monitor.core.arrays import Floats

STEP_HZ = 2000
SUPPLY_V = 160.0
MILD_C = 15.0

_INDUCTANCE_H, _MOTOR_CONSTANT = 0.06, 1.0  # These are L and c.
_STONE_SHARE = 0.012  # A stone is felt within this share of the throw.
_LEAK_A = 0.6  # A clear fault of the cable's insulation passes this at the nominal supply.
_BAD_SECTIONS_RAD = 0.4  # An armature's bad sections are in circuit for this angle of each half turn.
_UNLOCKED, _LOCKING = 0.12, 0.9  # The blades are unlocked, and begin to lock, at these shares of the throw.
_OBSTRUCTED_AT = 0.6
_GIVE_UP = 2.2  # The operator cuts off a slipping throw after the time of so many normal ones.
_STIFFENING = 0.004  # The load grows by this share for each °C that the grease is colder.
_COPPER = 0.004  # The resistance grows by this share for each °C that the winding is warmer.


@dataclass(frozen=True)
class Machine:
    """The defaults resemble a ZD6 in duration and running current."""

    resistance_ohm: float = 7.0
    inertia: float = 0.004
    throw_rad: float = 640.0
    unlocking_nm: float = 0.5
    travel_nm: float = 0.62
    locking_nm: float = 1.4

    @classmethod
    def drawn(cls, random: np.random.Generator) -> "Machine":
        sizes = random.uniform(0.8, 1.25, 6)
        return cls(*(float(value * size) for value, size in zip(vars(cls()).values(), sizes, strict=True)))


@dataclass(frozen=True)
class Circumstances:
    fault: str | None = None
    severity: float = 1.0  # A severity of 1 is a clear fault.
    load: float = 1.0
    supply: float = 1.0  # This is a share of the nominal voltage.
    temperature_c: float = MILD_C
    seed: int = 0

    def severity_of(self, fault: str) -> float:
        """Returns 0 unless the throw has this fault."""
        return self.severity if self.fault == fault else 0.0


def load_nm(machine: Machine, how: Circumstances) -> Floats:
    """Returns the load at each thousandth of the throw."""
    random, done = np.random.default_rng(how.seed), np.arange(1000) / 1000
    travelling, locking = np.where(done >= _UNLOCKED, 1.0, 0.0), np.where(done >= _LOCKING, 1.0, 0.0)
    lock_nm = (machine.locking_nm - machine.travel_nm) * random.uniform(0.75, 1.25)
    load = machine.unlocking_nm + travelling * (machine.travel_nm - machine.unlocking_nm) + locking * lock_nm
    load *= 1 + 0.02 * random.normal() + np.interp(done, np.linspace(0, 1, 12), random.normal(0, 0.02, 12))
    extra = np.zeros(len(done))
    if how.fault == "POINT_DIRTY_CHAIRS":
        extra = travelling * (0.4 + 0.6 * done)
    elif how.fault == "POINT_SPRINGING":
        extra = 6 * np.clip((done - 0.78) / 0.22, 0, 1)
    elif how.fault == "POINT_JERKY":  # Stones lie under the blade, and each is crushed in turn.
        stones = np.linspace(0.32, 0.8, 4) + random.uniform(-0.02, 0.02, 4)
        crushing = sum(np.where(np.abs(done - stone) < _STONE_SHARE, random.uniform(3, 5), 0.0) for stone in stones)
        extra = crushing + 0.2 * travelling * done
    return np.asarray(
        (load + how.severity * machine.travel_nm * extra) * how.load * (1 + _STIFFENING * (MILD_C - how.temperature_c))
    )


def ends_of(how: Circumstances) -> tuple[float, float | None]:
    """Returns the share of the throw at which the supply is cut, and a slipping clutch's torque over the travel's."""
    clutch = {"POINT_FRICTION": 1.5, "POINT_FRICTION_CURRENT": 1.8 + 1.5 * how.severity}.get(how.fault or "")
    return (max(0.05, 1 - 0.6 * how.severity) if how.fault == "POINT_INTERRUPTED" else 1.0), clutch


def dc_current(machine: Machine, how: Circumstances) -> Floats:
    """Returns the amperes at STEP_HZ, from switching on until the current has died away."""
    dt = 1 / STEP_HZ
    peak_v = SUPPLY_V * how.supply * math.pi / 2 / (1 + 0.5 * how.severity_of("POINT_SLOW"))
    resistance = machine.resistance_ohm * (1 + _COPPER * (how.temperature_c - MILD_C))
    leak_siemens = how.severity_of("POINT_START_CURRENT") * _LEAK_A / SUPPLY_V
    shorted_share = min(0.95, 0.2 * how.severity_of("POINT_MOTOR"))
    loads, (cut_at, clutch) = load_nm(machine, how).tolist(), ends_of(how)
    give_up_s = _GIVE_UP * machine.throw_rad * math.sqrt(machine.travel_nm) / (0.9 * SUPPLY_V)
    current = speed = angle = done = 0.0
    curve = [0.0]
    period_v = (peak_v * np.abs(np.sin(2 * np.pi * np.arange(STEP_HZ // 50) * 50 * dt))).tolist()
    for step, volts in zip(range(1, 60 * STEP_HZ), cycle(period_v[1:] + period_v[:1])):
        if done >= cut_at:
            break
        load = loads[int(done * 1000)]
        if clutch and done >= _OBSTRUCTED_AT:
            load = clutch * machine.travel_nm * how.load
            if step * dt > give_up_s:
                break
        else:
            done += speed * dt / machine.throw_rad
        angle += speed * dt
        c = _MOTOR_CONSTANT * (1 - shorted_share) if angle % math.pi < _BAD_SECTIONS_RAD else _MOTOR_CONSTANT
        current = (current + dt * volts / _INDUCTANCE_H) / (1 + dt * (resistance + c * speed) / _INDUCTANCE_H)
        speed = max(0.0, speed + dt * (c * current * current - load) / machine.inertia)
        curve.append(current + leak_siemens * volts)
    return np.array([*curve, current / 2, 0.0])
