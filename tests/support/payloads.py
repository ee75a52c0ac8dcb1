"""Stations that are only their MQTT messages."""

import json
import time

from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.core.json import iso_time
from monitor.mqtt.topics import topic


def status(station, utc_s=None, **more):
    body = {"v": 1, "station": station, "state": "online", "time": iso_time(utc_s or time.time()), "heartbeat_s": 5.0}
    return topic(station, "status"), json.dumps(body | more).encode()


def asset(station, name, utc_s=None, level_v=0.9, **more):
    body = {"v": 1, "station": station, "asset": name, "time": iso_time(utc_s or time.time()), "state": "healthy"}
    body |= {"kind": "track_circuit", "alarms": [], "readings": {"receiver_v": {"value": level_v, "quality": "good"}}}
    return topic(station, "assets", name), json.dumps(body | more).encode()


def alarm(station, name, seq=1, utc_s=None, **more):
    board = Board(station, CATALOGUE, seq - 1)
    board.raise_((name, "FR4"), utc_s or time.time(), {"receiver_v": 1.62, "max_v": 1.4})
    body = board.alarms[name, "FR4"].payload() | more
    return topic(station, "alarms", name, body["code"]), json.dumps(body).encode()


def event(station, name, seq=1, utc_s=None, **more):
    return topic(station, "events"), alarm(station, name, seq, utc_s, **more)[1]
