import asyncio
import sqlite3
import threading
import time
from contextlib import closing

import pytest

from drivers.errors import InputError
from monitor.process.tasks import stop
from monitor.service import disk
from monitor.service.outbox import Outbox
from monitor.storage import journal as journal_module
from tests.support.journals import fill_journal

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
            assert outbox.board.facets(FR4) == {"clear"}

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
            assert outbox.board.facets(FR4) and outbox.seq >= 503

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
