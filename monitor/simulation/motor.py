"""A DC series point motor on a rectified supply:  L di/dt = U - R i - c ω i,  J dω/dt = c i² - load."""

import math
from functools import lru_cache

import numpy as np

from firmware_protocol.converter import Floats

STEP_HZ = 2000

# Chosen so that a healthy throw resembles a measured ZD6 one in its duration, inrush and running current.
_SUPPLY_V, _R_OHM, _L_H, _C, _J = 160.0, 10.0, 0.1, 1.0, 0.012
_THROW_RAD = 600.0
_LOADS = ((0.12, 0.5), (0.9, 0.66), (1.0, 2.4))  # up to which share of the throw, and N·m: unlock, travel, lock
_CLUTCH_NM = 3.0
_OBSTRUCTED_AT = 0.6
_CUT_OFF_S = 8.0  # the operator gives up on a slipping throw
_INTERRUPTED_AT = 0.3
_WEAK_SUPPLY = 0.45


@lru_cache(maxsize=64)
def throw_current(fault: str | None, effort: float = 1.0) -> Floats:
    """Amperes at STEP_HZ, from switching on until the current has died away."""
    supply_v = _SUPPLY_V * math.pi / 2 * (_WEAK_SUPPLY if fault == "POINT_SLOW" else 1)
    end = _INTERRUPTED_AT if fault == "POINT_INTERRUPTED" else 1.0
    dt = 1 / STEP_HZ
    current = speed = done = 0.0
    curve = [0.0]
    while done < end:
        time_s = len(curve) * dt
        load = effort * next(torque for until, torque in _LOADS if done < until)
        if fault == "POINT_FRICTION" and done >= _OBSTRUCTED_AT:
            load = _CLUTCH_NM
            if time_s > _CUT_OFF_S:
                break
        else:
            done += speed * dt / _THROW_RAD
        volts = supply_v * abs(math.sin(2 * math.pi * 50 * time_s))
        current = (current + dt * volts / _L_H) / (1 + dt * (_R_OHM + _C * speed) / _L_H)
        speed = max(0.0, speed + dt * (_C * current**2 - load) / _J)
        curve.append(current)
    return np.array([*curve, current / 2, 0.0])
