"""`python -m tests.benchmarks.front_page docs/screen.png`: the README's picture, taken from `trackside demo`."""

import re
import sys
import tempfile
from pathlib import Path

from tests.support.browser import chromium
from tests.support.live import TRACKSIDE, Process, wait_until

UNDETECTED_TRAIN = '.label[data-asset="1P"][data-shows=occupied][data-severity=critical]'


def shoot(file):
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        demo = Process([TRACKSIDE, "demo"], Path(folder) / "demo.log").start()
        try:
            address = wait_until(lambda: re.search(r"http://\S+", demo.log.read_text()))[0]
            page = browser.open(address, viewport={"width": 1366, "height": 768})
            page.wait_for_selector(UNDETECTED_TRAIN, timeout=180_000)
            page.screenshot(path=file)
        finally:
            demo.stop()


if __name__ == "__main__":
    shoot(sys.argv[1])
