"""Going back in a real browser, against the real daemon and Mosquitto."""

import re
import time

from playwright.sync_api import expect

from monitor.core.json import iso_time
from tests.support.live import is_listening, wait_until
from tests.support.stations import one_unit_of

PICTURE = """() => [...document.querySelectorAll(".diagram .label[aria-label]")].map(({ dataset }) =>
    [dataset.asset, dataset.shows, dataset.severity ?? null, dataset.acknowledged ?? null])"""
SIDING = "<b>3P</b>"


def station():
    """NAP, then 1P with points 1/3, and then a siding."""
    data = one_unit_of("text", 100)
    data["alarms"] = {"hold_s": 1.0}
    circuits = data["track_circuits"]
    for column, name in enumerate(("NAP", SIDING, "position"), 5):
        data["channels"][name] = {"unit": "rack1", "column": column, "gain": 0.001}
    for name in ("NAP", SIDING):
        circuits[name] = {"receiver": circuits["1P"]["receiver"] | {"channel": name}}
    circuits["1P"] |= {"left": ["NAP"], "right": [SIDING]}
    position = {"channel": "position", "minus_below_v": -5.0, "plus_above_v": 5.0}
    data["points"]["1/3"] |= {"section": "1P", "position": position}
    return data


def label(page, name):
    return page.locator(f'.diagram .label[data-asset="{name}"][aria-label]')


def steady_picture(page):
    """Returns a time, and what was live then. The screen trails the samples, so it must not change for a while."""
    while True:
        picture, time_s = page.evaluate(PICTURE), time.time()
        page.wait_for_timeout(3000)
        if page.evaluate(PICTURE) == picture:
            return time_s, picture


def go_back(page, screen, time_s):
    page.goto(f"{screen.url}#/past?station=east&time={iso_time(time_s)}")
    expect(page.locator(".past-bar time")).to_have_attribute("datetime", iso_time(time_s))
    expect(page.locator("[data-sight]")).to_be_visible()
    return page.evaluate(PICTURE)


def test_going_back_shows_what_was_live_also_after_a_restart_and_never_passes_for_the_present(cabin, browser):
    broker = cabin.broker()
    cabin.configure(station(), broker.port)
    screen = cabin.screen(broker.port, storage={"directory": "history"})
    train = {"route": ["NAP"], "at_s": 0, "kind": "light_engine", "speed_kmh": 60, "stops": [{"at_m": 60}]}
    cabin.units(lengths_m={"NAP": 400}, movements=[train], faults=[{"circuit": "1P", "code": "FR4"}])
    daemon = cabin.daemon()
    wall = browser.open(f"{screen.url}#/station?station=east", viewport={"width": 1920, "height": 1080})
    expect(label(wall, "NAP")).to_have_attribute("data-shows", "occupied")
    expect(label(wall, "1/3")).to_have_attribute("data-shows", "plus")
    expect(label(wall, "1P")).to_have_attribute("data-severity", "critical")
    faulty_s, faulty = steady_picture(wall)
    wall.locator(".item", has_text="Receiver voltage too high").get_by_role("button", name="Acknowledge").press("Enter")
    expect(wall.locator(".item", has_text="Receiver voltage too high")).to_contain_text("Acknowledged")

    assert screen.stop() == 0
    stopped_s = time.time()
    faults = list(cabin.station.circuits["1P"].faults)
    cabin.station.circuits["1P"].faults.clear()
    screen.start()
    wait_until(lambda: is_listening(screen.port))
    expect(wall.locator(".label[aria-label][data-shows=clear]:not([data-severity])")).to_have_count(2)
    healthy_s, healthy = steady_picture(wall)

    assert go_back(wall, screen, healthy_s) == healthy != faulty
    assert {shows for _, shows, *_ in go_back(wall, screen, stopped_s)} == {"unknown"}
    expect(wall.locator(".past")).to_contain_text("The screen was not recording")
    assert go_back(wall, screen, faulty_s) == faulty
    expect(wall.locator(".past-alarms li", has_text="FR4")).to_contain_text("Not acknowledged")
    label(wall, "1P").click()
    expect(wall.locator(".past-readings tr", has_text="Receiver").locator(".value")).to_have_text(
        re.compile(r"1\.[5-9]")
    )
    expect(wall).to_have_title(re.compile("^PAST "))
    expect(wall.locator(".past-bar")).to_contain_text("NOT LIVE")
    expect(wall.locator("header time")).to_be_hidden()
    assert wall.get_by_role("button", name=re.compile("Acknowledge|Shelve|Maintenance")).count() == 0
    assert wall.locator(".diagram .panel b").count() == 0

    wall.get_by_label("Show", exact=True).select_option("alarms")
    wall.get_by_role("button", name="Step forward").click()
    expect(wall.locator(".past-alarms li", has_text="FR4")).to_contain_text("Acknowledged: local screen")
    wall.get_by_label("Speed").select_option("60")
    wall.get_by_role("button", name="Play").click()
    expect(label(wall, "1P")).not_to_have_attribute("data-severity", "critical")
    expect(label(wall, "1P")).to_have_attribute("data-shows", "clear")
    expect(wall.get_by_role("button", name="Play")).to_be_visible()  # It has stopped short of the present.

    # From the history to the moment, by way of an outcome for an alarm that has long gone.
    phone = browser.open(f"{screen.url}#/history?text=FR4+raised", locale="uk", viewport={"width": 390, "height": 800})
    phone.locator("tbody a").first.click()
    phone.locator(".outcomes button").click()
    phone.get_by_label("Хибна тривога").check()
    phone.locator("dialog [name=remark]").fill("<i>лист</i> на рейці")
    phone.keyboard.press("Enter")
    expect(phone.locator(".outcomes li")).to_contain_text("Хибна тривога · <i>лист</i> на рейці")
    phone.get_by_role("link", name="Показати станцію на той момент").click()
    expect(label(phone, "1P")).to_have_attribute("data-severity", "critical")
    assert not phone.evaluate("document.documentElement.scrollWidth > innerWidth")

    cabin.station.circuits["1P"].faults.extend(faults)
    expect(phone.locator(".past-bar")).to_contain_text("Нових тривог зараз")
    expect(phone.locator(".past-leave")).to_be_in_viewport()
    assert daemon.stop() == 0
    phone.close()
    wall.get_by_role("link", name="Back to live").click()
    expect(wall.locator(".past")).to_have_count(0)
    expect(wall).not_to_have_title(re.compile("PAST"))

    wall.goto(f"{screen.url}#/asset?station=east&asset=1P")
    wall.get_by_role("button", name="Year").click()
    expect(wall.locator(".trends canvas").first).to_be_visible()
    (receiver, *_) = wall.request.get(f"{screen.url}api/trends?station=east&asset=1P&span=year").json()["trends"]
    assert max(receiver["values"]["high"]) > 1.4 > min(receiver["values"]["low"])
    assert wall.locator(".changes tbody tr").count() >= 2
    assert not screen.said("Traceback")
    # The browser complains of its connections while the screen is stopped.
    assert [error for error in browser.errors if "Failed to load" not in error and "WebSocket" not in error] == []
