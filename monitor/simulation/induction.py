"""Three-phase point machines: an induction motor at the end of a long cable.

Each phase is the usual equivalent circuit, in which the cable and the stator feed the magnetising branch and the rotor.
The iron saturates, so when a load drops more volts in the cable, the magnetising current falls. That is why the
current says so little of the load, and why one kind of machine even draws less in a stall.
"""

from dataclasses import dataclass, replace
from typing import Final, NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from monitor.simulation.motor import STEP_HZ, Circumstances, Machine, ends_of, load_nm

PHASE_V: Final = 220.0
_SOLVED_HZ: Final = 500
_SLIPS: Final = np.linspace(1e-4, 1, 1001)
_RUN_UP_S: Final = 0.07
_OBSTRUCTED_AT: Final = 0.6
_LONGEST_S: Final = 55.0
_LOAD_SEVERITY: Final = 3.0  # Such a machine is so much stronger than its work that a clear fault takes more.
_LOCKING: Final = Machine(locking_nm=0.85)
# The detection circuit, which two phases feed before the motor starts and after it stops.
_TAIL_A, _TAIL_W, _TAIL_S, _TAIL_RISE_S, _LEAD_IN_S = 0.59, 216.0, 0.92, 0.06, 0.06
_LOST_PHASE_RATIO, _LOST_PHASE_CUT_S = 1.6, 0.8
_BALANCE: Final = (1.0, 1.01, 0.99)


@dataclass(frozen=True)
class Drive:
    series_ohm: complex  # This is the impedance of the cable and the stator.
    rotor_ohm: complex
    magnetising_a: float  # It is so large at the full voltage.
    saturation: float  # The magnetising current goes with this power of the voltage.
    travel_w: float  # The blades and the gears take this power.
    clutch_ratio: float  # The clutch slips, or the relief valve opens, at so many times that.
    too_tight: float  # A clutch that is clearly too tight holds this share more.
    leakage: float  # A pump has lost this share of its speed by then.
    throw_s: float
    cut_off_s: float  # A throw that has not ended is cut off then.


DRIVES: Final = {
    # This is like an S700K.
    "electric": Drive(
        series_ohm=17 + 8j,
        rotor_ohm=18 + 8j,
        magnetising_a=4.4,
        saturation=6.0,
        travel_w=150.0,
        clutch_ratio=2.6,
        too_tight=2.6,
        leakage=0.0,
        throw_s=5.2,
        cut_off_s=7.5,
    ),
    # This is like a ZYJ7.
    "hydraulic": Drive(
        series_ohm=20 + 8j,
        rotor_ohm=14 + 10j,
        magnetising_a=1.65,
        saturation=1.8,
        travel_w=165.0,
        clutch_ratio=3.5,
        too_tight=0.6,
        leakage=0.22,
        throw_s=7.6,
        cut_off_s=31.0,
    ),
}


class Curves(NamedTuple):
    """The curves of one throw, sampled at STEP_HZ."""

    phases_a: Floats  # These are RMS currents, shaped (3, steps).
    power_w: Floats
    motor_s: float
    detected: bool  # The blades locked, and their detection works.


class _Characteristic(NamedTuple):
    """Each array has a value for each of _SLIPS. A torque is given as its watts at the full speed."""

    torque_w: Floats
    current_a: Floats
    power_w: Floats


def drawn(drive: Drive, random: np.random.Generator) -> Drive:
    time, load = random.uniform(0.85, 1.15, 2).tolist()
    return replace(
        drive, throw_s=drive.throw_s * time, cut_off_s=drive.cut_off_s * time, travel_w=drive.travel_w * load
    )


def three_phase_throw(drive: Drive, how: Circumstances, direction: str) -> Curves:
    motor = _characteristic(drive, PHASE_V * how.supply)
    slips, locked = _run(drive, motor, how)
    slips = np.interp(
        np.arange(len(slips) * STEP_HZ // _SOLVED_HZ) * _SOLVED_HZ / STEP_HZ, np.arange(len(slips)), slips
    )
    current_a, power_w = (np.interp(slips, _SLIPS, curve) for curve in (motor.current_a, motor.power_w))
    shares = {
        "POINT_PHASE_LOST": (_LOST_PHASE_RATIO, 0, _LOST_PHASE_RATIO),
        "POINT_IMBALANCE": (1 + 0.1 * how.severity, max(0.0, 1 - 0.2 * how.severity), 1),
    }
    running = np.vstack((np.outer(shares.get(how.fault or "", _BALANCE), current_a), power_w))

    detected = locked and how.fault != "POINT_NO_DETECTION"
    size = how.supply * (1 + how.severity_of("POINT_TAIL"))
    lead_in = _indication(_LEAD_IN_S, "b" if direction == "positive" else "c")
    tail = size * _indication(_TAIL_S if detected else 0.0, "c" if direction == "positive" else "b")
    *phases_a, power_w = np.hstack((lead_in, running, tail))
    return Curves(np.array(phases_a), power_w, _LEAD_IN_S + len(slips) / STEP_HZ, detected)


def _characteristic(drive: Drive, phase_v: float) -> _Characteristic:
    rotor_ohm = drive.rotor_ohm.real / _SLIPS + 1j * drive.rotor_ohm.imag
    gap_v = np.full(len(_SLIPS), phase_v, complex)
    for _ in range(60):  # The saturation makes it a fixed point, to which halved steps converge.
        magnetising = -1j * drive.magnetising_a * (np.abs(gap_v) / PHASE_V) ** drive.saturation / np.abs(gap_v)
        gap_v = (gap_v + phase_v / (1 + drive.series_ohm * (magnetising + 1 / rotor_ohm))) / 2
    current_a = (phase_v - gap_v) / drive.series_ohm
    torque_w = 3 * np.abs(gap_v / rotor_ohm) ** 2 * rotor_ohm.real
    return _Characteristic(torque_w, np.abs(current_a), 3 * phase_v * current_a.real)


def _run(drive: Drive, motor: _Characteristic, how: Circumstances) -> tuple[Floats, bool]:
    """Returns the slip at each step, and whether the blades got to the end."""
    loads = load_nm(_LOCKING, replace(how, severity=_LOAD_SEVERITY * how.severity)) / _LOCKING.travel_nm
    loads = np.minimum(loads, 0.95 * drive.clutch_ratio).tolist()
    cut_at, clutch = ends_of(how)
    clutch_ratio = drive.clutch_ratio * (1 + drive.too_tight * how.severity_of("POINT_FRICTION_CURRENT"))
    throw_s = drive.throw_s * (1 + 0.5 * how.severity_of("POINT_SLOW"))
    longest_s = drive.cut_off_s if clutch else _LONGEST_S
    if how.fault == "POINT_PHASE_LOST":
        longest_s = _LOST_PHASE_CUT_S
    torques_w = motor.torque_w.tolist()
    usual_slip = _SLIPS[np.argmax(motor.torque_w > drive.travel_w)]
    inertia = _RUN_UP_S * float(motor.torque_w.mean())

    slip, done = 1.0, 0.0
    slips: list[float] = []
    while done < cut_at and len(slips) < longest_s * _SOLVED_HZ:
        obstructed = clutch and done >= _OBSTRUCTED_AT
        load = clutch_ratio if obstructed else loads[int(done * len(loads))]
        if not obstructed:
            pumped = 1 - drive.leakage * (load - 1) / (drive.clutch_ratio - 1)
            done += pumped * (1 - slip) / (1 - usual_slip) / (throw_s * _SOLVED_HZ)
        spare_w = torques_w[round(slip * (len(_SLIPS) - 1))] - load * drive.travel_w
        slip = min(max(slip - spare_w / inertia / _SOLVED_HZ, 0.0), 1.0)
        slips.append(slip)
    return np.array(slips), done >= 1


def _indication(duration_s: float, dead_phase: str) -> Floats:
    """Returns the three currents and the power."""
    rise = 1 - 0.5 * np.exp(-np.arange(round(duration_s * STEP_HZ)) / (_TAIL_RISE_S * STEP_HZ))
    return np.outer([*(0.0 if phase == dead_phase else _TAIL_A for phase in "abc"), _TAIL_W], rise)
