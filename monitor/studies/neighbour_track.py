"""The voltages that one track's traction current induces in the rails of the next.

All wires are long and parallel. The source track's rails and a passive screen are earthed, so they carry whatever
current leaves no voltage along them. The victim's rails carry none. Their *loop* voltage is the difference of the two
rails' EMFs, which a track circuit hears, and their *common* voltage is the mean.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.studies.earth_return import Earth, Wire


class Screen(NamedTuple):
    wire: Wire
    ohm_km: float
    radius_m: float  # It is the geometric mean radius, so the internal reactance is in it.


class Tracks(NamedTuple):
    contact_wire: Wire
    gauge_m: float
    rail_height_m: float
    rails_ohm_km: complex  # This is the impedance of the loop of both rails.
    spacing_m: float  # The source track's centre is at 0, and the victim's is here.

    def rails(self, centre_m: float) -> list[Wire]:
        return [Wire(centre_m + side * self.gauge_m / 2, self.rail_height_m) for side in (-1, 1)]


class Induced(NamedTuple):
    loop_v_km: complex
    common_v_km: complex
    rails_a: complex
    screen_a: complex


def induced_cases(earth: Earth, tracks: Tracks, current_a: float, screen: Screen) -> dict[str, Induced]:
    """Each phasor's angle is from that of the contact wire's current."""
    rails = tracks.rails(0.0)
    rail_ohm_km = earth.mutual_ohm_km(*rails) + tracks.rails_ohm_km / 2
    own_ohm_km = dict.fromkeys(rails, rail_ohm_km)
    own_ohm_km[screen.wire] = earth.own_ohm_km(screen.wire, screen.radius_m) + screen.ohm_km

    def case(driven_a: Mapping[Wire, complex], earthed: Sequence[Wire]) -> Induced:
        currents_a = dict(driven_a)
        if earthed:
            among = [[own_ohm_km[a] if a == b else earth.mutual_ohm_km(a, b) for b in earthed] for a in earthed]
            earthed_a = np.linalg.solve(among, [-_emf_v_km(earth, wire, driven_a) for wire in earthed])
            currents_a |= zip(earthed, earthed_a.tolist(), strict=True)
        near, far = (_emf_v_km(earth, rail, currents_a) for rail in tracks.rails(tracks.spacing_m))
        return Induced(
            near - far, (near + far) / 2, sum(currents_a.get(rail, 0) for rail in rails), currents_a.get(screen.wire, 0)
        )

    traction: dict[Wire, complex] = {tracks.contact_wire: current_a}
    unscreened = case(traction, rails)
    nulling_a = -unscreened.loop_v_km / case({screen.wire: 1}, rails).loop_v_km
    return {
        "contact wire alone": case(traction, []),
        "no screen": unscreened,
        "passive screen": case(traction, [*rails, screen.wire]),
        "driven screen": case(traction | {screen.wire: nulling_a}, rails),
    }


def _emf_v_km(earth: Earth, wire: Wire, currents_a: Mapping[Wire, complex]) -> complex:
    return sum((earth.mutual_ohm_km(wire, other) * amperes for other, amperes in currents_a.items()), 0j)
