"""Timelines for the notifier's planner: stations made of the daemon's own board and listing, a broker, and a clock.

Nothing sleeps. What the planner stores goes through its real file, so a restart has only what a real one would have.
"""

import json
from types import SimpleNamespace
from typing import NamedTuple

from monitor.alarms import muting
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.core.json import iso_time, to_json
from monitor.mqtt.inventory import digest_of, mark_of
from monitor.mqtt.topics import topic
from monitor.notices import store
from monitor.notices.planner import Addressee, Planner
from monitor.notices.routes import Route
from monitor.notices.settings import parse_settings
from monitor.notices.stations import KINDS
from monitor.service.alarm_listing import AlarmListing

START_UTC_S = 1_767_225_600.0  # 2026-01-01
STEP_S = 0.5
HEARTBEAT_S = 5.0


class Sent(NamedTuple):
    at_s: float
    to: str
    lines: tuple[str, ...]

    @property
    def headline(self):
        return self.lines[0]

    @property
    def text(self):
        return "\n".join(self.lines)

    @property
    def alarms(self):
        """One line for each."""
        return [line for line in self.lines if line.startswith("•")] or [self.headline]


class Station:
    def __init__(self, timeline, name, **extra):
        """`extra` goes into its status, events and alarms."""
        self.timeline, self.name, self.extra = timeline, name, extra
        self.running, self.answers, self.clock_error_s = True, True, 0.0
        self.denied = set()  # The broker drops these kinds of topic.
        self._listed, self._beaten_s = {}, -HEARTBEAT_S
        self.wipe("first")

    def wipe(self, epoch):
        self.board, self.journal, self.epoch, self._delivered = Board(self.name, CATALOGUE), [], epoch, 0
        view = SimpleNamespace(board=self.board, alarms=self.board.alarms, mutes=self.board.mutes, clock=self.utc_s)
        self.listing, self._beaten_s = AlarmListing(view), -HEARTBEAT_S

    def utc_s(self):
        return START_UTC_S + self.timeline.time_s + self.clock_error_s

    def raise_(self, asset="1P", code="FR4", severity=None, **evidence):
        self.board.raise_((asset, code), self.utc_s(), evidence, severity=severity)

    def clear(self, asset="1P", code="FR4"):
        self.board.clear((asset, code), self.utc_s(), {})

    def acknowledge(self, asset="1P", code="FR4", by="desk 2"):
        self.board.acknowledge((asset, code), self.utc_s(), by)

    def shelve(self, minutes, asset="1P", code="FR4"):
        muting.shelve(self.board, (asset, code), self.utc_s(), minutes, "planner 2", "crew on the way")

    def maintain(self, minutes, asset="1P"):
        muting.plan_maintenance(self.board, asset, self.utc_s(), self.utc_s(), minutes, "planner 2", "new relay")

    def stop(self):
        self.running = False
        self._publish("status", {"v": 1, "station": self.name, "state": "offline"} | self.extra, retain=True)

    def resend(self, first, last):
        for event in self.journal:
            if first <= event.seq <= last:
                self._publish("events", event.payload() | self.extra)

    def obey(self, command):
        if self.running and self.answers and command["action"] == "resend":
            self._publish("replies", command | {"ok": True, "first_kept": command["from_seq"]})
            self.resend(command["from_seq"], command["to_seq"])
        elif self.running and self.answers:
            self._listed = {}

    def step(self):
        muting.keep_time(self.board, self.utc_s())
        self.journal += self.board.take_changes().events
        is_heartbeat_due = self.timeline.time_s - self._beaten_s >= HEARTBEAT_S
        has_news = is_heartbeat_due or len(self.journal) > self._delivered
        if not (self.running and self.timeline.broker_is_up and has_news):
            return
        for event in self.journal[self._delivered :]:
            self._publish("events", event.payload() | self.extra)
        self._delivered = len(self.journal)
        listed = self.listing.payloads()
        if self.extra:
            listed = {name: to_json(json.loads(body) | self.extra) for name, body in listed.items()}
        for name in sorted(listed.keys() | self._listed.keys()):
            if listed.get(name) != self._listed.get(name) and name.split("/")[2] not in self.denied:
                self.timeline.publish(name, listed.get(name, ""), retain=True)
        self._listed = listed
        if is_heartbeat_due:
            self._beaten_s = self.timeline.time_s
            status = {"v": 1, "station": self.name, "state": "online", "time": iso_time(self.utc_s())}
            status |= {"seq": self.board.seq, "epoch": self.epoch, "instance": self.epoch}
            status |= {"listed": [name.split("/", 2)[2] for name in listed]}
            status |= {"digest": digest_of(map(mark_of, listed.values()))}
            self._publish("status", status | self.extra, retain=True)

    def _publish(self, kind, body, retain=False):
        if kind not in self.denied:
            self.timeline.publish(topic(self.name, kind), to_json(body), retain)


class Timeline:
    """A rule's `to` has plain names, which stand for destinations."""

    def __init__(self, folder, *rules, **settings):
        self.path = folder / store.FILE_NAME
        self.time_s, self.clock_error_s = 0.0, 0.0
        self.broker_is_up, self.retained = True, {}
        self.stations, self.sent, self.dead = {}, [], set()
        self.planner = None
        self.configure(*rules, **settings)

    def configure(self, *rules, **settings):
        self.settings = parse_settings({"rules": list(rules) or [{"to": "duty"}], "time_zone": "UTC"} | settings)

    def station(self, name="east", **extra):
        self.stations[name] = Station(self, name, **extra)
        self.stations[name].step()
        return self.stations[name]

    def start(self):
        self._addressees, routes = {}, []
        for number, rule in enumerate(self.settings.rules, 1):
            for entry, name in enumerate(rule.to, 1):
                language = rule.language or self.settings.language
                self._addressees.setdefault(name, Addressee(name, f"{number}.{entry}", language))
                routes.append(Route(name, rule.severity, rule.after_s, frozenset(rule.stations), rule.only_standing))
        memory = store.read(self.path)
        self._offset_s = memory.resumed_clock_s(self._utc_s) - self.time_s
        self.planner = Planner(self.settings, list(self._addressees.values()), routes, memory, self._now_s)
        self._connect()
        return self

    def kill(self):
        self.planner = None

    def restart(self):
        return self.start()

    def set_broker(self, is_up):
        self.broker_is_up = is_up
        if self.planner:
            self.planner.stations.set_connected(False, self._now_s)
            self._connect()

    def publish(self, name, payload, retain=False):
        if retain:
            self.retained[name] = payload
        if self.planner and self.broker_is_up:
            self.planner.stations.hear(name, payload.encode(), False, self._now_s, self._utc_s)

    def run(self, duration_s):
        """Returns what was sent meanwhile."""
        before = len(self.sent)
        for _ in range(round(duration_s / STEP_S)):
            for station in self.stations.values():
                station.step()
            self.time_s += STEP_S
            if self.planner:
                self._work()
        return self.sent[before:]

    def headlines(self, duration_s):
        """Gives each as its destination and its words up to the alarm's own."""
        return [f"{sent.to} < {': '.join(sent.headline.split(': ')[:2])}" for sent in self.run(duration_s)]

    @property
    def _now_s(self):
        return self.time_s + self._offset_s

    @property
    def _utc_s(self):
        return START_UTC_S + self.time_s + self.clock_error_s

    def _connect(self):
        if self.broker_is_up:
            self.planner.stations.set_connected(True, self._now_s)
            for name, payload in sorted(self.retained.items(), key=lambda each: KINDS.index(each[0].split("/")[2])):
                if payload:
                    self.planner.stations.hear(name, payload.encode(), True, self._now_s, self._utc_s)

    def _work(self):
        for name, request in self.planner.stations.requests(self._now_s) if self.broker_is_up else ():
            self.stations[name].obey(request)
        self.planner.look(self._now_s, self._utc_s)
        for name in self._addressees:
            while notice := self.planner.to_try(name, self._now_s):
                self.planner.tried(notice, name not in self.dead, self._now_s)
                if name not in self.dead:
                    self.sent.append(Sent(self.time_s, name, notice.message.lines))
        if changes := self.planner.take_changes(self._now_s, self._utc_s):
            store.write(self.path, store.rows_of(changes))
