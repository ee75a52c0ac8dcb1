"""Starts the screen's parts, and stops them in good order."""

import asyncio
import signal
import ssl
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from aiohttp import web

from drivers.errors import InputError
from monitor.config.secrets import find_secret
from monitor.mqtt.broker import BrokerAccess
from monitor.process.systemd import Watchdog, notify
from monitor.process.tasks import race, wait_for
from monitor.screen.access import Access
from monitor.screen.feed import Feed
from monitor.screen.link import Link
from monitor.screen.routes import Routes
from monitor.screen.settings import Http, ScreenSettings
from monitor.screen.stations import Stations
from monitor.screen.store import Store

TEMPORARY_PAST_MB = 100  # With no directory the store is a temporary file, which may lie in memory.


async def serve(settings: ScreenSettings, folder: Path, announce: Callable[[str], None]) -> None:
    """Relative paths start at `folder`. `announce` is given the address once it can be opened."""
    http, directory = settings.http, settings.storage.directory
    broker, tls = read_secrets(settings, folder)
    past_mb = settings.storage.past_mb if directory else min(settings.storage.past_mb, TEMPORARY_PAST_MB)
    with (
        closing(Store(folder / directory if directory else None, settings.storage.events, past_mb)) as store,
        closing(Stations(store, settings.stations)) as stations,
    ):
        link, feed = Link(broker, stations), Feed(stations)
        app = Routes(stations, link, feed, Access(settings, store)).application()
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, http.host, http.port, ssl_context=tls).start()
            except (OSError, UnicodeError) as error:
                raise InputError(f"cannot listen on {http.host}:{http.port}: {error}") from None
            host = http.names[0] if http.names else f"[{http.host}]" if ":" in http.host else http.host
            await race(
                link.run(), feed.run(), _until_stopped(announce, f"{'https' if tls else 'http'}://{host}:{http.port}/")
            )
        finally:
            await runner.cleanup()


def read_secrets(settings: ScreenSettings, folder: Path) -> tuple[BrokerAccess, ssl.SSLContext | None]:
    return BrokerAccess.load(settings.mqtt, folder), _tls(settings.http, folder)


async def _until_stopped(announce: Callable[[str], None], address: str) -> None:
    loop, stop, watchdog = asyncio.get_running_loop(), asyncio.Event(), Watchdog()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    announce(address)
    notify("READY=1")
    while not await wait_for(stop, 1):
        watchdog.progress(loop.time())


def _tls(http: Http, folder: Path) -> ssl.SSLContext | None:
    if not http.cert_file:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    key = find_secret("http.key_file", http.key_file, folder) if http.key_file else None
    try:
        context.load_cert_chain(find_secret("http.cert_file", http.cert_file, folder), key, password="")
    except ssl.SSLError as error:
        raise InputError(f"http.cert_file: {error.reason or 'unreadable'}, expected PEM with no passphrase") from None
    return context
