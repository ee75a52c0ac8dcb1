"""Trains on a layout, from ptys to a subscriber and the screen."""

from playwright.sync_api import expect

from tests.support.live import wait_until
from tests.support.story import line_of_five


def test_a_shunt_test_is_announced_over_mqtt_and_logged_with_its_residual(cabin):
    shunt = {"circuit": "mid", "code": "FALSE_OCCUPANCY", "at_s": 8, "until_s": 14}
    _, subscriber, _ = cabin.running(line_of_five() | {"station": "east"}, faults=[shunt])
    subscriber.command({"action": "shunt_test", "asset": "mid", "minutes": 5})
    wait_until(lambda: any(event["code"] == "SHUNT_TEST" for event in subscriber.events()))
    events = [event for event in subscriber.events() if event["asset"] == "mid"]
    assert [event["code"] for event in events] == ["SHUNT_TEST_ANNOUNCED", "SHUNT_TEST"]
    assert 0.1 < events[1]["evidence"]["residual_v"] < 0.12


def test_the_screen_shows_a_fault_that_comes_and_goes_and_a_level_that_is_excused(cabin, browser):
    waiting = {"route": ["west", "mid"], "at_s": 0, "start_m": 620, "kind": "light_engine", "stops": [{"at_m": 625}]}
    flicker = {"circuit": "east", "code": "FR4", "at_s": 3, "on_s": 1.5, "every_s": 3}
    data = line_of_five(jointless=True)
    broker, _, _ = cabin.running(data, movements=[waiting], faults=[flicker])
    screen = cabin.screen(broker.port)
    alarms = browser.open(screen.url)
    expect(alarms.locator(".item", has_text="Receiver voltage too high")).to_contain_text("Comes and goes")
    circuit = browser.open(f"{screen.url}#/asset?station=halt&asset=mid", locale="uk")
    expect(circuit.get_by_text("Поїзд на west може знижувати напругу")).to_be_visible()
