"""The bytes that the daemon and its broker write in a day, from ten minutes of several stations side by side.

The meter is the kernel's count of the pages that a process has sent to the disk, so a small write that is synced counts
as a whole page. The file system's own journal is not in it. The temporary folder must be on a disk, not in memory.
"""

import json
import mmap
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from monitor.alarms.board import Board
from monitor.demo.broker import free_port
from tests.support.bridges import bridge_file, saving
from tests.support.live import Cabin, Process, Subscriber, wait_until
from tests.support.stations import many_circuits, tables

WINDOW_S = 600  # two of the broker's saves
DAY_S = 86_400
POLL_S = 0.02
BACKLOG_EVENTS = 10_000
NO_CAPTURES = {"storage": {"captures_mb": 0}}
BUSY = {
    "trains": [{"circuit": "1P", "at_s": 40, "every_s": 300}],
    "throws": [{"points": "1/3", "at_s": 70, "every_s": 300}],
    "faults": [{"circuit": "1P", "code": "FR4", "at_s": 100, "on_s": 20, "every_s": 600}],
}


class Site(NamedTuple):
    cabin: Cabin
    broker: Process
    daemon: Process
    subscriber: Subscriber


def written_bytes(process):
    counts = dict(line.split(": ") for line in Path(f"/proc/{process.process.pid}/io").read_text().splitlines())
    return int(counts["write_bytes"])


def a_day(count):
    megabytes = count * DAY_S / WINDOW_S / 1e6
    return f"{megabytes:,.0f} MB" if megabytes >= 10 else f"{megabytes:.1f} MB"


def start(stack, folder, data, broker_settings=lambda folder: "", **scenario):
    """The broker logs nothing, so that only its saves are counted."""
    folder.mkdir()
    cabin = stack.enter_context(Cabin(folder))
    (folder / "secret").write_text("secret")
    settings = broker_settings(folder)
    broker = cabin.broker(f"allow_anonymous true\nlog_dest none\n{saving(folder)}{settings}")
    subscriber = cabin.subscriber(broker.port)
    cabin.configure(data, broker.port)
    cabin.units(**scenario)
    daemon = cabin.daemon()
    wait_until(lambda: subscriber.latest("east/assets/1P").get("state") == "healthy")
    return Site(cabin, broker, daemon, subscriber)


def backlog():
    board = Board("east")
    for n in range(BACKLOG_EVENTS):
        (board.clear if n % 2 else board.raise_)(("1P", "FR5"), 1e9 + n, {"receiver_v": 1.35})
    return [json.dumps(event.payload()) for event in board.take_changes().events]


def count_writes(path):
    """Waits out the window, and counts the changes of the file's time."""
    ends_s, times = time.monotonic() + WINDOW_S, set()
    while time.monotonic() < ends_s:
        times.add(path.stat().st_mtime_ns)
        time.sleep(POLL_S)
    return len(times) - 1


def measure(folder):
    def cut_off(folder):
        return bridge_file(folder, "east", free_port())

    with ExitStack() as stack:
        twelve_units = many_circuits([f"{n}P" for n in range(1, 7)])
        quiet = start(stack, folder / "quiet", tables(**NO_CAPTURES), lambda _: "autosave_interval 1")
        recorded = start(stack, folder / "recorded", tables())
        large = start(stack, folder / "large", twelve_units)
        busy = start(stack, folder / "busy", tables(**NO_CAPTURES), cut_off, **BUSY)
        for event in backlog():
            busy.subscriber.client.publish("trackside/east/events", event, 1)
        wait_until(lambda: len(busy.subscriber.events()) >= BACKLOG_EVENTS, 120)

        processes = [part for site in (quiet, recorded, large, busy) for part in (site.daemon, site.broker)]
        before, events_before = {p: written_bytes(p) for p in processes}, len(busy.subscriber.events())
        counter_bytes = count_writes(busy.cabin.folder / "state/counters") * mmap.PAGESIZE
        wrote = {p: written_bytes(p) - before[p] for p in processes}
        events = (len(busy.subscriber.events()) - events_before) * DAY_S // WINDOW_S
        assert wrote[quiet.daemon], "the temporary folder is not on a disk; set TMPDIR"
        stray = sum(len(site.subscriber.events()) for site in (quiet, recorded, large))

    yield (
        "a day's writes: the journal and counters of 3 quiet units",
        a_day(wrote[quiet.daemon]),
        f"{stray} events at the quiet stations",
    )
    work = f"288 trains, 288 throws and {events} events"
    yield f"the journal with {work}", a_day(wrote[busy.daemon] - counter_bytes)
    yield "the counters with those", a_day(counter_bytes)
    yield "the captures of 3 units", a_day(wrote[recorded.daemon] - wrote[quiet.daemon])
    yield "the whole daemon with 12 quiet units", a_day(wrote[large.daemon])
    yield "the broker of 3 units", a_day(wrote[recorded.broker]), f"{a_day(wrote[quiet.broker])} saving every second"
    yield "the broker of 12 units", a_day(wrote[large.broker])
    yield f"the broker with {BACKLOG_EVENTS:,} events waiting for the bridge", a_day(wrote[busy.broker])
