"""Hand the state to any number of viewers. Each asks when ready, so a slow one delays none."""

import asyncio
import secrets
import time
from bisect import bisect_right
from contextlib import suppress

from ruby_bluesky.callbacks.state import Measured
from ruby_bluesky.console._access import Control, Visitor
from ruby_bluesky.console._context import ConsoleContext
from ruby_bluesky.console._json import encode, spectrum_of
from ruby_bluesky.console._readbacks import Readbacks
from ruby_bluesky.console._snapshot import state_of
from ruby_bluesky.devices.internal import CLOCK

_PERIOD_S = 0.08
_PERIOD_BESIDE_A_PLAN_S = 0.15
_LONGEST_WAIT_S = 1.0  # so that the page can tell a quiet console from a dead one
_WATCHED_S = 5.0


class Feed:
    """The state, encoded once for all viewers. It lives in the server's event loop."""

    def __init__(self, context: ConsoleContext, readbacks: Readbacks, control: Control) -> None:
        self._context, self._readbacks, self._control = context, readbacks, control
        self._boot = secrets.token_hex(4)
        self._version, self._state = 0, b""
        self._holder: Visitor | None = None
        self._shown: Measured | None = None
        self._spectrum = (0, b"null")
        self._asked_s = -_WATCHED_S
        self._changed = asyncio.Event()
        self._ticking: asyncio.Task[None] | None = None

    @property
    def is_watched(self) -> bool:
        """Whether anyone has asked lately."""
        return time.monotonic() - self._asked_s < _WATCHED_S

    def refresh(self) -> None:
        """Look at the state, and wake the viewers if it has changed."""
        self._shown = self._context.state.spectrum  # the one that this state's pressure is from
        state, holder = encode(state_of(self._context, self._readbacks)), self._control.holder
        if (state, holder) != (self._state, self._holder):
            self._state, self._holder, self._version = state, holder, self._version + 1
            self._changed.set()
            self._changed = asyncio.Event()

    async def answer(self, visitor: Visitor, after: int, spectrum: int, trail: int) -> bytes:
        """Give the state once it is newer than ``after``, with what the visitor has not seen."""
        self._asked_s = time.monotonic()
        if self._ticking is None or self._ticking.done():
            self._ticking = asyncio.create_task(self._tick())
            self.refresh()
        elif after < 0:
            self.refresh()
        if after == self._version:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LONGEST_WAIT_S):
                    await self._changed.wait()
        holder, readings = self._holder, self._context.state.trail
        own = {
            "boot": self._boot,
            "version": self._version,
            "now": CLOCK.now(),
            "has_token": visitor.has_token,
            "control": "free" if holder is None else "you" if holder == visitor else "other",
            "trail_from": readings[0].number if readings else None,
            "trail": readings[bisect_right(readings, trail, key=lambda each: each.number) :],
        }
        number, content = self._last_spectrum()
        new = b',"spectrum":' + content if number != spectrum else b""
        return b'%b,"state":%b%b}' % (encode(own)[:-1], self._state, new)

    async def _tick(self) -> None:
        while self.is_watched:
            await asyncio.sleep(_PERIOD_BESIDE_A_PLAN_S if self._context.state.run else _PERIOD_S)
            self.refresh()

    def _last_spectrum(self) -> tuple[int, bytes]:
        last = self._shown
        if last is None:
            self._spectrum = (0, b"null")
        elif last.number != self._spectrum[0]:
            about = {"number": last.number, "fresh_s": last.fresh_s}
            self._spectrum = (last.number, encode(spectrum_of(last.record, last.reading) | about))
        return self._spectrum
