"""Find runs in a journal folder, and keep them in order."""

import calendar
import logging
import os
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from ruby_bluesky._reporting import LOSS, printable
from ruby_bluesky.errors import StoreError
from ruby_bluesky.runs.store._codec import Document, Place
from ruby_bluesky.runs.store._records import Damage, read_records, read_start, read_stop
from ruby_bluesky.runs.store._routers import EventCounter
from ruby_bluesky.runs.store._run import AnyDocument, AnyRun, Store

logger = logging.getLogger(__name__)

_RunT = TypeVar("_RunT")

SUFFIX = ".msgpack"
JOURNAL_NAME = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z-([\w-]+)\.msgpack", re.ASCII)
_RUNS_IN_A_MESSAGE = 5
_FIRST_WRITE_S = 0.5  # from making a journal to writing its start, on a busy computer
_MOST_DAMAGE_LOGGED = 10  # of one run


@dataclass(frozen=True)
class StoredRun:
    """A run in a journal, which needs no catalog to read.

    Attributes:
        path: Its file.
        start: Its start document.
        damage: A sentence for each damaged place that was met while reading it.
    """

    path: Path
    start: Document = field(repr=False)
    damage: list[str] = field(default_factory=list, repr=False, compare=False)

    @property
    def stop(self) -> Document | None:
        """Its stop document, unless it was killed or is still going."""
        return read_stop(self.path, self.start["uid"])

    @property
    def order(self) -> float:
        """What runs are sorted by: the start time, or the time in the file's name if later."""
        return float(max(self.start["time"], _time_in_name(self.path.name)))

    def documents(self) -> Iterator[tuple[str, Document]]:
        """Give its documents in the order they were written. Damage is logged and passed over."""
        return ((name, doc) for name, doc, _ in self.records())

    def records(self) -> Iterator[tuple[str, Document, Place | None]]:
        """Give its documents, each with its place in the file if it can be read there again."""
        counter, is_damaged = EventCounter(), False

        def report(damage: Damage) -> None:
            nonlocal is_damaged
            is_damaged |= damage.kind != "repaired"
            self._note(damage.sentence(self.path))

        for record in read_records(self.path, report):
            with suppress(LookupError, TypeError, AttributeError):  # documents of other programs
                counter.route(*record[:2])
            # Other damage has been told already, and explains what is missing.
            if counter.missing and not is_damaged:
                cure = "Use another copy if there is one."
                self._note(f"{self.path} is damaged: {counter.missing}. {cure}")
            yield record

    def has_gaps(self) -> bool:
        """Read it through, and tell whether documents are lost before its end."""
        damage: list[Damage] = []
        for _ in read_records(self.path, damage.append):
            pass
        return any(each.kind == "lost" for each in damage)

    def _note(self, sentence: str) -> None:
        if sentence not in self.damage:
            self.damage.append(sentence)
        if sentence in self.damage[:_MOST_DAMAGE_LOGGED]:
            logger.warning("%s", sentence, extra=LOSS)

    def __str__(self) -> str:
        return describe_run(self.start)

    def __repr__(self) -> str:
        return f"<Run {self}>"

    def _repr_html_(self) -> str:
        from ruby_bluesky.runs.finding._search import summary_html  # which builds on this module

        return summary_html(self)


@dataclass(frozen=True)
class JournalFile:
    """A journal file's place among a store's runs. It keeps that place if it can't be read.

    Attributes:
        path: The file.
        uid: The run's uid, from the file's name if need be. Empty if the file is no journal.
        order: What runs are sorted by.
        start: The start document, if it can be read.
        trouble: What is wrong with the start document, if anything.
    """

    path: Path
    uid: str
    order: float
    start: Document | None
    trouble: str = ""

    @classmethod
    def read(cls, path: Path) -> "JournalFile":
        """Read a file's start document."""
        damage: list[Damage] = []
        try:
            start = read_start(path, damage.append)
        except StoreError as error:
            match = JOURNAL_NAME.fullmatch(path.name)
            # The name has whole seconds. Sort it last in its second, so that -1 is no older run.
            order = _time_in_name(path.name) + 0.999
            return cls(path, match[7] if match else "", order, None, str(error))
        trouble = damage[0].sentence(path) if damage else ""
        return cls(path, start["uid"], StoredRun(path, start).order, start, trouble)

    def open(self) -> StoredRun:
        """Give the run, or raise why it can't be opened."""
        if self.start is None:
            raise StoreError(
                f"Run {self.uid[:8]} can't be opened. {self.trouble} Use another copy of it."
            )
        if self.trouble:
            logger.warning("%s", self.trouble, extra=LOSS)
        return StoredRun(self.path, self.start)

    def __str__(self) -> str:
        return describe_run(self.start) if self.start else f"{self.uid[:8]} (damaged)"


def describe_run(start: AnyDocument) -> str:
    """Name a run in a message. No control character from its metadata reaches a terminal."""
    when = time.strftime("%Y-%m-%d %H:%M", time.localtime(start["time"]))
    scan = f"scan {start['scan_id']}, " if "scan_id" in start else ""
    return printable(f"{start['uid'][:8]} ({scan}{start.get('plan_name')}, {when})")


def store_folder(store: Store) -> Path:
    """Give the store's absolute path, or raise if there is no such folder."""
    folder = Path(os.path.expanduser(store)).absolute()  # noqa: PTH111 (Path's raises)
    if not os.path.isdir(folder):  # noqa: PTH112 (Path's raises for a name that is too long)
        raise StoreError(
            f"There is no store at {folder}. Name the folder that the Journal wrote to (--store), "
            "or make one with `ruby-bluesky demo`."
        )
    return folder


def journal_folder(run: AnyRun) -> Path | None:
    """Give the store of a run from ``open_run``, or of a run or header from ``open_catalog``."""
    if isinstance(run, StoredRun):
        return run.path.parent
    client = getattr(getattr(run, "db", None), "v2", run)  # a header has its catalog there
    index = getattr(getattr(client, "context", None), "journal_index", None)
    return None if index is None else Path(index.store)


def journal_files(folder: Path) -> dict[Path, os.stat_result]:
    """Give the files that may hold runs."""
    files = {}
    try:
        with os.scandir(folder) as listing:
            for each in listing:
                if each.name.endswith(SUFFIX) and not each.name.startswith("."):
                    with suppress(FileNotFoundError):  # deleted this moment
                        if each.is_file():
                            files[folder / each.name] = _settled_status(each)
                        else:
                            logger.warning("%s is not the journal of a run.", each.path)
    except OSError as error:
        raise StoreError(f"Can't list {folder}: {error.strerror}.") from error
    return files


def _settled_status(file: os.DirEntry[str]) -> os.stat_result:
    """Wait a moment if the file is empty and new: its start may be about to be written."""
    status = file.stat()
    while not status.st_size and abs(time.time() - status.st_mtime) < _FIRST_WRITE_S:
        time.sleep(_FIRST_WRITE_S / 50)
        status = Path(file.path).stat()
    return status


def in_order(
    entries: Sequence[JournalFile], files: Mapping[Path, os.stat_result]
) -> list[JournalFile]:
    """Sort the journals, oldest first. Of two copies of a run, the longer that opens counts."""
    best = {}
    for entry in sorted(entries, key=lambda e: (bool(e.start), files[e.path].st_size, e.path)):
        if entry.uid:
            best[entry.uid] = entry
        else:
            logger.warning("%s It is skipped.", entry.trouble)
    return sorted(best.values(), key=lambda entry: (entry.order, entry.uid))


def stored_runs(store: Store, unreadable: list[str] | None = None) -> list[StoredRun]:
    """Give a store's runs, oldest first.

    A run that can't be opened is named in a warning, and its uid is added to ``unreadable``.
    """
    runs = []
    for entry in _entries(store):
        try:
            runs.append(entry.open())
        except StoreError as error:
            logger.warning("%s", error, extra=LOSS)
            if unreadable is not None:
                unreadable.append(entry.uid)
    return runs


def open_stored_run(store: Store, key: str | int = -1) -> StoredRun:
    """Open one run straight from the journal, with no catalog."""
    return pick_entry(_entries(store), key, store).open()


def pick_entry(entries: Sequence[JournalFile], key: str | int, store: Store) -> JournalFile:
    """Find a run by its place from the end, its scan number, or the start of its uid."""
    if not entries:
        raise empty_store(store)
    text = str(key).strip()
    found = []
    if re.fullmatch(r"-?\d{1,18}", text):
        if -len(entries) <= int(text) < 0:
            return entries[int(text)]
        # Scan numbers start again with each RunEngine, so the latest counts, as in databroker.
        found = latest_of_scan([e for e in entries if str((e.start or {}).get("scan_id")) == text])
        for entry in entries[entries.index(found[0]) if found else 0 :]:
            if entry.start is None:
                logger.warning("Run %s has no scan number to go by. %s", entry, entry.trouble)
    if not found and isinstance(key, str) and len(text) >= 4:
        found = [entry for entry in entries if entry.uid.startswith(text)]
    if len(found) == 1:
        return found[0]
    if found:
        raise StoreError(f"{text!r} could be any of {_listing(found)}. Give more of the uid.")
    raise StoreError(
        f"No run {text!r} in {store}. It holds {len(entries)}; the latest: {_listing(entries)}. "
        "Give a scan number or at least 4 characters of a uid; `ruby-bluesky runs` lists them."
    )


def latest_of_scan(runs: list[_RunT]) -> list[_RunT]:
    """Keep the last of the runs with one scan number, and name those that are passed over."""
    if len(runs) > 1:
        logger.warning(
            "Several runs have this scan number, so the latest is taken: %s. For another, give the "
            "start of its uid: %s.",
            runs[-1],
            _listing(runs[:-1]),
        )
    return runs[-1:]


def empty_store(store: Store) -> StoreError:
    """Build the error for a store with no runs, which says what is there instead."""
    names = sorted(p.name for p in store_folder(store).iterdir() if not p.name.startswith("."))
    there = f"holds only {', '.join(names[:_RUNS_IN_A_MESSAGE])}" if names else "is empty"
    more = "..." if len(names) > _RUNS_IN_A_MESSAGE else ""
    return StoreError(
        f"No runs in {store}: the folder {there}{more}. Subscribe a Journal to it, or make a run "
        "with `ruby-bluesky demo`."
    )


def _entries(store: Store) -> list[JournalFile]:
    files = journal_files(store_folder(store))
    return in_order([JournalFile.read(path) for path in files], files)


def _time_in_name(name: str) -> float:
    if match := JOURNAL_NAME.fullmatch(name):
        with suppress(ValueError):
            return calendar.timegm(tuple(map(int, match.groups()[:6])))
    return 0.0


def _listing(runs: Sequence[object]) -> str:
    return "; ".join(map(str, runs[-_RUNS_IN_A_MESSAGE:]))
