"""Write each document to disk as it comes."""

import logging
import os
import re
import time
from contextlib import suppress
from pathlib import Path

from ruby_bluesky.errors import StoreError
from ruby_bluesky.runs.store._codec import pack
from ruby_bluesky.runs.store._folder import JOURNAL_NAME, SUFFIX, JournalFile
from ruby_bluesky.runs.store._records import is_start
from ruby_bluesky.runs.store._routers import SummaryCounter
from ruby_bluesky.runs.store._run import AnyDocument

logger = logging.getLogger(__name__)

# The key by which each kind of document names the one it belongs to.
_PARENT_KEYS = ("run_start", "descriptor", "resource", "stream_resource")
_PARENTS = ("start", "descriptor", "resource", "stream_resource")


class Journal:
    """A callback that keeps one append-only file per run: ``RE.subscribe(Journal("runs"))``.

    Each event is on the disk before the plan goes on, so a crash loses no finished point.
    Metadata that can't be stored ends the plan as it opens its run.

    Args:
        folder: The store. It is made if it doesn't exist.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self._paths: dict[str, Path] = {}  # by the uid of each parent in a run that is open
        self._summaries: dict[Path, SummaryCounter] = {}
        self._failed: set[Path] = set()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(
                f"Can't make the store {self.folder}: {error.strerror}. Choose another folder."
            ) from error

    def __call__(self, name: str, doc: AnyDocument) -> None:
        """Store a document."""
        path = self._new_path(doc) if name == "start" else self._path_of(name, doc)
        if path is None:
            logger.warning("A %s document is not stored: the journal missed its run's start.", name)
            return
        if name == "stop":
            self._close(path, doc)
            return
        try:
            _append(path, pack(name, doc), is_new=name == "start", sync=name not in _PARENTS)
        except StoreError:
            self._failed.add(path)
            raise
        if name in _PARENTS:
            self._paths[doc["uid"]] = path
        if name == "start":
            self._summaries[path] = SummaryCounter(doc)
        self._summaries[path].route(name, doc)

    def _new_path(self, start: AnyDocument) -> Path:
        if not is_start("start", dict(start)):
            raise StoreError(
                "The journal can't store this run: its uid must be text, and its time the seconds "
                "since 1970. Give your own metadata other names."
            )
        return new_journal_path(self.folder, start)

    def _close(self, path: Path, stop: AnyDocument) -> None:
        self._paths = {uid: each for uid, each in self._paths.items() if each != path}
        try:
            _append(path, pack("stop", self._summaries.pop(path).added_to(stop)), sync=True)
        except StoreError:
            if path not in self._failed:  # or else it would hide the error that ended the run
                raise
        finally:
            self._failed.discard(path)

    def _path_of(self, name: str, doc: AnyDocument) -> Path | None:
        for key in _PARENT_KEYS:
            if path := self._paths.get(doc.get(key, "")):
                return path
        if name in _PARENTS and not doc.get("run_start") and self._paths:
            return next(reversed(self._paths.values()))  # old detectors' resources name no run
        return None


def journal_name(start: AnyDocument, order: float | None = None) -> str:
    """Name a run's file. Nothing that a user typed goes into it."""
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(start["time"] if order is None else order))
    return f"{stamp}-{re.sub(r'[^A-Za-z0-9-]', '_', start['uid'])}{SUFFIX}"


def new_journal_path(folder: Path, start: AnyDocument) -> Path:
    """Name the file of a run that begins now, so that it sorts last even if the clock stepped back.

    An old run that is copied in keeps its place by time. A run that is there already gets its file.
    """
    names = sorted(
        filter(JOURNAL_NAME.fullmatch, (path.name for path in folder.glob(f"*{SUFFIX}")))
    )
    stamp, _, ending = journal_name(start).partition("-")
    if own := [name for name in names if name.partition("-")[2] == ending]:
        return folder / own[0]
    if names and (last_stamp := names[-1].partition("-")[0]) >= stamp:
        last_ones = [
            JournalFile.read(folder / name) for name in names if name.startswith(last_stamp)
        ]
        last = max(last_ones, key=lambda entry: entry.order)
        has_stepped_back = time.time() <= last.order or _is_next_scan(start, last.start or {})
        if start["time"] <= last.order and has_stepped_back:
            logger.info("The clock stepped back: run %.8s is filed after %s.", start["uid"], last)
            return folder / journal_name(start, last.order + 1)
    return folder / journal_name(start)


def _is_next_scan(start: AnyDocument, last: AnyDocument) -> bool:
    """Go by the scan number too: the documents may come from another computer's clock."""
    scan_id, before = start.get("scan_id"), last.get("scan_id")
    return isinstance(scan_id, int) and isinstance(before, int) and scan_id == before + 1


def _append(path: Path, data: bytes, *, is_new: bool = False, sync: bool) -> None:
    try:
        with path.open("xb" if is_new else "r+b", buffering=0) as file:
            end = file.seek(0, os.SEEK_END)
            try:
                left = memoryview(data)
                while left:
                    left = left[file.write(left) :]
                if sync:
                    os.fsync(file.fileno())
            except OSError:
                with suppress(OSError):
                    file.truncate(end)  # other programs stop at half a document
                    if is_new:
                        path.unlink()
                raise
    except FileExistsError:
        raise StoreError(f"This run is in {path} already: subscribe one Journal only.") from None
    except OSError as error:
        raise StoreError(
            f"Can't write to {path}: {error.strerror}. Earlier points are intact. Free some space "
            "or mend the disk, then start the plan again."
        ) from error
