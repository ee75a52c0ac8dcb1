import json
import sqlite3
from contextlib import closing

from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.storage.journal import Batch, Journal


def rows(path, query):
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
        return db.execute(query).fetchall()


def journalled(folder):
    return [json.loads(text) for (text,) in rows(folder / "journal.sqlite3", "SELECT payload FROM events ORDER BY seq")]


def fill_journal(folder, count, max_events=1_000_000, from_s=1e9):
    """Events that were never delivered: FR5 on 1P, raised and cleared in turn."""
    folder.mkdir(exist_ok=True)
    board = Board("east", CATALOGUE)
    with closing(Journal(folder / "journal.sqlite3", max_events)) as journal:
        for n in range(count):
            (board.clear if n % 2 else board.raise_)(("1P", "FR5"), from_s + n, {"receiver_v": 1.35})
            if n % 5000 == 4999 or n == count - 1:
                changes = board.take_changes()
                journal.write(changes.events, Batch.of(changes))
