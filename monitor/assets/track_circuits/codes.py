"""The codes of a track circuit, each with its severity, message and advice."""

from monitor.alarms.catalogue import FaultCode, Supply

# The module `diagnostic` says where each rule is. FR1 to FR16 are the rows of the fault table in `table`.
CODES = {
    "FR1": FaultCode(
        "major",
        "Generator out of range while the circuit is clear",
        "Regulate the generator.",
        supply=Supply.FOLLOWS_ANY,
    ),
    "FR2": FaultCode(
        "critical",
        "Generator out of range while the circuit is occupied",
        "Regulate the generator, then test the shunt.",
        supply=Supply.FOLLOWS_ANY,
    ),
    "FR3": FaultCode(
        "major",
        "Filter voltage out of range with a sound generator",
        "Replace the filter.",
        supply=Supply.FOLLOWS_LOW | Supply.FOLLOWS_HIGH,
    ),
    "FR4": FaultCode(
        "critical",
        "Receiver voltage too high: a train may go undetected",
        "Test the shunt at once; regulate the circuit or replace the receiver.",
        supply=Supply.FOLLOWS_HIGH,
    ),
    "FR5": FaultCode(
        "warning",
        "Receiver voltage near its upper limit",
        "Regulate the circuit at the next visit.",
        supply=Supply.FOLLOWS_HIGH,
    ),
    "FR6": FaultCode(
        "warning",
        "Receiver voltage near its lower limit",
        "Inspect the bonds, jumpers and ballast.",
        supply=Supply.FOLLOWS_LOW,
    ),
    "FR7": FaultCode(
        "critical",
        "Receiver voltage stays between shunted and clear",
        "Do not rely on the indication; test the shunt and inspect the rail line.",
        supply=Supply.FOLLOWS_LOW,
    ),
    "FR8": FaultCode(
        "major",
        "Receiver voltage lower than any shunt explains",
        "Look for a broken rail, bond or cable, or a short.",
        supply=Supply.FOLLOWS_LOW,
    ),
    "FR9": FaultCode(
        "major",
        "Receiver clear but the occupancy relay is up",
        "Check the occupancy relay's circuit.",
        supply=Supply.FOLLOWS_LOW,
    ),
    "FR10": FaultCode(
        "critical",
        "Receiver shunted but the occupancy relay is down",
        "Check the occupancy relay's circuit.",
        supply=Supply.FOLLOWS_LOW,
    ),
    "FR11": FaultCode(
        "critical",
        "Track relay voltage too high",
        "Look for a foreign feed; replace the receiver.",
        supply=Supply.FOLLOWS_HIGH,
    ),
    "FR12": FaultCode(
        "major",
        "Track relay voltage stays between dropped and picked",
        "Replace the receiver.",
        supply=Supply.FOLLOWS_LOW,
    ),
    "FR13": FaultCode(
        "major",
        "Too much ripple on the generator's supply",
        "Check the generator and its rectifier.",
        supply=Supply.FOLLOWS_ANY,
    ),
    "FR14": FaultCode(
        "major", "Code voltage too low: cab signalling may fail", "Raise the code voltage.", supply=Supply.FOLLOWS_ANY
    ),
    "FR15": FaultCode("major", "Mains voltage out of range", "Check the supply panel.", supply=Supply.IS_THE_FAULT),
    "FR16": FaultCode("warning", "Ballast resistance too low", "Clean and drain the ballast."),
    "RELAY_MISMATCH": FaultCode(
        "critical",
        "Track relay disagrees with the receiver",
        "Do not rely on the indication; check the receiver, the relay and the wiring between them.",
        variant_by_key={"shunt_max_v": "stays_up", "missed": "stays_up"},
    ),
    "GENERATOR_LEVEL": FaultCode(
        "major", "Generator voltage out of range", "Regulate or replace the generator.", supply=Supply.FOLLOWS_ANY
    ),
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
        supply=Supply.FOLLOWS_LOW,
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
        about="station",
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
}

# When an alarm's evidence names a `cause`, its sentence is put before the advised action.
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
