"""The size of an AD7714 unit's captures, and what they cost to write and to read.

The unit has four live channels with hum: a receiver, two relays and a point motor. A train and two throws come about
every minute. It is alone in its station, and so bears all of each chunk's index.
"""

import uuid

from drivers.captures.chunks import encode, read_chunks
from tests.benchmarks.meters import aim, best_s
from tests.support.captures import chunks_of
from tests.support.offline import VirtualHost
from tests.support.stations import one_unit, tables

DURATION_S = 300
POLLS_IN_A_CHUNK = 96  # These take the five seconds after which the daemon writes a chunk.


def measure(folder):
    yield row(folder, "a unit at 171.43 Hz", one_unit(), aim_mb=100)
    yield row(folder, "each of a station's three units at 171.43 Hz", tables(), aim_mb=100)
    yield row(folder, "a unit at 171.43 Hz, with one packet in 1,000 garbled", one_unit(), garbled_share=0.001)
    for rate_hz in (25, 50, 100, 250):
        yield row(folder, f"a unit at {rate_hz} Hz", one_unit(rate_hz))


def row(folder, what, data, aim_mb=None, garbled_share=None):
    host = VirtualHost(
        data,
        trains=[{"circuit": "1P", "at_s": 10, "every_s": 50}],
        throws=[{"points": name, "at_s": 6, "every_s": 30} for name in data["points"]],
        wire=[{"unit": "rack1", "trouble": "garble", "share": garbled_share}] if garbled_share else [],
    )
    host.run(DURATION_S)
    chunks, path = chunks_of(host, uuid.uuid4().hex, POLLS_IN_A_CHUNK), folder / "capture"
    days = len(host.units) * host.ticks[-1].time_s / 86400
    day_mb = path.write_bytes(b"".join(map(encode, chunks))) / days / 1e6
    assert list(read_chunks(path)) == chunks
    write_s, read_s = best_s(lambda: list(map(encode, chunks))), best_s(lambda: list(read_chunks(path)))
    costs = f"{write_s / days:.1f} s to write, {read_s / days:.1f} s to read"
    return f"a day of {what}", f"{day_mb:.1f} MB", costs, aim(f"{aim_mb} MB", day_mb <= aim_mb) if aim_mb else ""
