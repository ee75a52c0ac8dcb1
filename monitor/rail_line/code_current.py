"""The cab signal's current under a locomotive: standing, moving, and behind a choke transformer that saturates."""

from dataclasses import dataclass

import numpy as np

from monitor.core.arrays import Floats
from monitor.rail_line.twoport import Rails, Value, across, series

AIR_SHARE = 0.02  # This share of a choke's inductance is left when its core is saturated.


@dataclass(frozen=True)
class Loop:
    carrier_hz: float
    source_v: float  # This is an RMS value.
    source_ohm: complex
    rails: Rails
    train_ohm: complex

    def current_a(self, at_km: Value) -> Value:
        return self.source_v * (series(self.source_ohm) @ self.rails.stretch(at_km)).load_current(self.train_ohm)

    def step_error(self, length_km: float, step_km: float) -> tuple[float, float]:
        """Returns the most by which holding the line constant over a step errs, in percent and in degrees."""
        at_km = np.linspace(0, length_km - step_km, 500)
        ratio = self.current_a(at_km) / self.current_a(at_km + step_km)
        return 100 * float(np.abs(np.abs(ratio) - 1).max()), float(np.abs(np.angle(ratio, deg=True)).max())

    def behind_choke_a(self, choke_km: float, train_km: float, choke_ohm: Value) -> Value:
        line = self.rails.stretch(choke_km) @ across(choke_ohm) @ self.rails.stretch(train_km - choke_km)
        return self.source_v * (series(self.source_ohm) @ line).load_current(self.train_ohm)

    def moving_a(self, at_km: float, speed_m_s: float, phase_deg: float, time_s: Floats) -> tuple[Floats, Floats]:
        """Returns the current of a pulse under a train that runs towards the source, and the steady-state answer.

        The loop is one resistance and one inductance, which the line model gives as the pulse begins, and which then
        shrink by the rails that are passed: d(L i)/dt + R i = E sin(ωt + φ).
        """
        from scipy.integrate import solve_ivp

        omega = 2 * np.pi * self.carrier_hz
        phase = np.radians(phase_deg)
        peak_v = np.sqrt(2) * self.source_v
        first_ohm = self.source_v / self.current_a(at_km)

        def impedance(elapsed_s: Value) -> Value:
            return first_ohm - self.rails.ohm_km * speed_m_s * elapsed_s / 1000

        last_ohm = impedance(time_s[-1])
        if min(first_ohm.real, first_ohm.imag, last_ohm.real, last_ohm.imag) <= 0:
            raise ValueError("the loop must keep some resistance and inductance all through the pulse")

        def flux_per_s(elapsed_s: float, flux: Floats) -> Value:
            return (
                peak_v * np.sin(omega * elapsed_s + phase)
                - omega * impedance(elapsed_s).real / impedance(elapsed_s).imag * flux
            )

        flux = solve_ivp(flux_per_s, (0, time_s[-1]), [0.0], "LSODA", time_s, rtol=1e-9, atol=1e-12 * peak_v).y[0]
        steady = np.sqrt(2) * self.current_a(at_km - speed_m_s * time_s / 1000) * np.exp(1j * (omega * time_s + phase))
        return flux * omega / impedance(time_s).imag, steady.imag


def saturated_choke(cold_ohm: complex, magnetising: Value, tuned: bool) -> Value:
    """Returns a choke's impedance under a steady current, given as a share of that which halves its inductance.

    The core follows an arctangent (ours). A tuned choke has a capacitor that resonates with the unsaturated winding.
    """
    winding = cold_ohm.real + 1j * cold_ohm.imag * (AIR_SHARE + (1 - AIR_SHARE) / (1 + magnetising**2))
    return 1 / (1 / winding - 1j * (1 / cold_ohm).imag) if tuned else winding
