import asyncio
from contextlib import closing
from pathlib import Path

import pytest
import structlog
from aiohttp.test_utils import TestClient as Client
from aiohttp.test_utils import TestServer as Server
from structlog.testing import capture_logs

from monitor.config.validation import validated
from monitor.screen import access
from monitor.screen.access import Access
from monitor.screen.feed import Feed
from monitor.screen.passwords import hash_password
from monitor.screen.routes import Routes
from monitor.screen.settings import ScreenSettings, load_settings
from monitor.screen.stations import Stations
from monitor.screen.store import Store
from tests.support.live import refusal

HASH = hash_password("long enough")
USERS = {"desk": {"password_hash": HASH, "may_act": True}, "wall": {"password_hash": HASH}}
ORDER = {"station": "east", "commands": [{"action": "acknowledge", "asset": "1P", "code": "FR4", "by": "someone else"}]}


def visit(story, folder=None, **settings):
    """Returns the commands that got through."""
    sent = []

    class Link:
        async def command(self, station, command):
            sent.append(command)

    async def run():
        with closing(Store(folder, 100)) as store:
            stations = Stations(store)
            routes = Routes(stations, Link(), Feed(stations), Access(validated(ScreenSettings, settings), store))
            async with Client(Server(routes.application(), host="127.0.0.1")) as client:

                async def status(path, body=None, **headers):
                    headers = {"Origin": f"http://127.0.0.1:{client.port}"} | headers
                    headers = {name: value for name, value in headers.items() if value}
                    status.last = await client.request("POST" if body else "GET", path, json=body, headers=headers)
                    return status.last.status

                await story(status)

    asyncio.run(run())
    return sent


def test_another_origin_or_host_is_refused():
    async def story(status):
        assert await status("/api/commands", ORDER, Origin="http://other.example") == 403
        assert await status("/api/commands", ORDER, Origin=None) == 403
        assert await status("/api/live", Origin="null", Upgrade="websocket") == 403
        assert await status("/api/history", Host="other.example", Origin="http://other.example") == 403
        assert await status("/api/history", Host="[", Origin=None) == 403
        for query in ("history?skip=x", "past?time_s=nan", "past?time_s=1e30", "trends?span=century"):
            assert await status(f"/api/{query}") == 400
        assert await status("/api/history", Host="localhost:1", Origin=None) == 200

    assert visit(story) == []


def test_viewing_and_acting_are_separate_rights_and_by_is_the_login():
    async def story(status):
        for path in ("live", "station", "asset", "throws", "history", "event", "diagram", "past", "trends"):
            assert await status(f"/api/{path}") == 401
        assert await status("/api/commands", ORDER) == 401
        await status("/api/login", {"name": "wall", "password": "long enough"})
        assert (await status("/api/history"), await status("/api/commands", ORDER)) == (200, 403)
        await status("/api/login", {"name": "desk", "password": "long enough"})
        assert await status("/api/commands", ORDER) == 200
        await status("/api/logout", {"": ""})
        assert await status("/api/history") == 401

    assert [command["by"] for command in visit(story, users=USERS)] == ["desk"]


def test_a_login_outlasts_a_restart_but_not_a_new_password(tmp_path):
    cookie, seen = [], []

    async def log_in(status):
        await status("/api/login", {"name": "wall", "password": "long enough"})
        cookie.append(status.last.headers["Set-Cookie"].split(";")[0])

    async def come_back(status):
        seen.append(await status("/api/history", Cookie=cookie[0]))

    visit(log_in, tmp_path, users=USERS)
    visit(come_back, tmp_path, users=USERS)
    visit(come_back, tmp_path, users={"wall": {"password_hash": hash_password("another one")}})
    assert seen == [200, 401]


def test_logins_and_failures_are_logged_with_the_name_and_the_address_and_never_the_password(monkeypatch):
    monkeypatch.setattr(access, "WRONG_PAUSE_S", 0)
    tries = [
        ("desk", "guess one"),
        ("x\n\x1b[2J" + "y" * 500, "guess two"),
        ("long enough",) * 2,
        ("desk", "long enough"),
    ]

    async def story(status):
        for name, password in tries:
            await status("/api/login", {"name": name, "password": password})
        await status("/api/logout", {"": ""})

    structlog.reset_defaults()  # An earlier test in this process may have left the level above that of these lines.
    with capture_logs() as lines:
        visit(story, users=USERS)
    assert [(line["event"], line.get("reason"), line["name"]) for line in lines] == [
        ("login failed", "wrong password", "desk"),
        ("login failed", "no such user", "x\\n\\x1b[2J" + "y" * 94),
        ("login failed", "no such user", "(the same as the password)"),
        ("logged in", None, "desk"),
        ("logged out", None, "desk"),
    ]
    assert {line["address"] for line in lines} == {"127.0.0.1"}
    assert not any(password in str(lines) for _, password in tries)


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("screen --listen 0.0.0.0", "0.0.0.0 is not a loopback address, so a login is needed"),
        ("screen --broker a:b", "--broker: got 'a:b'"),
        ("screen --config plain.toml", "users.desk.password_hash: not a hash"),
        ("screen --state .", "cannot be opened"),
    ],
)
def test_bad_settings_are_refused_with_the_reason(tmp_path, command, reason):
    (tmp_path / "plain.toml").write_text('users.desk.password_hash = "secret"')
    (tmp_path / "screen.sqlite3").write_bytes(b"x" * 5000)
    assert reason in refusal(command, tmp_path)


def test_the_example_settings_are_sound():
    assert load_settings(Path(__file__).parents[3] / "deploy" / "screen.toml", {}).http.port == 8714
