"""The state outlasts locks, deletion and rollbacks, and can be backed up while it is in use."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from monitor.alarms.board import Board
from monitor.alarms.muting import shelve
from monitor.assets.kinds import CATALOGUE
from monitor.storage.counters import Counters, write_counters
from monitor.storage.journal import Batch, Journal
from tests.support.journals import fill_journal, journalled, rows
from tests.support.live import ask_screen, in_process, refusal, retained, trackside, wait_until
from tests.support.stations import one_unit, write_toml

FR4 = {"circuit": "1P", "code": "FR4"}
SHELVE = {"action": "shelve", "asset": "1P", "code": "FR4", "minutes": 60, "reason": "crew on the way"}


def learned_throws(cabin):
    ((learned,),) = rows(cabin.folder / "state/journal.sqlite3", "SELECT learned FROM memory WHERE asset = '1/3'")
    (baseline,) = json.loads(learned)["baselines"].values()
    return baseline["candidates"]


def test_a_journal_that_is_locked_at_the_start_is_taken_up_when_it_opens(cabin):
    throws = [{"points": "1/3", "at_s": 6}]
    broker, subscriber, daemon = cabin.running(one_unit(), faults=[FR4], throws=throws)
    wait_until(lambda: subscriber.latest("east/alarms/1P/FR4") and subscriber.on("east/throws/1%2F3"))
    subscriber.command(SHELVE)
    subscriber.command({"action": "acknowledge", "asset": "1P", "code": "FR4", "by": "desk 2"})
    wait_until(lambda: subscriber.latest("east/alarms/1P/FR4")["acknowledged"])
    assert daemon.stop() == 0
    learned = learned_throws(cabin)
    before = journalled(cabin.folder / "state")

    with closing(sqlite3.connect(cabin.folder / "state/journal.sqlite3")) as other:
        other.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE;")
        daemon.start()
        wait_until(lambda: ("MONITOR_JOURNAL_UNWRITABLE", "raised") in subscriber.story())
        wait_until(lambda: subscriber.story().count(("FR4", "raised")) == 2)  # It monitors meanwhile.
        assert "trackside/east/shelves/1P/FR4" in retained(broker.port)
    wait_until(lambda: ("MONITOR_JOURNAL_UNWRITABLE", "cleared") in subscriber.story())
    alarm = retained(broker.port)["trackside/east/alarms/1P/FR4"]
    assert alarm["acknowledged_by"] == "desk 2" and alarm["shelved_until"]
    assert ("trackside/east/shelves/1P/FR4", b"") not in subscriber.messages
    assert daemon.stop() == 0
    assert learned and learned_throws(cabin) == learned
    after = journalled(cabin.folder / "state")
    assert after[: len(before)] == before and after == subscriber.events()


def test_new_events_do_not_wait_for_ever_behind_those_in_a_locked_journal(cabin):
    fill_journal(cabin.folder / "state", 4)
    with closing(sqlite3.connect(cabin.folder / "state/journal.sqlite3")) as other:
        write_counters(cabin.folder / "state", Counters(seq=4, delivered=0))
        other.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE;")
        _, subscriber, _ = cabin.running(one_unit(), faults=[FR4])
        wait_until(lambda: ("FR4", "raised") in subscriber.story())
    wait_until(lambda: {1, 2, 3, 4} <= {event["seq"] for event in subscriber.events()})
    assert "MONITOR_EVENTS_LOST" not in dict(subscriber.story())


def test_a_state_directory_that_is_deleted_under_the_daemon_is_written_again(cabin):
    _, subscriber, daemon = cabin.running(one_unit(), faults=[FR4])
    wait_until(lambda: subscriber.latest("east/alarms/1P/FR4"))
    (cabin.folder / "state").rename(cabin.folder / "doomed")
    shutil.rmtree(cabin.folder / "doomed")
    wait_until(lambda: ("MONITOR_JOURNAL_DELETED", "cleared") in subscriber.story())
    assert "already running" in trackside("run", "--config", cabin.config).stderr
    daemon.kill()
    assert journalled(cabin.folder / "state") == subscriber.events()


def test_an_error_that_quotes_a_name_in_cp1251_goes_out_and_harms_no_journal(cabin):
    odd = cabin.beside(os.fsdecode("Станція".encode("cp1251")))
    (odd.folder / "ports/rack1").mkdir(parents=True)  # A folder is no port, and the error names it.
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    odd.configure(one_unit(), broker.port)
    daemon = odd.daemon()
    alarm = wait_until(lambda: subscriber.latest("east/alarms/rack1/UNIT_ABSENT"))
    assert "\\xd1\\xf2" in alarm["evidence"]["reason"]
    assert daemon.stop() == 0
    assert not list(odd.folder.glob("state/*damaged*")) and journalled(odd.folder / "state") == subscriber.events()


def test_alarms_and_shelves_of_a_later_release_are_ended_in_their_own_words(cabin):
    (cabin.folder / "state").mkdir()
    board, path = Board("east", CATALOGUE), cabin.folder / "state/journal.sqlite3"
    for key in (("1P", "FR4"), ("1P", "FR5"), ("east", "MONITOR_OVERLOADED")):
        board.raise_(key, 1e9, {})
        shelve(board, key, 1e9, 5, "desk", "why")
    board.withdraw(("1P", "FR5"), 1e9)
    with closing(Journal(path, 1000)) as journal:
        journal.write([], Batch.of(board.take_changes()))
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE mutes SET code = code || '_NEW', mute = json_set(mute, '$.new', 1, '$.severity', 'dire')")
        later = "json_set(event, '$.code', code || '_NEW', '$.message', 'Its own words', '$.severity', 'dire')"
        db.execute(f"UPDATE alarms SET code = code || '_NEW', event = {later}")
    _, subscriber, daemon = cabin.running(one_unit())
    wait_until(lambda: [state for _, state in subscriber.story()].count("unshelved") == 3)
    cleared = {event["code"]: event["message"] for event in subscriber.events() if event["state"] == "cleared"}
    assert cleared.items() >= {("FR4_NEW", "Its own words"), ("MONITOR_OVERLOADED_NEW", "Its own words")}
    assert daemon.stop() == 0 and not list(path.parent.glob("*damaged*"))


def test_a_daemon_and_a_screen_are_backed_up_while_they_run_and_restored(cabin):
    broker, subscriber, daemon = cabin.running(one_unit(), faults=[FR4])
    screen = cabin.screen(broker.port, storage={"directory": "history"})
    wait_until(lambda: subscriber.latest("east/alarms/1P/FR4"))
    subscriber.command(SHELVE)
    wait_until(lambda: any(event["state"] == "shelved" for event in ask_screen(screen, "history")["events"]))
    files = {"station": cabin.config, "screen": cabin.folder / "screen.toml"}
    for name, file in files.items():
        assert trackside("backup", "--config", file, "--out", cabin.folder / name).returncode == 0
        assert "stop the service first" in trackside("restore", "--config", file, cabin.folder / name).stderr
    backed_up = journalled(cabin.folder / "station")
    assert backed_up == subscriber.events()[: len(backed_up)] and "shelved" in [event["state"] for event in backed_up]
    subscriber.command({"action": "unshelve", "asset": "1P", "code": "FR4"})
    wait_until(lambda: ("FR4", "unshelved") in subscriber.story())
    assert (daemon.stop(), screen.stop()) == (0, 0)
    epoch = subscriber.latest("east/status")["epoch"]

    shutil.rmtree(cabin.folder / "history")
    for name, file in files.items():
        assert trackside("restore", "--config", file, cabin.folder / name).returncode == 0
    assert rows(
        cabin.folder / "history/screen.sqlite3", "SELECT count(*) FROM events WHERE words LIKE '%shelved%'"
    ) == [(1,)]
    (replaced,) = cabin.folder.glob("state/replaced-*")
    assert journalled(replaced) == journalled(cabin.folder / "state") == subscriber.events()
    daemon.start()
    wait_until(lambda: subscriber.latest("east/shelves/1P/FR4") and subscriber.latest("east/status")["epoch"] != epoch)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(b"wrecked" * 1000), "not a database"),
        (lambda path: path.write_bytes(b""), "no tables"),
        (lambda path: path.unlink(), " here; expected journal.sqlite3"),
        (lambda path: sqlite3.connect(path).executescript("PRAGMA user_version = 99").connection.close(), "format 99"),
        (lambda path: sqlite3.connect(path).executescript("UPDATE alarms SET event = 1").connection.close(), "damaged"),
    ],
)
def test_a_state_that_would_not_open_is_neither_backed_up_nor_restored(tmp_path, spoil, cause):
    for name in ("good", "bad"):
        fill_journal(tmp_path / name, 3)
    spoil(tmp_path / "bad/journal.sqlite3")
    assert cause in refusal("backup --state bad --out copy", tmp_path)
    assert cause in refusal("restore --state good bad", tmp_path)
    assert "exists already" in refusal("backup --state good --out bad/..", tmp_path)
    assert (
        sorted(path.name for path in tmp_path.iterdir()) == ["bad", "good"] and len(journalled(tmp_path / "good")) == 3
    )
    assert in_process("backup", "--state", tmp_path / "none", "--out", tmp_path / "copy", "--if-any").returncode == 0


def test_a_restore_clears_the_alarms_that_it_drops_and_refuses_the_backup_of_another(tmp_path):
    fill_journal(tmp_path / "backup", 2)
    fill_journal(tmp_path / "state", 3)
    for name in ("east", "west"):
        write_toml(tmp_path / f"{name}.toml", one_unit(station=name))
    write_toml(tmp_path / "screen.toml", {"storage": {"directory": "history"}})
    assert "of the station 'east', expected 'west'" in refusal("restore --config west.toml backup", tmp_path)
    assert "a station's backup" in refusal("restore --config screen.toml backup", tmp_path)
    assert in_process("restore", "--config", "east.toml", "backup", cwd=tmp_path).returncode == 0
    events = journalled(tmp_path / "state")
    assert [(event["seq"], event["state"]) for event in events[2:]] == [(3, "raised"), (4, "cleared")]
    assert events[-1]["evidence"] == {"reason": "the state was restored"}


@pytest.mark.parametrize("left_by", ["a stop", "a kill"])
def test_the_report_reads_a_journal_in_a_folder_that_it_cannot_write_to(tmp_path, left_by):
    fill_journal(tmp_path / "live", 2, from_s=1.7e9)
    with closing(sqlite3.connect(tmp_path / "live/journal.sqlite3")) as db:
        if left_by == "a kill":
            db.executescript("UPDATE events SET payload = replace(payload, 'FR5', 'FR6')")
        shutil.copytree(tmp_path / "live", tmp_path / "state", ignore=shutil.ignore_patterns("*-shm"))
    (tmp_path / "state").chmod(0o555)
    config = write_toml(tmp_path / "station.toml", one_unit())
    # Root may write anywhere, unless it gives up that right.
    humbly = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    command = [*humbly, sys.executable, "-m", "monitor", "report", "--config", config, "--out", tmp_path / "r.html"]
    result = subprocess.run([*command, "--from", "2023-11-14", "--to", "2023-11-16"], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert ("FR6" if left_by == "a kill" else "FR5") in (tmp_path / "r.html").read_text()
    assert not list(tmp_path.glob("state/*-shm"))
