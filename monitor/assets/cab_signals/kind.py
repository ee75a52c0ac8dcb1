"""Cab signal codes, as a kind of asset."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from monitor.assets.base.kind import Assets, Kind
from monitor.assets.base.places import Lineside, check_section
from monitor.assets.cab_signals.codes import CODES
from monitor.assets.cab_signals.config import CabSignalConfig
from monitor.assets.cab_signals.diagnostic import CabSignals


def _check_sections(assets: Mapping[str, CabSignalConfig], every_kind: Mapping[str, Assets]) -> None:
    for name, code in assets.items():
        check_section(CAB_SIGNALS.table, name, code.section, every_kind["track_circuits"])


def _places(assets: Mapping[str, CabSignalConfig], every_kind: Mapping[str, Assets]) -> Iterator[Lineside]:
    """Without a `section`, a code belongs to the circuit whose occupancy relay it follows."""
    circuits = every_kind["track_circuits"]
    circuit_of_relay = {circuit.occupancy.channel: name for name, circuit in circuits.items() if circuit.occupancy}
    for name, code in assets.items():
        followed = circuit_of_relay.get(code.occupancy.channel) if code.occupancy else None
        if section := code.section or followed:
            yield Lineside(name=name, kind=CAB_SIGNALS.name, section=section)


CAB_SIGNALS = Kind(
    table="cab_signals",
    name="cab_signals",
    noun="cab signal code",
    config=CabSignalConfig,
    diagnostic=CabSignals,
    codes=CODES,
    words=Path(__file__).with_name("words.toml"),
    check=_check_sections,
    places=_places,
    tile_details=("code",),
)
