"""The rail line as a ladder of lumped sections. It shares no formula with the estimators that it is used to test."""

from collections.abc import Iterable
from typing import Any

SECTIONS = 200


def walk(
    length_km: float,
    rail_ohm_km: complex,
    ballast_ohm_km: Any,
    load_ohm: complex,
    faults: Iterable[tuple[float, bool, complex]] = (),
    sections: int = SECTIONS,
) -> tuple[Any, Any]:
    """Returns the volts and amperes at the feed that drive one ampere through the load. The ballast may be an array.

    A fault is its share of the way from the feed, whether it lies across the rails or in one of them, and its ohms.
    """
    half_ohm, leak = rail_ohm_km * length_km / sections / 2, length_km / sections / ballast_ohm_km
    places = [(min(sections - 1, int(share * sections)), across, ohm) for share, across, ohm in faults]
    volts, amperes = load_ohm + 0j, 1 + 0j
    for section in reversed(range(sections)):
        volts = volts + amperes * half_ohm
        amperes = amperes + volts * leak
        for place, across, ohm in places:
            if place == section:
                volts, amperes = (volts, amperes + volts / ohm) if across else (volts + amperes * ohm, amperes)
        volts = volts + amperes * half_ohm
    return volts, amperes
