"""The roles and limits of a cab signal code."""

from collections.abc import Mapping
from typing import ClassVar

from monitor.alsn import codes, interference
from monitor.assets.base import AssetConfig, CodeCarrier, Contact, Need, Regulation, Role, Signal
from monitor.core.section import Positive


class CodeCurrent(Role):
    needs: ClassVar[Mapping[Signal, Need]] = {"waveform": Need(unbroken=True)}
    carrier_hz: CodeCarrier
    min_a: Positive = codes.MIN_CURRENT_A
    max_interference_a: Positive = interference.MAX_A

    @property
    def code_carrier_hz(self) -> float:
        return self.carrier_hz


class CabSignalConfig(AssetConfig):
    current: CodeCurrent
    # A code is due only while each of these is picked. With neither, it is due all the time.
    occupancy: Contact | None = None
    coding: Contact | None = None

    def limits(self) -> list[tuple[str, str]]:
        states = [state for state, relay in (("occupied", self.occupancy), ("coded", self.coding)) if relay]
        when = f"while {' and '.join(states)}" if states else "all the time"
        return [
            ("code current", f"from {self.current.min_a:g} A at {self.current.carrier_hz} Hz, {when}"),
            ("interference", f"up to {self.current.max_interference_a:g} A in any harmonic"),
        ]

    def regulation(self) -> list[Regulation]:
        current = self.current
        return [("code_a", "coded", current.min_a, None), ("interference_a", "coded", None, current.max_interference_a)]
