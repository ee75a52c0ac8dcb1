"""The screen's server with no sockets, on a clock that the test moves."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from monitor.core.json import iso_time
from monitor.mqtt.topics import topic
from monitor.screen.past.window import window
from monitor.screen.stations import Stations
from monitor.screen.store import Store
from monitor.screen.trend_reader import TrendReader
from tests.support import payloads

START_S = 1_767_225_600.0  # This is the first moment of 2026.


def change(station, name, utc_s, state, was, **more):
    body = {"v": 1, "station": station, "asset": name, "time": iso_time(utc_s), "state": state, "was": was}
    return topic(station, "changes", name), json.dumps(body | more).encode()


def layout(station, *names):
    """The circuits lie in a row."""
    tracks = [
        {
            "name": name,
            "kind": "track_circuit",
            "left": {"joins": list(names[:at][-1:]), "open": at == 0},
            "right": {"joins": list(names[at + 1 : at + 2]), "open": name == names[-1]},
        }
        for at, name in enumerate(names)
    ]
    return topic(station, "layout"), json.dumps({"v": 1, "station": station, "tracks": tracks}).encode()


def _run(coroutine):
    """Playwright keeps a loop of its own running on the test's thread."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()


class Desk:
    """`east` sends its heartbeat and each of `assets` for as long as `wait` is told that it is heard."""

    def __init__(self, folder=None, utc_s=START_S, events=1000, past_mb=100, expected=()):
        self.utc_s, self._monotonic_s = utc_s, 100.0
        self.fast_s = 0.0  # The station's clock is so far ahead.
        self.assets, self.status = {"1P": {"occupancy": "clear"}}, {}
        self.store = Store(folder, events, past_mb)
        self.stations = Stations(self.store, expected, clock=lambda: self._monotonic_s, utc=lambda: self.utc_s)
        self.stations.set_connected(True)

    @property
    def station_s(self):
        return self.utc_s + self.fast_s

    def hear(self, *messages, retained=False):
        for name, payload in messages:
            self.stations.hear(name, payload, retained)

    def wait(self, seconds, heard=True):
        for _ in range(seconds // 2):
            self.utc_s += 2
            self._monotonic_s += 2
            if heard:
                self.hear(payloads.status("east", self.station_s, **self.status))
                self.hear(*(payloads.asset("east", name, self.station_s, **more) for name, more in self.assets.items()))
            self.stations.tick()

    def ask(self, question):
        return _run(self.store.ask(question))

    def rows(self, query):
        return self.ask(lambda db: db.execute(query).fetchall())

    def window(self, moment_s, station="east"):
        now_s = self.stations.recorder.now()
        self.stations.recorder.save(station)
        return self.ask(partial(window, station=station, moment_s=moment_s, now_s=now_s))

    def history(self, station=""):
        return [json.loads(text) for text in _run(self.store.search("", station, "", (0, 1e12), 0))]

    def trends(self, asset, span):
        reader = TrendReader(self.store, self.stations.recorder)
        found = _run(reader.every_reading("east", asset, "track_circuit", span))
        return {trend["key"]: trend for trend in found["trends"]}

    def close(self):
        self.stations.close()
        self.store.close()

    def kill(self):
        """Only what the screen has saved of its own accord reaches the disk."""
        self.store.close()
