"""The routes of the page and of its JSON API."""

import json
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

import anyio
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ruby_bluesky._escaping import file_stem
from ruby_bluesky.console._access import AccessCheck, Refusal, Visitor
from ruby_bluesky.console._context import ConsoleContext
from ruby_bluesky.console._dispatcher import Dispatcher
from ruby_bluesky.console._feed import Feed
from ruby_bluesky.console._form import Form
from ruby_bluesky.console._json import Json, encode
from ruby_bluesky.console._review import Review
from ruby_bluesky.console._snapshot import position_at
from ruby_bluesky.errors import RubyError

logger = logging.getLogger(__name__)

_T = TypeVar("_T")

_STATIC = Path(__file__).with_name("static")
_MAX_BODY_BYTES = 1 << 16
_DOWNLOADS = {"table": ("csv", "text/csv"), "report": ("html", "text/html")}
_HEADERS = {
    # plotly writes styles of its own. Nothing may load from elsewhere, or frame the page.
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-cache",
}


def _plotly_script(request: Request) -> Response:
    """Give the script from plotly's package, without importing that."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    script = Path(spec.origin).with_name("package_data") / "plotly.min.js"
    return Response(script.read_bytes(), 200, {"cache-control": "max-age=86400"}, "text/javascript")


class _AccessMiddleware:
    """Checks every request before any route sees it."""

    def __init__(self, app: ASGIApp, access: AccessCheck) -> None:
        self._app, self._access_check = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        app = self._app
        try:
            headers, address = Headers(scope=scope), (scope.get("client") or ("",))[0]
            visitor = scope["visitor"] = self._access_check.admit(headers, address)
            if scope["method"] not in ("GET", "HEAD"):
                self._access_check.require_token(visitor)
            elif scope["path"].startswith("/api/"):
                self._access_check.require_view(visitor)
        except Refusal as refusal:
            app = _refused(refusal)
        await app(scope, receive, send_with_headers)


class _Api:
    def __init__(
        self, context: ConsoleContext, dispatcher: Dispatcher, feed: Feed, review: Review
    ) -> None:
        self._context, self._dispatcher = context, dispatcher
        self._feed, self._review = feed, review
        # Viewers who wait for a report must not use up the threads that actions need.
        self._readers = anyio.CapacityLimiter(2)

    async def state(self, request: Request, visitor: Visitor) -> Response:
        self._dispatcher.control.hear(visitor)
        query = Form(request.query_params)
        seen = [
            int(query.number(k)) if query.has(k) else -1 for k in ("after", "spectrum", "trail")
        ]
        return _json(await self._feed.answer(visitor, *seen))

    async def position(self, request: Request, visitor: Visitor) -> Response:
        pressure_gpa, context = Form(request.query_params).number("pressure_gpa"), self._context
        position = position_at(context.gauge.settings, context.state.pressure, pressure_gpa)
        return _json(encode({"position": position}))

    async def points(self, request: Request, visitor: Visitor) -> Response:
        changes, content = await self._read(self._review.points, self._cell(request))
        if request.query_params.get("after") == str(changes):
            return Response(status_code=204)  # the viewer has these already
        return _json(b'{"changes":%d,%b' % (changes, content[1:]))

    async def point(self, request: Request, visitor: Visitor) -> Response:
        uid, seq_num = request.path_params["uid"], request.path_params["seq_num"]
        return _json(await self._read(self._review.ask, "point", uid, seq_num))

    async def download(self, request: Request, visitor: Visitor) -> Response:
        what, cell = request.url.path.rpartition("/")[2], self._cell(request)
        suffix, media_type = _DOWNLOADS[what]
        disposition = f'attachment; filename="{file_stem(cell, what)}.{suffix}"'
        content = await self._read(self._review.ask, what, cell)
        return Response(content, 200, {"content-disposition": disposition}, media_type)

    async def action(self, request: Request, visitor: Visitor) -> Response:
        name, values = request.path_params["name"], await _body(request)
        is_check = request.url.path.startswith("/api/check/")
        return await self._do(partial(self._dispatcher.act, visitor, name, values, check=is_check))

    async def confirm(self, request: Request, visitor: Visitor) -> Response:
        code = (await _body(request)).get("ticket")
        return await self._do(partial(self._dispatcher.confirm, visitor, code))

    async def take(self, request: Request, visitor: Visitor) -> Response:
        from_another = Form(await _body(request)).flag("from_another")
        return await self._do(partial(self._dispatcher.take, visitor, from_another=from_another))

    async def command(self, request: Request, visitor: Visitor) -> Response:
        command = getattr(self._dispatcher, request.url.path.rpartition("/")[2])
        # A limiter of its own, so that Stop never queues for a thread.
        return await self._do(partial(command, visitor), anyio.CapacityLimiter(1))

    def _cell(self, request: Request) -> str:
        return request.query_params.get("cell", self._context.gauge.cell.name)

    async def _read(self, function: Callable[..., _T], *arguments: object) -> _T:
        return await anyio.to_thread.run_sync(
            function, *arguments, limiter=self._readers, abandon_on_cancel=True
        )

    async def _do(
        self, work: Callable[[], Json], limiter: anyio.CapacityLimiter | None = None
    ) -> Response:
        answer = await anyio.to_thread.run_sync(work, limiter=limiter)
        self._feed.refresh()
        return _json(encode(answer))


def build_app(
    context: ConsoleContext, access: AccessCheck, dispatcher: Dispatcher, feed: Feed, review: Review
) -> Starlette:
    """Put the routes together."""
    api = _Api(context, dispatcher, feed, review)
    gets = {
        "state": api.state,
        "position": api.position,
        "points": api.points,
        "points/{uid}/{seq_num:int}": api.point,
        **dict.fromkeys(_DOWNLOADS, api.download),
    }
    posts = {
        "actions/{name}": api.action,
        "check/{name}": api.action,
        "confirm": api.confirm,
        "take": api.take,
        **dict.fromkeys(("stop", "pause", "resume", "release", "acknowledge"), api.command),
    }
    routes = [
        *(Route(f"/api/{path}", _endpoint(each)) for path, each in gets.items()),
        *(Route(f"/api/{path}", _endpoint(each), methods=["POST"]) for path, each in posts.items()),
        Route("/plotly.js", _plotly_script),
        Mount("/", StaticFiles(directory=_STATIC, html=True)),
    ]
    return Starlette(routes=routes, middleware=[Middleware(_AccessMiddleware, access=access)])


def _endpoint(
    answer: Callable[[Request, Visitor], Awaitable[Response]],
) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        try:
            return await answer(request, request.scope["visitor"])
        except Refusal as refusal:
            return _refused(refusal)
        except (RubyError, ClientDisconnect) as error:
            return _refused(Refusal(str(error)))
        except Exception as error:  # as from an instrument's own library
            logger.exception("The console could not answer %s.", request.url.path)
            return _refused(Refusal(f"That failed: {error!r}", 500))

    return endpoint


async def _body(request: Request) -> Json:
    content = b""
    async for chunk in request.stream():
        if len(content := content + chunk) > _MAX_BODY_BYTES:
            raise Refusal("The request is too long.", 413)
    try:
        values = json.loads(content or b"{}")
    except (ValueError, RecursionError):
        values = None
    if not isinstance(values, dict):
        raise Refusal("The body must be a JSON object.", 400)
    return values


def _json(content: bytes, status: int = 200) -> Response:
    return Response(content, status, media_type="application/json")


def _refused(refusal: Refusal) -> Response:
    return _json(encode({"error": str(refusal), "field": refusal.field}), refusal.status)
