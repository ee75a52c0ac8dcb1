import time

from tests.benchmarks.meters import memory_mb
from tests.support.journals import fill_journal
from tests.support.live import Cabin, wait_until
from tests.support.stations import tables

EVENTS = 100_000


def measure(folder):
    fill_journal(folder / "state", EVENTS)
    yield "the journal, for each event", f"{(folder / 'state' / 'journal.sqlite3').stat().st_size / EVENTS:.0f} bytes"
    with Cabin(folder) as cabin:
        _, subscriber, daemon = cabin.running(tables())
        began, memory = time.monotonic(), []
        for count in (EVENTS // 10, EVENTS // 2, EVENTS):
            wait_until(lambda n=count: len(subscriber.messages) >= n, 600)
            memory.append(f"{memory_mb(daemon.process.pid):.0f}")
        took_s = time.monotonic() - began
        time.sleep(6)
        assert [event["seq"] for event in subscriber.on("east/events")] == list(range(1, EVENTS + 1))
        states = [asset["state"] for asset in subscriber.on("east/assets/1P")]
        assert set(states[states.index("healthy") :]) == {"healthy"}
        lost = sum(unit["damaged_packets"] for unit in subscriber.latest("east/status")["units"].values())
    yield "100,000 events drain in order, the assets judged throughout", f"{took_s:.0f} s, {lost} packets damaged"
    yield "memory at 10 %, 50 % and 100 % of them", f"{', '.join(memory)} MB"
