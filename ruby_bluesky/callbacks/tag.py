"""The callback that keeps a table of tagged frames while a run goes on."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from event_model import EventPage, NoFiller, RunRouter

from ruby_bluesky._escaping import csv_text, file_stem
from ruby_bluesky._saving import saving
from ruby_bluesky.errors import FileError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge.record import recorded_gauges
from ruby_bluesky.runs.frames import tag_frames
from ruby_bluesky.runs.internal import (
    FrameFinder,
    blank_row,
    documents_of,
    exposure_rows,
    pack,
    pick_gauge,
    recorded_sample,
    unpack,
)

logger = logging.getLogger(__name__)

Doc = Mapping[str, Any]


class TagWriter:
    """Writes a CSV per run, with a row per frame: ``RE.subscribe(TagWriter("tags"))``.

    Rows are added as their events are saved. When the run stops, the file is replaced by the table
    of ``ruby-bluesky tag``, which also has what only then is known, such as a ramp's pressures.
    A fault here is logged, and never ends a plan.

    Args:
        folder: Where the files go. It is made if it doesn't exist.
        gauge_name: Which gauge, in runs with several.

    Attributes:
        path: The latest file; None until a run has had a frame.
    """

    def __init__(self, folder: str | os.PathLike[str], *, gauge_name: str | None = None) -> None:
        self.path: Path | None = None
        self._folder, self._gauge_name = Path(folder).expanduser().absolute(), gauge_name
        self._router = RunRouter([self._follow], filler_class=_Unfilled)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(
                f"Can't make {self._folder}: {error.strerror}. Choose another folder."
            ) from error

    def __call__(self, name: str, doc: Doc) -> None:
        """Take a document."""
        # A KeyError is of a run that began before we were subscribed.
        with _logging_faults(), suppress(KeyError):
            self._router(name, doc)  # type: ignore[arg-type]

    def _follow(self, _: str, start: Doc) -> tuple[list["_TagFile"], list[object]]:
        """Give the router the table for a run, if it has a gauge."""
        with _logging_faults():
            if recorded_gauges(start):
                return [_TagFile(start, self._folder, self._gauge_name, self._note_path)], []
        return [], []

    def _note_path(self, path: Path) -> None:
        self.path = path


class _Unfilled(NoFiller):
    """Passes events on unchecked: a frame that has no datum must still get its row."""

    def event_page(self, doc: EventPage) -> EventPage:
        return doc


@contextmanager
def _logging_faults(*, then: Callable[[], None] = lambda: None) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the RunEngine would end the plan
        logger.warning("The table of tags stops here; `ruby-bluesky tag` makes it. %s", error)
        then()


class _TagFile:
    """One run's file. Its documents wait in a nameless file, as a long run's would fill memory."""

    def __init__(
        self, start: Doc, folder: Path, gauge_name: str | None, on_write: Callable[[Path], None]
    ) -> None:
        self._on_write = on_write
        self._gauge, settings = pick_gauge(start, gauge_name)
        sample = recorded_sample(start)
        self._blank, self._finder = blank_row(settings, sample), FrameFinder()
        self.path = folder / f"{file_stem(sample, start['uid'][:8], 'tags')}.csv"
        self.is_written = False
        self._kept = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self._index: list[tuple[str, int]] = []

    def __call__(self, name: str, doc: Doc) -> None:
        if not self._kept.closed:
            with _logging_faults(then=self._kept.close):
                self._take(name, doc)
            if self.is_written:
                self._on_write(self.path)
        if name == "stop":
            self._kept.close()

    def _take(self, name: str, doc: Doc) -> None:
        for kind, each in documents_of([(name, doc)]):
            self._keep(kind, each)
            exposures = self._finder.take(kind, each)
            if rows := [row for exposure in exposures for row in exposure_rows(exposure)]:
                known = self._blank | self._reading(each["data"])
                self._append([known | row | {"found": None} for row in rows])
        if name == "stop" and self._finder.finish():
            table = tag_frames(self, gauge_name=self._gauge, refit=False, workers=1)
            rows = table.to_dict("records")
            with saving(self.path, overwrite=self.is_written) as scratch:
                scratch.write_bytes(_encoded([rows[0], *(row.values() for row in rows)]))
            self.is_written = True

    def documents(self) -> Iterator[tuple[str, Doc]]:
        offset = 0
        for name, size in self._index:
            self._kept.seek(offset)
            offset += size
            yield name, unpack(self._kept.read(size))

    def _keep(self, name: str, doc: Doc) -> None:
        data = pack(name, doc)
        if self._kept.write(data) != len(data):
            raise FileError(f"The disk of {self.path.parent} is full.")
        self._index.append((name, len(data)))

    def _reading(self, data: Doc) -> dict[str, Any]:
        if f"{self._gauge}_flags" not in data:  # the frame will get its pressure by time
            return {"flags": str(Flag.PENDING)}
        keys = {name: f"{self._gauge}_{name}" for name in self._blank}
        return {name: data[key] for name, key in keys.items() if key in data}

    def _append(self, rows: list[dict[str, Any]]) -> None:
        heading = [] if self.is_written else [self._blank]
        data = _encoded([*heading, *(row.values() for row in rows)])
        with self.path.open("ab" if self.is_written else "xb", buffering=0) as file:
            self.is_written, end = True, file.tell()
            if file.write(data) != len(data):
                file.truncate(end)  # half a row would show half a number
                raise FileError(f"The disk of {self.path.parent} is full.")


def _encoded(rows: list[Any]) -> bytes:
    return csv_text(rows).encode(errors="replace")
