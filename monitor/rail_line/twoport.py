"""Two-ports: U1 = A U2 + B I2, and I1 = C U2 + D I2. Any argument may be an array, and `@` joins two in a row."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

Value = Any  # A value is a complex number, or an array of them.

TEST_SHUNT_OHM = 0.06
# This gives the rails' impedance at each carrier, in Ω/km and degrees. All but the angle at 25 Hz are unverified.
RAILS = {
    25: (0.5, 52),
    50: (0.8, 65),
    75: (1.07, 68),
    420: (4.9, 80),
    480: (5.4, 80),
    580: (6.2, 80),
    720: (7.4, 80),
    780: (7.9, 80),
}


def polar(size: float, degrees: float) -> complex:
    return cmath.rect(size, math.radians(degrees))


def usual_rails(carrier_hz: float) -> complex:
    if carrier_hz not in RAILS:
        raise ValueError(
            f"the rails' impedance is known only at {', '.join(map(str, RAILS))} Hz, not at {carrier_hz:g}"
        )
    return polar(*RAILS[int(carrier_hz)])


@dataclass(frozen=True)
class TwoPort:
    a: Value
    b: Value
    c: Value
    d: Value

    def __matmul__(self, far: "TwoPort") -> "TwoPort":
        return TwoPort(
            self.a * far.a + self.b * far.c,
            self.a * far.b + self.b * far.d,
            self.c * far.a + self.d * far.c,
            self.c * far.b + self.d * far.d,
        )

    def load_current(self, load: Value) -> Value:
        """Returns the current in the load for one volt at the input."""
        return 1 / (self.a * load + self.b)

    def input_impedance(self, load: Value) -> Value:
        return (self.a * load + self.b) / (self.c * load + self.d)


def series(impedance: Value) -> TwoPort:
    return TwoPort(1, impedance, 0, 1)


def across(impedance: Value) -> TwoPort:
    """Returns an impedance across the rails: a train's shunt, a short, or the main winding of a choke transformer."""
    return TwoPort(1, 0, 1 / impedance, 1)


def transformer(ratio: float) -> TwoPort:
    """Returns an ideal one that steps down by `ratio`. With `across` on its rail side it is a choke transformer."""
    return TwoPort(ratio, 0, 0, 1 / ratio)


@dataclass(frozen=True)
class Rails:
    ohm_km: Value  # This is z, the impedance of the loop of both rails.
    ballast_ohm_km: Value  # This is r.

    @property
    def gamma(self) -> Value:
        """Returns the propagation constant γ, for one kilometre."""
        return np.sqrt(self.ohm_km / self.ballast_ohm_km + 0j)

    @property
    def wave_ohm(self) -> Value:
        return self.gamma * self.ballast_ohm_km

    def stretch(self, km: Value) -> TwoPort:
        """Returns a length of this line, as a two-port."""
        cosh, sinh = np.cosh(self.gamma * km), np.sinh(self.gamma * km)
        return TwoPort(cosh, self.wave_ohm * sinh, sinh / self.wave_ohm, cosh)

    def broken(self, before_km: Value, after_km: Value, ends: str) -> TwoPort:
        """Returns a break in one rail. The current gets round it through the ballast and the earth.

        Both rails together are a second line against the earth, taken to have the same constants. At the circuit's
        ends that line is open at insulated joints, earthed through chokes, or goes on where there are no joints.
        """
        power = {"insulated": -1, "chokes": 1, "jointless": 0}[ends]
        return series(
            self.wave_ohm * (np.tanh(self.gamma * before_km) ** power + np.tanh(self.gamma * after_km) ** power)
        )
