"""Adds a source and a kind to a copy of the product, as docs/architecture.md says, and runs that copy."""

import json
import os
import shutil
import threading
import tty
from pathlib import Path

from playwright.sync_api import expect

from tests.support.examples import EXAMPLES
from tests.support.live import trackside, wait_until

STATION = {
    "station": "east",
    "metrics": {"enabled": False},
    "units": {"meter": {"type": "byte_meter", "port": "meter", "rate_hz": 10}},
    "channels": {"battery": {"unit": "meter", "gain": 0.1}},
    "batteries": {"B1": {"voltage": {"channel": "battery"}, "min_v": 11.5}},
}


def add(package, folder, listing, its_import, after, entry):
    shutil.copytree(EXAMPLES / folder, package / folder)
    text = (package / listing).read_text()
    assert after in text
    (package / listing).write_text(f"{its_import}\n{text.replace(after, after + entry)}")


def meter_reading_11_v(cabin):
    master, slave = os.openpty()
    tty.setraw(slave)
    (cabin.folder / "meter").symlink_to(os.ttyname(slave))
    stop = threading.Event()

    def send():
        while not stop.wait(0.1):
            os.write(master, bytes([110]))

    threading.Thread(target=send, daemon=True).start()
    cabin.callback(stop.set)


def test_a_new_kind_on_a_new_source_reaches_mqtt_the_screen_the_report_and_a_replay(cabin, browser, monkeypatch):
    copy = shutil.copytree(Path(__file__).parents[2] / "monitor", cabin.folder / "product" / "monitor")
    its_import = "from monitor.assets.batteries.kind import BATTERIES"
    add(copy / "assets", "batteries", "kinds.py", its_import, "    CAB_SIGNALS,\n", "    BATTERIES,\n")
    its_import = "from monitor.sources.byte_meter.source_type import BYTE_METER"
    add(
        copy / "sources", "byte_meter", "types.py", its_import, '"ad7714": AD7714,\n', '    "byte_meter": BYTE_METER,\n'
    )
    monkeypatch.setenv("PYTHONPATH", str(copy.parent), prepend=os.pathsep)

    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    cabin.configure(STATION, broker.port)
    meter_reading_11_v(cabin)
    daemon, screen = cabin.daemon(), cabin.screen(broker.port)
    alarm = wait_until(lambda: subscriber.latest("east/alarms/B1/BATTERY_LOW"))
    assert (alarm["action"], alarm["evidence"]) == ("Check the charger.", {"battery_v": 11})

    page = browser.open(screen.url, locale="uk")
    expect(page.get_by_text("Напруга батареї занизька").first).to_be_visible(timeout=30_000)

    assert daemon.stop() == 0
    assert trackside("report", "--config", cabin.config, "--out", cabin.folder / "r.html").returncode == 0
    assert "The battery is low" in (cabin.folder / "r-faults.csv").read_text()
    assert '"B1","battery_v","in use",11.0' in (cabin.folder / "r-regulation.csv").read_text()
    replay = trackside("replay", "--config", cabin.config, cabin.folder / "state/captures", "--json")
    assert [json.loads(line)["id"] for line in replay.stdout.splitlines()] == [e["id"] for e in subscriber.events()]
