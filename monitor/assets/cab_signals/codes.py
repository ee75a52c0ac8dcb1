"""The codes of a cab signal code, each with its severity, message and advice."""

from monitor.alarms.catalogue import FaultCode, Supply

CODES = {
    "ALSN_LOW_CURRENT": FaultCode(
        "major", "The code current is too low", "Raise the code voltage; inspect the chokes.", supply=Supply.FOLLOWS_ANY
    ),
    "ALSN_TIMING": FaultCode("major", "The code's timing is wrong", "Check the transmitter and its relay's contacts."),
    "ALSN_LOST": FaultCode(
        "major",
        "There is no code in the rails",
        "Check the transmitter, its supply and its fuse.",
        supply=Supply.FOLLOWS_ANY,
    ),
    "INTERFERENCE": FaultCode(
        "warning", "Interference in the code's gaps", "Check the traction jumpers, the chokes and the joints."
    ),
}
