"""The alarm list in a real browser, with stations that are only their messages."""

import json

import pytest
from playwright.sync_api import expect

from tests.support import payloads
from tests.support.live import wait_until


class Line:
    def __init__(self, cabin):
        broker = cabin.broker()
        self._subscriber = cabin.subscriber(broker.port)
        self.url = cabin.screen(broker.port).url
        self.publish(*payloads.status("east", heartbeat_s=100.0))

    def publish(self, topic, payload):
        self._subscriber.client.publish(topic, payload, 1, retain=True)

    def raise_(self, asset, severity="warning", station="east", **more):
        self.publish(*payloads.alarm(station, asset, severity=severity, **more))

    def take_off(self, asset):
        self.publish(payloads.alarm("east", asset)[0], b"")

    def answer(self, count):
        """Waits until there have been so many commands, and agrees to the last."""
        wait_until(lambda: len(self._commands()) >= count)
        assert len(self._commands()) == count
        command = self._commands()[-1]
        reply = json.dumps({"ok": True, "request": command["request"]})
        self._subscriber.client.publish(payloads.topic("east", "replies"), reply, 1)
        return command

    def _commands(self):
        return [c for c in self._subscriber.on("east/commands") if c["action"] in ("acknowledge", "outcome")]


@pytest.fixture
def line(cabin):
    return Line(cabin)


def row(page, asset):
    return page.locator(".item", has=page.get_by_role("link", name=asset, exact=True))


def middle_of_button(page, asset):
    box = row(page, asset).get_by_role("button", name="Acknowledge").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_a_row_stays_under_a_still_pointer_and_no_new_alarm_is_hidden(line, browser):
    for asset in ("1P", "2P", "3P", "4P", "5P"):
        line.raise_(asset)
    page = browser.open(line.url, viewport={"width": 1200, "height": 1000})
    expect(page.locator(".item button.main")).to_have_count(5)
    place = middle_of_button(page, "5P")
    page.mouse.move(*place)

    # A worse alarm would push 5P out of the five that are shown, a row above it goes, and the tiles grow.
    line.raise_("6P", "critical")
    line.raise_("7P", "major")
    line.take_off("2P")
    for station in ("a", "b", "c", "d", "e"):
        line.publish(*payloads.status(station, heartbeat_s=100.0))
    expect(page.locator(".tile")).to_have_count(6)
    expect(page.locator('.gap[data-key*="2P"]')).to_be_visible()
    expect(row(page, "6P")).to_be_visible()
    expect(page.locator(".kept-down")).to_contain_text("6P · Receiver voltage too high")
    expect(page.locator(".kept-down")).to_be_in_viewport()
    assert middle_of_button(page, "5P") == pytest.approx(place, abs=3)
    page.mouse.down()
    page.mouse.up()
    assert line.answer(1)["asset"] == "5P"

    # A second click, after the row has gone, lands on nothing.
    line.take_off("5P")
    expect(row(page, "5P")).to_have_count(0)
    assert page.evaluate("([x, y]) => document.elementFromPoint(x, y).className", place) == "gap"

    page.mouse.move(0, 0)
    expect(page.locator(".gap, .kept-down")).to_have_count(0)
    expect(page.locator(".item:not(.unseen)").first).to_contain_text("6P")
    assert browser.errors == []


def test_a_click_is_refused_when_its_row_is_not_the_one_that_was_aimed_at(line, browser):
    line.raise_("1P")
    desk = browser.open(f"{line.url}#/alarms")
    tablet = browser.open(f"{line.url}#/alarms", has_touch=True)
    place = middle_of_button(desk, "1P")
    desk.mouse.move(*place)
    expect(row(tablet, "1P")).to_be_visible()
    # The tablet's clock stands, so the tap comes at once however slow this machine is. The desk's is a minute on.
    tablet.evaluate("() => { const now = performance.now(); performance.now = () => now; }")
    desk.evaluate("() => { const real = performance.now.bind(performance); performance.now = () => real() + 61000; }")
    line.raise_("2P", "critical")
    for page in (desk, tablet):
        expect(page.locator(".item:not(.unseen)").first).to_contain_text("2P")
        expect(page.get_by_role("alert")).to_be_empty()

    desk.mouse.down()
    desk.mouse.up()
    tablet.touchscreen.tap(*place)
    for page in (desk, tablet):
        expect(page.get_by_role("alert")).to_contain_text("Nothing was done")
    row(desk, "1P").get_by_role("button", name="Acknowledge").click()
    assert line.answer(1)["asset"] == "1P"


def test_a_replay_is_marked_and_not_counted_and_a_real_alarm_takes_its_outcome(line, browser):
    line.publish(*payloads.status("tape", heartbeat_s=100.0, replay=True))
    line.raise_("9P", "critical", "tape", replay=True)
    evidence = {f"fact_{n}": n for n in range(8)} | {"friction_a": 2.25}
    raised = {"seq": 4, "time": "2026-01-01T10:00:00.000Z", "evidence": evidence}
    line.raise_("1P", seq=5, state="cleared", raised=raised)
    page = browser.open(line.url)

    expect(page.locator(".tile", has_text="tape")).to_contain_text("Replay")
    expect(row(page, "9P")).to_contain_text("Replay")
    expect(row(page, "1P")).to_contain_text("2.25 A")
    expect(page.locator(".item").last).to_contain_text("9P")
    assert row(page, "9P").get_by_role("button").count() == 0
    expect(page.locator("header .mark.warning")).to_be_visible()
    assert page.title().startswith("(1) ")

    row(page, "1P").get_by_role("button", name="What was found").click()
    page.get_by_label("A false alarm").check()
    page.get_by_label("Remark").fill("<i>wet</i> leaves")
    page.keyboard.press("Enter")
    expected = {"asset": "1P", "code": "FR4", "seq": 4, "outcome": "false_alarm", "remark": "<i>wet</i> leaves"}
    assert line.answer(1).items() >= expected.items()
    expect(row(page, "1P")).to_contain_text("✓ A false alarm")

    for view in ("station?station=tape", "asset?station=tape&asset=9P"):
        page.goto(f"{line.url}#/{view}")
        expect(page.get_by_role("alert")).to_contain_text("being replayed")
        assert page.locator("main button").count() == 0
    assert browser.errors == []
