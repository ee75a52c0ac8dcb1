"""`python -m tests.benchmarks.screenshots FOLDER`: every view of a simulated line, in both languages and widths."""

import sys
import tempfile
import time
import tomllib
from importlib.resources import files
from itertools import product
from pathlib import Path

from tests.support.browser import chromium
from tests.support.live import Cabin
from tests.support.stations import many_circuits, one_unit

SAG = {"mains": 190.0, "generator_1p": 3.3, "filter_1p": 23.0, "receiver_1p": 0.46}
VIEWS = {
    "line": "line",
    "alarms": "alarms",
    "station": "station?station=demo",
    "circuit": "asset?station=demo&asset=1P",
    "points": "asset?station=demo&asset=4",
    "code": "asset?station=demo&asset=1P code",
    "offline": "asset?station=Степова&asset=1P",
    "past": "past?station=demo",
    "history": "history?text=raised",
    "event": None,
}


def stations():
    yield [
        tomllib.loads((files("monitor.demo") / f"{name}.toml").read_text("utf-8")) for name in ("station", "scenario")
    ]
    names = ["1P", "2P", "3P"]
    sag = [{"channel": f"{name}-{channel}", "value": v, "at_s": 30} for name in names for channel, v in SAG.items()]
    yield many_circuits(names) | {"station": "Вузлова"}, {"levels": sag}
    yield one_unit(station="Лісова"), {}
    yield one_unit(station="Степова"), {}


def shoot(out):
    with tempfile.TemporaryDirectory() as folder, Cabin(Path(folder)) as centre, chromium() as browser:
        broker = centre.broker()
        screen = centre.screen(broker.port)
        for data, scenario in stations():
            (centre.folder / data["station"]).mkdir()
            cabin = centre.enter_context(Cabin(centre.folder / data["station"]))
            cabin.configure(data, broker.port)
            cabin.units(**scenario)
            daemon = cabin.daemon()
        time.sleep(60)
        daemon.kill()
        shelve = (
            '{"action": "shelve", "asset": "2-4СП", "code": "FR6", "minutes": 60, "reason": "crew", "by": "desk 2"}'
        )
        centre.subscriber(broker.port).client.publish("trackside/demo/commands", shelve, 1)
        time.sleep(10)
        for language, width in product(("en", "uk"), (1366, 390)):
            page = browser.open(screen.url, locale=language, viewport={"width": width, "height": 768})
            for name, address in VIEWS.items():
                if address:
                    page.goto(f"{screen.url}#/{address}")
                else:
                    page.locator("tbody td:first-child a").last.click()
                page.wait_for_timeout(1200)
                assert not page.evaluate("document.documentElement.scrollWidth > innerWidth"), name
                page.screenshot(path=out / f"{language}-{width}-{name}.png", full_page=name != "line")
        assert not browser.errors, browser.errors


if __name__ == "__main__":
    shoot(Path(sys.argv[1]))
