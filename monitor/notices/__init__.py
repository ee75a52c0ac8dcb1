"""Tells the people on call about alarms. It knows the stations only through MQTT.

    MQTT ─ following ─ cases ─ duties ─ pacing ─ wording ─ waiting ─ courier ─ destinations
           └────────── the planner: no I/O, and no clock ────────┘

Nothing is decided from a message alone. Messages only keep each alarm's *case* up to date, and a case records who has
been told what. A notice is due wherever the two differ. So a message that comes twice, or late, changes nothing, and
the stored cases are all that a restart needs.
"""
