"""Finds the stored alarms and shelves that version 0.1.0 would die of.

It dies when it next touches one whose code it does not know. For a shelf that may be hours after its start, so
watching the start is not enough.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

from installer.commands import InstallError, run
from installer.release import Release

# This runs in version 0.1.0, which keeps its codes there.
_PRINT_CODES = "from monitor.alarms.catalogue import CATALOGUE; print(*CATALOGUE)"


def fatal_codes(release: Release, state: Path | None) -> list[str]:
    if state is None:
        return []
    try:
        if release.has_backup:  # Every later version goes by the stored words.
            return []
        known = run(release.python, "-P", "-c", _PRINT_CODES).split()
        with closing(sqlite3.connect(f"{(state / 'journal.sqlite3').as_uri()}?mode=rw", uri=True)) as db:
            stored = db.execute("SELECT code FROM alarms UNION SELECT code FROM mutes").fetchall()
    except (InstallError, sqlite3.Error):  # Its start will show whether it can use such a journal.
        return []
    return [code for (code,) in stored if code not in known]
