"""An in-process Tiled server that holds copies of a journal folder's runs, made when needed."""

import atexit
import json
import logging
import os
import shutil
import sqlite3
import string
import tempfile
import uuid
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from bluesky_tiled_plugins import TiledWriter
from bluesky_tiled_plugins.exporters import json_seq_exporter
from filelock import FileLock
from tiled.catalog import from_uri
from tiled.client import Context, from_context
from tiled.client.container import Container
from tiled.media_type_registration import default_serialization_registry
from tiled.server.app import build_app

from ruby_bluesky._progress import progress_of
from ruby_bluesky._reporting import LOSS
from ruby_bluesky._saving import saving
from ruby_bluesky.errors import StoreError
from ruby_bluesky.runs.catalog._mend import as_json, mended, without_detector_files
from ruby_bluesky.runs.catalog._tiled import own_clients
from ruby_bluesky.runs.store._codec import Document
from ruby_bluesky.runs.store._folder import JournalFile, in_order, journal_files

logger = logging.getLogger(__name__)

INDEX_FOLDER = ".catalog"
ORDER_KEY = "journal_order"  # in each run's metadata, beside its start and stop
_DATABASES = ("catalog.db", "tables.sqlite")


@dataclass
class _IndexedRun:
    """What is known of a run in the index.

    Attributes:
        source: The name, size and time of the journal file that it was made from.
        crc: The checksum of its content in the index, to notice damage there.
        warnings: What to tell whoever opens it.
        error: Why the index has only its start, if so.
    """

    source: str
    crc: int
    warnings: list[str] = field(default_factory=list)
    error: str = ""


class CatalogIndex:
    """The catalog's own files. Whatever is wrong with them, they are made again from the journals.

    Attributes:
        store: The journal's folder.
        client: Tiled's client. It is replaced when the index is rebuilt.
    """

    def __init__(self, store: Path) -> None:
        self.store = store
        self.client: Any = None
        self._home = _writable_folder(store)
        self._lock = FileLock(self._home / "lock")
        self._folder = self._home  # each build of the index gets a new folder in there
        self._copies: dict[str, _IndexedRun] = {}
        self._checked: dict[str, int] = {}  # the copies that this process made or found sound
        self._entries: dict[str, JournalFile] = {}  # by source, so that no file is read twice
        self._sources: dict[Path, str] = {}
        self._in_order: list[JournalFile] = []
        with self._locked():
            pass

    def entries(self) -> list[JournalFile]:
        """Give the store's journals, oldest first, and index none."""
        files = journal_files(self.store)
        sources = {p: f"{p.name} {stat.st_size} {stat.st_mtime_ns}" for p, stat in files.items()}
        if sources != self._sources:
            known = self._entries
            self._entries = {
                key: known.get(key) or JournalFile.read(p) for p, key in sources.items()
            }
            self._sources, self._in_order = sources, in_order([*self._entries.values()], files)
        return self._in_order

    def update(self, entries: Sequence[JournalFile], *, verify: bool = False) -> None:
        """Index those of these runs that are new or have changed, and drop all that are gone.

        Args:
            entries: Some of :meth:`entries`.
            verify: Read each copy back, once in a process, and replace one that is damaged.
        """
        with self._locked():
            try:
                self._update(entries, verify)
            except Exception as error:  # of SQLite, SQLAlchemy, zarr or Tiled
                self._rebuild(error)
                with self._explained():
                    self._update(entries, verify)

    def check_run(self, uid: str) -> None:
        """Repeat what was wrong with a run when it was indexed."""
        if copy := self._copies.get(uid):
            if copy.error:
                raise StoreError(copy.error)
            for warning in copy.warnings:
                logger.warning("%s", warning, extra=LOSS)

    def _update(self, entries: Sequence[JournalFile], verify: bool) -> None:
        for uid in self._copies.keys() - {entry.uid for entry in self._in_order}:
            self._drop(uid)
            self._save_manifest()
        due = [entry for entry in entries if not self._is_current(entry, verify)]
        with progress_of(len(due), shown=bool(due)) as report:
            for done, entry in enumerate(due):
                report(done)
                self._add(entry)

    def _is_current(self, entry: JournalFile, verify: bool) -> bool:
        copy = self._copies.get(entry.uid)
        if copy is None or copy.source != self._sources[entry.path]:
            return False
        if verify and self._checked.get(entry.uid) != copy.crc:
            if self._crc(entry.uid) != copy.crc:
                raise ValueError(f"its copy of run {entry} has changed")
            self._checked[entry.uid] = copy.crc
        return True

    def _add(self, entry: JournalFile) -> None:
        """Index a run. If Tiled refuses it, leave out its detector files, or all but its start."""
        copy = _IndexedRun(self._sources[entry.path], 0)
        try:
            run = entry.open()
            try:
                self._write(entry, mended(run))
            except Exception as error:  # of Tiled, on documents of any shape
                self._write(entry, without_detector_files(mended(run)))
                copy.warnings.append(f"The catalog has run {entry} without its images: {error}")
            copy.warnings += run.damage
        except Exception as error:
            # A start stays, so that no search gives an earlier run in its place.
            bare = {"uid": entry.uid, "time": entry.order}
            try:
                self._write(entry, [("start", as_json(entry.start or bare))])
            except Exception:
                self._write(entry, [("start", bare)])
            cure = f"The catalog can't hold run {entry}: {error}. Read it with open_run instead."
            copy.error = cure if entry.start else str(error)
        copy.crc = self._checked[entry.uid] = self._crc(entry.uid)
        self._copies[entry.uid] = copy
        self._save_manifest()

    def _write(self, entry: JournalFile, documents: Iterable[tuple[str, Document]]) -> None:
        self._drop(entry.uid)
        writer = TiledWriter(self.client)
        for name, doc in documents:
            writer(name, doc)
        self._node(entry.uid).update_metadata({ORDER_KEY: entry.order}, drop_revision=True)

    def _drop(self, uid: str) -> None:
        self._copies.pop(uid, None)
        with suppress(KeyError):
            self._node(uid)
            self.client.delete_contents(uid, recursive=True, external_only=False)

    def _node(self, *keys: str) -> Any:
        return Container.__getitem__(self.client, keys)  # a catalog would match part of a uid

    def _crc(self, uid: str) -> int:
        """Give the checksum of a run's metadata, tables and arrays, as they are in the index."""
        run = self._node(uid)
        crc = zlib.crc32(repr(dict(run.metadata)).encode())
        for stream in sorted(Container.keys(run)):
            node = self._node(uid, stream).base
            crc = zlib.crc32(repr((stream, dict(node.metadata))).encode(), crc)
            for key, part in sorted(node.items()):
                crc = zlib.crc32(repr((key, part.item["attributes"]["structure"])).encode(), crc)
                if part.structure_family == "table":
                    crc = zlib.crc32(part.read().to_csv().encode(), crc)
        for path in sorted((self._folder / "arrays" / uid).rglob("*")):
            crc = zlib.crc32(path.read_bytes(), crc) if path.is_file() else crc
        return crc

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Keep other processes out, and take up the index as they have left it."""
        with self._explained():
            self._home.mkdir(exist_ok=True)
        with self._lock:
            try:
                self._load()
            except Exception as error:
                self._rebuild(error)
            yield

    def _load(self) -> None:
        manifest = json.loads((self._home / "manifest.json").read_text(encoding="utf-8"))
        folder = Path(manifest["folder"])
        if folder.parent != self._home:  # Tiled stores absolute paths
            raise FileNotFoundError("it was moved")
        self._copies = {uid: _IndexedRun(**copy) for uid, copy in manifest["copies"].items()}
        for name in manifest["databases"]:
            (folder / name).stat()
        if folder != self._folder:
            for name in manifest["databases"]:
                _check_database(folder / name)
            self._serve(folder)
            held = set(Container.keys(self.client))
            if self._copies.keys() - held:
                raise ValueError("it lacks runs")
            for uid in held - self._copies.keys():  # from a process that was killed
                self._drop(uid)

    def _rebuild(self, cause: Exception) -> None:
        if not isinstance(cause, FileNotFoundError):
            logger.warning("The index of %s is damaged (%.100s): it is rebuilt.", self.store, cause)
        with self._explained():
            for old in self._home.glob("tiled*"):
                shutil.rmtree(old, ignore_errors=True)
            self._copies = {}
            # Under a new name, as Tiled keeps its connections to the old files.
            self._serve(self._home / f"tiled-{uuid.uuid4().hex[:8]}")
            self._save_manifest()

    def _serve(self, folder: Path) -> None:
        self.client, self._folder, self._checked = _start_tiled(folder), folder, {}
        self.client.context.journal_index = self

    def _save_manifest(self) -> None:
        manifest = {
            "folder": str(self._folder),
            "databases": [name for name in _DATABASES if (self._folder / name).exists()],
            "copies": {uid: asdict(copy) for uid, copy in self._copies.items()},
        }
        with saving(self._home / "manifest.json", overwrite=True) as scratch:
            scratch.write_text(json.dumps(manifest), "utf-8")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise StoreError(
                f"Can't build the index in {self._home}: {error}. Free some space there, or read "
                "the runs with open_run, which needs no index."
            ) from error


def _check_database(path: Path) -> None:
    """Read the header and the list of tables. A run's own pages are checked when it is opened."""
    with closing(sqlite3.connect(path)) as database:
        database.execute("SELECT count(*) FROM sqlite_master").fetchone()


def _writable_folder(store: Path) -> Path:
    """Give the index's place in the store, or a temporary one where that can't serve."""
    # Tiled puts the path into URLs without quoting it.
    if not set(str(store)) & set("#?%;"):
        with suppress(OSError):  # an archive, or someone else's data
            (store / INDEX_FOLDER).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=store / INDEX_FOLDER).close()
            return store / INDEX_FOLDER
    folder = tempfile.mkdtemp(prefix="ruby-bluesky-catalog-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _start_tiled(folder: Path) -> Any:
    """Start Tiled inside this process. It opens no socket."""
    logging.getLogger("tiled.server.app").setLevel(logging.WARNING)  # it announces itself
    (folder / "arrays").mkdir(parents=True, exist_ok=True)
    default_serialization_registry.register("BlueskyRun", "application/json-seq", json_seq_exporter)
    # Detector files may be anywhere that this user can read.
    drives = [Path(f"{letter}:/") for letter in string.ascii_uppercase] if os.name == "nt" else []
    roots = {Path(folder.anchor), *filter(Path.exists, drives)}
    adapter = from_uri(
        f"sqlite:///{folder / 'catalog.db'}",
        init_if_not_exists=True,
        writable_storage=[str(folder / "arrays"), f"sqlite:///{folder / 'tables.sqlite'}"],
        readable_storage=[str(root) for root in roots],
        specs=[{"name": "CatalogOfBlueskyRuns", "version": "3.0"}],
    )
    return from_context(Context.from_app(build_app(adapter)), structure_clients=own_clients())
