"""Keep a run's spectra on the disk until they are fitted, so that memory doesn't grow with them."""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from ruby_bluesky.errors import StoreError
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.runs.store._codec import Place, pack, unpack
from ruby_bluesky.runs.store._run import AnyDocument

_IN_MEMORY_BYTES = 1 << 22


class EventBuffer:
    """Holds events for later: a journal's stay in its file, others go to a temporary one.

    Args:
        journal: The run's file, if it has one.
        gauge_name: The start of the events' keys.
    """

    def __init__(self, journal: Path | None, gauge_name: str) -> None:
        self._path, self._name = journal, gauge_name
        self._files = ExitStack()
        self._journal: IO[bytes] | None = None
        self._copies = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._files.push(self._copies)

    def put(self, event: AnyDocument, place: Place | None) -> Place:
        """Give the place at which :meth:`get` finds this event. A copy's offset is negative."""
        if place is not None:
            return place
        record = SpectrumRecord.from_event(event["data"], self._name)  # a catalog's lists are big
        data = pack("event", {"data": record.to_event(self._name)})
        try:
            offset = self._copies.seek(0, os.SEEK_END)
            self._copies.write(data)
            self._copies.flush()
        except OSError as error:
            raise StoreError(
                f"Can't keep the run's spectra in {tempfile.gettempdir()}: {error.strerror}. Free "
                "some space, or set TMPDIR to another folder."
            ) from error
        return ~offset, len(data)

    def get(self, place: Place) -> bytes:
        """Give an event, still encoded."""
        offset, length = place
        if offset < 0 or self._path is None:
            self._copies.seek(~offset)
            return self._copies.read(length)
        try:
            self._journal = self._journal or self._files.enter_context(self._path.open("rb"))
            self._journal.seek(offset)
            return self._journal.read(length)
        except OSError as error:
            raise StoreError(f"Can't read {self._path}: {error.strerror}.") from error

    def close(self) -> None:
        """Delete the copies."""
        self._files.close()


def decoded(event: bytes, gauge_name: str) -> SpectrumRecord:
    """Give the spectrum of an event from the buffer."""
    return SpectrumRecord.from_event(unpack(event)["data"], gauge_name)
