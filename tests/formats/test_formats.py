"""What each released format stored must open whole. These samples are never made again; a new version adds its own."""

import asyncio
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from drivers.captures import chunks
from monitor.alarms.board import Board
from monitor.diagnostics.points.judge import Judge
from monitor.pipeline.replay import replay_chunks
from monitor.service.outbox import Outbox
from monitor.storage import journal
from tests.support.stations import config_of, one_unit

HERE = Path(__file__).parent


def test_every_version_has_a_sample():
    for name, module in (("capture", chunks), ("journal", journal)):
        assert all((HERE / f"{name}-{version}").is_dir() for version in range(1, module.VERSION + 1))


def test_capture_1():
    board = Board("east")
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
    assert {key: (alarm.facets, alarm.acknowledged) for key, alarm in outbox.alarms.items()} == {
        ("1P", "FR4"): (set(), False),
        ("2-4СП", "FR7"): ({"occupied"}, True),
    }
    assert outbox.delivered == 2
    judge = Judge(config_of(one_unit()).assets["points"]["1/3"], outbox.board.memory["1/3"])
    assert (judge.state()["learning"], judge.state()["health"]) == (False, 100)
    assert judge.baselines["positive"].reference.duration_s == pytest.approx(3.4, abs=0.3)
