import asyncio
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from drivers.errors import InputError
from monitor.notices import store
from monitor.notices.memory import Memory, Summary
from monitor.notices.store import FILE_NAME, Store
from monitor.notices.waiting import Notice
from monitor.notices.wording import Message

KILLED_IN_A_WRITE = """
import os, signal, sqlite3, sys
db = sqlite3.connect(sys.argv[1])
db.execute("PRAGMA cache_size = 1")
db.execute("DELETE FROM notices")
db.executemany("INSERT INTO cases VALUES (?, ?)", ((str(n), "x" * 4000) for n in range(100)))
os.kill(os.getpid(), signal.SIGKILL)
"""


def with_notice(number):
    notice = Notice(number, "duty", Message("subject", ("words " * 2000,), "major"), ())
    return Memory(Summary(last_number=number), notices={number: notice})


def numbers_in(folder):
    return sorted(store.read(folder / FILE_NAME).notices)


def test_what_a_full_disk_did_not_take_is_written_once_there_is_room(tmp_path, monkeypatch):
    def connect_with_no_room(*arguments, connect=sqlite3.connect, **options):
        db = connect(*arguments, **options)
        db.execute("PRAGMA max_page_count = 1")  # SQLite then refuses to let the file grow, as on a full disk.
        return db

    async def story(stored):
        await stored.save(with_notice(1))
        with monkeypatch.context() as full:
            full.setattr(sqlite3, "connect", connect_with_no_room)
            await stored.save(with_notice(2))
            await stored.save(with_notice(3))
            assert not stored.is_sound and numbers_in(tmp_path) == [1]
        await stored.save(Memory(notices={2: None}))
        assert stored.is_sound and numbers_in(tmp_path) == [1, 3]

    monkeypatch.setattr(store, "RETRY_S", 0)
    with closing(Store(tmp_path)) as stored:
        asyncio.run(story(stored))


def test_a_disk_that_hangs_is_not_waited_for_and_loses_nothing(tmp_path, monkeypatch):
    answers, write = threading.Event(), store.write

    async def story(stored):
        await stored.save(with_notice(1))
        await stored.save(with_notice(2))
        assert not stored.is_sound
        answers.set()
        while not stored.is_sound or numbers_in(tmp_path) != [1, 2]:
            await stored.save(None)
            await asyncio.sleep(0.01)

    monkeypatch.setattr(store, "write", lambda *arguments: answers.wait() and write(*arguments))
    monkeypatch.setattr(store, "WRITE_S", 0.01)
    monkeypatch.setattr(store, "RETRY_S", 0)
    with closing(Store(tmp_path)) as stored:
        asyncio.run(story(stored))


def test_a_kill_in_the_middle_of_a_write_leaves_what_was_there(tmp_path):
    store.write(tmp_path / FILE_NAME, store.rows_of(with_notice(1)))
    killed = subprocess.run([sys.executable, "-c", KILLED_IN_A_WRITE, tmp_path / FILE_NAME])
    assert killed.returncode == -signal.SIGKILL and (tmp_path / f"{FILE_NAME}-journal").exists()
    assert numbers_in(tmp_path) == [1]


def test_a_damaged_file_is_moved_aside(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="it is damaged"):
        store.check_that_it_opens(tmp_path)
    with closing(Store(tmp_path)) as stored:
        assert stored.load() == Memory() and len(list(tmp_path.glob(f"{FILE_NAME}.damaged-*"))) == 1


def test_a_later_format_and_a_second_notifier_are_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.execute("PRAGMA user_version = 99")
    with closing(Store(tmp_path)) as stored:
        with pytest.raises(InputError, match="notices format 99, expected up to 1"):
            stored.load()
        with pytest.raises(InputError, match="another notifier is already running"):
            Store(tmp_path)


def test_nothing_is_written_while_all_is_quiet_and_nothing_is_kept_of_an_alarm_that_is_done_with(begin):
    timeline, east = begin()
    east.raise_()
    timeline.run(10)
    east.acknowledge()
    east.clear()
    timeline.run(620)
    memory, before = store.read(timeline.path), timeline.path.read_bytes()
    assert (memory.cases, memory.notices) == ({}, {})
    timeline.run(300)
    assert timeline.path.read_bytes() == before


def test_a_store_that_fails_is_itself_a_notice(begin):
    timeline, _ = begin()
    made = [notice for now_s in range(15, 25) for notice in timeline.planner.look(now_s, 0.0, is_stored=False)]
    assert [notice.message.lines[0][:51] for notice in made] == ["MAJOR: the notice service: Notices cannot be stored"]
