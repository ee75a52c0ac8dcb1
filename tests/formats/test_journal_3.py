"""Format 3 of the journal adds the sequence of events. The daemon wrote its sample, which is never made again."""

import json
import shutil
from contextlib import closing
from pathlib import Path

from monitor.service.outbox import Outbox
from monitor.storage.journal import FILE_NAME
from tests.support.journals import rows
from tests.support.live import in_process

HERE = Path(__file__).parent
TABLES = ("events", "alarms", "mutes", "memory", "reports", "spans")


def test_journal_3(tmp_path):
    folder = shutil.copytree(HERE / "journal-3", tmp_path / "state")
    with closing(Outbox("east", folder, 1000)) as outbox:
        assert {("Двері", "CONTACT_ALARM"), ("24 V battery", "VALUE_LOW")} <= outbox.alarms.keys()
    changes = list(map(json.loads, in_process("changes", "--state", folder, "--json").stdout.splitlines()))
    states = {name: [c["state"] for c in changes if c["asset"] == name] for name in ("Двері", "1P", "1/3")}
    assert states == {
        "Двері": ["closed", "open", "unknown"],
        "1P": ["clear", "occupied", "clear", "unknown"],
        "1/3": ["minus", "neither", "plus", "unknown"],
    }
    assert changes[-1]["reason"] == "stopped"


def test_journal_2_is_listed_as_it_is_and_is_migrated_with_every_row(tmp_path):
    folder = shutil.copytree(HERE / "journal-2", tmp_path / "state")
    path = folder / FILE_NAME
    before = [rows(path, f"SELECT * FROM {table}") for table in TABLES]
    result = in_process("changes", "--state", folder)
    assert (result.returncode, result.stdout, rows(path, "PRAGMA user_version")) == (0, "", [(2,)])
    Outbox("east", folder, 1000).close()
    assert [rows(path, f"SELECT * FROM {table}") for table in TABLES] == before
    assert (rows(path, "PRAGMA user_version"), rows(path, "SELECT * FROM changes")) == ([(3,)], [])
