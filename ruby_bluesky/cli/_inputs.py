"""No command writes over a file that it reads, even with ``--overwrite``."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ruby_bluesky.errors import FileError

_OUTPUTS = ("out", "plot", "eosfit")
_NOT_FILES = ("name", "sample", "cell", "why")
_FOLDERS_OF_SPECTRA = ("paths", "spectra")


def protect_inputs(options: Mapping[str, Any]) -> None:
    """Refuse a command's ``out`` or ``plot`` if any other of its options names the same file."""
    outputs = [path for path in _paths(options, _OUTPUTS) if os.path.isfile(path)]  # noqa: PTH113
    if not outputs:
        return
    named = _paths(options, options.keys() - {*_OUTPUTS, *_NOT_FILES})
    listed: list[Path] = []
    if folders := _paths(options, _FOLDERS_OF_SPECTRA):
        from ruby_bluesky.spectra.files import list_files

        with suppress(FileError):  # the command has its own words for an empty folder
            listed = list_files(folders)
    for output in outputs:
        # The table of an earlier call may lie among the spectra.
        inputs = named if _is_our_table(output) else named + listed
        if any(_is_same(output, path) for path in inputs):
            raise FileError(f"{output} is both an input and an output: choose another output name.")


def _paths(options: Mapping[str, Any], names: Iterable[str]) -> list[Path]:
    values = (options.get(name) for name in names)
    flat = (each for value in values for each in (value if isinstance(value, list) else [value]))
    return [Path(os.path.expanduser(x)) for x in flat if isinstance(x, str | Path)]  # noqa: PTH111


def _is_same(one: Path, other: Path) -> bool:
    with suppress(OSError, ValueError):
        return one.samefile(other)
    return False


def _is_our_table(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(5) == b"file,"
    return False
