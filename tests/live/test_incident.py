"""An incident's page in Chromium, opened as a file."""

import pytest
from playwright.sync_api import expect

from monitor.core.json import utc_seconds
from tests.support.incidents import ODD, data_in, make_page, write_incident
from tests.support.live import in_process, wait_until
from tests.support.stations import one_unit


@pytest.fixture
def address(tmp_path):
    """It must be made before the browser starts its own event loop."""
    assert make_page(write_incident(tmp_path), 4, 44).returncode == 0
    return (tmp_path / "incident.html").as_uri()


def test_the_page_opens_with_no_server_on_its_first_alarm_and_steps_through_the_incident(address, browser):
    page = browser.open(address, timezone_id="UTC")
    expect(page.locator(".past-bar")).to_contain_text("NOT LIVE")
    expect(page.locator(".past-bar time")).to_contain_text("00:00:11")
    expect(page.locator(".past-alarms")).to_contain_text("FR4")
    expect(page.locator(".faults li", has_text="FR4").first).to_contain_text("max 1.4 V")
    expect(page.locator(".waveforms figure", has_text="receiver").locator("canvas")).to_have_count(1)

    page.locator(".sequence li", has_text=ODD).filter(has_text="Occupied").get_by_role("button").click()
    expect(page.locator(".past-alarms")).to_contain_text("There were no alarms")
    expect(page.locator(".past-readings")).to_contain_text(f"Readings: {ODD}")
    expect(page.locator(".past-readings")).to_contain_text("Occupied")
    page.get_by_role("button", name="Step forward").click()
    expect(page.locator(".past-bar time")).to_contain_text("00:00:3")

    page.get_by_role("button", name="Українська").click()
    expect(page.locator(".faults")).to_contain_text("Напруга на приймачі зависока")
    assert not browser.errors
    assert all(url.startswith(("file:", "data:")) for url in browser.requests)


def test_a_kill_just_after_an_alarm_hides_no_time_before_it(cabin):
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    cabin.configure(one_unit(), broker.port)
    cabin.units(faults=[{"circuit": "1P", "code": "FR4", "at_s": 10}])
    daemon = cabin.daemon()
    raised = wait_until(lambda: [event for event in subscriber.on("east/events") if event["code"] == "FR4"])[0]
    daemon.kill()
    assert in_process("incident", "--config", cabin.config, "--out", cabin.folder / "i.html").returncode == 0
    entries = data_in(cabin.folder / "i.html")["record"]["entries"]
    before = [
        e for e in entries if e["type"] == "asset" and e["t"] < utc_seconds(raised["time"]) and e["asset"] == "1P"
    ]
    assert before[-1]["state"] == "healthy"
