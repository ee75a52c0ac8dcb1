"""Kills the daemon and the broker, cuts the connection and unplugs ports, while faults come and go."""

import json
import random
import sqlite3
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from urllib.parse import unquote

from tests.support.live import retained, wait_until
from tests.support.stations import tables


@dataclass
class Chaos:
    blows: Counter
    journalled: list
    received: list  # in the order of their first arrival
    repeats: int
    standing_alarms: dict
    retained_alarms: dict


def run_chaos(cabin, blows, seed):
    chance = random.Random(seed)
    broker = cabin.broker(
        f"allow_anonymous true\npersistence true\npersistence_location {cabin.folder}/\nautosave_interval 1"
    )
    relay, subscriber = cabin.relay(broker.port), cabin.subscriber(broker.port, persistent=True)
    wait_until((cabin.folder / "mosquitto.db").exists)
    time.sleep(2.5)  # until the subscriber's session is in it
    cabin.configure(tables(alarms={"hold_s": 0.3}), relay.port)
    ports = cabin.units(
        repeat_s=3,
        faults=[{"circuit": "1P", "code": c, "at_s": at, "until_s": at + 1.5} for c, at in (("FR4", 0.2), ("FR3", 1))],
    )
    daemon = cabin.daemon()

    dealt = Counter()
    for _ in range(blows):
        time.sleep(chance.uniform(0.05, 4))
        blow = chance.choice(("daemon", "daemon", "broker", "broker", "cut", "unplug"))
        dealt[blow] += 1
        assert daemon.process.poll() is None, daemon.log.read_text()[-3000:]
        if blow == "cut":
            relay.cut()
        elif blow == "unplug":
            chance.choice(ports).unit.pull_plug(chance.uniform(0.2, 3))
        else:
            victim = daemon if blow == "daemon" else broker
            victim.kill()
            time.sleep(chance.uniform(0, 0.5))
            victim.start()

    # Only a daemon that has caught up can be compared with the broker.
    seen = len(subscriber.messages)
    wait_until(lambda: sum(topic.endswith("events") for topic, _ in subscriber.messages[seen:]) > 4)
    wait_until(lambda: subscriber.latest("east/status").get("state") == "online")
    time.sleep(3)
    assert daemon.stop() == 0
    assert not daemon.said("Traceback"), daemon.log.read_text().partition("Traceback")[2][:3000]
    wait_until(lambda: subscriber.latest("east/status")["state"] == "offline")
    with closing(sqlite3.connect(cabin.folder / "state" / "journal.sqlite3")) as journal:
        journalled = [json.loads(payload) for (payload,) in journal.execute("SELECT payload FROM events ORDER BY seq")]
        rows = journal.execute("SELECT asset, code, event, acknowledged FROM alarms")
        standing = {f"{a}/{c}": json.loads(event) | {"acknowledged": bool(seen)} for a, c, event, seen in rows}
    at_broker = {unquote(t.split("/alarms/")[1]): body for t, body in retained(broker.port).items() if "/alarms/" in t}
    at_broker = {name: {key: body[key] for key in standing.get(name, body)} for name, body in at_broker.items()}
    received = subscriber.events()
    return Chaos(dealt, journalled, received, len(subscriber.on("east/events")) - len(received), standing, at_broker)
