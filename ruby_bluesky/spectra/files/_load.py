"""Open a file and hand it to the parser for its format."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ruby_bluesky._plugins import load_plugins
from ruby_bluesky._reading import read_bounded
from ruby_bluesky.errors import FileError, InputError, RubyError

from ._raw import (
    MAX_POINTS,
    MIN_POINTS,
    Columns,
    RawSpectrum,
    Reader,
    UnreadableError,
    check_count,
    damaged,
)
from ._units import STATED_UNITS
from ._unread import unread_format

logger = logging.getLogger(__name__)

_MAX_FILE_BYTES = 256_000_000
# These take nearly anything, so every other reader is asked first.
_GENERAL_READERS = ("json", "text")


def read_raw(path: str | os.PathLike[str], *, columns: Columns | None = None) -> list[RawSpectrum]:
    """Read every spectrum in a file on the file's own axis, whatever its unit.

    Args:
        path: A file that one of the readers knows.
        columns: For a table, the columns of the axis and the counts, counting from 1.

    Raises:
        FileError: The file can't be read; the message says why, and what to do.
    """
    if columns is not None and (len(columns) != 2 or min(columns) < 1 or len(set(columns)) < 2):
        raise InputError(
            f"--columns X,Y (columns=) takes two different columns, from 1; got {columns}."
        )
    name = os.fspath(path)
    with naming(name):
        if not (data := read_bounded(Path(name), _MAX_FILE_BYTES, "a spectrum")):
            raise UnreadableError("is empty. If it is still being written, try again.")
        spectra = _parse(data, Path(name).suffix.lower(), columns)
        check_count(len(spectra))
        if not spectra or any(np.isfinite(item.axis).sum() < MIN_POINTS for item in spectra):
            raise damaged(f"it holds no spectrum of at least {MIN_POINTS} points")
    if len(spectra) == 1:
        return [replace(spectra[0], source=name)]
    return [replace(item, source=f"{name} [{item.source}]") for item in spectra]


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the file's name before a complaint, and keep absurd values from warning."""
    try:
        with np.errstate(all="ignore"):
            yield
    except UnreadableError as error:
        raise FileError(f"{source} {error}") from None
    except MemoryError:
        raise FileError(f"{source} doesn't fit in memory. Export fewer frames.") from None


@cache
def _readers() -> dict[str, Reader]:
    """Ours come first, then those of other packages, then the general ones."""
    readers = {}
    for name, reader in load_plugins("readers").items():
        if isinstance(reader, Reader):
            readers[name] = reader
        else:
            logger.warning("The reader %r is ignored: it is not a spectra.files.Reader.", name)
    return dict(sorted(readers.items(), key=lambda item: item[0] in _GENERAL_READERS))


def _recognizes(reader: Reader, data: bytes, suffix: str) -> bool:
    try:
        return reader.recognizes(data, suffix)
    except Exception as error:  # another package's fault must not cost every file
        logger.warning("The reader of %s failed, and is passed over: %r", reader.description, error)
        return False


def _parse(data: bytes, suffix: str, columns: Columns | None) -> list[RawSpectrum]:
    name, reader = next(each for each in _readers().items() if _recognizes(each[1], data, suffix))
    logger.debug("Reading it as %s", reader.description)
    try:
        read_columns = reader.read_columns
        spectra = read_columns(data, columns) if columns and read_columns else reader.read(data)
        return [_checked(spectrum) for spectrum in spectra]
    except UnreadableError as error:
        raise (name in _GENERAL_READERS and unread_format(data, suffix)) or error from None
    except (RubyError, MemoryError):
        raise
    except Exception as error:  # a parser's library, or another package's reader
        logger.debug("The reader failed", exc_info=True)
        raise damaged(f"it can't be read as {reader.description} ({error!r:.200})") from None


def _checked(spectrum: RawSpectrum) -> RawSpectrum:
    axis, counts = np.asarray(spectrum.axis, float), np.asarray(spectrum.counts, float)
    if axis.ndim != 1 or axis.shape != counts.shape:
        raise damaged(f"it has {counts.size} counts for {axis.size} points of its axis")
    if len(axis) > MAX_POINTS:
        raise UnreadableError(
            f"has a spectrum of {len(axis):,} points, and the limit is {MAX_POINTS:,}. Export "
            "only the range around the lines."
        )
    if spectrum.unit not in STATED_UNITS:
        raise UnreadableError(f"was given the unknown unit {spectrum.unit!r}. Mend its reader.")
    return replace(spectrum, axis=axis, counts=counts)
