"""The cab signal's current under a locomotive: standing, moving, and behind a choke transformer that saturates."""

from dataclasses import dataclass

import numpy as np

from monitor.core.arrays import Floats
from monitor.rail_line.twoport import Rails, Value, across, series

AIR_SHARE = 0.02  # of a choke's inductance, left when its core is saturated


@dataclass(frozen=True)
class Loop:
    carrier_hz: float
    source_v: float  # RMS
    source_ohm: complex
    rails: Rails
    train_ohm: complex

    def current_a(self, at_km: Value) -> Value:
        return self.source_v * (series(self.source_ohm) @ self.rails.stretch(at_km)).load_current(self.train_ohm)

    def step_error(self, length_km: float, step_km: float) -> tuple[float, float]:
        """The most by which holding the line constant over a step errs, in percent and in degrees."""
        at_km = np.linspace(0, length_km - step_km, 500)
        ratio = self.current_a(at_km) / self.current_a(at_km + step_km)
        return 100 * float(np.abs(np.abs(ratio) - 1).max()), float(np.abs(np.angle(ratio, deg=True)).max())

    def behind_choke_a(self, choke_km: float, train_km: float, choke_ohm: Value) -> Value:
        line = self.rails.stretch(choke_km) @ across(choke_ohm) @ self.rails.stretch(train_km - choke_km)
        return self.source_v * (series(self.source_ohm) @ line).load_current(self.train_ohm)

    def moving_a(self, at_km: float, speed_m_s: float, phase_deg: float, time_s: Floats) -> tuple[Floats, Floats]:
        """A pulse under a train that runs towards the source: the current, and the steady-state answer at each place.

        The loop is one resistance and one inductance, which the line model gives as the pulse begins, and which then
        shrink by the rails that are passed: d(L i)/dt + R i = E sin(ωt + φ).
        """
        from scipy.integrate import solve_ivp

        omega, phase, peak_v = 2 * np.pi * self.carrier_hz, np.radians(phase_deg), np.sqrt(2) * self.source_v
        first = self.source_v / self.current_a(at_km)

        def impedance(t: Value) -> Value:
            return first - self.rails.ohm_km * speed_m_s * t / 1000

        if min(first.real, first.imag, impedance(time_s[-1]).real, impedance(time_s[-1]).imag) <= 0:
            raise ValueError("the loop must keep some resistance and inductance all through the pulse")

        def change(t: float, flux: Floats) -> Value:
            return peak_v * np.sin(omega * t + phase) - omega * impedance(t).real / impedance(t).imag * flux

        flux = solve_ivp(change, (0, time_s[-1]), [0.0], "LSODA", time_s, rtol=1e-9, atol=1e-12 * peak_v).y[0]
        steady = np.sqrt(2) * self.current_a(at_km - speed_m_s * time_s / 1000) * np.exp(1j * (omega * time_s + phase))
        return flux * omega / impedance(time_s).imag, steady.imag


def saturated_choke(cold_ohm: complex, magnetising: Value, tuned: bool) -> Value:
    """Its impedance under a steady current, given as a share of that which halves its inductance.

    The core follows an arctangent (ours). A tuned choke has a capacitor that resonates with the unsaturated winding.
    """
    winding = cold_ohm.real + 1j * cold_ohm.imag * (AIR_SHARE + (1 - AIR_SHARE) / (1 + magnetising**2))
    return 1 / (1 / winding - 1j * (1 / cold_ohm).imag) if tuned else winding
