"""Values, contacts and the sequence of events, from a Modbus module to the broker, the screen and the journal."""

import json
from itertools import groupby
from pathlib import Path

import jsonschema
from playwright.sync_api import expect

from monitor.demo.broker import free_port
from tests.support.live import in_process, wait_until
from tests.support.stations import merged
from tests.support.traces import on_a_module

SCHEMA = json.loads((Path(__file__).parents[2] / "docs/schemas/changes.json").read_text())
STATION = on_a_module(
    ["door"],
    ["battery"],
    alarms={"hold_s": 1.0},
    metrics={"enabled": False},
    values={"Battery": {"reading": {"channel": "battery"}, "unit": "V", "min": 21.6, "max": 31.0}},
    contacts={"Door": {"state": {"channel": "door"}, "alarm_when": "open"}},
)


def test_both_kinds_reach_the_broker_the_screen_and_the_journal(cabin, browser):
    data = merged(STATION, {"units": {"io": {"port": f"tcp://127.0.0.1:{free_port()}"}}})
    broker = cabin.broker()
    subscriber, screen = cabin.subscriber(broker.port), cabin.screen(broker.port)
    cabin.configure(data, broker.port)
    cabin.units(
        levels=[
            {"channel": "battery", "value": 20.9},
            {"channel": "door", "value": 1},
            {"channel": "door", "value": 0, "at_s": 1e6},
        ]
    )
    daemon = cabin.daemon()
    page = browser.open(f"{screen.url}#/station?station=east")
    expect(page.locator(".tile", has_text="Door")).to_contain_text("closed")
    expect(page.locator(".tile", has_text="Battery")).to_contain_text("20.9 V")
    expect(page.locator(".item", has_text="below its lower limit")).to_contain_text("min 21.6 V")

    levels = cabin.station.scenario.levels
    levels[-1] = levels[-1].model_copy(update={"at_s": 0})
    page = browser.open(f"{screen.url}#/asset?station=east&asset=Door", locale="uk")
    expect(page.locator(".item")).to_contain_text("Контакт в аварійному стані")
    expect(page.locator(".changes tbody tr").first).to_contain_text("Розімкнений")
    page.goto(f"{screen.url}#/asset?station=east&asset=Battery")
    expect(page.locator(".readings")).to_contain_text("занизьке")
    expect(page.locator("canvas")).to_have_count(2)
    assert not browser.errors

    assert daemon.stop() == 0
    wait_until(lambda: subscriber.on("east/changes/Door")[-1].get("reason") == "stopped")
    published = subscriber.on("east/changes/Door")
    # A busy computer may miss some polls, and the door is then out of sight for a moment.
    seen = [state for state, _ in groupby(change["state"] for change in published if change["state"] != "unknown")]
    assert (seen, published[-1]["state"]) == (["closed", "open"], "unknown")
    for change in published:
        jsonschema.validate(change, SCHEMA)
    listed = in_process("changes", "--config", cabin.config, "--json").stdout.splitlines()
    assert [{"v": 1, "station": "east", **json.loads(line)} for line in listed] == published
    assert in_process("report", "--config", cabin.config, "--out", cabin.folder / "r.html").returncode == 0
    assert (
        '"Battery","value, V","in use",20.9,20.9,20.9,21.6,31.0,"OUTSIDE"'
        in (cabin.folder / "r-regulation.csv").read_text()
    )
