import asyncio
import json
from contextlib import closing

import pytest

from monitor.alarms.board import Board
from monitor.alarms.grouping import Wiring, group
from monitor.alarms.muting import keep_time, plan_maintenance
from monitor.assets.kinds import CATALOGUE
from monitor.mqtt.commands import parse_command
from monitor.service.alarm_listing import AlarmListing
from monitor.service.commands import CommandHandler
from monitor.service.outbox import Outbox
from tests.support.offline import VirtualHost
from tests.support.stations import config_of, one_unit, tables

FR4 = ("1P", "FR4")
SHELVE = {"action": "shelve", "asset": "1P", "code": "FR4", "minutes": 10, "reason": "crew on the way", "by": "desk 2"}
WINDOW = {"action": "maintenance", "asset": "1P", "minutes": 10, "reason": "new bonds", "by": "desk 2"}


class Scene:
    def __init__(self, folder):
        self.folder, self.now_s, self.outbox = folder, 1000.0, None
        self.restart()

    def restart(self):
        self.close()
        self.outbox = Outbox("east", self.folder, 1000, lambda: self.now_s)
        self.board, self.commands, self.listing = (
            self.outbox.board,
            CommandHandler(self.outbox),
            AlarmListing(self.outbox),
        )
        for part in (self.commands, self.listing):
            part.use(config_of(tables()))

    def close(self):
        if self.outbox:
            self.listed()
            self.outbox.close()

    def tell(self, command):
        self.commands.obey(parse_command(json.dumps(command).encode(), False))

    def at(self, now_s):
        self.now_s = now_s
        keep_time(self.board, now_s)

    def listed(self):
        self.outbox.collect()
        asyncio.run(self.outbox.flush())
        return {name.split("/", 2)[2]: json.loads(body) for name, body in self.listing.payloads().items()}

    def events(self):
        self.listed()
        return [(e.state, e.evidence.get("by"), e.evidence.get("reason")) for e in self.outbox.journal.read(0, 99)]


@pytest.fixture
def scene(tmp_path):
    with closing(Scene(tmp_path)) as scene:
        scene.board.raise_(FR4, 1000, {"receiver_v": 1.6})
        yield scene


def test_a_shelf_survives_a_restart_and_the_alarm_comes_back_unacknowledged(scene):
    scene.tell({"action": "acknowledge", "asset": "1P", "code": "FR4", "by": "desk 1"})
    scene.tell(SHELVE)
    scene.restart()
    scene.at(1599)
    listed = scene.listed()
    assert listed["alarms/1P/FR4"]["shelved_until"] == listed["shelves/1P/FR4"]["until"] == "1970-01-01T00:26:40.000Z"
    assert listed["alarms/1P/FR4"]["acknowledged_by"] == "desk 1"
    scene.at(1600)
    ((name, alarm),) = scene.listed().items()
    assert (name, alarm["acknowledged"], alarm["shelved_until"]) == ("alarms/1P/FR4", False, None)
    assert scene.events()[2:] == [("shelved", "desk 2", "crew on the way"), ("unshelved", None, "its time is up")]


def test_a_planned_window_begins_and_ends_by_itself_across_restarts(scene):
    scene.tell(WINDOW | {"start": "1970-01-01T01:00:00Z"})
    for now_s, begun in ((3599, False), (3600, True), (4199, True)):
        scene.restart()
        scene.at(now_s)
        listed = scene.listed()
        assert (listed["maintenance/1P"]["begun"], bool(listed["alarms/1P/FR4"]["maintenance_until"])) == (begun, begun)
    scene.at(4200)
    assert list(scene.listed()) == ["alarms/1P/FR4"]
    assert [state for state, *_ in scene.events()] == ["raised", "planned", "started", "ended"]


def test_a_shelf_ends_when_the_clock_goes_back_or_the_alarm_grows_worse(scene):
    scene.tell(SHELVE)
    scene.at(10)
    scene.board.raise_(("1P", "RELAY_MISMATCH"), 10, {}, "down", "major")
    scene.tell(SHELVE | {"code": "RELAY_MISMATCH"})
    scene.board.raise_(("1P", "RELAY_MISMATCH"), 11, {}, "up")
    scene.at(11)
    reasons = [reason for state, _, reason in scene.events() if state == "unshelved"]
    assert reasons == ["the clock was set back", "the alarm became more severe"]


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (SHELVE | {"reason": " "}, "reason: expected some text"),
        (SHELVE | {"minutes": 1441}, "minutes"),
        (SHELVE | {"code": "FR5"}, "no such alarm"),
        (WINDOW | {"asset": "9P"}, "no such asset"),
        (WINDOW | {"start": "1969-01-01T00:00:00Z"}, "not over"),
        (WINDOW | {"start": "1970-01-01T05:00:00"}, "timezone"),
        ({"action": "unshelve", "asset": "1P", "code": "FR4"}, "no such shelf"),
        ({"action": "end_maintenance", "asset": "1P"}, "no such maintenance window"),
    ],
)
def test_a_bad_command_is_refused_with_its_reason_and_changes_nothing(scene, command, reason):
    with pytest.raises(ValueError, match=reason):
        scene.tell(command)
    assert len(scene.events()) == 1


def test_a_late_acknowledgement_does_not_cover_a_fault_that_has_come_back(scene):
    scene.board.clear(FR4, 1001, {})
    scene.board.raise_(FR4, 1002, {})
    with pytest.raises(ValueError, match="raised again"):
        scene.tell({"action": "acknowledge", "asset": "1P", "code": "FR4", "seq": 1})


def test_a_chattering_alarm_is_one_with_a_count_even_if_it_is_acknowledged_in_between(scene):
    for n in range(1, 5):
        scene.board.clear(FR4, 1000 + 20 * n, {})
        if n == 2:
            scene.board.acknowledge(FR4, 1041, "")
        scene.board.raise_(FR4, 1010 + 20 * n, {"receiver_v": 1.5})
    scene.board.clear(FR4, 1100, {"receiver_v": 1.0})
    scene.restart()
    alarm = scene.listed()["alarms/1P/FR4"]
    assert (alarm["count"], alarm["state"], alarm["raised"]["evidence"]) == (5, "cleared", {"receiver_v": 1.5})
    scene.board.acknowledge(FR4, 1101, "")
    scene.board.raise_(FR4, 9000, {})
    assert scene.listed()["alarms/1P/FR4"]["count"] == 1


def test_throws_in_a_maintenance_window_are_not_learned():
    host = VirtualHost(one_unit(), throws=[{"points": "1/3", "at_s": 5, "every_s": 6}])
    plan_maintenance(host.board, "1/3", 0, 0, 60, "", "new motor")
    outcome = host.run(50)
    assert len(outcome.throws) >= 6 and outcome.asset_at(47, "1/3")["throws_to_learn"] == {"positive": 5}


def grouped(now_s, *timeline, wiring=None):
    """Each entry is an asset, a code, when it was raised, and perhaps when it cleared."""
    board = Board("east", CATALOGUE)
    for asset, code, *times in timeline:
        board.raise_((asset, code), times[0], {"mains_v": 180, "max_v": 241.5} if code == "FR15" else {})
        if times[1:]:
            board.clear((asset, code), times[1], {})
    return {f"{a} {c}": g.id for (a, c), g in group(board.alarms, CATALOGUE, wiring or Wiring(), now_s).items()}


def test_a_sag_takes_in_its_effects_but_no_older_later_or_unrelated_fault_and_no_critical_one():
    assert grouped(
        5000,
        ("A", "FR15", 1000),
        ("A", "FR6", 1002),
        ("B", "FR14", 4000),
        ("C", "FR8", 100),
        ("D", "FR8", 3000),
        ("E", "FR4", 1001),
        ("F", "FR7", 1001),
        ("G", "FR7", 1060),
    ) == {"A FR15": "mains:", "A FR6": "mains:", "B FR14": "mains:", "F FR7": "mains!:", "G FR7": "mains!:"}


def test_a_circuit_whose_own_mains_is_sound_is_not_blamed_on_anothers():
    assert not grouped(1010, ("A", "FR15", 1000), ("B", "FR8", 1001), wiring=Wiring(with_mains=frozenset("AB")))


def test_a_fault_that_outlasts_its_cause_stands_alone_again():
    timeline = [("A", "FR15", 1000, 1100), *((name, "FR8", 1001, 1101) for name in "ABC"), ("D", "FR8", 1001)]
    assert "D FR8" in grouped(1110, *timeline)
    assert grouped(1140, *timeline).keys() == {"A FR15", "A FR8", "B FR8", "C FR8"}


def test_a_dead_unit_takes_in_its_channels_and_units_that_die_together_are_one():
    wiring = Wiring({"relay": "rack1"})
    one = grouped(20, ("rack1", "UNIT_SILENT", 9), ("relay", "CHANNEL_STUCK", 5), wiring=wiring)
    assert list(one.values()) == ["unit:rack1"] * 2
    assert list(grouped(20, *((f"rack{n}", "UNIT_SILENT", n) for n in range(4))).values()) == ["units:"] * 4
