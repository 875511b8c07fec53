"""The station's file: its tables, and errors that say where in it they are."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ruby_bluesky.console.internal import ConsoleOptions, PvOptions
from ruby_bluesky.errors import InputError
from ruby_bluesky.site._keys import Keys, checked, keys_of, named_keys, nearest
from ruby_bluesky.site._tiled import TiledServer
from ruby_bluesky.site._toml import read_toml

TABLES = (
    *("store", "gauge", "spectrometer", "laser", "shutter", "membrane", "temperature"),
    *("optics", "stage", "publish", "by_hand", "live_view", "tiled", "pager", "release_membrane"),
    *("detectors", "console", "pvs"),
)


class Config:
    """A station's file. Reading it imports no driver and touches no instrument.

    Attributes:
        path: The file.
        folder: Its folder, where relative paths start.
        tables: What it holds.
        store: The journal's folder.
        tiled: The site's server, if it names one.
        live_view: The live view's picture file, or whether it has a window.
        console: The console's options, if it asks for one.
        pvs: Those of the PVs, if it asks for them.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self.folder = self.path.parent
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
        folder = self.values("store", named_keys(folder=Path | None)).get("folder")
        self.store: Path = folder or self.folder / "runs"
        picture = self.values("live_view", named_keys(picture=Path | None)).get("picture")
        self.live_view: bool | Path = picture or "live_view" in self.tables
        self.tiled: TiledServer | None = self._build("tiled", TiledServer)
        self.console: ConsoleOptions | None = self._build("console", ConsoleOptions)
        self.pvs: PvOptions | None = self._build("pvs", PvOptions)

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

    def values(self, name: str, keys: Keys) -> dict[str, Any]:
        """Give a table that has only these keys, each with a value of the right type."""
        with self.table(name) as table:
            return checked(table, keys, self.folder)

    def _build(self, name: str, cls: type) -> Any:
        with self.table(name) as table:
            return cls(**checked(table, keys_of(cls), self.folder)) if name in self.tables else None


def _with_key(message: str, table: dict[str, Any]) -> str:
    """Name the key of the value that a device objects to, where it only quotes the value."""

    def has(word: str) -> bool:
        return bool(re.search(rf"(?<![\w.-]){re.escape(word)}(?!\w|\.\d)", message))

    spelt = {k: f"{v:g}" if isinstance(v, float) else repr(v) for k, v in table.items()}
    keys = [key for key, value in table.items() if has(spelt[key]) or has(repr(value))]
    return f"{' or '.join(keys)}: {message}" if keys and not any(map(has, keys)) else message
