"""Debian's Chromium, driven by Playwright."""

import shutil
from contextlib import closing, contextmanager

# Debian's chromium-headless-shell is the same engine without its windows, and starts in a fifth of the time.
QUICKEST = "chromium-headless-shell" if shutil.which("chromium-headless-shell") else "chromium"


class Browser:
    def __init__(self, chromium):
        self._chromium = chromium
        self.errors, self.requests = [], []

    def open(self, url, **options):
        """In a browser profile of its own."""
        page = self._chromium.new_context(**options).new_page()
        page.set_default_timeout(40_000)
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(url)
        return page


@contextmanager
def chromium(program="chromium"):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=40_000)
    with sync_playwright() as driver, closing(driver.chromium.launch(executable_path=shutil.which(program))) as real:
        yield Browser(real)
