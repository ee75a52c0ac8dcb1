"""The current that a code transmitter sends into the rails."""

from collections.abc import Sequence

import numpy as np

from monitor.assets.cab_signals.config import CodeCurrent
from monitor.core.arrays import Flags, Floats
from monitor.simulation.scenario import Code

_CYCLES_S = {  # Each cycle has the lengths of its pulses and gaps in turn.
    "KPTSh-5": {
        "green": (0.35, 0.12, 0.22, 0.12, 0.22, 0.57),
        "yellow": (0.38, 0.12, 0.38, 0.72),
        "red-yellow": (0.23, 0.57),
    },
    "KPTSh-7": {
        "green": (0.35, 0.12, 0.24, 0.12, 0.24, 0.79),
        "yellow": (0.35, 0.12, 0.60, 0.79),
        "red-yellow": (0.30, 0.63),
    },
}
# These sizes are multiples of the code's least current, and of the limit of interference.
_SOUND_CURRENT, _FAULTY_CURRENTS = 2.0, {"ALSN_LOW_CURRENT": 0.7, "ALSN_LOST": 0.0}
_SOUND_INTERFERENCE, _FAULTY_INTERFERENCE = 0.2, 1.5
_MISTIMED_BY_S = 0.12


def keyed(time_s: Floats, aspect: str = "green", transmitter: str = "KPTSh-5", short_by_s: float = 0.0) -> Flags:
    edges_s = np.cumsum(_CYCLES_S[transmitter][aspect])
    edges_s[::2] -= short_by_s
    return np.asarray(np.searchsorted(edges_s, time_s % edges_s[-1]) % 2 == 0)


def code_current(
    role: CodeCurrent, spells: Sequence[Code], sending: Floats, time_s: Floats, angle: Floats, mains: Floats
) -> Floats:
    """Returns a sound green, but for the spells. The carrier is made from the mains' `angle`."""
    size_a = _SOUND_CURRENT * role.min_a * keyed(time_s)
    interference_a = np.full(len(time_s), _SOUND_INTERFERENCE * role.max_interference_a)
    for spell in spells:
        during = spell.during(time_s)
        # A fault that comes and goes leaves the transmitter's cycle as it runs. Any other spell starts its own.
        cycle_s = time_s if spell.every_s else time_s - spell.at_s
        pulses = keyed(
            cycle_s, spell.aspect, spell.transmitter, _MISTIMED_BY_S if spell.fault == "ALSN_TIMING" else 0.0
        )
        usual_a = role.min_a * _FAULTY_CURRENTS.get(spell.fault or "", _SOUND_CURRENT)
        size_a = np.where(during, (spell.current_a or usual_a) * pulses, size_a)
        if spell.interference_a is not None or spell.fault == "INTERFERENCE":
            interference_a[during] = (
                _FAULTY_INTERFERENCE * role.max_interference_a if spell.interference_a is None else spell.interference_a
            )
    carrier = np.sin(angle * role.carrier_hz / 50)
    return np.asarray(np.sqrt(2) * (size_a * sending * carrier + interference_a * mains))
