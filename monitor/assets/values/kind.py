"""Measured values, as a kind of asset."""

from pathlib import Path

from monitor.alarms.catalogue import FaultCode
from monitor.assets.base.kind import Kind
from monitor.assets.values.config import ValueConfig
from monitor.assets.values.diagnostic import HIGH, LOOP_BROKEN, LOW, Values
from monitor.core.payloads import Open, Words

_CHECK_IT = "Measure it on site, and inspect the equipment that it belongs to."
CODES = {
    LOW: FaultCode("major", "The value is below its lower limit", _CHECK_IT),
    HIGH: FaultCode("major", "The value is above its upper limit", _CHECK_IT),
    LOOP_BROKEN: FaultCode(
        "major",
        "The 4–20 mA loop is open, or its transmitter has failed",
        "Check the transmitter, its supply and its wires. If this is a plain current and no loop, it has all but "
        "stopped: find out why, and set loop = false.",
        about="channel",
    ),
}


class ValueDetails(Open):
    unit: Words | None = None


VALUES = Kind(
    table="values",
    name="value",
    noun="measured value",
    config=ValueConfig,
    diagnostic=Values,
    codes=CODES,
    words=Path(__file__).with_name("words.toml"),
    details=ValueDetails,
    tile_details=("unit",),
    tile_reading="value",
    day_reading="value",
)
