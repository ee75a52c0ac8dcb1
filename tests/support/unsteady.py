"""Random patterns of trouble on a link, while a fault stands."""

from itertools import pairwise

from tests.support.offline import VirtualHost, seconds
from tests.support.stations import one_unit_of

KINDS = ("stall", "stall", "drop", "drop", "silence", "unplug", "baud", "garble", "noise", "restart")
UNITS = {
    "ad7714": [{"rate_hz": rate_hz} for rate_hz in (171.4286, 171.4286, 150, 50, 10)],
    "modbus": [{"rate_hz": 10}, {"rate_hz": 5}, {"rate_hz": 25, "port": "tcp://127.0.0.1:502"}],
    "text": [{"rate_hz": rate_hz} for rate_hz in (200, 50, 10)],
}
FAULT_S, END_S = 6.0, 70.0
TICKS_AT_ONCE = 8  # So the states are seen as often as the daemon publishes them.


def random_troubles(chance, type_name="ad7714"):
    """Returns the station's tables, the fault, the troubles on its wire, and the times at which it restarts."""
    kinds = chance.sample(KINDS, chance.choice((1, 1, 2, 4)))
    bad_s, good_s, jitter = chance.uniform(0.1, 3.5), chance.uniform(0.1, 7), chance.choice((0, 0.1, 0.9))
    wire, restarts_s, at_s = [], [], chance.uniform(0, FAULT_S + 1)
    while at_s < END_S:
        kind, until_s = chance.choice(kinds), at_s + bad_s * (1 + jitter * chance.uniform(-1, 1))
        if kind == "restart":
            restarts_s.append(at_s)
        else:
            share = chance.choice((1, 1, 0.5, 0.1, 0.03)) if kind in ("garble", "noise", "drop") else 1
            wire.append({"unit": "rack1", "trouble": kind, "at_s": at_s, "until_s": until_s, "share": share})
        at_s = until_s + good_s * (1 + jitter * chance.uniform(-1, 1))
    data = one_unit_of(type_name, **chance.choice(UNITS[type_name]))
    return data, chance.choice(("FR4", "FR11")), wire, restarts_s


def longest_silence_s(data, code, wire, restarts_s):
    """Returns the longest time for which neither the fault nor an alarm of the monitor stood."""
    host = VirtualHost(data, faults=[{"circuit": "1P", "code": code, "at_s": FAULT_S}], wire=wire)
    for time_s in restarts_s:
        host.run(time_s, TICKS_AT_ONCE)
        (host.buses[0].wire.device if host.buses else host.units["rack1"]).power_cycle()
    outcome = host.run(END_S, TICKS_AT_ONCE)
    healthy = [assets["1P"]["state"] == "healthy" for time_s, assets in outcome.states if time_s > FAULT_S + 3]
    # Packets have no checksum, so a flood of added bytes can spoil a reading until it has been counted as damage.
    if any(trouble["trouble"] == "noise" for trouble in wire):
        assert not any(one and next_ for one, next_ in pairwise(healthy))
    else:
        assert not any(healthy)
    standing, silent_since_s, longest_s = set(), FAULT_S, 0.0
    for event in outcome.events:
        assert event.code == code or event.code.startswith(("UNIT_", "CHANNEL_")), event
        if not standing:
            longest_s = max(longest_s, seconds(event.time) - silent_since_s)
        standing ^= {(event.asset, event.code)}
        silent_since_s = max(FAULT_S, seconds(event.time))
    return longest_s if standing else max(longest_s, END_S - silent_since_s)
