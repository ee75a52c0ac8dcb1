import asyncio
import sqlite3
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from drivers.errors import InputError
from monitor.alarms.muting import shelve
from monitor.process.tasks import stop
from monitor.service import disk
from monitor.service.outbox import Outbox
from monitor.storage import journal as journal_module
from monitor.storage.counters import Counters, read_counters, write_counters
from tests.support.journals import fill_journal, journalled

FR4 = ("1P", "FR4")


def opened(folder):
    return closing(Outbox("east", folder, 10**6))


async def raise_fr4(outbox):
    outbox.board.raise_(FR4, 0, {"receiver_v": 1.6})
    outbox.collect()
    await outbox.flush()
    await outbox.flush()


async def codes(outbox, after_seq=0):
    return [(event.code, event.state) for event in await outbox.read(after_seq, 100)]


def test_an_event_cannot_be_published_before_it_is_journalled_and_its_alarm_survives_a_restart(tmp_path):
    async def scene():
        with opened(tmp_path) as outbox:
            outbox.board.raise_(FR4, 0, {}, "clear")
            outbox.collect()
            assert (await codes(outbox), outbox.alarms) == ([], {})
            await outbox.flush()
            alarms = outbox.alarms
        with opened(tmp_path) as outbox:
            assert (await codes(outbox), outbox.alarms) == ([("FR4", "raised")], alarms)
            assert outbox.board.seen_in(FR4) == {"clear"}

    asyncio.run(scene())


@pytest.mark.parametrize("damage", ["head", "middle", "cut", "emptied", "all files", "found only when read"])
def test_a_damaged_journal_is_set_aside_whole_and_seq_goes_on(tmp_path, damage, monkeypatch):
    fill_journal(tmp_path, 500)
    path = tmp_path / "journal.sqlite3"

    async def scene():
        with opened(tmp_path) as outbox:
            await outbox.flush()
        data = path.read_bytes()
        middle = data[:81920] + bytes(8192) + data[90112:]
        data = {"head": b"x" * 99 + data[99:], "cut": data[:9999], "emptied": b""}.get(damage, middle)
        path.write_bytes(data)
        if damage == "all files":
            (tmp_path / "counters").write_bytes(b"x" * 20)
        if damage == "found only when read":
            monkeypatch.setattr(journal_module, "_CHECKED_UP_TO_BYTES", 0)
        with opened(tmp_path) as outbox:
            await outbox.read(0, 500)
            await raise_fr4(outbox)
            assert [code for code, _ in await codes(outbox, 500)] == ["MONITOR_JOURNAL_DAMAGED"] * 2 + ["FR4"]
        assert next(tmp_path.glob("*.damaged-*-1")).read_bytes() == data
        with opened(tmp_path) as outbox:
            assert outbox.board.seen_in(FR4) and outbox.seq >= 503

    asyncio.run(scene())


def test_a_disk_that_hangs_holds_up_no_alarm(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "TIMEOUT_S", 0.3)
    answers = threading.Event()

    async def scene():
        with opened(tmp_path) as outbox:
            write = outbox.journal.write
            outbox.journal.write = lambda *what: answers.wait() and write(*what)
            await raise_fr4(outbox)
            assert await codes(outbox) == [("FR4", "raised"), ("MONITOR_JOURNAL_UNWRITABLE", "raised")]
            answers.set()
            monkeypatch.undo()
            while not outbox.writable:
                await outbox.flush()
            await outbox.flush()
        with opened(tmp_path) as outbox:
            assert (await codes(outbox))[2:] == [("MONITOR_JOURNAL_UNWRITABLE", "cleared")]

    asyncio.run(scene())


def test_closing_waits_for_a_write_whose_task_was_cancelled(tmp_path):
    begun = threading.Event()

    async def scene():
        with opened(tmp_path) as outbox:
            write = outbox.journal.write
            outbox.journal.write = lambda *what: (begun.set(), time.sleep(0.2), write(*what))
            task = asyncio.create_task(raise_fr4(outbox))
            await asyncio.to_thread(begun.wait)
            await stop(task)
        assert not list(tmp_path.glob("*-wal"))
        with opened(tmp_path) as outbox:
            assert await codes(outbox) == [("FR4", "raised")]

    asyncio.run(scene())


def test_alarms_go_out_although_nothing_can_be_written_from_the_start(tmp_path):
    for name in ("journal.sqlite3", "counters"):
        (tmp_path / name).mkdir()  # which not even root can write to

    async def scene():
        with opened(tmp_path) as outbox:
            await raise_fr4(outbox)
            assert await codes(outbox) == [("FR4", "raised"), ("MONITOR_JOURNAL_UNWRITABLE", "raised")]

    asyncio.run(scene())


def test_a_journal_of_a_later_format_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.sqlite3")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="journal format 99"):
        opened(tmp_path)
    assert not list(tmp_path.glob("*damaged*"))


@pytest.mark.parametrize("counters", ["sound", "behind", "lost"])
def test_state_that_could_not_be_read_at_the_start_is_never_written_over(tmp_path, counters):
    async def scene():
        with opened(tmp_path) as outbox:
            outbox.board.remember({"1/3": {"baseline": "of months"}})
            outbox.board.raise_(("2P", "FR4"), 0, {})
            shelve(outbox.board, ("2P", "FR4"), 0, 60, "desk", "why")
            outbox.collect()
            await outbox.flush()
        before = journalled(tmp_path)
        if counters == "behind":
            write_counters(tmp_path, Counters(1, 1))
        elif counters == "lost":
            (tmp_path / "counters").unlink()
        other = sqlite3.connect(tmp_path / "journal.sqlite3")
        other.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE;")
        with opened(tmp_path) as outbox:
            outbox.board.remember({"1/3": {"baseline": "of a second"}})
            await raise_fr4(outbox)
            assert FR4 in outbox.alarms and not outbox.knows_all_that_stands
            other.close()
            await raise_fr4(outbox)
            assert outbox.knows_all_that_stands and ("2P", "FR4") in outbox.alarms
        with opened(tmp_path) as outbox:
            assert outbox.board.memory == {"1/3": {"baseline": "of months"}} and list(outbox.mutes) == [("2P", "FR4")]
            assert outbox.board.seen_in(FR4) and outbox.board.seen_in(("2P", "FR4"))
        assert {event["id"] for event in before} < {event["id"] for event in journalled(tmp_path)}

    asyncio.run(scene())


@pytest.mark.parametrize("files", ["journal.sqlite3", "journal.sqlite3-wal", "journal*", "*", "replaced"])
def test_a_journal_that_is_deleted_while_it_is_open_is_written_again_whole(tmp_path, files):
    fill_journal(tmp_path, 50)

    async def scene():
        with opened(tmp_path) as outbox:
            outbox.report("MONITOR_CAPTURE_FAILED", {})
            await outbox.flush()
            for path in tmp_path.glob("journal.sqlite3" if files == "replaced" else files):
                path.unlink()
            if files == "replaced":
                (tmp_path / "journal.sqlite3").write_text("someone's file")
            await raise_fr4(outbox)
            events = journalled(tmp_path)
        assert [event["seq"] for event in events] == list(range(1, 56))
        assert events[-1]["code"] == "MONITOR_JOURNAL_DELETED" and events[-1]["evidence"]["recovered"]
        assert read_counters(tmp_path).seq == 55
        assert [path.read_text() for path in tmp_path.glob("*.replaced-*-1")] == ["someone's file"] * (
            files == "replaced"
        )

    asyncio.run(scene())


@pytest.mark.parametrize("odd", ["\udcd1\udcf2", float("nan"), np.float32(1.5), np.arange(2), b"bytes", {(1, 2): {3}}])
def test_evidence_that_json_cannot_hold_sets_no_journal_aside(tmp_path, odd):
    async def scene():
        with opened(tmp_path) as outbox:
            outbox.report("MONITOR_CAPTURE_FAILED", {"odd": odd, "plain": 1})
            await outbox.flush()

    asyncio.run(scene())
    assert [event["evidence"]["plain"] for event in journalled(tmp_path)] == [1, 1]
    assert not list(tmp_path.glob("*damaged*"))


def test_a_disk_that_damages_every_journal_is_not_filled_with_them(tmp_path):
    def damaged(*_):
        raise journal_module.DamagedError("database disk image is malformed")

    async def scene():
        with opened(tmp_path) as outbox:
            outbox.journal.write = damaged
            for _ in range(5):
                await raise_fr4(outbox)
            assert outbox.alarms.keys() >= {FR4, ("east", "MONITOR_JOURNAL_UNWRITABLE")}

    asyncio.run(scene())
    assert len(list(tmp_path.glob("*.damaged-*-[0-9]"))) == 1
