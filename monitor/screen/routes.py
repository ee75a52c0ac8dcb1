"""The screen's pages, and what they ask of it."""

import asyncio
import contextlib
import math
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, TypeVar

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler
from pydantic import BaseModel, Field, ValidationError
from pydantic_core import from_json, to_json

from monitor.assets.kinds import RECORD_TYPES
from monitor.mqtt.commands import Resend, parse_command
from monitor.process.tasks import race
from monitor.screen import event_page
from monitor.screen.access import COOKIE, Access, Person
from monitor.screen.feed import Feed
from monitor.screen.layouts import drawing_of
from monitor.screen.link import Link
from monitor.screen.past.window import window
from monitor.screen.stations import Stations
from monitor.screen.store import PAGE
from monitor.screen.trend_reader import SpanName, TrendReader
from monitor.screen.words import LANGUAGES, words

Model = TypeVar("Model", bound=BaseModel)

STATIC = Path(__file__).with_name("static")
_KEPT_RECORDS = [topic for topic, record_type in RECORD_TYPES.items() if record_type.summary_keys]
_OPEN = ("/api/me", "/api/login", "/api/words")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class _Login(BaseModel):
    name: str
    password: Annotated[str, Field(max_length=1000)]


class _Orders(BaseModel):
    station: str
    commands: Annotated[list[dict[str, Any]], Field(min_length=1, max_length=500)]


class _Query(BaseModel):
    station: str = ""
    asset: str = ""
    id: str = ""
    text: str = ""
    from_s: float = -math.inf
    to_s: float = math.inf
    skip: Annotated[int, Field(ge=0, le=10**9)] = 0
    time_s: Annotated[float, Field(ge=-(10**11), le=10**12)] | None = None
    span: SpanName = "day"


class Routes:
    def __init__(self, stations: Stations, link: Link, feed: Feed, access: Access) -> None:
        self._stations, self._link, self._feed, self._access = stations, link, feed, access
        self._trends = TrendReader(stations.store, stations.recorder)

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=1 << 19)
        app.on_response_prepare.append(_add_headers)
        app.add_routes([web.get("/", _page), web.static("/static", STATIC), web.static("/uplot", _uplot_folder())])
        for handler in (
            self.me,
            self.words,
            self.live,
            self.station,
            self.asset,
            self.history,
            self.event,
            self.diagram,
            self.past,
            self.trends,
        ):
            app.router.add_get(f"/api/{handler.__name__}", handler)
        for topic in _KEPT_RECORDS:
            app.router.add_get(f"/api/{topic}", self.records)
        for handler in (self.login, self.logout, self.commands):
            app.router.add_post(f"/api/{handler.__name__}", handler)
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._access.check_source(request)
        route = request.match_info.route.resource
        if route and route.canonical.startswith("/api/") and route.canonical not in _OPEN:
            self._person(request)
        return await handler(request)

    async def me(self, request: web.Request) -> web.Response:
        person = self._access.person(request)
        return _json({"login": bool(self._access.users), "person": person and person._asdict()})

    async def words(self, request: web.Request) -> web.Response:
        return _json({language: words(language) for language in LANGUAGES})

    async def login(self, request: web.Request) -> web.Response:
        given = _checked(_Login, await request.read())
        token = await self._access.log_in(given.name, given.password, request.remote)
        response = _json({"ok": bool(token)})
        if token:
            secure = request.headers["Origin"].startswith("https:")
            response.set_cookie(COOKIE, token, max_age=400 * 86400, httponly=True, samesite="Strict", secure=secure)
        return response

    async def logout(self, request: web.Request) -> web.Response:
        self._access.log_out(request)
        return _json({"ok": True})

    async def live(self, request: web.Request) -> web.StreamResponse:
        if self._feed.is_full:
            raise web.HTTPServiceUnavailable(text="Too many browsers are connected.")
        socket = web.WebSocketResponse(heartbeat=20, max_msg_size=1024, compress=False)
        await socket.prepare(request)

        async def send(message: bytes) -> None:
            if not self._access.person(request):
                raise ConnectionError
            await socket.send_frame(message, WSMsgType.TEXT)

        async def until_closed() -> None:
            async for _ in socket:
                pass

        with contextlib.suppress(TimeoutError, ConnectionError):
            await race(self._feed.serve(send), until_closed())
        if request.transport:
            request.transport.abort()  # A stalled browser would never take a polite close.
        return socket

    async def station(self, request: web.Request) -> web.Response:
        station, now_s = self._stations.by_name.get(_query(request).station), self._stations.clock()
        if station is None:
            return _json([])
        return _json(
            [
                {
                    "name": name,
                    "kind": asset.kind,
                    "state": station.state_of(asset, now_s),
                    **asset.tile_details(),
                }
                for name, asset in station.assets.items()
            ]
        )

    async def asset(self, request: web.Request) -> web.Response:
        query = _query(request)
        station = self._stations.by_name.get(query.station)
        if not (station and (asset := station.assets.get(query.asset))):
            return _json({"state": "stale", "body": None})
        day = await self._trends.day(query.station, query.asset, asset.kind)
        state, series = station.state_of(asset, self._stations.clock()), asset.series
        body = from_json(asset.body)
        return _json(
            {
                "state": state,
                "body": body,
                "recent": series.recent(),
                "day": day,
                "changes": list(station.changes.get(query.asset, ())),
                **{topic: station.records_heard[topic] for topic in _KEPT_RECORDS},
            }
        )

    async def records(self, request: web.Request) -> web.Response:
        query = _query(request)
        return _json([from_json(text) for text in await self._stations.store.records(query.station, query.asset)])

    async def history(self, request: web.Request) -> web.Response:
        query = _query(request)
        span_s = query.from_s, query.to_s
        found = await self._stations.store.search(query.text, query.station, query.asset, span_s, query.skip)
        return _json({"events": [from_json(text) for text in found[:PAGE]], "more": len(found) > PAGE})

    async def event(self, request: web.Request) -> web.Response:
        query = _query(request)
        found = await self._stations.store.ask(partial(event_page.find, station=query.station, id_=query.id))
        if not found:
            return _json({"event": None})
        readings = found.readings or self._stations.readings_around(query.station, found.event["asset"], found.time_s)
        station = self._stations.by_name.get(query.station)
        return _json(
            {
                "event": found.event | {"at_s": round(found.at_s, 3)},
                "readings": readings and from_json(readings),
                # Once the station's state has been wiped, the number would name another raising.
                "raised_seq": found.raised_seq if station and station.gaps.run == found.run else None,
                "outcomes": found.outcomes,
            }
        )

    async def diagram(self, request: web.Request) -> web.Response:
        station = self._stations.by_name.get(_query(request).station)
        layout = station.layout if station else None
        return _json({"drawing": await asyncio.to_thread(drawing_of, layout) if layout else None})

    async def past(self, request: web.Request) -> web.Response:
        query, recorder = _query(request), self._stations.recorder
        now_s = recorder.now()
        recorder.save(query.station)
        moment_s = now_s if query.time_s is None else query.time_s
        found = await self._stations.store.ask(partial(window, station=query.station, moment_s=moment_s, now_s=now_s))
        response = _json(found)
        response.enable_compression()
        return response

    async def trends(self, request: web.Request) -> web.Response:
        query = _query(request)
        station = self._stations.by_name.get(query.station)
        asset = station.assets.get(query.asset) if station else None
        kind = asset.kind if asset else ""
        return _json(await self._trends.every_reading(query.station, query.asset, kind, query.span))

    async def commands(self, request: web.Request) -> web.Response:
        person = self._person(request)
        if not person.may_act:
            raise web.HTTPForbidden(text="This login may only look.")
        orders = _checked(_Orders, await request.read())
        try:
            commands = [parse_command(to_json(given | {"by": person.name}), False) for given in orders.commands]
            if any(isinstance(command, Resend) for command in commands):
                raise ValueError("action: the screen asks for events by itself")
        except ValueError as error:
            return _json({"errors": [str(error)]})
        sent = (self._link.command(orders.station, c.model_dump(mode="json", exclude_none=True)) for c in commands)
        return _json({"errors": sorted({error for error in await asyncio.gather(*sent) if error})})

    def _person(self, request: web.Request) -> Person:
        if not (person := self._access.person(request)):
            raise web.HTTPUnauthorized(text="Log in first.")
        return person


async def _page(request: web.Request) -> web.FileResponse:
    return web.FileResponse(STATIC / "index.html")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _uplot_folder() -> Path:
    """The build puts it beside the product: see deploy/build_hook.py."""
    spec = find_spec("trackside_uplot")
    assert spec and spec.submodule_search_locations, "uPlot is missing; install the product again with pip"
    return Path(next(iter(spec.submodule_search_locations)))


def _json(body: object) -> web.Response:
    return web.Response(body=to_json(body, inf_nan_mode="null"), content_type="application/json")


def _query(request: web.Request) -> _Query:
    return _checked(_Query, to_json(dict(request.query)))


def _checked(model: type[Model], data: bytes) -> Model:
    try:
        return model.model_validate_json(data)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise web.HTTPBadRequest(text=f"{'.'.join(map(str, error['loc']))}: {error['msg']}") from None
