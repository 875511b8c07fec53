"""Read a journal file record by record, and go on after damage."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple

import msgpack

from ruby_bluesky.errors import StoreError
from ruby_bluesky.runs.store import _checksum
from ruby_bluesky.runs.store._codec import BAD_BYTES, Document, Place, unpack_pair

# What each kind of document must have. A record with no checksum is judged by this alone.
_NEEDED_KEYS = {
    "start": {"uid", "time"},
    "descriptor": {"uid", "run_start", "data_keys"},
    "event": {"descriptor", "seq_num", "time", "data"},
    "event_page": {"descriptor", "seq_num", "time", "data"},
    "resource": {"uid"},
    "datum": {"resource", "datum_id"},
    "datum_page": {"resource", "datum_id"},
    "stream_resource": {"uid"},
    "stream_datum": {"stream_resource"},
    "stop": {"run_start"},
}
_BEGINNINGS = {name: b"\x92" + msgpack.packb(name) for name in _NEEDED_KEYS}  # a pair, its name
_BEGINNING = re.compile(b"|".join(map(re.escape, _BEGINNINGS.values())))
_PEEK_BYTES = 1024
_SEARCH_BYTES = 1 << 16
_MAX_RECORD_BYTES = 2**31 - 1
_YEAR_3000 = 32_503_680_000


class Damage(NamedTuple):
    """Bytes of a journal that are not as they were written.

    Attributes:
        kind: A record was ``repaired``, bytes were ``lost``, or the file's end is ``torn`` off.
        offset: Where the record, or the bytes that can't be read, begin.
        length: How many bytes.
    """

    kind: Literal["repaired", "lost", "torn"]
    offset: int
    length: int

    def sentence(self, path: Path) -> str:
        """Say what it means for the user."""
        if self.kind == "torn":
            return f"{path} is torn: its last {self.length} bytes are passed over."
        if self.kind == "repaired":
            return (
                f"{path} is damaged: a bad byte in the document at byte {self.offset} was repaired "
                "from its checksum. Nothing is lost; copy the store to a sound disk."
            )
        return (
            f"{path} is damaged: {self.length} bytes from byte {self.offset} can't be read, and "
            "the documents in them are left out. Use another copy of the run if there is one."
        )


class _Record(NamedTuple):
    name: str
    doc: Document
    length: int
    is_repaired: bool = False


def read_records(
    path: Path, report: Callable[[Damage], None], buffer_bytes: int = 1 << 18
) -> Iterator[tuple[str, Document, Place | None]]:
    """Give each sound document, with its place in the file unless it had to be repaired.

    Raises:
        StoreError: The file does not begin with a start document.
    """
    try:
        with path.open("rb", buffering=buffer_bytes) as file:
            reader, offset = _JournalReader(file), 0
            if not ((record := reader.record_at(0)) and is_start(record.name, record.doc)):
                raise StoreError(f"{path} is not the journal of a run, or its start is damaged.")
            while record:
                if record.is_repaired:
                    report(Damage("repaired", offset, record.length))
                place = None if record.is_repaired else (offset, record.length)
                yield record.name, record.doc, place
                end = offset + record.length
                offset, record = reader.first_from(end)
                if offset > end:
                    report(Damage("lost" if record else "torn", end, offset - end))
    except OSError as error:
        raise StoreError(f"Can't read {path}: {error.strerror}.") from error


def read_start(path: Path, report: Callable[[Damage], None]) -> Document:
    """Give the start document, and read little else."""
    return next(read_records(path, report, _PEEK_BYTES))[1]


def read_stop(path: Path, uid: str) -> Document | None:
    """Give the stop document, if the file ends with a short one, and read little else."""
    with suppress(OSError), path.open("rb", buffering=0) as file:
        reader = _JournalReader(file)
        for length in (_PEEK_BYTES, 8 * _PEEK_BYTES):
            first = max(reader.size - length, 0)
            if (at := reader.read(first, length).rfind(_BEGINNINGS["stop"])) >= 0:
                stop = reader.record_at(first + at)
                return stop.doc if stop and stop.doc["run_start"] == uid else None
    return None


def is_start(name: str, doc: Document) -> bool:
    """Tell whether a run can begin with this document."""
    time = doc.get("time")
    is_a_time = isinstance(time, int | float) and 0 <= time < _YEAR_3000
    return name == "start" and isinstance(doc.get("uid"), str) and is_a_time


class _JournalReader:
    """Reads a journal up to the size that it had when opened: its run may still be going."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = os.fstat(file.fileno()).st_size
        # Where the start has a checksum, a record without one is what damage has left of it.
        self._has_checksums = _checksum.locate(self.read(0, _checksum.HEAD_BYTES)) is not None

    def read(self, offset: int, length: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(min(length, self.size - offset))

    def first_from(self, offset: int) -> tuple[int, _Record | None]:
        """Give the first sound record at or after this byte, or else the end of the file."""
        if record := self.record_at(offset):
            return offset, record
        for first in range(offset + 1, self.size, _SEARCH_BYTES):
            block = self.read(first, _SEARCH_BYTES + _checksum.HEAD_BYTES)
            for match in _BEGINNING.finditer(block):
                if record := self.record_at(first + match.start()):
                    return first + match.start(), record
        return self.size, None

    def record_at(self, offset: int) -> _Record | None:
        head = self.read(offset, _checksum.HEAD_BYTES)
        with suppress(*BAD_BYTES):
            if (at := _checksum.locate(head)) is None:
                return None if self._has_checksums else self._unchecked(offset)
            stated = _checksum.stated_length(head, at)
            data = self.read(offset, stated) if stated <= self.size - offset else b""
            if _checksum.is_intact(data, at):
                return _Record(*unpack_pair(data), len(data))
            # The bad byte may be in the length.
            right = _checksum.repaired(data, at) or _checksum.repaired(
                self._msgpack_value(offset), at
            )
            if right:
                return _Record(*unpack_pair(right), len(right), is_repaired=True)
        return None

    def _unchecked(self, offset: int) -> _Record | None:
        """Read a record of version 0.1, or of another program, which has no checksum."""
        data = self._msgpack_value(offset)
        name, doc = unpack_pair(data)
        if not doc.keys() >= _NEEDED_KEYS[name] or _has_spoilt_checksum(data):
            return None
        if name == "event" and not (
            isinstance(doc["descriptor"], str)
            and isinstance(doc["seq_num"], int)
            and isinstance(doc["time"], int | float)
            and isinstance(doc["data"], dict)
        ):
            return None
        return _Record(name, doc, len(data))

    def _msgpack_value(self, offset: int) -> bytes:
        """Give the bytes of the msgpack value that begins here."""
        self._file.seek(offset)
        limit = min(self.size + _PEEK_BYTES, _MAX_RECORD_BYTES)
        unpacker = msgpack.Unpacker(self._file, read_size=_PEEK_BYTES, max_buffer_size=limit)
        unpacker.skip()
        return self.read(offset, unpacker.tell())


def _has_spoilt_checksum(record: bytes) -> bool:
    """Tell whether a document's first value has the form of a checksum, whatever is in it."""
    unpacker = msgpack.Unpacker()
    unpacker.feed(record[: _checksum.HEAD_BYTES])
    with suppress(*BAD_BYTES):
        unpacker.read_array_header()
        unpacker.skip()
        unpacker.read_map_header()
        unpacker.skip()
        value = unpacker.unpack()
        return isinstance(value, bytes) and len(value) == _checksum.SIZE
    return False
