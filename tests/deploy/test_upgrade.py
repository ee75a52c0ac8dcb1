"""Upgrades and rollbacks with the services running. tests/boot does the same under a real systemd."""

import contextlib
import json
import sqlite3

import pytest

from installer.commands import InstallError
from installer.layout import DAEMON, SCREEN, SERVICES, Layout
from installer.release import Release
from installer.rollback import roll_back
from installer.upgrade import install
from monitor.alarms.events import Mute
from monitor.demo.broker import free_port
from tests.support.installs import Processes, install_released, thin_bundle
from tests.support.journals import fill_journal
from tests.support.stations import one_unit, write_toml


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    return thin_bundle(tmp_path_factory.mktemp("bundle"))


@pytest.fixture
def layout(tmp_path, monkeypatch):
    """The first release, with ten events stored. Its broker and its unit are away."""
    monkeypatch.delenv("PYTHONPATH", raising=False)
    layout, mqtt = Layout(tmp_path), {"port": free_port()}
    install_released(layout)
    layout.etc.mkdir(parents=True)
    write_toml(layout.config(DAEMON), one_unit(mqtt=mqtt))
    write_toml(layout.config(SCREEN), {"mqtt": mqtt, "http": {"port": free_port()}, "storage": {"directory": "screen"}})
    fill_journal(layout.etc / "state", 10)
    journal(layout, "DROP TABLE changes")
    journal(layout, "PRAGMA user_version = 2")
    return layout


@pytest.fixture
def services(layout):
    with contextlib.closing(Processes(layout)) as processes:
        yield processes


def journal(layout, statement):
    with contextlib.closing(sqlite3.connect(layout.etc / "state/journal.sqlite3")) as db, db:
        return db.execute(statement).fetchall()


def events(layout):
    return set(journal(layout, "SELECT seq, payload FROM events"))


def releases(layout):
    return {Release(folder) for folder in layout.home.glob("release-*")}


def units(layout):
    return {path.name: path.read_text() for path in layout.units.iterdir()}


def a_later_format(layout):
    journal(layout, "PRAGMA user_version = 99")


def a_shelf_with_a_later_code(layout):
    """The first release would start, and die when the shelf ends."""
    shelf = Mute("desk 2", "crew on the way", 0, 0, 4e9, "major", True)
    journal(layout, f"INSERT INTO mutes VALUES ('rack1', 'UNIT_LATER', '{json.dumps(vars(shelf))}')")


def cannot_run(packages):
    (packages / "monitor/service/daemon.py").write_text("raise SystemExit('a bug that no check finds')")


def test_an_upgrade_backs_up_both_services_and_a_rollback_across_formats_loses_no_event_or_change(
    layout, services, bundle
):
    first, first_units = Release.current(layout), units(layout)
    services.start(SERVICES)
    install(layout, services, bundle)
    second = Release.current(layout)
    assert second != first and units(layout) != first_units and not services.first_to_fail(SERVICES)
    backups = {path.name for path in (layout.backups / second.folder.name).rglob("*.sqlite3")}
    assert backups == {"journal.sqlite3", "screen.sqlite3"} and layout.backups.stat().st_mode & 0o77 == 0

    assert journal(layout, "PRAGMA user_version") == [(3,)]
    journal(layout, "INSERT INTO changes VALUES ('door', 1, 1000, 'unknown', 'open', 0, NULL)")
    stored = events(layout)
    roll_back(layout, services)
    assert (Release.current(layout), units(layout)) == (first, first_units) and not services.first_to_fail(SERVICES)
    assert events(layout) >= stored and not list(layout.etc.glob("screen/replaced*"))
    assert journal(layout, "SELECT asset, time_ms FROM changes") == [("door", 1000)]
    with pytest.raises(InstallError, match="no earlier release"):
        roll_back(layout, services)


@pytest.mark.parametrize("store", [a_later_format, a_shelf_with_a_later_code])
def test_a_rollback_restores_the_backup_if_it_must_and_still_loses_no_event(layout, services, bundle, store):
    first = Release.current(layout)
    services.enabled = {DAEMON}  # but stopped, as by someone who has seen it misbehave
    install(layout, services, bundle)
    journal(layout, "INSERT INTO events SELECT seq + 1, time, payload FROM events WHERE seq = 10")
    store(layout)
    stored = events(layout)

    roll_back(layout, services)
    assert (journal(layout, "PRAGMA user_version"), journal(layout, "SELECT * FROM mutes")) == ([(2,)], [])
    assert Release.current(layout) == first and not services.first_to_fail([DAEMON])
    assert events(layout) >= stored and len(stored) == 11
    assert not services.is_running(SCREEN)


def test_a_rollback_to_a_release_that_cannot_run_at_all_is_undone(layout, services, bundle):
    cannot_run(next(layout.current.glob("lib/*/site-packages")))
    services.start([DAEMON])
    install(layout, services, bundle)
    second = Release.current(layout)
    journal(layout, "CREATE TABLE since_the_upgrade (x)")

    with pytest.raises(InstallError, match="is in place again"):
        roll_back(layout, services)
    assert Release.current(layout) == second and not services.first_to_fail([DAEMON])
    assert journal(layout, "SELECT * FROM since_the_upgrade") == []


def test_a_release_that_does_not_come_up_is_taken_back_however_often_it_is_tried(layout, services, tmp_path):
    first, first_units = Release.current(layout), units(layout)
    broken = thin_bundle(tmp_path / "broken", cannot_run)
    services.start([DAEMON])
    for _ in range(2):
        with pytest.raises(InstallError, match="Not upgraded"):
            install(layout, services, broken)
        assert (Release.current(layout), releases(layout), units(layout)) == (first, {first}, first_units)
        assert not services.first_to_fail([DAEMON])


def test_old_releases_go_only_once_a_later_one_has_been_seen_to_work(layout, services, bundle):
    for _ in range(2):
        install(layout, services, bundle)
    assert len(releases(layout)) == 3

    services.start([DAEMON])
    before = Release.current(layout)
    install(layout, services, bundle)
    assert releases(layout) == {before, Release.current(layout)}
    assert [path.name for path in layout.backups.iterdir()] == [Release.current(layout).folder.name]

    roll_back(layout, services)  # The two have one format, so the present state is kept.
    assert Release.current(layout) == before and not list(layout.etc.glob("*/replaced*"))


def test_ctrl_c_while_the_new_release_is_watched_goes_back(layout, services, bundle, monkeypatch):
    def interrupted(_):
        monkeypatch.delattr(services, "first_to_fail")
        raise KeyboardInterrupt

    first = Release.current(layout)
    services.start([DAEMON])
    services.first_to_fail = interrupted
    with pytest.raises(InstallError, match="Not upgraded"):
        install(layout, services, bundle)
    assert Release.current(layout) == first and not services.first_to_fail([DAEMON])


def test_a_refused_upgrade_leaves_the_daemon_running_and_starts_the_screen_again(layout, services, bundle):
    first = Release.current(layout)
    services.start(SERVICES)
    daemon, stop = services.pid(DAEMON), services.stop
    store = layout.etc / "screen/screen.sqlite3"

    def stop_and_spoil(which):
        stop(which)
        store.write_bytes(b"not a database" * 100)

    services.stop = stop_and_spoil
    with pytest.raises(InstallError, match=r"(?s)cannot open and back up .*screen.*Nothing was changed"):
        install(layout, services, bundle)
    assert releases(layout) == {first} and services.pid(DAEMON) == daemon and services.is_running(SCREEN)


def test_a_rollback_is_refused_if_the_older_release_does_not_know_the_configuration(layout, services, bundle):
    install(layout, services, bundle)
    second = Release.current(layout)
    write_toml(layout.config(DAEMON), one_unit(a_later_key=1))
    with pytest.raises(InstallError, match=r"(?s)a_later_key.*Nothing was changed"):
        roll_back(layout, services)
    assert Release.current(layout) == second
