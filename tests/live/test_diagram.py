"""The track diagram in a real browser, against the real daemon and Mosquitto."""

import signal

from playwright.sync_api import expect

from tests.support.stations import one_unit_of

# It notes each circuit as it first shows occupied, so that a slow machine cannot miss a passing train.
FOLLOW_THE_TRAIN = """window.entered = new Set();
new MutationObserver(() => {
    for (const track of document.querySelectorAll(".track[data-shows=occupied][data-asset]")) {
        window.entered.add(track.dataset.asset);
    }
}).observe(document.body, {subtree: true, attributes: true, childList: true})"""
LOOP = "<b>3P</b>"


def station():
    """NAP, then 1SP with points 1, and then 1P or the loop. The loop has a unit of its own, and 9P has no place."""
    data = one_unit_of("text", 100)
    data["alarms"] = {"hold_s": 1.0}
    data["units"]["far"] = data["units"]["rack1"] | {"port": "ports/far"}
    inputs = {"NAP": ("rack1", 5), "1SP": ("rack1", 6), "9P": ("rack1", 7), "position": ("rack1", 8), LOOP: ("far", 1)}
    for name, (unit, column) in inputs.items():
        data["channels"][name] = {"unit": unit, "column": column, "gain": 0.001}
    circuits = data["track_circuits"]
    for name in ("NAP", "1SP", LOOP, "9P"):
        circuits[name] = {"receiver": circuits["1P"]["receiver"] | {"channel": name}}
    circuits["1SP"] |= {"left": ["NAP"], "right": ["1P", LOOP]}
    position = {"channel": "position", "minus_below_v": -5.0, "plus_above_v": 5.0}
    data["points"] = {"1": data["points"]["1/3"] | {"section": "1SP", "plus_to": ["1P"], "position": position}}
    return data


def label(page, name):
    return page.locator(f'.diagram .label[data-asset="{name}"][aria-label]')


def test_a_train_crosses_and_each_trouble_shows_in_its_own_place(cabin, browser):
    broker = cabin.broker()
    cabin.configure(station(), broker.port)
    daemon, screen = cabin.daemon(), cabin.screen(broker.port)
    wall = browser.open(screen.url, viewport={"width": 1920, "height": 1080})
    phone = browser.open(f"{screen.url}#/station?station=east", locale="uk", viewport={"width": 390, "height": 800})
    hatched = wall.locator(".diagram .label[aria-label][data-shows=unknown]")
    expect(hatched).to_have_count(5)
    wall.evaluate(FOLLOW_THE_TRAIN)

    train = {
        "route": ["NAP", "1SP", "1P"],
        "at_s": 8,
        "kind": "light_engine",
        "speed_kmh": 60,
        "stops": [{"at_m": 220}],
    }
    cabin.units(
        lengths_m={"NAP": 70, "1SP": 70},
        movements=[train],
        faults=[{"circuit": "1P", "code": "RELAY_MISMATCH", "at_s": 10}],
        levels=[{"channel": "position", "value": 0.0, "at_s": 20}],
        wire=[{"unit": "far", "trouble": "silence", "at_s": 22}],
    )
    expect(label(wall, "1")).to_have_attribute("data-shows", "plus")
    expect(wall.locator('.track[data-asset="1SP"] .unset').first).to_be_attached()

    expect(label(wall, "1P")).to_have_attribute("data-severity", "critical")
    assert wall.evaluate("[...window.entered]") == ["NAP", "1SP", "1P"]
    expect(label(wall, "1P")).to_contain_text("■ 1PCritical")
    expect(label(wall, "1")).to_have_attribute("data-severity", "critical")
    expect(label(wall, "1").locator(".remark")).to_have_text("no detection")
    expect(label(phone, "1").locator(".remark")).to_have_text("немає контролю")
    expect(label(wall, LOOP)).to_have_attribute("data-shows", "unknown")
    expect(hatched).to_have_count(1)
    expect(wall.locator(".label[aria-label][data-severity]")).to_have_count(2)
    for name in ("NAP", "1SP"):
        expect(label(wall, name)).to_have_attribute("data-shows", "clear")

    nap, points, main, loop = (label(wall, name).bounding_box() for name in ("NAP", "1", "1P", LOOP))
    assert nap["x"] < points["x"] < main["x"] and main["y"] < loop["y"]
    assert wall.locator(".diagram .panel b").count() == 0
    assert not phone.evaluate("document.documentElement.scrollWidth > innerWidth")
    expect(phone.locator(".tile h3")).to_have_text(["9P"])

    label(phone, "1").click()
    expect(phone.locator("h1")).to_have_text("1")
    phone.go_back()
    label(phone, "1P").focus()
    phone.keyboard.press("Enter")
    expect(phone.locator("h1")).to_have_text("1P")
    assert browser.errors == []

    screen.process.send_signal(signal.SIGSTOP)
    expect(hatched).to_have_count(5)
    screen.process.send_signal(signal.SIGCONT)
    expect(hatched).to_have_count(1)
    daemon.kill()
    expect(hatched).to_have_count(5)
    expect(label(wall, "1P")).to_have_attribute("data-severity", "critical")
