"""The station's file: its tables, and errors that say where in it they are."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ruby_bluesky.console.internal import ConsoleOptions, PvOptions
from ruby_bluesky.errors import InputError
from ruby_bluesky.site._keys import checked, keys_of, nearest
from ruby_bluesky.site._tiled import TiledServer
from ruby_bluesky.site._toml import read_toml

T = TypeVar("T")

TABLES = (
    *("store", "gauge", "spectrometer", "laser", "shutter", "membrane", "temperature"),
    *("optics", "stage", "publish", "by_hand", "live_view", "tiled", "pager", "release_membrane"),
    *("detectors", "console", "pvs"),
)


@dataclass(frozen=True)
class _StoreKeys:
    folder: Path


@dataclass(frozen=True)
class _LiveViewKeys:
    picture: Path | None = None


class Config:
    """A station's file. Reading it imports no driver and touches no instrument.

    Attributes:
        path: The file.
        tables: What it holds.
        store: The journal's folder.
        tiled: The site's server, if it names one.
        live_view: The live view's picture file, or whether it has a window.
        console: The console's options, if it asks for one.
        pvs: Those of the PVs, if it asks for them.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self.tables: dict[str, dict[str, Any]] = read_toml(self.path)
        for name, table in self.tables.items():
            if isinstance(table, dict) and name not in TABLES:
                raise InputError(f"{self.path} has no table [{name}]. {nearest(name, TABLES)}")
            if isinstance(table, list) and name in TABLES:
                raise InputError(f"{self.path}: write [{name}] once, in single square brackets.")
            if not isinstance(table, dict):
                raise InputError(
                    f"{self.path}: {name} is outside any table. Put it below one of "
                    f"{', '.join(f'[{each}]' for each in TABLES)}."
                )
        self.store = self._build("store", _StoreKeys, folder="runs").folder
        self.tiled = self._build("tiled", TiledServer) if "tiled" in self.tables else None
        self.live_view = (
            self._build("live_view", _LiveViewKeys).picture or "live_view" in self.tables
        )
        self.console = self._build("console", ConsoleOptions) if "console" in self.tables else None
        self.pvs = self._build("pvs", PvOptions) if "pvs" in self.tables else None

    @contextmanager
    def table(self, name: str, part: str = "") -> Iterator[dict[str, Any]]:
        """Give a copy of a table, or of one within it, and put its name before any objection."""
        table = self.tables.get(name, {})
        if part:
            name, table = f"{name}.{part}", table[part]
        try:
            yield dict(table)
        except InputError as error:
            raise InputError(f"{self.path}: [{name}] {_with_key(str(error), table)}") from error

    def _build(self, name: str, cls: type[T], **defaults: Any) -> T:
        with self.table(name) as table:
            return cls(**checked(defaults | table, keys_of(cls), self.path.parent))


def _with_key(message: str, table: dict[str, Any]) -> str:
    """Name the key of the value that a device objects to, where it only quotes the value."""

    def has(word: str) -> bool:
        return bool(re.search(rf"(?<![\w.-]){re.escape(word)}(?!\w|\.\d)", message))

    spelt = {k: f"{v:g}" if isinstance(v, float) else repr(v) for k, v in table.items()}
    keys = [key for key, value in table.items() if has(spelt[key]) or has(repr(value))]
    return f"{' or '.join(keys)}: {message}" if keys and not any(map(has, keys)) else message
