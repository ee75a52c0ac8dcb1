"""Cab signal codes, as a kind of asset."""

from pathlib import Path

from monitor.assets.base.kind import Kind
from monitor.assets.cab_signals.codes import CODES
from monitor.assets.cab_signals.config import CabSignalConfig
from monitor.assets.cab_signals.diagnostic import CabSignals

CAB_SIGNALS = Kind(
    table="cab_signals",
    name="cab_signals",
    noun="cab signal code",
    config=CabSignalConfig,
    diagnostic=CabSignals,
    codes=CODES,
    words=Path(__file__).with_name("words.toml"),
)
