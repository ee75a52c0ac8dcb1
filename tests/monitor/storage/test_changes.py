"""The sequence of events in the journal, and `trackside changes`."""

import asyncio
import csv
import json
import shutil
from contextlib import closing

import pytest
from python_calamine import CalamineWorkbook

from monitor.assets.base.period import SIGHT, Span
from monitor.assets.base.records import AssetRecord
from monitor.service.outbox import Outbox
from monitor.storage import changes as table
from monitor.storage.journal import MAX_UNWRITTEN_CHANGES, Batch, Journal
from tests.support.live import in_process, refusal


def story(asset, *steps, was="unknown"):
    """Each step is a time and a state."""
    records = []
    for time_s, state in steps:
        records.append(AssetRecord("changes", asset, time_s, {"state": state, "was": was}))
        was = state
    return records


def run(folder, *batches):
    """One run of a daemon, which dies after these writes."""
    folder.mkdir(exist_ok=True)
    with closing(Journal(folder / "journal.sqlite3", 1000)) as journal:
        for batch in batches:
            journal.write([], batch if isinstance(batch, Batch) else Batch(changes=batch))


def listed(folder, *options):
    result = in_process("changes", "--state", folder, "--json", *options)
    assert result.returncode == 0, result.stderr
    return [(int(c["time"][17:19]), c["asset"], c["state"]) for c in map(json.loads, result.stdout.splitlines())]


def at(second):
    return f"1970-01-01T00:00:{second:02d}Z"


DOOR, POINTS = story("=door", (1, "closed"), (5, "open"), (9, "closed")), story("1/3", (2, "plus"), (7, "minus"))


def test_a_period_is_listed_in_order_of_time_and_a_batch_written_twice_counts_once(tmp_path):
    run(tmp_path, DOOR, POINTS, DOOR)
    assert [second for second, *_ in listed(tmp_path)] == [1, 2, 5, 7, 9]
    assert listed(tmp_path, "--from", at(5), "--to", at(7)) == [(5, "=door", "open"), (7, "1/3", "minus")]
    assert listed(tmp_path, "--asset", "1/3", "--to", at(6)) == [(2, "1/3", "plus")]
    assert listed(tmp_path, "--at", at(6)) == [(2, "1/3", "plus"), (5, "=door", "open")]
    first = in_process("changes", "--state", tmp_path).stdout.splitlines()[0]
    assert first == "1970-01-01T00:00:01.000Z  =door  closed    came into sight"


def test_names_stay_text_in_both_kinds_of_export(tmp_path):
    run(tmp_path, DOOR, POINTS)
    for name in ("c.csv", "c.xlsx"):
        assert in_process("changes", "--state", tmp_path, "--out", tmp_path / name).returncode == 0
    rows = list(csv.reader((tmp_path / "c.csv").read_text("utf-8-sig").splitlines()))
    assert [row[1] for row in rows] == ["asset", "'=door", "1/3", "'=door", "1/3", "'=door"]
    cells = CalamineWorkbook.from_path(tmp_path / "c.xlsx").get_sheet_by_index(0).to_python()
    assert [row[1:3] for row in cells[1:3]] == [["=door", "closed"], ["1/3", "plus"]]
    assert cells[1][0].isoformat() == "1970-01-01T00:00:01"


def test_after_a_power_cut_each_state_ends_where_it_was_last_seen(tmp_path):
    run(tmp_path, Batch(changes=DOOR + POINTS, spans=[Span(SIGHT, "=door", 1, 30, {})]))
    run(tmp_path, story("=door", (50, "open")))
    assert listed(tmp_path, "--from", at(7))[1:] == [
        (7, "1/3", "unknown"),
        (9, "=door", "closed"),
        (30, "=door", "unknown"),
        (50, "=door", "open"),
    ]
    assert [state for *_, state in listed(tmp_path, "--at", at(40))] == ["unknown", "unknown"]


def test_each_asset_has_its_own_bound_and_what_is_missing_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_CHANGES", 10)
    chatter = story("relay", *((second, ("open", "closed")[second % 2]) for second in range(10, 40)))
    run(
        tmp_path, DOOR, chatter, [AssetRecord("changes", "relay", 50, {"state": "open", "was": "closed", "skipped": 8})]
    )
    assert len(listed(tmp_path, "--asset", "relay")) == 10 and len(listed(tmp_path, "--asset", "=door")) == 3
    said = in_process("changes", "--state", tmp_path).stderr
    assert "relay: its changes before 1970-01-01T00:00:31" in said and "8 more changes" in said and "door" not in said
    assert listed(tmp_path, "--at", at(45), "--asset", "relay") == [(45, "relay", "unknown")]


def test_changes_that_wait_for_the_disk_push_out_neither_a_throw_nor_a_quiet_assets_change():
    waiting = Batch(records=[AssetRecord("throws", "1/3", 0, {})], changes=DOOR)
    waiting += Batch(changes=story("relay", *((n, "open") for n in range(MAX_UNWRITTEN_CHANGES))))
    assert len(waiting.records) == 1 and waiting.changes[:3] == DOOR and len(waiting.changes) < MAX_UNWRITTEN_CHANGES


def test_a_journal_that_is_begun_anew_starts_from_the_present_states(tmp_path):
    with closing(Outbox("east", tmp_path, 1000)) as outbox:
        outbox.collect(DOOR)
        asyncio.run(outbox.flush())
        outbox.journal.close()
        (tmp_path / "journal.sqlite3").write_bytes(b"damaged" * 1000)
        outbox.collect(POINTS[:1])
        asyncio.run(outbox.flush())
    assert listed(tmp_path) == [(2, "1/3", "plus"), (9, "=door", "closed")]


@pytest.mark.parametrize("journal_was_lost", [False, True])
def test_a_restore_keeps_the_changes_since_the_backup(tmp_path, journal_was_lost):
    state = tmp_path / "state"
    run(state, DOOR)
    assert in_process("backup", "--state", state, "--out", tmp_path / "backup").returncode == 0
    if journal_was_lost:
        shutil.rmtree(state)
    run(state, story("=door", (20, "open")), POINTS)
    assert in_process("restore", "--state", state, tmp_path / "backup").returncode == 0
    assert [state for *_, state in listed(state, "--asset", "=door")] == ["closed", "open", "closed", "unknown", "open"]
    assert len(listed(state, "--asset", "1/3")) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "give --config FILE or --state FOLDER"),
        ("--state nowhere", "no journal here"),
        ("--state . --asset door", "did you mean =door?"),
        ("--state . --from 2026-02-01 --to 2026-01-01", "must be before"),
        ("--state . --out c.txt", "ends in .csv or .xlsx"),
        ("--state . --out nowhere/c.csv", "cannot be written"),
    ],
)
def test_bad_input_is_refused(tmp_path, options, message):
    run(tmp_path, DOOR)
    assert message in refusal(f"changes {options}", tmp_path)
