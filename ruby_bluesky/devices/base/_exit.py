"""Switch lasers off when Python ends, or is told to."""

import atexit
import logging
import os
import signal
import threading
from types import FrameType
from typing import Protocol

logger = logging.getLogger(__name__)


class _Switchable(Protocol):
    def switch_off(self) -> None: ...


_lit: set[_Switchable] = set()
_ending = threading.Event()


def watch_for_exit() -> None:
    """Handle SIGTERM, ahead of any handler that is there. Only the main thread may do so."""
    previous = signal.getsignal(signal.SIGTERM)
    if isinstance(previous, _OnTerminate) or previous in (signal.SIG_IGN, None):
        return
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _OnTerminate(previous))


def may_light(laser: _Switchable) -> bool:
    """Tell whether Python is still running, and have this laser switched off when it ends."""
    if laser not in _lit:
        _lit.add(laser)
        # Exit handlers run last to first, so this goes before the one that closes Channel Access.
        atexit.unregister(switch_lasers_off)
        atexit.register(switch_lasers_off)
    return not _ending.is_set()


def note_off(laser: _Switchable) -> None:
    """Note a laser that is known to be off. Its IOC may then stop before Python does."""
    _lit.discard(laser)


class _OnTerminate:
    def __init__(self, previous: object) -> None:
        self._previous = previous

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if callable(self._previous):
            _switch_off_all()
            self._previous(number, frame)
        else:
            switch_lasers_off()
            signal.signal(number, signal.SIG_DFL)
            os.kill(os.getpid(), number)


def switch_lasers_off() -> None:
    _ending.set()
    _switch_off_all()


def _switch_off_all() -> None:
    for laser in list(_lit):
        try:
            laser.switch_off()
        except Exception as error:
            logger.critical("%s", error)
