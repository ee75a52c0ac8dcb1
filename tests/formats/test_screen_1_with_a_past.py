"""The screen's store is still of format 1. The sample `screen-1-past` has the tables that it has gained since."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from monitor.screen import store
from tests.support import payloads
from tests.support.live import in_process
from tests.support.screens import START_S, Desk

HERE = Path(__file__).parent
NEXT_DAY_S = START_S + 90_000


@pytest.fixture(autouse=True)
def opened_after_the_samples_were_made(monkeypatch):
    monkeypatch.setattr(store, "time", SimpleNamespace(time=lambda: NEXT_DAY_S + 1000))


def rows(folder, *tables):
    with closing(sqlite3.connect(folder / "screen.sqlite3")) as db:
        return [db.execute(f"SELECT * FROM {table}").fetchall() for table in tables]


def test_a_released_store_keeps_every_row_and_its_format_and_its_events_get_their_places(tmp_path):
    folder = shutil.copytree(HERE / "screen-1", tmp_path / "state")
    tables = "events", "throws", "stations", "logins", "pragma_user_version"
    before = rows(folder, *tables)
    with closing(Desk(folder, NEXT_DAY_S)) as desk:
        history = desk.history()
        assert [event["seq"] for event in history] == [4, 1]
        listed = desk.window(history[0]["at_s"])["entries"]
        assert history[0]["id"] in [entry["id"] for entry in listed if entry["type"] == "event"]
    assert rows(folder, *tables) == before


def test_the_sample_with_a_past_opens_whole_also_from_a_backup(tmp_path):
    sample = shutil.copytree(HERE / "screen-1-past", tmp_path / "sample")
    (tmp_path / "state").mkdir()
    assert in_process("backup", "--state", sample, "--out", tmp_path / "backup").returncode == 0
    assert in_process("restore", "--state", tmp_path / "state", tmp_path / "backup").returncode == 0
    with closing(Desk(tmp_path / "state", NEXT_DAY_S)) as desk:
        first, last = desk.window(START_S + 100), desk.window(START_S + 87_000)
        types = {"sight", "layout", "clock", "asset", "change", "alarm", "event", "readings"}
        assert {entry["type"] for entry in first["entries"]} == types
        assert [sorted(drawing["names"]) for drawing in first["drawings"].values()] == [["1P", "2-4СП"]]
        assert sum(entry.get("asset") == "door" and entry["type"] == "change" for entry in first["entries"]) == 70
        assert [entry["state"] for entry in last["entries"] if entry["type"] == "change"] == [
            "clear"
        ]  # It was unsealed.
        assert [change["state"] for change in desk.stations.by_name["east"].changes["1P"]] == ["occupied", "clear"]
        assert desk.trends("1P", "year")["receiver_v"]["values"] == {"low": [0.1, 0.1], "high": [0.9, 0.9]}
        assert [event["state"] for event in desk.history()] == ["raised", "acknowledged", "raised"]


def test_what_an_older_release_writes_after_a_rollback_is_taken_up_at_the_next_upgrade(tmp_path):
    folder = shutil.copytree(HERE / "screen-1-past", tmp_path / "state")
    told = (4, 100, "acknowledged"), (5, 99, "raised"), (1, 500, "raised")  # The last follows a wiping of the station.
    with closing(sqlite3.connect(folder / "screen.sqlite3")) as db, db:
        for seq, after_s, state in told:
            payload = payloads.event("east", "1P", seq, NEXT_DAY_S + after_s, state=state)[1].decode()
            row = "east", json.loads(payload)["id"], NEXT_DAY_S + after_s, seq, "1P", "words", payload
            # These are the statements of release e48bccc.
            db.execute("INSERT OR IGNORE INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, NULL)", row)
        db.execute("DELETE FROM events WHERE n <= (SELECT max(n) FROM events) - ?", (5,))
    with closing(Desk(folder, NEXT_DAY_S + 1000)) as desk:
        assert [event["seq"] for event in desk.history()] == [1, 5, 4, 3, 2]
        assert desk.rows("SELECT count(*) FROM places") == [(5,)]
