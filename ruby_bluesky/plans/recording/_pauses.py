"""All that must be known about a pause.

When it goes on, the RunEngine replays the messages since the last checkpoint, and the plan sees
none of that. The message that was cut short gives None. So each message is one of two kinds:

- It belongs to the exposure, and is replayed with it. :func:`mark` lets our code run then too.
- It must happen just once, as a ``save`` must: a repeated ``seq_num`` corrupts a run in Tiled.
  Such messages go inside :func:`once`, and redo by themselves what a pause cuts short.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from bluesky.utils import Msg

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.plans.common._messages import GaugeMsg, Plan

T = TypeVar("T")

_replay_starts: WeakKeyDictionary[RubyGauge, int] = WeakKeyDictionary()


def once(gauge: RubyGauge, plan: Plan[T]) -> Plan[T]:
    """Run a plan so that no pause repeats any of it, or what came before it."""
    with gauge.unrepeatable():
        result = yield from plan
        yield from _forget_messages(gauge)
    return result


class OpenOnce:
    """:func:`once` for a stretch that begins at one message of a plan and ends at another."""

    def __init__(self, gauge: RubyGauge) -> None:
        self._gauge = gauge
        self._block: ExitStack | None = None

    @property
    def is_open(self) -> bool:
        """Whether the stretch has begun."""
        return self._block is not None

    def begin(self) -> None:
        """Let no pause repeat anything from here on."""
        if self._block is None:
            self._block = ExitStack()
            self._block.enter_context(self._gauge.unrepeatable())

    def end(self) -> Plan[None]:
        """Let a later pause repeat only what follows."""
        if self._block:
            yield from _forget_messages(self._gauge)
        self.cancel()

    def cancel(self) -> None:
        """Let a pause repeat the stretch after all."""
        if self._block:
            self._block.close()
        self._block = None


def mark(action: Callable[[], Awaitable[Any] | None]) -> Plan[bool]:
    """Have the RunEngine call this now, and again in a replay, and wait for what it gives.

    Gives False if there is no RunEngine, as in ``summarize_plan``.
    """
    was_called = False

    def call() -> Awaitable[Any]:
        nonlocal was_called
        was_called = True
        return action() or asyncio.sleep(0)

    yield GaugeMsg("wait_for", None, [call])
    return was_called


def until_undisturbed(gauge: RubyGauge, plan: Callable[[], Plan[None]]) -> Plan[None]:
    """Run a plan again if a pause came, which stops motors short and reports success."""
    interruptions = None
    while interruptions != gauge.interruptions:
        interruptions = gauge.interruptions
        yield from plan()


def read_into_event(msg: Msg, gauge: RubyGauge) -> Plan[Any]:
    """Send a ``read`` of an event that is not replayed, and finish it if a pause cuts it short."""
    interruptions = gauge.interruptions
    result = yield msg
    if result is not None or gauge.interruptions == interruptions:
        return result
    result = {}
    for device in (msg.obj, *msg.args):
        try:
            result |= yield from read_into_event(msg._replace(obj=device, args=()), gauge)
        except ValueError as error:
            if "collide" not in str(error):  # it had reached the event before the pause
                raise
    return result


def replay_starts(gauge: RubyGauge) -> int:
    """Count how often we have moved the point from which a pause replays."""
    return _replay_starts.get(gauge, 0)


def _forget_messages(gauge: RubyGauge) -> Plan[None]:
    """Staging again does only that. A checkpoint would also let in a pause that was deferred."""
    _replay_starts[gauge] = replay_starts(gauge) + 1
    yield GaugeMsg("stage", gauge)
