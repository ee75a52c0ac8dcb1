"""A station of 100 circuits and 50 sets of points, from asking for its page to the frame that shows its diagram."""

import statistics
import time

from monitor.diagram.drawing import draw
from tests.support import payloads
from tests.support.browser import chromium
from tests.support.layouts import large_station
from tests.support.live import Cabin

OPENINGS = 5
# It gives the milliseconds from the start of the navigation to the frame after the one that has every asset's state.
WHEN_DRAWN = """() => new Promise((resolve) => {
    const look = () => {
        const known = document.querySelectorAll(".label[aria-label]:not([data-shows=unknown])");
        const isWhole = new Set([...known].map((label) => label.dataset.asset)).size === 150;
        requestAnimationFrame(isWhole ? () => resolve(performance.now()) : look);
    };
    look();
})"""


def messages(layout):
    yield payloads.status(layout.station)
    yield payloads.topic(layout.station, "layout"), layout.model_dump_json()
    for index, track in enumerate(layout.tracks):
        yield payloads.asset(layout.station, track.name, occupancy="clear" if index % 7 else "occupied")
    for index, switch in enumerate(layout.switches):
        position = "plus" if index % 5 else "minus"
        yield payloads.asset(layout.station, switch.name, kind="points", position=position, moving=False)


def measure(folder):
    layout = large_station()
    began = time.perf_counter()
    draw(layout)
    yield "working out the geometry, once for each layout", f"{time.perf_counter() - began:.2f} s"
    with Cabin(folder) as cabin, chromium() as browser:
        broker = cabin.broker()
        client, screen = cabin.subscriber(broker.port).client, cabin.screen(broker.port)
        times_s = []
        for _ in range(OPENINGS):
            page = browser.open("about:blank", viewport={"width": 1920, "height": 1080})
            for topic, payload in messages(layout):
                client.publish(topic, payload, 1, retain=True)
            time.sleep(2)
            page.goto(f"{screen.url}#/station?station={layout.station}", wait_until="commit")
            times_s.append(page.evaluate(WHEN_DRAWN) / 1000)
            page.close()
        assert not browser.errors, browser.errors
    yield (
        "opening the diagram with an empty cache",
        f"median {statistics.median(times_s):.2f} s, worst {max(times_s):.2f} s",
    )
