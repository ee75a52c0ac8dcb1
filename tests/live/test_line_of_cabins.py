"""Two cabins bridged to a centre, with the ACL in deploy/ and the files that `trackside bridge` writes."""

import asyncio
import sys
from pathlib import Path

import aiohttp

from tests.support import payloads
from tests.support.bridges import bridge_file, guarded
from tests.support.live import Cabin, Process, wait_until
from tests.support.stations import one_unit

ROOT = Path(__file__).parents[2]


def ask(screen, path, body=None):
    async def call():
        async with aiohttp.ClientSession(headers={"Origin": screen.url[:-1]}) as session:
            if path == "live":
                async with session.ws_connect(f"{screen.url}api/live") as socket:
                    return (await socket.receive_json())["stations"]
            async with session.request("POST" if body else "GET", f"{screen.url}api/{path}", json=body) as response:
                return await response.json()

    return asyncio.run(call())


def bridged_cabin(centre, name, port):
    (centre.folder / name).mkdir()
    cabin = centre.enter_context(Cabin(centre.folder / name))
    cabin.mosquitto = cabin.broker(guarded(cabin.folder, name) + bridge_file(cabin.folder, name, port))
    login = {"username": name, "password_file": "secret"}
    cabin.configure(one_unit(station=name, alarms={"hold_s": 0.5}, mqtt=login), cabin.mosquitto.port)
    cabin.units(
        repeat_s=4,
        faults=[{"circuit": "1P", "code": "FR4", "at_s": 0.1, "until_s": 2}],
        levels=[{"channel": "relay_1p", "value": 9.5}],
    )
    cabin.daemon()
    return cabin


def test_a_cut_bridge_shows_offline_loses_no_event_and_carries_an_acknowledgement(cabin):
    centre = cabin.broker(guarded(cabin.folder, "east", "Kyiv Pas", "dispatcher"))
    relay = cabin.relay(centre.port)
    east, _ = bridged_cabin(cabin, "east", relay.port), bridged_cabin(cabin, "Kyiv Pas", centre.port)
    screen = cabin.screen(centre.port, mqtt={"username": "dispatcher", "password_file": "secret"})
    local = cabin.subscriber(east.mosquitto.port, login=("east", "secret"))
    acknowledge = {"station": "east", "commands": [{"action": "acknowledge", "asset": "1P", "code": "FR11"}]}

    def contacts():
        return {name: station["contact"] for name, station in ask(screen, "live").items()}

    def seqs():
        return sorted(event["seq"] for event in ask(screen, "history?station=east")["events"])

    def happens(count):
        seen = len(local.events())
        return wait_until(lambda: local.events()[seen + count - 1 :])[-1]["seq"]

    wait_until(lambda: contacts() == {"east": "online", "Kyiv Pas": "online"} and len(seqs()) > 1)
    relay.refusing = True
    relay.cut()
    wait_until(lambda: contacts() == {"east": "link_down", "Kyiv Pas": "online"})
    assert ask(screen, "commands", acknowledge) == {"errors": ["the station is out of reach"]}
    happens(4)
    east.mosquitto.kill()  # and with it the bridge's queue, so that the screen has to ask
    east.mosquitto.start()
    last = happens(2)
    assert last not in seqs() and contacts()["east"] == "link_down"

    relay.refusing = False
    wait_until(lambda: seqs()[:last] == list(range(1, last + 1)) and contacts()["east"] == "online")
    assert any(command["action"] == "resend" for command in local.on("east/commands"))
    assert ask(screen, "commands", acknowledge) == {"errors": []}
    assert wait_until(lambda: local.latest("east/alarms/1P/FR11")["acknowledged_by"]) == "local screen"

    # A cabin cannot speak for another.
    watcher = cabin.subscriber(centre.port, login=("dispatcher", "secret"))
    other = cabin.subscriber(centre.port, login=("Kyiv Pas", "secret"))
    other.client.publish(*payloads.alarm("east", "9P"), 1)
    other.client.publish(*payloads.alarm("Kyiv Pas", "9P"), 1)
    wait_until(lambda: watcher.on("Kyiv Pas/alarms/9P/FR4"))
    assert not watcher.on("east/alarms/9P/FR4")


def test_the_example_subscriber_prints_each_event_once(cabin):
    broker = cabin.broker()
    example = Process([sys.executable, ROOT / "docs" / "subscriber.py", str(broker.port)], cabin.folder / "out").start()
    cabin.callback(example.kill)
    client, message = cabin.subscriber(broker.port).client, payloads.event("east", "1P")
    wait_until(lambda: client.publish(*message, 1) and example.said("east 1P FR4 raised"))
    client.publish(*message, 1)
    client.publish(*payloads.event("east", "2P", 2), 1)
    wait_until(lambda: example.said("2P"))
    assert example.said("1P") == 1
