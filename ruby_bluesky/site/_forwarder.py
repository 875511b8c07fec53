"""Send each finished run to Tiled from another process, which no scan and no exit waits for."""

import atexit
import json
import logging
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ruby_bluesky.site._tiled import TiledServer, without_key

logger = logging.getLogger(__name__)

_CURE = "The journal has them: `ruby-bluesky send` on the station's file catches up."


class Forwarder:
    """A callback for stop documents. Runs that fail are tried again when the next one ends.

    Attributes:
        unsent: The uids of this session's runs that the server is not known to have.
    """

    def __init__(self, store: Path, server: TiledServer) -> None:
        self._store, self._server = store, server
        self.unsent: list[str] = []
        self._changed = threading.Condition()
        self._has_news = self._is_busy = False
        atexit.register(self._tell_at_exit)

    def __call__(self, name: str, doc: Mapping[str, Any]) -> None:
        """Note a finished run, and return at once."""
        with self._changed:
            self.unsent.append(doc["run_start"])
            self._has_news = True
            if not self._is_busy:
                self._is_busy = True
                threading.Thread(target=self._work, name="tiled", daemon=True).start()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait until it has tried every run, and tell whether the server has them all."""
        with self._changed:
            self._changed.wait_for(lambda: not self._is_busy, timeout_s)
            return not self.unsent

    def _work(self) -> None:
        while True:
            with self._changed:
                if not self._has_news:
                    self._is_busy = False
                    self._changed.notify_all()
                    return
                self._has_news, uids = False, list(self.unsent)
            report = self._send(uids)
            with self._changed:
                self.unsent = [uid for uid in self.unsent if uid not in report["sent"]]
            for note in report["notes"]:
                logger.warning("%s", note)
            if failed := len(uids) - len(report["sent"]):
                logger.warning("%d run(s) did not reach Tiled. %s", failed, _CURE)

    def _send(self, uids: list[str]) -> dict[str, list[str]]:
        server = self._server
        command = [sys.executable, "-P", "-m", f"{__package__}._send"]
        command += [str(self._store), server.url, server.api_key_env, *uids]
        # A file and a session of its own let it finish after Ctrl-C, and after this process ends.
        last_line = "it could not start"
        with suppress(OSError, ValueError), tempfile.TemporaryFile() as output:
            subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                check=False,
            )
            output.seek(0)
            lines = output.read().decode(errors="replace").strip().split("\n")
            last_line = lines[-1]
            return dict(json.loads(next((x for x in lines if x.startswith('{"sent"')), "")))
        why = without_key(server, last_line)
        return {"sent": [], "notes": [f"The process that sends runs to Tiled failed: {why}."]}

    def _tell_at_exit(self) -> None:
        if self.unsent:
            logger.warning("%d run(s) may not have reached Tiled. %s", len(self.unsent), _CURE)
