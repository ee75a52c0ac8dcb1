import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from monitor.core.json import iso_time
from monitor.screen import trends
from monitor.screen.series import Ranges
from tests.support import payloads
from tests.support.screens import START_S, Desk

DAY_S = 86400
FIVE_MINUTES, HOURS, DAYS = trends.TIERS


@pytest.fixture
def db():
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(trends.SCHEMA)
        yield db


def add(db, time_s, low, high, asset="1P"):
    trends.add(db, "east", time_s, [(asset, Ranges(("receiver_v",), np.array([[low, high]], np.float32)))])


def read(db, tier, asset="1P"):
    return trends.read(db, "east", asset, tier, 0, 1e12).plotted("receiver_v")


def test_every_tier_has_the_extremes_also_of_the_interval_that_is_not_over(db):
    for count in range(2 * 288 - 3):
        add(db, START_S + 300 * count, -count, count)
    assert read(db, DAYS)["values"] == {"low": [-287, -572], "high": [287, 572]}
    assert read(db, HOURS)["values"]["high"] == [*range(11, 572, 12), 572]


def test_more_than_a_year_is_kept_and_a_clock_that_leaps_ahead_does_not_wipe_it_out(db):
    for day in range(450):
        add(db, START_S + DAY_S * day, day, day)
    add(db, START_S + DAY_S * 9000, 0, 0)
    add(db, START_S + DAY_S * 450, 450, 450)
    assert db.execute("SELECT count(*) FROM trends WHERE step_s = ?", (DAY_S,)).fetchone() == (DAYS.kept,)
    assert read(db, DAYS)["values"]["low"][:400] == list(range(51, 451))


def test_an_asset_that_is_added_later_has_no_past_and_a_gap_is_not_drawn_across(db):
    add(db, START_S, 1, 2)
    add(db, START_S + 300, 5, 6, "2P")
    add(db, START_S + 3000, 3, 4)
    assert read(db, FIVE_MINUTES, "2P")["values"]["low"][:2] == [None, 5]
    assert read(db, FIVE_MINUTES)["values"]["low"] == [1, None, None, 3]
    assert read(db, FIVE_MINUTES, "no such asset")["time_s"] == []


def test_one_sample_among_many_reaches_the_trend_and_an_old_retained_one_does_not():
    with closing(Desk()) as desk:
        desk.hear(payloads.asset("east", "1P", START_S - DAY_S, 9.9), retained=True)
        desk.wait(10)
        for count in range(500):
            desk.hear(payloads.asset("east", "1P", desk.utc_s + count / 1000, 1.7 if count == 20 else 0.8))
        desk.wait(400)
        assert desk.trends("1P", "day")["receiver_v"]["values"] == {"low": [0.8, 0.9], "high": [1.7, 0.9]}


def test_the_measures_of_throws_have_a_trend_of_their_own():
    throw = {"v": 1, "station": "east", "asset": "1/3", "direction": "positive", "findings": [], "evidence": {}}
    throw |= {"inrush_a": 3.0, "running_a": 0.7, "curve": {"rate_hz": 100.0, "current_a": []}, "baseline": None}
    with closing(Desk()) as desk:
        for duration_s in (3.2, 4.5):
            desk.wait(200)
            body = throw | {"time": iso_time(desk.utc_s), "duration_s": duration_s}
            desk.hear(("trackside/east/throws/1%2F3", json.dumps(body).encode()))
        assert desk.trends("1/3", "year")["duration_s"]["values"] == {"low": [3.2], "high": [4.5]}
