"""Keep a gauge's state across restarts, in a file that several processes may share."""

import base64
import json
import logging
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from ruby_bluesky._saving import saving
from ruby_bluesky.devices.gauge._memory import Cell, Changed, KeptReference, Loading, State
from ruby_bluesky.errors import FileError
from ruby_bluesky.gauge import Reference
from ruby_bluesky.gauge.internal import known_fields
from ruby_bluesky.gauge.record import SpectrumRecord

logger = logging.getLogger(__name__)

_FORMAT = 2
_PREFIX = "reference"
_LOCK_WAIT_S = 10


class StateFile:
    """A state of which the file is the truth, so that no process can bring an old cell back.

    Each reading looks whether the file has changed, and each change starts from it.

    Args:
        path: The file. With None, the state lasts as long as the process.
    """

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path = None if path is None else Path(path).expanduser().absolute()
        self._state = State()
        self._stamp: tuple[int, ...] | None = None
        self._complaint = ""
        self._in_this_process = threading.RLock()
        self._refresh()

    def read(self) -> State:
        """Give the state. A file that has become unreadable must not cost a scan its frames."""
        with self._in_this_process:
            try:
                self._refresh()
            except FileError as error:
                if str(error) != self._complaint:
                    logger.warning("%s Until then, the cell stays as it was.", error)
                self._complaint = str(error)
            return self._state

    def update(self, change: Callable[[State], State]) -> None:
        """Apply a change to the latest state. If it can't be written, nothing has changed."""
        with self._in_this_process, self._among_processes():
            self._refresh()
            state = change(self._state)
            if self.path:
                with saving(self.path, overwrite=True) as scratch:
                    scratch.write_text(json.dumps(_plain(state), default=_packed), "utf-8")
                self._stamp = _stamp_of(self.path)
            self._state = state

    def _refresh(self) -> None:
        stamp = self.path and _stamp_of(self.path)
        if self.path and stamp and stamp != self._stamp:
            self._state, self._stamp = _load(self.path), stamp

    @contextmanager
    def _among_processes(self) -> Iterator[None]:
        with ExitStack() as held:
            try:
                if self.path:
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                    lock = self.path.with_name(f".{self.path.name}.lock")
                    held.enter_context(FileLock(lock, timeout=_LOCK_WAIT_S))
            except Timeout:
                raise FileError(
                    f"Another process has held {self.path} for {_LOCK_WAIT_S} s: close it."
                ) from None
            except OSError as error:
                raise FileError(
                    f"Can't write {self.path}: {error.strerror}. Nothing has changed. Free some "
                    "space, or choose another state_file."
                ) from error
            yield


def _stamp_of(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size


def _plain(state: State) -> dict[str, Any]:
    cells = [
        {
            "cell": asdict(loading.cell),
            "ruby_at": loading.ruby_at,
            "described_to": loading.described_to,
            "scan": loading.scan,
            "last_answers": loading.last_answers,
            "ruby_id": loading.ruby_id,
            "ruby_found_again": loading.ruby_found_again,
            "references": {
                material: {
                    "reference": asdict(kept.reference),
                    "spectra": [record.to_event(_PREFIX) for record in kept.spectra],
                }
                for material, kept in loading.references.items()
            },
        }
        for loading in (state.mounted, *state.others)
    ]
    changed = {name: each._asdict() for name, each in state.changed.items()}
    return {"format": _FORMAT, "changed": changed, "cells": cells}


def _load(path: Path) -> State:
    try:
        content = json.loads(path.read_text(encoding="utf-8"), object_hook=_unpacked)
        if content["format"] > _FORMAT:
            raise ValueError("a newer ruby-bluesky wrote it")
        content = _from_format_1(content) if content["format"] == 1 else content
        mounted, *others = map(_loading, content["cells"])
        changed = {name: Changed(**each) for name, each in content["changed"].items()}
        return State(mounted, tuple(others), changed)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise FileError(
            f"{path} holds no usable cell and reference ({error}). Move it away, then run "
            "new_cell and measure_reference."
        ) from error


def _loading(content: Mapping[str, Any]) -> Loading:
    references = {
        material: KeptReference(
            Reference(**known_fields(Reference, kept["reference"])),
            tuple(SpectrumRecord.from_event(data, _PREFIX) for data in kept["spectra"]),
        )
        for material, kept in content["references"].items()
    }
    ruby_at = None
    if content["ruby_at"]:
        x, y = map(float, content["ruby_at"])
        ruby_at = x, y
    cell = Cell(**known_fields(Cell, content["cell"]))
    scan = content.get("scan")
    scan = (tuple(map(float, scan[0])), int(scan[1])) if scan else None
    ruby = str(content.get("ruby_id", "")), bool(content.get("ruby_found_again"))
    last_answers = {
        membrane: {name: float(value) for name, value in numbers.items()}
        for membrane, numbers in content.get("last_answers", {}).items()
    }
    described_to = content.get("described_to", "")
    return Loading(cell, references, ruby_at, described_to, scan, *ruby, last_answers)


def _from_format_1(content: Mapping[str, Any]) -> dict[str, Any]:
    """That format held one cell, one reference and a typed temperature."""
    typed_k = content["typed_k"]
    return {
        "cells": [{**content, "references": {content["reference"]["material"]: content}}],
        "changed": {"temperature_k": Changed(*typed_k)._asdict()} if typed_k else {},
    }


def _packed(value: Any) -> Any:
    """Write an array as bytes: as digits, the spectra of many cells would stall a plan."""
    if isinstance(value, np.generic):
        return value.item()
    return {"float64": base64.b64encode(np.asarray(value, "<f8").tobytes()).decode()}


def _unpacked(content: dict[str, Any]) -> Any:
    if content.keys() == {"float64"}:
        return np.frombuffer(base64.b64decode(content["float64"]), "<f8").copy()
    return content
