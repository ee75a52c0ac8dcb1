"""Who may look, who may act, and from which pages."""

import asyncio
import hashlib
import ipaddress
import secrets
import time
from typing import NamedTuple
from urllib.parse import urlsplit

import structlog
from aiohttp import web

from monitor.screen.passwords import is_right
from monitor.screen.settings import ScreenSettings, is_loopback
from monitor.screen.store import Store

log = structlog.get_logger()

COOKIE = "trackside"
LOGIN_S = 30 * 86400  # A login lasts so long after its last use, so that a wall display stays logged in.
WRONG_PAUSE_S = 1.0
MAX_LOGINS = 1000
LONGEST_LOGGED_NAME = 100


class Person(NamedTuple):
    name: str
    may_act: bool


def _printable(name: str) -> str:
    """Whatever was typed as a name must not forge a line of the log, or command the terminal that shows it."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in name[:LONGEST_LOGGED_NAME])


class Access:
    def __init__(self, settings: ScreenSettings, store: Store) -> None:
        self.users = settings.users
        self._names = {name.lower() for name in (settings.http.host, *settings.http.names)}
        self._store = store
        self._logins = store.logins()
        self._trying: set[str | None] = set()

    def check_source(self, request: web.Request) -> None:
        """Host stops a foreign name that was pointed at this address; Origin, a foreign page in the user's browser."""
        host = request.headers.get("Host", "").lower()
        if not self._is_ours(host):
            raise web.HTTPForbidden(text="This name is not listed in http.names.")
        origin = request.headers.get("Origin")
        needed = request.method not in ("GET", "HEAD") or "Upgrade" in request.headers
        if (origin or needed) and (origin or "").lower() not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="The request comes from another origin.")

    def person(self, request: web.Request) -> Person | None:
        if not self.users:
            return Person("local screen", True)
        key = self._key(request.cookies.get(COOKIE, ""))
        proof, until_s = self._logins.get(key, ("", 0.0))
        name = next((name for name in self.users if self._proof(name) == proof), None)
        if name is None or until_s < time.time():
            return None
        if until_s < time.time() + LOGIN_S - 86400:
            self._keep(key, name)
        return Person(name, self.users[name].may_act)

    async def log_in(self, name: str, password: str, address: str | None) -> str | None:
        """The token, if the password is right. An address has one try at a time, and a wrong one is slow."""
        # A password is sometimes typed into both fields.
        logged_name = "(the same as the password)" if name == password and name not in self.users else _printable(name)
        if address in self._trying:
            log.warning(
                "login refused", reason=f"another try from {address} is under way", name=logged_name, address=address
            )
            return None
        self._trying.add(address)
        try:
            user = self.users.get(name)
            if not await asyncio.to_thread(is_right, password, user.password_hash if user else None):
                # A warning that repeats would be summarised, and every failure must have its line.
                log.info(
                    "login failed",
                    reason="wrong password" if user else "no such user",
                    name=logged_name,
                    address=address,
                )
                await asyncio.sleep(WRONG_PAUSE_S)
                return None
        finally:
            self._trying.remove(address)
        if len(self._logins) >= MAX_LOGINS:
            self._drop(min(self._logins, key=lambda key: self._logins[key][1]))
        token = secrets.token_urlsafe(32)
        self._keep(self._key(token), name)
        log.info("logged in", name=logged_name, address=address)
        return token

    def log_out(self, request: web.Request) -> None:
        if self.users and (person := self.person(request)):
            log.info("logged out", name=_printable(person.name), address=request.remote)
        self._drop(self._key(request.cookies.get(COOKIE, "")))

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or is_loopback(name) or bool(self.users and ipaddress.ip_address(name))
        except ValueError:
            return False

    def _proof(self, name: str) -> str:
        """The proof holds the password's salt, so that a new password ends the logins made with the old one."""
        return f"{name}:{self.users[name].password_hash.split(':')[1]}"

    def _keep(self, key: str, name: str) -> None:
        self._logins[key] = self._proof(name), time.time() + LOGIN_S
        self._store.set_login(key, *self._logins[key])

    def _drop(self, key: str) -> None:
        if self._logins.pop(key, None):
            self._store.drop_login(key)

    @staticmethod
    def _key(token: str) -> str:
        return hashlib.sha256(token.encode(errors="replace")).hexdigest()
