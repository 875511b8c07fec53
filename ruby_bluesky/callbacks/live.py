"""The live view, drawn by a process of its own so that it can't slow a scan."""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from event_model import DocumentRouter

from ruby_bluesky.gauge.record import SpectrumRecord, recorded_gauges

_BACKLOG = 300  # past this, spectra are not shown: the scan never waits for its picture
_NOT_SHOWN = ("lamp", "search")
_CLOSE_S = 60.0


class LiveView(DocumentRouter):
    """Show the spectrum, the pressure and its history: ``RE.subscribe(LiveView())``.

    A window that you close comes back with the next run.

    Args:
        picture: A PNG file to keep up to date in place of a window, for where there is no screen.
        gauge_name: Which gauge, in a run with several; the first if not given.
    """

    def __init__(
        self, picture: str | os.PathLike[str] | None = None, *, gauge_name: str | None = None
    ) -> None:
        super().__init__()
        self._picture = [] if picture is None else [str(Path(picture).expanduser().absolute())]
        self._wanted = gauge_name
        self._name = self._run_uid = ""
        self._streams: dict[str, str] = {}
        self._darks: dict[str, SpectrumRecord] = {}
        self._start_viewer()
        atexit.register(self.close)

    def close(self) -> None:
        """Draw what is left, and end the view."""
        self._messages.put(None)
        try:
            self._viewer.wait(_CLOSE_S)
        except subprocess.TimeoutExpired:
            self._viewer.kill()

    def start(self, doc: Mapping[str, Any]) -> None:
        """Follow a run, if it has the gauge."""
        gauges = recorded_gauges(doc)
        name = self._wanted or next(iter(gauges), "")
        if name not in gauges:
            return
        if self._viewer.poll() == 0:
            self._messages.put(None)
            self._start_viewer()
        self._name, self._run_uid, self._streams, self._darks = name, doc["uid"], {}, {}
        parts = (doc.get("sample"), doc.get("plan_name"), f"scan {doc.get('scan_id')}")
        self._send("run", ", ".join(str(part) for part in parts if part), gauges[name])

    def descriptor(self, doc: Mapping[str, Any]) -> None:
        """Note the name of a stream."""
        if doc["run_start"] == self._run_uid:
            self._streams[doc["uid"]] = doc["name"]

    def event(self, doc: Mapping[str, Any]) -> None:  # type: ignore[override]
        """Pass a spectrum or a target on to the view."""
        stream, data = self._streams.get(doc["descriptor"]), doc["data"]
        if stream == f"{self._name}_log" and data[f"{stream}_action"] == "target":
            self._send("target", data[f"{stream}_value"])
        elif stream == self._name:
            self._show(SpectrumRecord.from_event(data, self._name))

    def _show(self, record: SpectrumRecord) -> None:
        if record.role == "dark":
            self._darks[record.spectrum_id] = record
        elif record.role not in _NOT_SHOWN and self._messages.qsize() < _BACKLOG:
            self._send("spectrum", record, self._darks.get(record.dark_id))

    def _send(self, *message: object) -> None:
        if self._viewer.poll() is None:
            self._messages.put(message)

    def _start_viewer(self) -> None:
        command = [sys.executable, "-m", "ruby_bluesky.views._viewer", *self._picture]
        self._viewer = subprocess.Popen(command, stdin=subprocess.PIPE)
        self._messages: queue.Queue[Any] = queue.Queue()
        arguments = (self._messages, self._viewer.stdin)
        threading.Thread(target=_forward, args=arguments, daemon=True).start()


def _forward(messages: queue.Queue[Any], pipe: IO[bytes]) -> None:
    with suppress(OSError), pipe:  # the window was closed
        while (message := messages.get()) is not None:
            pickle.dump(message, pipe)
            pipe.flush()
