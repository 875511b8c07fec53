"""Tell someone who is not at the screen."""

import logging
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from event_model import DocumentRouter

from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge.record import recorded_gauges
from ruby_bluesky.physics.numbers import positive

logger = logging.getLogger(__name__)

# The end of the reason of a run that failed, when its scan needs no help.
GOES_ON = "The scan goes on from that target in a linked run."


@dataclass(frozen=True)
class Alert:
    """What a pager is given. ``str(alert)`` is its text.

    Attributes:
        kind: ``hold``, ``limit``, ``failed`` or ``finished``.
        text: The plan, the sample, what happened and what to do.
        run_uid: The run.
        time: When, in seconds since 1970.
    """

    kind: str
    text: str
    run_uid: str
    time: float

    def __str__(self) -> str:
        return self.text


class Alerts(DocumentRouter):
    """Calls your pager when a plan holds or fails, a cell is above its limit, or a long scan ends.

    Use it as ``RE.subscribe(Alerts(send))``. A pager that is slow or broken never costs a frame.

    Args:
        send: It is called with an :class:`Alert`, on a thread of its own.
        long_scan_s: The end of a shorter run is not worth an alert.
    """

    def __init__(self, send: Callable[[Alert], object], *, long_scan_s: float = 600.0) -> None:
        if not callable(send):
            raise InputError(f"A pager is a function that takes an alert, not {send!r}.")
        super().__init__()
        self._send = send
        self._long_scan_s = positive(long_scan_s, "long_scan_s", or_zero=True)
        self._threads: list[threading.Thread] = []
        self._start: Mapping[str, Any] | None = None  # runs inside it count as a part of it
        self._began: float | None = None
        self._gauges: set[str] = set()
        self._kind, self._was_above = "failed", False

    def wait(self, timeout_s: float = 30.0) -> None:
        """Wait until the pager has taken each alert so far, or this long for each."""
        for thread in self._threads:
            thread.join(timeout_s)

    def start(self, doc: Any) -> None:
        """Follow a run."""
        if self._start is None:
            self._start, self._began = doc, self._began or doc["time"]
            self._gauges, self._kind, self._was_above = set(), "failed", False
        self._gauges |= set(recorded_gauges(doc))

    def event(self, doc: Any) -> Any:
        """Notice a hold, and the first frame above the cell's limit."""
        data = doc["data"]
        for gauge in self._gauges:
            action = data.get(f"{gauge}_log_action")
            if action in ("hold", "limit") and self._kind != "limit":
                self._kind = action
            flags = str(data.get(f"{gauge}_flags", ""))
            if Flag.ABOVE_LIMIT.value in flags and not self._was_above:
                self._was_above = True
                pressure_gpa = data[f"{gauge}_pressure_gpa"]
                self._tell("limit", f"The cell is at {pressure_gpa:.2f} GPa, above its limit.", doc)

    def stop(self, doc: Any) -> None:
        """Tell of a run that failed, or took long. Whoever aborts a run knows of it."""
        if self._start is None or self._began is None or doc["run_start"] != self._start["uid"]:
            return
        reason, seconds = str(doc.get("reason") or ""), doc["time"] - self._began
        if not reason.endswith(GOES_ON):
            self._began = None
            if doc["exit_status"] == "fail":
                self._tell(self._kind, reason or "It failed.", doc)
            elif doc["exit_status"] == "success" and seconds >= self._long_scan_s:
                self._tell("finished", f"It has finished, after {seconds / 60:.0f} min.", doc)
        self._start = None

    def _tell(self, kind: str, text: str, doc: Mapping[str, Any]) -> None:
        start = self._start or {}
        sample = start.get("sample")
        of = f" of {sample}" if sample and isinstance(sample, str) else ""
        name = f"{start.get('plan_name', 'A plan')}{of}, scan {start.get('scan_id', '?')}"
        alert = Alert(kind, f"{name}: {text}", start.get("uid", ""), doc["time"])
        # Not a daemon: a script that ends with its hold must still get the alert out.
        thread = threading.Thread(target=self._deliver, args=[alert], name="pager")
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()

    def _deliver(self, alert: Alert) -> None:
        try:
            self._send(alert)
        except Exception as error:
            logger.warning("The pager failed (%r), so nobody was told: %s", error, alert)
