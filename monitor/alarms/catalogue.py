"""Every code, with its severity, message and advised action."""

from typing import Literal, NamedTuple

Severity = Literal["info", "warning", "major", "critical"]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "major", "critical")


def rank(severity: str) -> int:
    """A severity that a later release has thought up counts as major."""
    return SEVERITIES.index(severity if severity in SEVERITIES else "major")


class FaultCode(NamedTuple):
    severity: Severity
    message: str
    action: str


UNKNOWN_CODE = FaultCode(
    "major", "An alarm that another release of the monitor raised", "See the manual of that release."
)

CATALOGUE = {
    "FR1": FaultCode("major", "Generator out of range while the circuit is clear", "Regulate the generator."),
    "FR2": FaultCode(
        "critical",
        "Generator out of range while the circuit is occupied",
        "Regulate the generator, then test the shunt.",
    ),
    "FR3": FaultCode("major", "Filter voltage out of range with a sound generator", "Replace the filter."),
    "FR4": FaultCode(
        "critical",
        "Receiver voltage too high: a train may go undetected",
        "Test the shunt at once; regulate the circuit or replace the receiver.",
    ),
    "FR5": FaultCode("warning", "Receiver voltage near its upper limit", "Regulate the circuit at the next visit."),
    "FR6": FaultCode("warning", "Receiver voltage near its lower limit", "Inspect the bonds, jumpers and ballast."),
    "FR7": FaultCode(
        "critical",
        "Receiver voltage stays between shunted and clear",
        "Do not rely on the indication; test the shunt and inspect the rail line.",
    ),
    "FR8": FaultCode(
        "major", "Receiver voltage lower than any shunt explains", "Look for a broken rail, bond or cable, or a short."
    ),
    "FR9": FaultCode("major", "Receiver clear but the occupancy relay is up", "Check the occupancy relay's circuit."),
    "FR10": FaultCode(
        "critical", "Receiver shunted but the occupancy relay is down", "Check the occupancy relay's circuit."
    ),
    "FR11": FaultCode("critical", "Track relay voltage too high", "Look for a foreign feed; replace the receiver."),
    "FR12": FaultCode("major", "Track relay voltage stays between dropped and picked", "Replace the receiver."),
    "FR13": FaultCode("major", "Too much ripple on the generator's supply", "Check the generator and its rectifier."),
    "FR14": FaultCode("major", "Code voltage too low: cab signalling may fail", "Raise the code voltage."),
    "FR15": FaultCode("major", "Mains voltage out of range", "Check the supply panel."),
    "FR16": FaultCode("warning", "Ballast resistance too low", "Clean and drain the ballast."),
    "RELAY_MISMATCH": FaultCode(
        "critical",
        "Track relay disagrees with the receiver",
        "Do not rely on the indication; check the receiver, the relay and the wiring between them.",
    ),
    "GENERATOR_LEVEL": FaultCode("major", "Generator voltage out of range", "Regulate or replace the generator."),
    "LINE_FAULT": FaultCode("major", "The receiver's voltage has fallen as no ballast explains", "Walk the circuit."),
    "TRACTION_JUMPER": FaultCode(
        "major", "Hum at the receiver has risen", "Do not open the traction return under load."
    ),
    "SHUNT_LOSS": FaultCode(
        "critical",
        "The shunt was lost: the circuit showed clear under a train",
        "Test the shunt; look for rust, leaves or sand.",
    ),
    "FALSE_OCCUPANCY": FaultCode(
        "major",
        "The circuit showed occupied with no train",
        "Look for a broken rail, a short, or a loose bond, jumper or terminal.",
    ),
    "OCCUPIED_TOO_LONG": FaultCode(
        "warning",
        "The circuit has been occupied for longer than its limit",
        "Find out whether anything stands there; if not, look for a broken rail or a short.",
    ),
    "SUPPLY_INTERRUPTED": FaultCode(
        "major",
        "The mains was cut: the track circuits could not show trains",
        "Check the feeders, the changeover and the standby supply.",
    ),
    "SHUNT_TEST": FaultCode("info", "The shunt was tested", "None, unless the test was not passed."),
    "SHUNT_TEST_ANNOUNCED": FaultCode(
        "info", "A shunt test was announced: an occupancy is no alarm meanwhile", "None."
    ),
    "CLEAR_TREND": FaultCode(
        "warning", "The clear voltage is heading for its limit", "Inspect and regulate the circuit at the next visit."
    ),
    "SHUNT_TREND": FaultCode(
        "warning", "The shunted voltage is heading for its limit", "Test the shunt, and clean the rail heads."
    ),
    "CIRCUIT_RELEARN": FaultCode("info", "The circuit's usual levels and hum are being learned again", "None."),
    "ALSN_LOW_CURRENT": FaultCode(
        "major", "The code current is too low", "Raise the code voltage; inspect the chokes."
    ),
    "ALSN_TIMING": FaultCode("major", "The code's timing is wrong", "Check the transmitter and its relay's contacts."),
    "ALSN_LOST": FaultCode("major", "There is no code in the rails", "Check the transmitter, its supply and its fuse."),
    "INTERFERENCE": FaultCode(
        "warning", "Interference in the code's gaps", "Check the traction jumpers, the chokes and the joints."
    ),
    "POINT_FRICTION": FaultCode(
        "critical",
        "The clutch slips: the throw did not end normally",
        "Look for an obstruction between blade and stock rail.",
    ),
    "POINT_SLOW": FaultCode(
        "major", "The throw took too long", "Check the slide chairs, the rodding and the motor's supply."
    ),
    "POINT_INTERRUPTED": FaultCode(
        "major",
        "The current stopped before the throw was complete",
        "Check the blades' position, the fuse and the brushes.",
    ),
    "POINT_FRICTION_CURRENT": FaultCode(
        "warning", "The clutch slips at too high a current", "Slacken the friction clutch."
    ),
    "POINT_SPRINGING": FaultCode(
        "major", "The current rises at the end of the travel", "Set the gap at the blade's heel to between 4 and 8 mm."
    ),
    "POINT_DIRTY_CHAIRS": FaultCode(
        "warning", "The current is raised all through the travel", "Clean and lubricate the slide chairs."
    ),
    "POINT_JERKY": FaultCode("major", "The blades move in jerks", "Clear sand, snow or ballast from the slide chairs."),
    "POINT_START_CURRENT": FaultCode(
        "major",
        "The current is raised even with no load",
        "Measure the insulation of the cable and the motor's windings.",
    ),
    "POINT_MOTOR": FaultCode(
        "major", "The motor's spectrum has changed", "Inspect the armature, the brushes and the bearings."
    ),
    "POINT_ABNORMAL": FaultCode(
        "warning",
        "The curve is abnormal, and fits no known sign",
        "Look at the curve and inspect the points; after a change of machine, relearn.",
    ),
    "POINT_PHASE_LOST": FaultCode(
        "critical", "One phase carries no current", "Check that phase's fuse, contacts and cable."
    ),
    "POINT_IMBALANCE": FaultCode(
        "major", "The three currents differ", "Check the supply, the contacts and the windings."
    ),
    "POINT_NO_START": FaultCode(
        "critical", "The motor did not start", "Check the motor's fuses, its contactor and the cable."
    ),
    "POINT_NO_DETECTION": FaultCode(
        "critical",
        "The points are detected in neither position",
        "Check that the blades are home and locked, then the detector's contacts and its circuit.",
    ),
    "POINT_TAIL": FaultCode(
        "major",
        "The indication current after the throw is not as usual",
        "Check the detection circuit's diode, its resistor and its contacts.",
    ),
    "POINT_UNCOMMANDED": FaultCode(
        "critical",
        "The points changed position with no motor current",
        "Protect the points. Find out whether they were trailed or cranked, or the detection is cross-wired.",
    ),
    "POINT_DETECTION_STUCK": FaultCode(
        "critical",
        "The detected position did not change through a whole throw",
        "Protect the points. Look for a broken drive rod, a welded contact or a bridged detection circuit.",
    ),
    "POINT_UNDER_TRAIN": FaultCode(
        "critical",
        "The motor started while the section was occupied",
        "Protect the points. Find out whether the emergency release was used; if not, test the locking.",
    ),
    "POINT_TREND": FaultCode(
        "warning", "The throws are getting heavier or slower", "Service the points at the next visit, then relearn."
    ),
    "POINT_GAUGE_TEST_MISSED": FaultCode(
        "warning", "The gauge test is overdue", "Do the gauge test in both directions."
    ),
    "POINT_GAUGE_TEST": FaultCode("info", "The clutch slipped in a gauge test", "None."),
    "POINT_GAUGE_TEST_ANNOUNCED": FaultCode(
        "info", "A gauge test was announced: a slip is no alarm meanwhile", "None."
    ),
    "POINT_RELEARN": FaultCode("info", "The baselines are being learned again", "None."),
    "MAINTENANCE": FaultCode("info", "Maintenance window: this asset's alarms are set aside", "None."),
    "UNIT_ABSENT": FaultCode(
        "major", "The unit's port cannot be opened", "Check the adapter, its cable and the port's name."
    ),
    "UNIT_SILENT": FaultCode("major", "The unit sends nothing", "Check the unit's power and its serial cable."),
    "UNIT_GARBLED": FaultCode(
        "major", "Bytes arrive, but no packets", "Set the line to 115200 baud, 8N1; check the cable."
    ),
    "UNIT_WRONG_RATE": FaultCode(
        "major", "The unit does not run at its configured rate", "Check the transmit wire, or correct rate_hz."
    ),
    "UNIT_UNSTEADY": FaultCode(
        "major",
        "The unit's link comes and goes so often that its assets cannot be judged",
        "Check the adapter, its cable and its power, or the network to the serial server.",
    ),
    "UNIT_DAMAGED_PACKETS": FaultCode(
        "major", "Too many packets are damaged", "Check the serial cable and its screen."
    ),
    "UNIT_INPUT_UNCONFIRMED": FaultCode(
        "major", "The unit does not confirm the switch of its input", "Check the transmit wire, or use input 0 only."
    ),
    "CHANNEL_CLIPPED": FaultCode("major", "The input is beyond ±10 V", "Check the transducer and its divider."),
    "CHANNEL_STUCK": FaultCode(
        "major", "The converter repeats one code", "Restart the unit; replace the module if it stays."
    ),
    "CHANNEL_DISTORTED": FaultCode(
        "major", "The waveform is not that of the mains", "Check the channel's wiring and its signal setting."
    ),
    "CHANNEL_IMPLAUSIBLE": FaultCode(
        "major",
        "The channel reads nothing, which the other readings rule out",
        "Check the transducer, its supply and its wires. Until then its asset is not fully watched.",
    ),
    "MONITOR_JOURNAL_UNWRITABLE": FaultCode(
        "major", "The journal cannot be written: a restart would lose events", "Free disk space or replace the disk."
    ),
    "MONITOR_JOURNAL_DAMAGED": FaultCode(
        "major", "The journal was damaged and has been set aside", "Keep the damaged file, and check the disk."
    ),
    "MONITOR_JOURNAL_DELETED": FaultCode(
        "major",
        "The journal was deleted, and has been written again",
        "Find what deletes files in the state directory.",
    ),
    "MONITOR_NAME_CLASH": FaultCode(
        "major", "Another daemon publishes under this station's name", "Stop one of the two, or give it its own name."
    ),
    "MONITOR_EVENTS_LOST": FaultCode(
        "major", "The outbox overflowed: the oldest events were never delivered", "Restore the link to the broker."
    ),
    "MONITOR_OVERLOADED": FaultCode(
        "major",
        "The computer does not keep up: alarms are late, and may be missed",
        "Stop other programs, lower the units' rates, or share the units between two daemons.",
    ),
    "MONITOR_CAPTURE_FAILED": FaultCode(
        "warning", "Captures cannot be written", "Free disk space or replace the disk."
    ),
}

# What `cause` in the evidence puts before the advised action.
CAUSES = {
    "broken_rail": "The feed's current fell too: look for a broken rail or bond.",
    "short": "The feed's current rose: look for a short between the rails.",
    "sudden_fall": "It fell too suddenly for ballast: look for a broken bond or a short.",
    "local_fall": "Only this circuit fell, so it is not the weather: look for a failing bond, or for flooding.",
    "low_feed": "The feed is low: see to the generator and the filter first.",
    "weather": "The whole station fell together: it is the weather.",
    "wet_ballast": "It fell slowly, as wet ballast makes it.",
    "traction_jumper": "Look for a broken traction jumper at the receiving end.",
}
