"""The screen in a real browser, against the real daemon and Mosquitto."""

import json
import signal
from pathlib import Path

import jsonschema
from playwright.sync_api import expect

from monitor.mqtt.topics import levels
from tests.support import payloads
from tests.support.live import trackside, wait_until
from tests.support.stations import one_unit

SCHEMAS = Path(__file__).parents[2] / "docs" / "schemas"


def test_a_fault_is_shown_acknowledged_and_cleared_and_lost_sight_is_never_healthy(cabin, browser):
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    cabin.configure(one_unit(alarms={"hold_s": 1.0}), broker.port)
    daemon, screen = cabin.daemon(), cabin.screen(broker.port)
    first, second = browser.open(screen.url), browser.open(f"{screen.url}#/alarms", locale="uk")
    tile = first.locator(".tile.station")
    expect(tile).to_contain_text("Units not working")
    absent = first.locator(".item", has_text="port cannot be opened")
    expect(absent).to_be_visible()
    cabin.units(faults=[{"circuit": "1P", "code": "FR4"}], throws=[{"points": "1/3", "at_s": 4, "every_s": 8}])

    item = first.locator(".item", has_text="Receiver voltage too high")
    expect(item).to_contain_text("Test the shunt at once")
    expect(tile).to_contain_text("Critical")
    item.get_by_role("button", name="Acknowledge").press("Enter")
    there = second.locator(".item", has_text="Напруга на приймачі зависока")
    expect(there).to_contain_text("Квитовано: local screen")

    item.get_by_role("button", name="Shelve").click()
    first.keyboard.type("crew <b>on</b> the way")
    first.keyboard.press("Enter")
    expect(second.locator(".muted")).to_contain_text("crew <b>on</b> the way")
    expect(tile).not_to_contain_text("Normal")
    second.get_by_role("button", name="Повернути").click()
    item.get_by_role("button", name="Acknowledge").click()
    expect(there).to_contain_text("Квитовано")

    second.goto(f"{screen.url}#/asset?station=east&asset=1P")
    expect(second.locator("tr", has_text="k3")).to_contain_text("зависока")
    expect(second.locator("canvas:not(.trends *)")).to_have_count(1)
    second.get_by_role("button", name="Обслуговування").click()
    second.keyboard.type("нові з’єднувачі\n")
    second.get_by_role("button", name="Завершити").click()
    expect(item).to_contain_text("Not acknowledged")
    second.goto(f"{screen.url}#/asset?station=east&asset=1/3")
    expect(second.locator("canvas:not(.trends *)")).to_have_count(3)

    cabin.station.circuits["1P"].faults.clear()
    expect(item).to_contain_text("Cleared, not acknowledged")
    item.get_by_role("button", name="Acknowledge").click()
    expect(item).to_have_count(0)
    expect(tile).to_contain_text("Cleared, not acknowledged")
    absent.get_by_role("button", name="Acknowledge").click()
    expect(tile).to_contain_text("Normal")
    second.goto(f"{screen.url}#/history?text=ЗАВИСОКА+виникла")
    second.locator("tbody a").first.click()
    expect(second.locator("figure", has_text="Приймач, В").locator("canvas")).to_be_visible()

    broker.kill()
    expect(first.get_by_role("alert")).to_contain_text("no connection to the broker")
    expect(tile).to_contain_text("Unknown")
    broker.start()
    expect(tile).to_contain_text("Normal")
    expect(first.get_by_role("alert")).to_be_empty()

    daemon.kill()
    expect(tile).to_contain_text("Offline")
    tile.click()
    expect(first.locator(".tile", has_text="1P")).to_contain_text("Out of date")
    assert browser.errors == [] and all(url.startswith(screen.url) for url in browser.requests)

    screen.process.send_signal(signal.SIGSTOP)  # the socket stays open, and says nothing
    expect(first.get_by_role("alert")).to_contain_text("No connection to the screen's server")
    screen.process.send_signal(signal.SIGCONT)
    expect(first.get_by_role("alert")).to_be_empty()
    assert screen.stop() == 0 and not screen.said("Traceback") and not screen.said("not understood")

    kinds = set()
    for name, payload in subscriber.messages:
        if payload:
            kinds.add(kind := levels(name)[1])
            jsonschema.validate(json.loads(payload), json.loads((SCHEMAS / f"{kind}.json").read_text()))
    assert kinds >= {"status", "events", "alarms", "shelves", "maintenance", "assets", "throws", "commands", "replies"}
    result = trackside("report", "--config", cabin.config, cwd=cabin.folder)
    assert result.returncode == 0 and "FR4" in (cabin.folder / "report-faults.csv").read_text()


def test_names_stay_text_bad_messages_harm_nobody_and_only_some_logins_may_act(cabin, browser):
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    hashed = trackside("password", input="пароль-2026\n").stdout.split('"')[1]
    users = {"desk 2": {"password_hash": hashed, "may_act": True}, "wall": {"password_hash": hashed}}
    screen = cabin.screen(broker.port, users=users, stations=["west"])
    odd = "<img src=x onerror=alert(1)>/+#"
    for name, payload in (
        payloads.status(odd, heartbeat_s=100.0),
        payloads.alarm(odd, "<b>1</b>", code="constructor", message="<i>new</i>", severity="dire", news=[1]),
        payloads.status("bad", heartbeat_s=100.0),
        ("trackside/bad/alarms/1P/FR4", b"\xff{"),
        ("trackside/bad/assets/1P", b"[" * 500_000),
        ("trackside/bad/assets/2P", b" " * 3_000_000),
    ):
        subscriber.client.publish(name, payload, 1, retain=True)

    def log_in(name, password):
        page = browser.open(screen.url)
        page.get_by_label("Name").fill(name)
        page.get_by_label("Password").fill(password)
        page.keyboard.press("Enter")
        return page

    expect(log_in("wall", "wrong").get_by_role("alert")).to_contain_text("Wrong name or password")
    wall = log_in("wall", "пароль-2026")
    expect(wall.locator(".item", has_text="<i>new</i>")).to_contain_text(f"{odd} · <b>1</b>")
    expect(wall.locator(".tile", has_text="bad")).to_contain_text("unreadable")
    expect(wall.locator(".tile", has_text="west")).to_contain_text("Not heard from yet")
    assert wall.locator("main b, main i, main img, main .item button").count() == 0
    desk = log_in("desk 2", "пароль-2026")
    desk.get_by_role("button", name="Sound: off").click()
    desk.get_by_role("button", name="Acknowledge").click()
    (command,) = wait_until(lambda: [json.loads(p) for name, p in subscriber.messages if name.endswith("commands")])
    assert (command["by"], command["asset"]) == ("desk 2", "<b>1</b>")
    reply = {"ok": False, "request": command["request"], "error": "no such alarm"}
    subscriber.client.publish(payloads.topic(odd, "replies"), json.dumps(reply), 1)
    expect(desk.get_by_role("alert")).to_contain_text("the alarm is no longer listed")
    desk.get_by_role("button", name="Log out desk 2").click()
    expect(desk.get_by_label("Password")).to_be_visible()
    assert browser.errors == []
