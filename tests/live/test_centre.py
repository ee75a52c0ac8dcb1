"""The centre's screen comes to know all that a cabin knows, whatever was lost on the way."""

import shutil
import signal

import pytest

from tests.support import payloads
from tests.support.journals import fill_journal, journalled
from tests.support.live import ask_screen, wait_until
from tests.support.stations import one_unit

MAINTENANCE = {"action": "maintenance", "asset": "1P", "minutes": 60, "reason": "work"}


def east(screen):
    return ask_screen(screen, "live").get("east", {})


def has_all(screen, cabin):
    shown = {event["id"] for event in ask_screen(screen, "history")["events"]}
    return {event["id"] for event in journalled(cabin.folder / "state")} <= shown


def bridged(centre_cabin, centre_port):
    cabin = centre_cabin.beside("east")
    bridge = f"connection centre\naddress 127.0.0.1:{centre_port}\nnotification_topic trackside/east/link\n"
    broker = cabin.broker(f"allow_anonymous true\n{bridge}topic trackside/east/# both 1")
    cabin.configure(one_unit(), broker.port)
    cabin.units(faults=[{"circuit": "1P", "code": "FR4"}])
    cabin.daemon()
    return cabin, cabin.subscriber(broker.port)


def test_an_asset_and_an_alarm_whose_emptying_never_reached_the_centre_leave_its_screen(cabin):
    acl = cabin.folder / "acl"
    acl.write_text("topic readwrite #\n")
    centre = cabin.broker(f"allow_anonymous true\nacl_file {acl}")
    client = cabin.subscriber(centre.port).client
    for message in (payloads.asset("east", "9P", 1000), payloads.alarm("east", "9P")):
        client.publish(*message, 1, True).wait_for_publish(10)
    screen = cabin.screen(centre.port)
    wait_until(lambda: east(screen).get("items"))
    bridged(cabin, centre.port)
    wait_until(lambda: [item["alarms"][0]["asset"] for item in east(screen)["items"]] == ["1P"])
    wait_until(lambda: east(screen)["assets"] == 2 and not east(screen)["out_of_step"])


@pytest.mark.parametrize(("allowed", "contact"), [("link", "silent"), ("link status replies", "events_not_heard")])
def test_a_bridge_that_the_centre_denies_is_not_heard_and_all_is_fetched_once_it_is_allowed(cabin, allowed, contact):
    acl = cabin.folder / "acl"

    def allow(*topics):
        acl.write_text("topic read #\n" + "".join(f"topic write trackside/east/{t}\n" for t in (*topics, "commands")))
        centre.process.send_signal(signal.SIGHUP)

    acl.write_text("topic readwrite #\n")
    centre = cabin.broker(f"allow_anonymous true\nacl_file {acl}")
    screen = cabin.screen(centre.port)
    station, local = bridged(cabin, centre.port)
    wait_until(lambda: east(screen).get("items") and east(screen)["contact"] == "online")
    allow(*allowed.split())
    wait_until(lambda: centre.said("Reloading config"))
    local.command(MAINTENANCE)
    wait_until(lambda: east(screen)["contact"] == contact, 60)
    allow("#")
    wait_until(lambda: has_all(screen, station) and east(screen)["mutes"] and east(screen)["contact"] == "online", 60)
    assert east(screen)["lost_events"] == 0


@pytest.mark.parametrize("how", ["wiped", "put back from an image"])
def test_a_screen_that_was_away_fetches_the_events_whose_numbers_were_used_again(cabin, how):
    state = cabin.folder / "state"
    fill_journal(state, 4)
    broker, subscriber, daemon = cabin.running(one_unit())
    screen = cabin.screen(broker.port, storage={"directory": "history"})

    def make_events(count):
        replies = len(subscriber.on("east/replies"))
        wait_until(lambda: subscriber.latest("east/status")["state"] == "online")
        for _ in range(count):
            subscriber.command(MAINTENANCE)
        wait_until(lambda: sum(r["action"] == "maintenance" for r in subscriber.on("east/replies")[replies:]) == count)

    def restart(between):
        assert daemon.stop() == 0
        wait_until(lambda: subscriber.latest("east/status")["state"] == "offline")
        between()
        daemon.start()

    restart(lambda: shutil.copytree(state, cabin.folder / "image"))
    make_events(5)
    wait_until(lambda: has_all(screen, cabin))
    beats, epoch = len(subscriber.on("east/status")), subscriber.latest("east/status")["epoch"]
    wait_until(lambda: len(subscriber.on("east/status")) > beats + 1)
    assert screen.stop() == 0

    restart(lambda: shutil.rmtree(state) or how == "wiped" or (cabin.folder / "image").rename(state))
    make_events(20)
    assert (subscriber.latest("east/status")["epoch"] != epoch) == (how == "wiped")
    screen.start()
    wait_until(lambda: screen.said("connected to the broker") == 2)
    wait_until(lambda: has_all(screen, cabin))
