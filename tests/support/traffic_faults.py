"""Puts one fault at a time into a seeded station's traffic, and says whether it was named rightly."""

from itertools import count
from typing import NamedTuple

import numpy as np

from tests.support.offline import seconds, station_of
from tests.support.traffic import CAB_SIGNAL, RECEIVER, SPARSE, day_of_traffic, play, small_station

FULL = [name for name in ("A1", "1SP", "1P", "3P", "2SP", "B1") if name not in SPARSE]
INNER = FULL[:-1]  # No end of these leads out of the monitored area.
LONG = ["A1", "1P", "3P"]
UNDER_A_TRAIN = {"off_s": (2.0, 6.0)}  # A fault that only a train shows must come often enough for one to show it.
TIMETABLE_S, TRAINS_PER_DAY = 3 * 3600.0, 250.0
WARM_UP_S, SHORTEST_S, TRAINS_SEEN = 150.0, 420.0, 4
RUN_ON_S = 45.0
HOLD_S, LEAD_S = 3.0, 10.0


class Kind(NamedTuple):
    table: str  # of the scenario
    keys: dict
    right: str  # One of these codes must be raised on the asset.
    beside: str = ""  # These are true of it too. Any other alarm, on any asset, is wrong.
    circuits: list = FULL
    comes_and_goes: bool = True  # It can do so.
    on_s: tuple = (1.0, 2.5)
    off_s: tuple = (2.0, 12.0)


def _of_the_table(code, right="", beside="", **more):
    return Kind("faults", {"code": code}, right or code, beside, **more)


def _of_a_code(code, beside=""):
    return Kind("codes", {"fault": code}, code, beside, ["1P"], on_s=(2.5, 3.0), **UNDER_A_TRAIN)


def _wire_off(role):
    return Kind("levels", {"role": role, "value": 0.0}, "CHANNEL_IMPLAUSIBLE", on_s=(1.8, 2.8))


_A_FALL = "LINE_FAULT FALSE_OCCUPANCY FR6 FR7 FR8"  # Which of these is right depends on how far the level falls.
KINDS = {
    "FR1 and FR2": _of_the_table("FR1", "FR1 FR2"),
    **{code: _of_the_table(code) for code in ("FR3", "FR4", "FR5", "FR6")},
    "FR7": _of_the_table("FR7", beside="FALSE_OCCUPANCY"),
    "FR8": _of_the_table("FR8", beside="FALSE_OCCUPANCY"),
    **{code: _of_the_table(code) for code in ("FR9", "FR11", "FR12", "FR13")},
    "FR10": _of_the_table("FR10", **UNDER_A_TRAIN),
    "FR14": _of_the_table("FR14", on_s=(2.0, 2.8), circuits=LONG, **UNDER_A_TRAIN),
    "FR15": _of_the_table("FR15"),
    "FR16": Kind("rain", {"ballast_ohm_km": 0.6, "ramp_s": 900.0}, "FR16", "FR6 CLEAR_TREND", LONG, False),
    "relay stays up": _of_the_table("RELAY_MISMATCH", **UNDER_A_TRAIN),
    "generator low": _of_the_table("GENERATOR_LEVEL"),
    "generator dead": Kind("faults", {"code": "GENERATOR_LEVEL", "dead": True}, "GENERATOR_LEVEL FR1 FR2"),
    "traction jumper": _of_the_table("TRACTION_JUMPER", on_s=(2.0, 8.0)),
    # A train that leaves no trace at all may be on either of two parallel roads. Rust, which dims one, is tried there.
    "shunt lost": _of_the_table("SHUNT_LOSS", circuits=["A1", "1SP", "2SP"], **UNDER_A_TRAIN),
    # A short jointless circuit is shunted by the axles on either side of it, so its own rust would not show.
    "rust": Kind("line_faults", {"kind": "rust", "ohm": 3.0}, "SHUNT_LOSS FR7", "FR6", LONG, False),
    "broken bond": Kind("line_faults", {"kind": "broken_bond", "ohm": 3.0}, _A_FALL),
    "broken rail": Kind("line_faults", {"kind": "broken_rail"}, _A_FALL),
    "short": Kind("line_faults", {"kind": "short", "ohm": 0.4}, _A_FALL, "FR16"),
    "dead short": Kind("line_faults", {"kind": "short", "ohm": 0.04}, _A_FALL, circuits=INNER),
    **{code: _of_a_code(code) for code in ("ALSN_LOW_CURRENT", "ALSN_TIMING", "INTERFERENCE")},
    "ALSN_LOST": _of_a_code("ALSN_LOST", beside="ALSN_TIMING"),
    **{f"{role}'s wire off": _wire_off(role) for role in ("supply", "generator", "filter", "feed_current")},
}


class Moment(NamedTuple):
    """A fault that begins just when healthy working would be waited for or excused."""

    kinds: tuple
    after_entry_s: float  # from the moment at which a train's head enters the circuit
    mains: dict | None = None  # a spell of the supply that begins just before the fault


MOMENTS = {
    "a train is entering": Moment(("FR5", "FR6", "FR7", "FR9", "FR10", "FR12", "relay stays up"), -1.0),
    "a train is on the neighbour": Moment(("FR4", "FR6", "FR7", "FR12", "broken bond", "short", "dead short"), -12.0),
    "a train is on the circuit": Moment(("FR4", "FR8", "broken bond", "broken rail", "traction jumper"), 3.0),
    "the mains is cut": Moment(("FR4", "FR8", "FR13", "generator dead", "supply's wire off"), -40.0, {"share": 0.0}),
    "the mains sags": Moment(("FR1 and FR2", "FR3", "FR12", "FR14", "generator low"), -40.0, {"share": 0.8}),
}
MAINS_SPELL_S = (-0.5, 0.8)  # around the fault's beginning


class Trial(NamedTuple):
    named: bool
    wrong: list  # the other alarms
    raised: list
    circuit: str
    from_s: float
    until_s: float

    @property
    def right(self):
        return self.named and not self.wrong


def prepare(name, intermittent, seed, moment=None):
    """The fault begins at any moment unless one is named, and lasts for several coded trains."""
    kind, random = KINDS[name], np.random.default_rng([seed, list(KINDS).index(name), intermittent])
    data, lengths_m = small_station(seed, jointless=bool(seed % 2), cab_signal=kind.table == "codes")
    for timetable in count(seed, 1_000_000):  # A stabled train can shut the line for most of one.
        scenario = day_of_traffic(timetable, lengths_m, TIMETABLE_S, TRAINS_PER_DAY)
        healthy = station_of(data, scenario)
        spans_s = {circuit: _through_trains(healthy, circuit) for circuit in kind.circuits}
        if busy := [circuit for circuit, spans in spans_s.items() if len(spans) >= TRAINS_SEEN]:
            break
    circuit = str(random.choice(busy))
    spans_s = spans_s[circuit]
    # Any moment of the traffic will do, but not one in the hours for which a stabled train shuts the line.
    moments_s = random.uniform(WARM_UP_S, max(WARM_UP_S, spans_s[-TRAINS_SEEN][0]), 8)
    if moment:
        entries_s = [from_s + MOMENTS[moment].after_entry_s for from_s, _ in spans_s[:-TRAINS_SEEN]]
        moments_s = random.permutation([at_s for at_s in entries_s if at_s > WARM_UP_S] or moments_s)
    ends_s = [[until_s for from_s, until_s in spans_s if from_s >= at_s][:TRAINS_SEEN][-1] for at_s in moments_s]
    at_s, until_s = next(
        ((a, e) for a, e in zip(moments_s, ends_s, strict=True) if e - a < 3600), (moments_s[0], ends_s[0])
    )
    until_s = max(until_s + RUN_ON_S, at_s + SHORTEST_S + kind.keys.get("ramp_s", 0))

    if moment and (mains := MOMENTS[moment].mains):
        scenario["supply"] = [mains | {"at_s": at_s + MAINS_SPELL_S[0], "until_s": at_s + MAINS_SPELL_S[1]}]
    entry = kind.keys | {"at_s": float(at_s)}
    if intermittent:
        on_s = random.uniform(*kind.on_s)
        entry |= {"on_s": on_s, "every_s": on_s + random.uniform(*kind.off_s)}
    if kind.table == "line_faults":
        entry["place"] = random.uniform(0.05, 0.95)
    asset = {"codes": CAB_SIGNAL, "levels": f"{circuit} {entry.pop('role', '')}"}.get(kind.table, circuit)
    entry[{"codes": "cab_signal", "levels": "channel"}.get(kind.table, "circuit")] = asset
    return station_of(data, scenario | {kind.table: [entry]}), asset, circuit, float(at_s), float(until_s)


def trial(name, intermittent, seed, moment=None):
    station, asset, circuit, at_s, until_s = prepare(name, intermittent, seed, moment)
    kind = KINDS[name]
    events = play(station, at_s - WARM_UP_S, until_s)[0]
    raised = [e for e in events if e.state == "raised" and e.code != "SUPPLY_INTERRUPTED"]
    own = [e for e in raised if seconds(e.time) >= at_s and (e.asset == asset or e.code == "FR15" == name)]
    allowed = f"{kind.right} {kind.beside}".split()
    wrong = [e for e in raised if e not in own or e.code not in allowed]
    return Trial(any(e.code in kind.right.split() for e in own), wrong, raised, circuit, at_s, until_s)


def relay_delays_s(seed):
    """For each train of a timetable on one circuit: how long it shunted it, and when the stuck relay was raised."""
    data, lengths_m = small_station(seed, jointless=bool(seed % 2), cab_signal=False)
    circuit = FULL[seed // 2 % len(FULL)]
    stuck = {"faults": [{"circuit": circuit, "code": "RELAY_MISMATCH"}]}
    station = station_of(data, day_of_traffic(seed, lengths_m, TIMETABLE_S, TRAINS_PER_DAY) | stuck)
    time_s = np.arange(0, TIMETABLE_S, 0.05)
    shunted = station.level(f"{circuit} receiver", time_s) < RECEIVER["shunt_max_v"]
    edges_s = time_s[np.flatnonzero(np.diff(shunted & (station.level("mains", time_s) > 0), prepend=False))]
    delays_s, left_s = [], 0.0
    for from_s, until_s in zip(edges_s[::2].tolist(), edges_s[1::2].tolist(), strict=False):
        if from_s - left_s > LEAD_S:  # Otherwise it is the same train, and the alarm already stands.
            events = play(station, from_s - LEAD_S, from_s + 2 * LEAD_S)[0]
            raised_s = [seconds(e.time) for e in events if (e.asset, e.code) == (circuit, "RELAY_MISMATCH")]
            delays_s.append((until_s - from_s, min(raised_s, default=np.inf) - from_s))
        left_s = until_s if until_s - from_s > HOLD_S else left_s
    return delays_s


def _through_trains(station, circuit):
    return sorted(
        run.times_between(stretch.from_m, stretch.to_m)
        for run, movement in zip(station.runs, station.scenario.movements, strict=True)
        for stretch in run.stretches_over(circuit)
        if run.stock.coded and not any(stop.reverse for stop in movement.stops)
    )
