"""The impedance of long parallel wires whose current returns through a uniform earth."""

import cmath
import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad

MU_0, EPSILON_0 = 4e-7 * math.pi, 8.8541878128e-12
EARTH_PERMITTIVITY = 10  # It is relative, and only Wise and Sunde use it.
_EXP_OF_EULERS_CONSTANT = 1.7811
# Carson's integrand changes on very different scales, so it is taken a decade at a time, until it has died away.
_INTEGRAL_EDGES = (0.0, *(5 * 10.0**power for power in range(-9, 2)))


class Wire(NamedTuple):
    across_m: float
    height_m: float


class Earth(NamedTuple):
    frequency_hz: float
    resistivity_ohm_m: float
    method: str = "carson"

    def mutual_ohm_km(self, one: Wire, other: Wire) -> complex:
        return self._ohm_km(one.height_m + other.height_m, abs(one.across_m - other.across_m), math.dist(one, other))

    def own_ohm_km(self, wire: Wire, radius_m: float) -> complex:
        """The wire's internal impedance is not in it."""
        return self._ohm_km(2 * wire.height_m, 0.0, radius_m)

    def _ohm_km(self, heights_m: float, across_m: float, distance_m: float) -> complex:
        omega = 2 * math.pi * self.frequency_hz
        pair = _Pair(heights_m, across_m, distance_m, omega, 1 / self.resistivity_ohm_m)
        return 1000 * 1j * omega * MU_0 / (2 * math.pi) * METHODS[self.method](pair)


class _Pair(NamedTuple):
    heights_m: float  # It is the sum of the two.
    across_m: float
    distance_m: float
    omega: float
    conductivity: float


def _carson(pair: _Pair, permittivity: float = 0.0) -> complex:
    gamma_squared = 1j * pair.omega * MU_0 * (pair.conductivity + 1j * pair.omega * EPSILON_0 * permittivity)

    def integrand(u: float) -> complex:
        """`u` is Carson's variable times the sum of the heights. The cosine is left to the integrator."""
        return math.exp(-u) / (u + cmath.sqrt(u * u + gamma_squared * pair.heights_m**2))

    cosine = {"weight": "cos", "wvar": pair.across_m / pair.heights_m, "limit": 200}
    integral = sum(quad(integrand, *edges, complex_func=True, **cosine)[0] for edges in pairwise(_INTEGRAL_EDGES))
    return complex(math.log(math.hypot(pair.heights_m, pair.across_m) / pair.distance_m) + 2 * integral)


def _pollaczek(pair: _Pair) -> complex:
    """This is the short form, which holds while the wires are far nearer to each other than the current goes deep."""
    reach = _EXP_OF_EULERS_CONSTANT * pair.distance_m * math.sqrt(pair.omega * MU_0 * pair.conductivity)
    return math.log(2 / reach) + 0.5 - 1j * math.pi / 4


def _complex_depth(pair: _Pair) -> complex:
    depth_m = 1 / cmath.sqrt(1j * pair.omega * MU_0 * pair.conductivity)
    return complex(np.log(np.sqrt((pair.heights_m + 2 * depth_m) ** 2 + pair.across_m**2) / pair.distance_m))


METHODS: dict[str, Callable[[_Pair], complex]] = {
    "carson": _carson,
    "wise-sunde": partial(_carson, permittivity=EARTH_PERMITTIVITY),
    "pollaczek": _pollaczek,
    "complex-depth": _complex_depth,
}
