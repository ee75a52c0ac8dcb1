"""The codes of the monitor's own units and channels, each with its severity, message and advice."""

from pathlib import Path

from monitor.alarms.catalogue import FaultCode

WORDS = Path(__file__).with_name("words.toml")

CODES = {
    "UNIT_ABSENT": FaultCode(
        "major", "The unit's port cannot be opened", "Check the adapter, its cable and the port's name.", about="unit"
    ),
    "UNIT_SILENT": FaultCode(
        "major",
        "The unit sends nothing",
        "Check the unit's power and its cable, and the address and baud rate of a Modbus module.",
        about="unit",
    ),
    "UNIT_GARBLED": FaultCode(
        "major",
        "Bytes arrive, but no packets",
        "Check the baud rate, the parity and the cable. An AD7714 unit needs 115200 baud, 8N1.",
        about="unit",
    ),
    "UNIT_WRONG_RATE": FaultCode(
        "major",
        "The unit does not run at its configured rate",
        "Correct rate_hz, or check the transmit wire of an AD7714 unit.",
        about="unit",
    ),
    "UNIT_UNSTEADY": FaultCode(
        "major",
        "The unit's link comes and goes so often that its assets cannot be judged",
        "Check the adapter, its cable and its power, or the network to the serial server.",
        about="unit",
    ),
    "UNIT_DAMAGED_PACKETS": FaultCode(
        "major", "Too many packets are damaged", "Check the serial cable and its screen.", about="unit"
    ),
    "UNIT_INPUT_UNCONFIRMED": FaultCode(
        "major",
        "The unit does not confirm the switch of its input",
        "Check the transmit wire, or use input 0 only.",
        about="unit",
    ),
    "CHANNEL_CLIPPED": FaultCode(
        "major", "The input is beyond its range", "Check the transducer and its divider.", about="channel"
    ),
    "CHANNEL_STUCK": FaultCode(
        "major", "The converter repeats one code", "Restart the unit; replace the module if it stays.", about="channel"
    ),
    "CHANNEL_INVALID": FaultCode(
        "major",
        "The unit works, but gives no number for this channel",
        "Check the channel's register and format, or its column; then check the sensor.",
        about="channel",
    ),
    "CHANNEL_DISTORTED": FaultCode(
        "major",
        "The waveform is not that of the mains",
        "Check the channel's wiring and its signal setting.",
        about="channel",
    ),
    "CHANNEL_IMPLAUSIBLE": FaultCode(
        "major",
        "The channel reads nothing, which the other readings rule out",
        "Check the transducer, its supply and its wires. Until then its asset is not fully watched.",
        about="channel",
    ),
}
