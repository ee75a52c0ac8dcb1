"""The roles and limits of a cab signal code."""

from collections.abc import Mapping
from typing import ClassVar

from monitor.alsn import codes, interference
from monitor.assets.base.report import BadWay, Regulation
from monitor.assets.base.roles import AssetConfig, CodeCarrier, Contact, Expectation, Role
from monitor.core.channels import Need, Signal
from monitor.core.frames import Measure
from monitor.core.section import Positive


class CodeCurrent(Role):
    needs: ClassVar[Mapping[Signal, Need]] = {"waveform": Need(continuous=True)}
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
    section: str | None = None  # The diagram shows the code beside this track circuit.

    def limits(self) -> list[tuple[str, str]]:
        states = [state for state, relay in (("occupied", self.occupancy), ("coded", self.coding)) if relay]
        when = f"while {' and '.join(states)}" if states else "all the time"
        return [
            ("code current", f"from {self.current.min_a:g} A at {self.current.carrier_hz} Hz, {when}"),
            ("interference", f"up to {self.current.max_interference_a:g} A in any harmonic"),
        ]

    def expectations(self) -> dict[str, Expectation]:
        of_relays = {name: role.relay_expectation() for name, role in self.roles() if isinstance(role, Contact)}
        return {"current": self.current.expectation("A", "min_a", measure=Measure.FAST), **of_relays}

    def regulation(self) -> list[Regulation]:
        current = self.current
        return [
            Regulation("code_a", "coded", current.min_a, None, "code current, A", BadWay.FALL),
            Regulation("interference_a", "coded", None, current.max_interference_a),
        ]
