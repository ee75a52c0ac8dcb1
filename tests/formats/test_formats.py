"""What each released format stored must open whole. These samples are never made again; a new version adds its own."""

import asyncio
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from drivers.captures import chunks
from monitor.alarms.board import Board
from monitor.alarms.muting import shelve
from monitor.assets.kinds import CATALOGUE
from monitor.assets.points.judge import MEMORY_VERSION, Judge
from monitor.pipeline.replay import replay_chunks
from monitor.screen import store
from monitor.service.outbox import Outbox
from monitor.storage import journal
from tests.support.point_story import PHASES, PointStory, hydraulic
from tests.support.stations import config_of, one_unit

HERE = Path(__file__).parent


def opened(folder):
    return closing(Outbox("east", folder, 1000))


def test_every_version_has_a_sample():
    for name, module in (("capture", chunks), ("journal", journal), ("screen", store)):
        assert all((HERE / f"{name}-{version}").is_dir() for version in range(1, module.VERSION + 1))


def test_capture_1():
    board = Board("east", CATALOGUE)
    list(replay_chunks(config_of(one_unit(25)), board, chunks.read_chunks(HERE / "capture-1" / "sample.tscap")))
    assert [(event.time[:19], event.code, event.state) for event in board.take_changes().events] == [
        ("2026-01-01T00:00:06", "FR4", "raised"),
        ("2026-01-01T00:00:11", "FR4", "cleared"),
        ("2026-01-01T00:00:16", "UNIT_ABSENT", "raised"),
        ("2026-01-01T00:00:23", "UNIT_ABSENT", "cleared"),
    ]


def test_journal_1(tmp_path):
    with closing(Outbox("east", shutil.copytree(HERE / "journal-1", tmp_path / "state"), 1000)) as outbox:
        events = asyncio.run(outbox.read(0, 10))
    assert [(event.seq, event.asset, event.state) for event in events] == [
        (1, "1P", "raised"),
        (2, "2-4СП", "raised"),
        (3, "1P", "cleared"),
        (4, "2-4СП", "acknowledged"),
    ]
    assert (events[0].time, events[0].evidence) == ("2026-01-01T00:00:00.000Z", {"receiver_v": 1.62, "max_v": 1.4})
    assert {key: (alarm.seen_in, alarm.acknowledged) for key, alarm in outbox.alarms.items()} == {
        ("1P", "FR4"): (set(), False),
        ("2-4СП", "FR7"): ({"occupied"}, True),
    }
    assert outbox.delivered == 2
    judge = Judge(config_of(one_unit()).assets["points"]["1/3"], outbox.board.memory["1/3"])
    assert (judge.state()["learning"], judge.state()["health"]) == (False, 100)
    assert judge.memory()["baselines"]["positive"]["reference"]["duration_s"] == pytest.approx(3.4, abs=0.3)


@pytest.mark.parametrize("version", range(1, MEMORY_VERSION + 1))
def test_a_three_phase_machines_baseline_is_used_from_its_first_throw(version):
    memory = json.loads((HERE / f"learned-{version}" / "three_phase.json").read_text())
    story = PointStory(55, *PHASES, "power").there_and_back(3, 2)
    story.throw(23, hydraulic(9.5)).throw(35, hydraulic(tail_a=0))
    throws = story.play(memory={"1": memory}).throws
    assert [throw["findings"] for throw in throws] == [[], [], ["POINT_SLOW"], ["POINT_NO_DETECTION"]]
    assert not any(throw["learning"] for throw in throws)


def test_journal_1_is_migrated_with_every_row_and_then_takes_a_shelf(tmp_path):
    def rows(folder):
        with closing(sqlite3.connect(folder / "journal.sqlite3")) as db:
            return [db.execute(f"SELECT * FROM {table}").fetchall() for table in ("events", "memory", "reports")]

    folder = shutil.copytree(HERE / "journal-1", tmp_path / "state")
    before = rows(folder)
    with opened(folder) as outbox:
        assert rows(folder) == before
        shelve(outbox.board, ("1P", "FR4"), 0, 1, "desk 2", "why")
        outbox.collect()
        asyncio.run(outbox.flush())
    with opened(folder) as outbox:
        assert (list(outbox.mutes), len(outbox.alarms)) == ([("1P", "FR4")], 2)


def test_journal_2(tmp_path):
    with opened(shutil.copytree(HERE / "journal-2", tmp_path / "state")) as outbox:
        assert len(asyncio.run(outbox.read(0, 10))) == 8
    fr4, fr7 = outbox.alarms["1P", "FR4"], outbox.alarms["2-4СП", "FR7"]
    assert (fr4.count, fr4.raised.evidence["receiver_v"], fr7.acknowledged_by) == (2, 1.62, "desk 2")
    assert {key: (mute.reason, mute.until_s - mute.from_s, mute.begun) for key, mute in outbox.mutes.items()} == {
        ("1P", "FR4"): ("crew on the way", 3600, True),
        ("1/3", "MAINTENANCE"): ("new motor", 1800, False),
    }


def test_screen_1(tmp_path):
    with closing(store.Store(shutil.copytree(HERE / "screen-1", tmp_path / "state"), 1000)) as kept:
        found = asyncio.run(kept.search("зависока", "", "", (0, 2e9), 0))
        assert [(event["asset"], event["seq"]) for event in map(json.loads, found)] == [("2-4СП", 4), ("1P", 1)]
        assert (kept.stations(), kept.logins()) == ({"east": (4, [[2, 3]], 0)}, {"hash": ("desk 2", 1767225600)})
