"""100 stations of 50 circuits, each with every reading sent every 2 s, and 300 alarms standing."""

import json
import multiprocessing
import statistics
import time

import paho.mqtt.client as paho

from tests.benchmarks.meters import cpu_s, memory_mb
from tests.support import payloads
from tests.support.browser import chromium
from tests.support.live import Cabin
from tests.support.offline import simulate

STATIONS = [f"station {n}" for n in range(100)]
WATCH = """new MutationObserver(() => {
    for (const [name] of document.body.textContent.matchAll(/late\\d+/g)) {
        if (!(name in window.shown)) requestAnimationFrame(() => (window.shown[name] ??= Date.now()));
    }
}).observe(document.body, {childList: true, subtree: true, characterData: true}); window.shown = {}"""
OPENINGS = 9
# It gives the milliseconds from the start of the navigation to the frame after the one with 100 such elements.
WHEN_SHOWN = """(selector) => new Promise((resolve) => {
    const look = () => {
        const isWhole = document.querySelectorAll(selector).length >= 100;
        requestAnimationFrame(isWhole ? () => resolve(performance.now()) : look);
    };
    look();
})"""


def connected(port):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    return client


def stations(port, body):
    client, due_s = connected(port), time.monotonic()
    bodies = {s: [payloads.asset(s, f"{n}P", 1, **body) for n in range(50)] for s in STATIONS}
    while True:
        for station, assets in bodies.items():
            name, status = payloads.status(station)
            client.publish(name, status, retain=True)
            now = json.loads(status)["time"].encode()
            for name, payload in assets:
                client.publish(name, payload.replace(b"1970-01-01T00:00:01.000Z", now), retain=True)
            client.loop(0)
            due_s += 2 / len(STATIONS)
            time.sleep(max(0, due_s - time.monotonic()))


def measure(folder):
    body = {key: value for key, value in simulate(4).asset_at(2).items() if key != "time"}
    with Cabin(folder) as cabin, chromium() as browser:
        broker = cabin.broker("allow_anonymous true\nset_tcp_nodelay true")
        line = multiprocessing.get_context("spawn").Process(target=stations, args=(broker.port, body))
        line.start()
        cabin.callback(line.kill)
        client = connected(broker.port)
        client.loop_start()
        for station in STATIONS:
            for n in range(3):
                client.publish(*payloads.alarm(station, f"{n}P", severity="warning"), 1, True)
        screen = cabin.screen(broker.port)
        time.sleep(10)
        page = None
        for view, selector in (("line", ".tile"), ("alarms", ".item button")):
            times_s = []
            for _ in range(OPENINGS):
                if page:
                    page.close()
                page = browser.open("about:blank", viewport={"width": 1920, "height": 1080})
                page.goto(f"{screen.url}#/{view}", wait_until="commit")
                times_s.append(page.evaluate(WHEN_SHOWN, selector) / 1000)
                assert page.locator(".unseen").count() == 0
            yield f"opening the {view} with an empty cache", f"median {statistics.median(times_s):.2f} s"
        page.evaluate(WATCH)
        sent, before_s, began = {}, cpu_s(screen.process.pid), time.monotonic()
        for n in range(40):
            sent[f"late{n}"] = time.time()
            client.publish(*payloads.alarm(STATIONS[n], f"late{n}"), 1, True)
            page.wait_for_timeout(730)
        page.wait_for_function("() => 'late39' in window.shown")
        delays = [ms / 1000 - sent[name] for name, ms in page.evaluate("window.shown").items()]
        assert len(delays) == len(sent) and not browser.errors
        yield (
            "from publishing an alarm to its frame",
            f"median {statistics.median(delays):.2f} s, worst {max(delays):.2f} s",
        )
        share = (cpu_s(screen.process.pid) - before_s) / (time.monotonic() - began)
        yield "the screen's server", f"{share:.0%} of a core, {memory_mb(screen.process.pid, 'VmHWM'):.0f} MB"
