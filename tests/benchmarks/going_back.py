"""A station of 100 circuits and 50 sets of points, with a month of busy traffic and more than a year of trends.

Twenty minutes of the station's messages go through the screen's own recorder. Copies of their chunks then fill a month.
Around each moment that is jumped to, the times inside the copies are moved too. Each circuit has a train every five
minutes, and each set of points is thrown every ten, day and night. The readings are simulated, with 0.5 % of noise.
"""

import json
import random
import sqlite3
import statistics
import time
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np

from monitor.screen import trends
from monitor.screen.past import chunks
from monitor.screen.store import FILE_NAME
from tests.support import payloads
from tests.support.browser import chromium
from tests.support.live import Cabin
from tests.support.offline import simulate
from tests.support.screens import Desk, change
from tests.support.screens import layout as row_of_circuits

CIRCUITS, POINTS = [f"{n}P" for n in range(100)], [str(n) for n in range(1, 100, 2)]
DAY_S, PLAYED_S, MONTH_S = 86400, 1200, 31 * 86400
TRAIN_EVERY_S, THROW_EVERY_S, ALARM_EVERY_S = 300, 600, 600
JUMPS = 30
JUMP = """async (time) => {
    const began = performance.now();
    location.hash = `#/past?station=east&time=${time}`;
    const wanted = new Date(time * 1000).toISOString();
    const frame = () => new Promise(requestAnimationFrame);
    const isShown = () => document.querySelector(".past-bar time")?.dateTime === wanted;
    while (!isShown() || !document.querySelector("[data-sight=online] svg a")) await frame();
    await frame();
    return (performance.now() - began) / 1000;
}"""


def layout():
    """Five tracks of twenty circuits, with points in every other circuit."""
    name = row_of_circuits("east")[0]
    rows = [json.loads(row_of_circuits("east", *CIRCUITS[at : at + 20])[1])["tracks"] for at in range(0, 100, 20)]
    switches = [{"name": points, "kind": "points", "section": f"{points}P"} for points in POINTS]
    return name, json.dumps({"v": 1, "station": "east", "tracks": list(chain(*rows)), "switches": switches}).encode()


def noisy(readings, noise, **values):
    def varied(name, reading):
        value = values.get(name, reading["value"])
        return reading | {"value": value and float(f"{value * noise.gauss(1, 0.005):.4g}")}

    return {name: varied(name, reading) for name, reading in readings.items()}


def play(desk):
    noise, circuit, seq = random.Random(1), simulate(4).asset_at(2)["readings"], 0
    motor = {"current_a": {"value": 0.01, "quality": "good"}, "position_v": {"value": 24.0, "quality": "good"}}
    desk.hear(layout())
    for elapsed_s in range(0, PLAYED_S + 300, 2):
        for n, name in enumerate(CIRCUITS):
            phase_s = (elapsed_s + 14 * n) % TRAIN_EVERY_S
            state, was = ("occupied", "clear") if phase_s < 30 else ("clear", "occupied")
            levels = {"receiver_v": 0.08, "relay_v": 0.1, "occupancy_v": 24.0} if phase_s < 30 else {}
            desk.assets[name] = {"occupancy": state, "readings": noisy(circuit, noise, **levels)}
            if phase_s in (0, 30):
                desk.hear(change("east", name, desk.utc_s + noise.uniform(-0.9, 0), state, was))
                desk.assets[name]["state"] = "pending"
        for n, name in enumerate(POINTS):
            throws, phase_s = divmod(elapsed_s + 22 * n, THROW_EVERY_S)
            came_from, goes_to = ("plus", "minus") if throws % 2 else ("minus", "plus")
            position = "neither" if phase_s < 4 else goes_to
            desk.assets[name] = {"kind": "points", "position": position, "moving": phase_s < 4}
            desk.assets[name]["readings"] = noisy(motor, noise)
            if phase_s in (0, 4):
                desk.hear(change("east", name, desk.utc_s, position, "neither" if phase_s else came_from))
        if elapsed_s % ALARM_EVERY_S == 0:
            seq += 1
            desk.hear(payloads.alarm("east", CIRCUITS[seq], seq, desk.utc_s))
        desk.wait(2)
        desk.rows("SELECT 1")  # This writes what is queued, as the screen does each second.


def fill_the_month(db, from_s, moments):
    """Returns how many entries it has."""
    found = chunks.overlapping(db, "east", from_s + 1, from_s + PLAYED_S - 1)
    played = [chunk for chunk, _ in found if from_s <= chunk.from_s < from_s + PLAYED_S]
    assert played[-1].to_s - played[0].from_s == PLAYED_S
    numbers = [
        n for (n,) in db.execute("SELECT n FROM past WHERE from_s >= ? AND to_s <= ?", (from_s, from_s + PLAYED_S))
    ]
    moved = "from_s - ?1, to_s - ?1, first_s - ?1, first_step_s - ?1, last_step_s - ?1"
    copy = f"INSERT INTO past SELECT NULL, station, stream, {moved}, size, opening, entries FROM past WHERE n = ?2"
    for back_s in range(MONTH_S, 0, -PLAYED_S):
        if any(-PLAYED_S < moment_s - (from_s - back_s) < 2 * PLAYED_S for moment_s in moments):
            for chunk in played:
                entries = [entry | {"t": round(entry["t"] - back_s, 3)} for entry in chunk.entries]
                chunks.add(db, "east", chunks.Chunk(chunk.from_s - back_s, chunk.to_s - back_s, chunk.opening, entries))
        else:
            db.executemany(copy, [(back_s, n) for n in numbers])
    db.execute("REPLACE INTO past_sizes SELECT stream, station, sum(size) FROM past GROUP BY stream")
    return sum(len(chunk.entries) for chunk in played) * MONTH_S // PLAYED_S


def fill_the_trends(db, now_s):
    """Each tier gets more rows than it keeps. Returns how many readings the station has."""
    (count,) = db.execute("SELECT count(*) FROM trend_places").fetchone()
    noise = np.random.default_rng(1)
    for tier in trends.TIERS:
        for back in range(tier.kept + 10, 0, -1):
            bounds = np.sort(noise.random((count, 2), np.float32))
            trends.add_row(db, "east", tier, now_s - back * tier.step_s, bounds)
    db.execute("DELETE FROM trends_to_roll")
    return count


def megabytes(db, *tables):
    marks = ", ".join("?" * len(tables))
    query = f"SELECT sum(pgsize) FROM dbstat JOIN sqlite_master USING (name) WHERE tbl_name IN ({marks})"
    return db.execute(query, tables).fetchone()[0] / 1e6


def written_bytes():
    return int(Path("/proc/self/io").read_text().split("\nwrite_bytes:")[1].split()[0])


def measure(folder: Path):
    state, from_s = folder / "state", trends.FINEST.start_of(time.time()) - 2 * PLAYED_S
    moments = random.Random(2).sample(range(from_s - MONTH_S + 600, from_s), JUMPS)
    with closing(Desk(state, from_s - 300, past_mb=2000)) as desk:
        before = written_bytes()
        play(desk)
        daily_mb = (written_bytes() - before) * DAY_S / (PLAYED_S + 300) / 1e6
    yield "written to the disk in a day", f"{daily_mb:.0f} MB"
    with closing(sqlite3.connect(state / FILE_NAME)) as db, db:
        entries, readings = fill_the_month(db, from_s, moments), fill_the_trends(db, from_s)
        past_mb, trends_mb = megabytes(db, "past"), megabytes(db, "trends", "trend_places")
        counted = dict(db.execute("SELECT stream, size FROM past_sizes"))
    shares = ", ".join(f"{size / 1e6:.0f} MB for {stream}" for stream, size in counted.items())
    yield f"a month's past, of {entries / 1e6:.1f} million entries", f"{past_mb:.0f} MB; the budget counts {shares}"
    yield f"full trends of {readings} readings", f"{trends_mb:.1f} MB, or {1000 * trends_mb / readings:.1f} kB each"
    yield "the whole store", f"{(state / FILE_NAME).stat().st_size / 1e6:.0f} MB"

    with Cabin(folder) as cabin, chromium() as browser:
        screen = cabin.screen(cabin.broker().port, storage={"directory": "state"})
        page = browser.open(screen.url, viewport={"width": 1920, "height": 1080})
        page.wait_for_selector(".tile")
        took_s = [page.evaluate(JUMP, moment_s) for moment_s in moments]
        assert page.locator(".past-station svg a").count() >= 150 and not browser.errors
        page.screenshot(path=folder / "going-back.png")
        yield (
            f"a jump to any moment, {JUMPS} times",
            f"median {statistics.median(took_s):.2f} s, worst {max(took_s):.2f} s",
        )
        began_s = time.monotonic()
        answer = page.request.get(f"{screen.url}api/trends?station=east&asset=50P&span=year").json()
        assert len(answer["trends"][0]["time_s"]) >= 365
        yield "fetching a year of one circuit's trends", f"{time.monotonic() - began_s:.2f} s"
