"""Runs the recordings of all the stations: saves them every few seconds, and seals them every five minutes."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from monitor.core.json import Json
from monitor.screen import trends
from monitor.screen.past import chunks, recent_changes
from monitor.screen.past.recording import Recording
from monitor.screen.series import LARGEST, Ranges
from monitor.screen.station_state import MAX_ASSETS, StationState
from monitor.screen.store import Store

SAVE_S = 10.0  # A screen that is killed loses so much at most, and that time is then not known.
MAX_PAUSE_S = 10.0  # If the clock leaps by more, it was set, or the screen was held up and saw nothing.
MAX_SETBACK_S = 1.0  # A clock that goes back by less is waited for.
SEALED_AT_ONCE = 0.1  # This share of the stations is sealed in one second, so that no alarm waits for long.
MEASURE_PREFIX = "record."  # In the trends, it sets the measures of an asset's records apart from its readings.


class _Extremes:
    """The lowest and highest of values that come seldom."""

    def __init__(self) -> None:
        self._pairs: dict[str, tuple[float, float]] = {}

    def add(self, values: Mapping[str, object]) -> None:
        for name, value in values.items():
            if isinstance(value, float) and abs(value) < LARGEST:
                low, high = self._pairs.get(name, (value, value))
                self._pairs[name] = min(low, value), max(high, value)

    def ranges(self) -> Ranges:
        return Ranges(tuple(self._pairs), np.array(list(self._pairs.values()), np.float32).reshape(-1, 2))


class Recorder:
    def __init__(self, store: Store, utc: Callable[[], float]) -> None:
        self.recordings: dict[str, Recording] = {}
        self._store = store
        self._utc = utc
        self._now_s = self._saved_s = utc()
        self._measures = defaultdict[str, dict[str, _Extremes]](dict)  # They are by station, and then by asset.
        store.do_now(partial(_recover, budget_bytes=store.past_bytes))

    def now(self) -> float:
        """Returns the screen's time. If that has leapt, every recording ends where it was last sure."""
        utc_s = self._utc()
        if not -MAX_SETBACK_S <= utc_s - self._now_s <= MAX_PAUSE_S:
            self.close()
            self._now_s = self._saved_s = utc_s
        elif utc_s > self._now_s:
            self._now_s = utc_s
        return self._now_s

    def follow(self, station: StationState, why: str, doubts: list[str]) -> None:
        utc_s = self.now()
        if station.name not in self.recordings:
            self.recordings[station.name] = Recording(station, utc_s)
        self.recordings[station.name].follow(why, doubts, utc_s)

    def take_measures(self, station: str, asset: str, summary: Json) -> None:
        by_asset = self._measures[station]
        if station in self.recordings and (asset in by_asset or len(by_asset) < MAX_ASSETS):
            by_asset.setdefault(asset, _Extremes()).add({MEASURE_PREFIX + key: value for key, value in summary.items()})

    def unstored_ranges(self, station: str, asset: str) -> list[Ranges]:
        if not (recording := self.recordings.get(station)):
            return []
        known, measures = recording.station.assets.get(asset), self._measures[station].get(asset)
        found = known.series.ranges() if known else None, measures.ranges() if measures else None
        return [ranges for ranges in found if ranges is not None]

    def tick(self) -> None:
        utc_s = self.now()
        interval_s = trends.FINEST.start_of(utc_s)
        due = [recording for recording in self.recordings.values() if recording.opened_s < interval_s]
        for recording in due[: math.ceil(SEALED_AT_ONCE * len(self.recordings))]:
            self._seal(recording)
            recording.open_next_chunk()
        if utc_s - self._saved_s >= SAVE_S:
            self._saved_s = utc_s
            for name in self.recordings:
                self.save(name)

    def save(self, name: str) -> None:
        if recording := self.recordings.get(name):
            self._store.do(partial(chunks.append, piece=recording.cut(self._now_s)))

    def end(self, name: str) -> None:
        if name in self.recordings:
            self._seal(self.recordings[name])
            del self.recordings[name]

    def close(self) -> None:
        for name in list(self.recordings):
            self.end(name)

    def _seal(self, recording: Recording) -> None:
        station = recording.station
        self.save(station.name)
        taken = ((name, known.series.take_ranges()) for name, known in station.assets.items())
        by_asset = [(name, ranges) for name, ranges in taken if ranges is not None]
        by_asset += [(name, measures.ranges()) for name, measures in self._measures.pop(station.name, {}).items()]
        self._store.do(partial(_seal_tail, station=station.name, budget_bytes=self._store.past_bytes))
        self._store.do(partial(trends.add, station=station.name, time_s=recording.opened_s, by_asset=by_asset))


def _seal_tail(db: sqlite3.Connection, station: str, budget_bytes: int) -> list[chunks.Chunk]:
    sealed = chunks.seal(db, station, budget_bytes)
    recent_changes.add(db, station, [entry for chunk in sealed for entry in chunk.entries])
    return sealed


def _recover(db: sqlite3.Connection, budget_bytes: int) -> None:
    """Seals what a killed screen has left. The trends of its last minutes are made of the readings written down."""
    for station in chunks.unsealed_stations(db):
        for chunk in _seal_tail(db, station, budget_bytes):
            by_asset = defaultdict[str, _Extremes](_Extremes)
            for entry in chunk.entries:
                if entry["type"] == "readings":
                    by_asset[entry["asset"]].add(entry["values"])
            trends.add(db, station, chunk.from_s, [(asset, found.ranges()) for asset, found in by_asset.items()])
