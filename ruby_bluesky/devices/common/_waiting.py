"""Run blocking instrument code beside the RunEngine."""

import threading
import time
from collections.abc import Callable

from ophyd import Device
from ophyd.status import DeviceStatus, StatusBase

from ruby_bluesky.devices.common._ophyd_private import NoStopStatus
from ruby_bluesky.errors import DeviceError

POLL_S = 0.005


class _Status(NoStopStatus):
    """A status that shows its error, because the RunEngine's message is the status's text."""

    def __str__(self) -> str:
        error = self.exception() if self.done else None
        return str(error) if error else str(super().__str__())

    __repr__ = __str__


def in_background(device: Device, work: Callable[[], object]) -> DeviceStatus:
    """Start the work in a thread, and give the status that ends with it."""
    status = _Status(device)

    def run() -> None:
        try:
            work()
        except Exception as error:
            status.set_exception(error)
        else:
            status.set_finished()

    threading.Thread(target=run, name=device.name, daemon=True).start()
    return status


def finished() -> StatusBase:
    """Give a status that has already succeeded."""
    status = StatusBase()
    status.set_finished()
    return status


def holds_within(
    condition: Callable[[], object],
    timeout_s: float,
    cancel: threading.Event | None = None,
    poll_s: float = POLL_S,
) -> bool:
    """Poll until the condition holds. Give False if the time is up, or the wait is cancelled."""
    cancel = cancel or threading.Event()
    deadline = time.monotonic() + timeout_s
    while not cancel.is_set():
        # The clock is read first, so that a pause of this process can't pass for a time-out.
        is_last_try = time.monotonic() >= deadline
        if condition():
            return True
        if is_last_try:
            break
        cancel.wait(poll_s)
    return False


def wait_until(
    condition: Callable[[], object],
    timeout_s: float,
    complaint: str,
    cancel: threading.Event | None = None,
    poll_s: float = POLL_S,
) -> bool:
    """Poll until the condition holds (True) or the wait is cancelled (False).

    Raises:
        DeviceError: With the complaint, once the time is up.
    """
    if holds_within(condition, timeout_s, cancel, poll_s):
        return True
    if cancel and cancel.is_set():
        return False
    raise DeviceError(complaint)
