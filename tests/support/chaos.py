"""Deals a station one failure after another, while faults come and go and points are thrown.

The station has a baseline, a shelf and a standing alarm before the first blow. Its broker saves as the example
does, so a kill loses its queues. The events' reader is the real screen, which must fetch whatever it missed.
"""

import json
import random
import shutil
import signal
import sqlite3
import termios
import time
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass
from urllib.parse import unquote

import serial

from drivers.simulated.troubles import Trouble
from tests.support.journals import journalled, rows
from tests.support.live import in_process, retained, wait_until
from tests.support.stations import merged, tables

OPEN_ACL = "topic readwrite #\n"
SHELVE = {"action": "shelve", "asset": "1P", "code": "FR11", "minutes": 1440, "reason": "it must outlast all this"}


@dataclass
class Outcome:
    blows: Counter
    journalled: list
    lost: list  # events that were published or journalled, and that the journal or the screen lacks
    forgotten: list  # the blows after which the baseline or the shelf was gone
    standing_alarms: dict
    retained_alarms: dict


class Chaos:
    """Each method whose name begins with `blow_` is a kind of failure."""

    def __init__(self, cabin, seed):
        self.cabin, self.chance, self.state = cabin, random.Random(seed), cabin.folder / "state"
        self.journal, self.acl = self.state / "journal.sqlite3", cabin.folder / "acl"
        self.acl.write_text(OPEN_ACL)
        settings = f"allow_anonymous true\nacl_file {self.acl}\nmax_packet_size 2400\nset_tcp_nodelay true\n"
        self.broker = cabin.broker(
            f"{settings}persistence true\npersistence_location {cabin.folder}/\nautosave_interval 300"
        )
        self.relay, self.subscriber = cabin.relay(self.broker.port), cabin.subscriber(self.broker.port)
        self.screen = cabin.screen(self.broker.port, storage={"directory": "history"})
        cabin.configure(tables(alarms={"hold_s": 0.3}), self.relay.port)
        faults = [{"circuit": "1P", "code": c, "at_s": at, "until_s": at + 1.5} for c, at in (("FR4", 0.2), ("FR3", 1))]
        self.daemon = cabin.daemon()
        wait_until(lambda: self.subscriber.latest("east/status"))
        self.ports = cabin.units(
            repeat_s=6,
            faults=faults,
            throws=[{"points": "1/3", "at_s": 1}],
            levels=[{"channel": "relay_1p", "value": 9.5}],
        )
        wait_until(lambda: self.subscriber.latest("east/alarms/1P/FR11"))
        self.subscriber.command(SHELVE)
        self.baseline = wait_until(self.stored_baseline, 200)

    def stored_baseline(self):
        """Returns how many healthy throws it rests on."""
        found = rows(self.journal, "SELECT learned FROM memory WHERE asset = '1/3'")
        baselines = json.loads(found[0][0])["baselines"].values() if found else ()
        return sum(1 + baseline["healthy"] for baseline in baselines if baseline["reference"])

    def remembers(self):
        before, self.baseline = self.baseline, self.stored_baseline()
        return self.baseline >= max(1, before) and bool(rows(self.journal, "SELECT 1 FROM mutes WHERE code = 'FR11'"))

    def pause(self, most_s):
        time.sleep(self.chance.uniform(0.05, most_s))

    def restart(self, process, how=signal.SIGKILL):
        process.stop(how)
        self.pause(0.5)
        process.start()

    def wait_for_daemon(self):
        wait_until(lambda: self.daemon.said_since_its_start("monitoring"), 120)

    def trouble(self, kind, most_s):
        unit = self.chance.choice(self.ports).unit
        now_s = unit._now_s
        unit._troubles = [*unit._troubles[-5:], Trouble(kind, now_s, now_s + self.chance.uniform(0.2, most_s))]

    def blow_daemon_killed(self):
        self.restart(self.daemon)

    def blow_broker_killed(self):
        self.restart(self.broker)

    def blow_broker_restarted(self):
        """It saves, and so brings stale retained topics back after the next kill."""
        self.restart(self.broker, signal.SIGTERM)

    def blow_screen_killed(self):
        self.restart(self.screen)

    def blow_connection_cut(self):
        self.relay.cut()

    def blow_connection_dead(self):
        self.relay.go_dead()

    def blow_link_slow(self):
        self.relay.round_trip_s, self.relay.bit_s = self.chance.choice((1.2, 5)), self.chance.choice((9600, 64_000))
        self.pause(5)
        self.relay.round_trip_s, self.relay.bit_s = 0.0, float("inf")

    def blow_topics_denied(self):
        for acl in (f"{OPEN_ACL}topic deny trackside/east/{self.chance.choice(('events', 'alarms/#'))}\n", OPEN_ACL):
            self.acl.write_text(acl)
            self.broker.process.send_signal(signal.SIGHUP)
            self.pause(3)

    def blow_port_unplugged(self):
        self.trouble("unplug", 3)

    def blow_port_stalled(self):
        self.trouble("stall", 3)

    def blow_port_garbled(self):
        self.trouble("baud", 6)

    def blow_port_echoes(self):
        self.trouble("echo", 6)

    def blow_port_upset(self):
        with suppress(OSError, termios.error), serial.Serial(str(self.chance.choice(self.ports).link), 9600):
            pass

    def blow_port_held_at_start(self):
        self.daemon.kill()
        with suppress(OSError), serial.Serial(str(self.chance.choice(self.ports).link), exclusive=True):
            self.daemon.start()
            self.wait_for_daemon()
        if self.daemon.process.poll() is not None:  # The port was unplugged just then.
            self.daemon.start()

    def blow_reloaded(self):
        self.wait_for_daemon()
        self.cabin.configure(
            merged(self.cabin.data, {"alarms": {"hold_s": self.chance.choice((0.3, 0.4))}}), self.relay.port
        )
        self.daemon.process.send_signal(signal.SIGHUP)

    def blow_journal_locked_at_start(self):
        self.daemon.kill()
        with closing(sqlite3.connect(self.journal)) as other:
            other.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE;")
            self.daemon.start()
            self.wait_for_daemon()
            self.pause(2)
        self.wait_until_journalled()

    def blow_journal_deleted(self):
        """What is deleted can be saved only while the daemon has it open, so no other blow falls meanwhile."""
        self.wait_for_daemon()
        self.wait_until_journalled()
        noticed = self.daemon.said("code=MONITOR_JOURNAL_DELETED")
        for name in self.chance.choice((["journal.sqlite3"], ["journal.sqlite3-wal"], ["counters", "journal.sqlite3"])):
            (self.state / name).unlink()
        wait_until(lambda: self.daemon.said("code=MONITOR_JOURNAL_DELETED") > noticed)

    def blow_restored(self):
        self.wait_for_daemon()
        backup = self.cabin.folder / "backup"
        assert in_process("backup", "--state", self.state, "--out", backup).returncode == 0
        self.baseline = min(self.baseline, self.stored_baseline())
        self.pause(1)
        self.daemon.kill()
        assert in_process("restore", "--state", self.state, backup).returncode == 0
        shutil.rmtree(backup)
        self.daemon.start()

    def blow_cloned(self):
        clone = self.cabin.beside(f"clone-{self.chance.random()}")
        clone.configure(tables(), self.broker.port)
        assert in_process("backup", "--state", self.state, "--out", clone.folder / "state").returncode == 0
        twin = clone.daemon()
        wait_until(lambda: twin.said("connected to the broker"), 120)
        self.pause(3)
        twin.kill()
        self.foreign |= {event["id"] for event in journalled(clone.folder / "state")}

    def wait_until_journalled(self):
        """Waits for a write of the present run. Until then a kill would lose what it has only in memory."""
        last = "SELECT max(seq) FROM events"
        before = rows(self.journal, last)
        wait_until(lambda: self.make_an_event() or rows(self.journal, last) != before, 120)

    def make_an_event(self):
        with suppress(RuntimeError):  # The subscriber may not be back since the broker was last killed.
            self.subscriber.command({"action": "maintenance", "asset": "rack1", "minutes": 0.01, "reason": "a mark"})
        time.sleep(0.5)

    def deal(self, count):
        kinds = [name for name in dir(self) if name.startswith("blow_")]
        dealt, forgotten, deck, self.foreign = Counter(), [], [], set()
        for _ in range(count):
            deck = deck or self.chance.sample([*kinds, "blow_daemon_killed", "blow_broker_killed"], len(kinds) + 2)
            self.pause(2.5)
            assert self.daemon.process.poll() is None, self.daemon.log.read_text()[-3000:]
            getattr(self, blow := deck.pop())()
            dealt[blow.removeprefix("blow_").replace("_", " ")] += 1
            if not self.remembers():
                forgotten.append(blow)
        return dealt, forgotten

    def on_screen(self):
        return {id_ for (id_,) in rows(self.cabin.folder / "history/screen.sqlite3", "SELECT id FROM events")}

    def come_to_rest(self):
        """Only a daemon and a screen that have caught up can be compared with the journal."""
        self.wait_for_daemon()
        self.wait_until_journalled()
        self.subscriber.messages.append(("trackside/east/status", b"{}"))
        wait_until(lambda: "listed" in self.subscriber.latest("east/status"), 120)
        due = {event["id"] for event in journalled(self.state)}
        with suppress(AssertionError):  # What never comes is counted as lost.
            wait_until(lambda: time.sleep(0.5) or due <= self.on_screen(), 180)
        assert self.daemon.stop() == 0
        wait_until(lambda: self.subscriber.latest("east/status")["state"] == "offline")
        for process in (self.daemon, self.screen):
            assert not process.said("Traceback"), process.log.read_text().partition("Traceback")[2][:3000]
        return due


def run_chaos(cabin, blows, seed):
    chaos = Chaos(cabin, seed)
    dealt, forgotten = chaos.deal(blows)
    due = chaos.come_to_rest()
    events, on_screen = journalled(chaos.state), chaos.on_screen()
    published = {event["id"] for event in chaos.subscriber.events()} | on_screen
    lost = sorted((due - on_screen) | (published - chaos.foreign - {event["id"] for event in events}))
    found = rows(chaos.journal, "SELECT asset, code, event, acknowledged FROM alarms")
    standing = {f"{a}/{c}": json.loads(event) | {"acknowledged": bool(seen)} for a, c, event, seen in found}
    at_broker = {unquote(t.split("/alarms/")[1]): b for t, b in retained(chaos.broker.port).items() if "/alarms/" in t}
    at_broker = {name: {key: body[key] for key in standing.get(name, body)} for name, body in at_broker.items()}
    return Outcome(dealt, events, lost, forgotten, standing, at_broker)
