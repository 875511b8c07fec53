"""Let gauges that have an instrument in common take turns, or share one spectrum."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from ruby_bluesky.errors import RubyError
from ruby_bluesky.gauge.record import SpectrumRecord


@dataclass
class Attempt:
    """One try at a spectrum. With neither a record nor an error, it was interrupted."""

    cancel: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)
    record: SpectrumRecord | None = None
    dark: SpectrumRecord | None = None
    error: RubyError | None = None


_turns: WeakKeyDictionary[Any, threading.Lock] = WeakKeyDictionary()
_latest: WeakKeyDictionary[Any, tuple[object, Attempt]] = WeakKeyDictionary()
_gauges: WeakKeyDictionary[Any, WeakSet[Any]] = WeakKeyDictionary()


def register_gauge(spectrometer: Any, gauge: Any) -> None:
    """Note that a gauge looks at the cell through this spectrometer."""
    _gauges.setdefault(spectrometer, WeakSet()).add(gauge)


def gauges_on(spectrometer: Any) -> list[Any]:
    """Give all the gauges that use this spectrometer."""
    return list(_gauges.get(spectrometer, ()))


@contextmanager
def turn(*instruments: Any) -> Iterator[None]:
    """Lock these instruments, so that no other gauge uses them inside the block."""
    with ExitStack() as held:
        for instrument in sorted(instruments, key=id):  # one order for all, so none can deadlock
            held.enter_context(_turns.setdefault(instrument, threading.Lock()))
        yield


def join_or_lead(spectrometer: Any, conditions: object) -> tuple[Attempt, Attempt | None]:
    """Give a new attempt, and the one under way in the same conditions that it can follow.

    Both then have one ``cancel``, so that stopping either is an interruption of the other too.
    """
    then, leader = _latest.get(spectrometer, (None, None))
    if leader and then == conditions and not (leader.cancel.is_set() or leader.ended.is_set()):
        return Attempt(leader.cancel), leader
    attempt = Attempt()
    _latest[spectrometer] = (conditions, attempt)
    return attempt, None
