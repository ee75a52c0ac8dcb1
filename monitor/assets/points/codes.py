"""The codes of a set of points, each with its severity, message and advice."""

from monitor.alarms.catalogue import FaultCode

CODES = {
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
}
