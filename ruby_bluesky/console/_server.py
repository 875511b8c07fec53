"""Serve the console from threads of its own."""

import logging
import mimetypes
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from ruby_bluesky._imports import require_extra
from ruby_bluesky.console._access import AccessCheck, Refusal
from ruby_bluesky.console._context import ConsoleContext
from ruby_bluesky.console._dispatcher import Dispatcher
from ruby_bluesky.console._feed import Feed
from ruby_bluesky.console._options import DEFAULT_PORT, ConsoleOptions
from ruby_bluesky.console._readbacks import Readbacks
from ruby_bluesky.console._review import Review
from ruby_bluesky.errors import InputError

logger = logging.getLogger(__name__)

_LIGHT_PERIOD_S = 0.1
_READBACK_PERIOD_S = 0.5
_CLOSE_S = 30.0


def require_console_extra() -> None:
    """Name the extra if it is missing."""
    require_extra("The console", "console", "starlette", "uvicorn", "plotly")


class Console:
    """A running console.

    Attributes:
        address: Where it is, for viewers.
        token: What control needs.
    """

    def __init__(self, context: ConsoleContext) -> None:
        require_console_extra()
        import uvicorn

        from ruby_bluesky.console._app import build_app

        mimetypes.add_type("text/javascript", ".js")  # Windows may call it plain text
        options = context.options
        listener = _listen(options)
        self._context, self._review, access = context, Review(context), AccessCheck(options)
        dispatcher, readbacks = Dispatcher(context, self._review), Readbacks(context)
        feed = Feed(context, readbacks, dispatcher.control)
        host = socket.getfqdn() if options.host in ("0.0.0.0", "::") else options.host
        self.address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        self.token = access.token
        config = uvicorn.Config(
            build_app(context, access, dispatcher, feed, self._review),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            loop="asyncio",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        # Or each answer's body would wait 40 ms for its headers to be acknowledged.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._server, self._closing = uvicorn.Server(config), threading.Event()
        self._serving = _thread("console", lambda: self._server.run([listener]))

        def ask_instruments() -> None:
            if feed.is_watched:
                readbacks.refresh()

        _thread("light", lambda: self._repeat(dispatcher.end_unwatched_light, _LIGHT_PERIOD_S))
        _thread("readbacks", lambda: self._repeat(ask_instruments, _READBACK_PERIOD_S))

    @property
    def url(self) -> str:
        """The address with the token. A browser sends what follows the # to nobody."""
        return f"{self.address}#token={self.token}"

    def read_ahead(self) -> None:
        """Start reading the mounted cell's stored points, before a page asks for them."""

        def read() -> None:
            with suppress(Refusal):  # the page will be told
                self._review.points(self._context.gauge.cell.name)

        _thread("read ahead", read)

    def close(self) -> None:
        """End the page's plan and its light, and stop serving."""
        context = self._context
        self._closing.set()
        self._server.should_exit = True
        context.monitor.stop(wait=False)
        if context.runner.job:
            context.runner.stop()
        self._review.close()
        self._serving.join(_CLOSE_S)
        if context.runner.job:  # a last request may have started one
            context.runner.stop()
        context.runner.wait(_CLOSE_S)
        context.monitor.stop()

    def __repr__(self) -> str:
        return f"The console is at {self.url}"

    def _repeat(self, work: Callable[[], object], period_s: float) -> None:
        while not self._closing.wait(period_s):
            try:
                work()
            except Exception:
                logger.exception("The console's housekeeping failed, and goes on.")


def _thread(name: str, work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name=name, daemon=True)
    thread.start()
    return thread


def _listen(options: ConsoleOptions) -> socket.socket:
    family = socket.AF_INET6 if ":" in options.host else socket.AF_INET
    *first, last = [DEFAULT_PORT, 0] if options.port is None else [options.port]
    for port in first:
        try:
            return socket.create_server((options.host, port), family=family)
        except OSError:
            logger.info("Port %d is taken, so the console takes a free one.", port)
    try:
        return socket.create_server((options.host, last), family=family)
    except OSError as error:
        raise InputError(
            f"The console can't listen on {options.host}, port {last}: "
            f"{str(error.strerror).partition(' (')[0]}. Choose another port, or 0 for a free one."
        ) from error
