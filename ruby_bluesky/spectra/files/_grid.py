"""The numbers of a text, by line and cell."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ruby_bluesky.spectra._spectrum import Floats

from ._dialect import Dialect, is_comment
from ._raw import MAX_CELLS, UnreadableError

# A plain table of fewer lines is not worth looking for.
_FEWEST_PLAIN_LINES = 32


@dataclass(frozen=True)
class Grid:
    """A row for each line that holds a number.

    Attributes:
        lines: The index of each row's line.
        widths: How many cells each row has.
        values: NaN where a cell is empty, is text or is past the row's end.
        is_text: Whether each cell is text.
    """

    lines: NDArray[np.intp]
    widths: NDArray[np.intp]
    values: Floats
    is_text: NDArray[np.bool_]


def read_grid(lines: list[str], dialect: Dialect) -> Grid:
    """Read a plain table in the middle all at once, and the other lines cell by cell."""
    start, plain = _plain_table(lines, dialect)
    stop = start + len(plain)
    rows = {
        index: row
        for index in (*range(start), *range(stop, len(lines)))
        if (row := _row(lines[index], dialect))
    }
    width = max([plain.shape[1], *map(len, rows.values())])
    if (len(rows) + len(plain)) * width > MAX_CELLS:
        raise UnreadableError(f"has over {MAX_CELLS:,} cells, the limit. Export fewer frames.")
    indices = np.fromiter(rows, np.intp)
    first = int(np.searchsorted(indices, start))
    indices = np.concatenate([indices[:first], np.arange(start, stop), indices[first:]])
    grid = Grid(  # column by column in memory, as it is then used
        indices,
        np.full(len(indices), plain.shape[1]),
        np.full((len(indices), width), np.nan, order="F"),
        np.zeros((len(indices), width), dtype=bool, order="F"),
    )
    grid.values[first : first + len(plain), : plain.shape[1]] = plain
    places = np.searchsorted(indices, list(rows)).tolist()
    for place, row in zip(places, rows.values(), strict=True):
        grid.widths[place] = len(row)
        grid.values[place, : len(row)] = row  # None becomes NaN
        if None in row:
            grid.is_text[place, : len(row)] = [value is None for value in row]
    return grid


def _row(line: str, dialect: Dialect) -> list[float | None]:
    """Give a line's cells, with None for text; or nothing, if it has no number."""
    if not line or is_comment(line):
        return []
    row = [dialect.number(cell) for cell in dialect.cells(line.partition(" #")[0])]
    return row if any(value is not None and not math.isnan(value) for value in row) else []


def _plain_table(lines: list[str], dialect: Dialect) -> tuple[int, Floats]:
    """Give the first line and the values of a table that has nothing but plain numbers."""
    nothing = 0, np.empty((0, 1))
    middle = _row(lines[len(lines) // 2], dialect) if len(lines) >= _FEWEST_PLAIN_LINES else []
    if not middle or None in middle:
        return nothing

    def is_alike(index: int) -> bool:
        row = _row(lines[index], dialect)
        return len(row) == len(middle) and None not in row

    start = next(filter(is_alike, range(len(lines))))
    stop = next(filter(is_alike, reversed(range(len(lines))))) + 1
    text, separator = "\n".join(lines[start:stop]), dialect.separator
    if dialect.decimal == ",":
        if "." in text or separator == ",":
            return nothing
        text = text.replace(",", ".")
    count, filled = stop - start, None
    if separator and math.isnan(middle[-1] or 0):  # each line ends in a separator
        filled = range(len(middle) - 1)
        ends = f"{text}\n".count(f"{separator}\n")
        if ends != count or text.count(separator) != count * len(filled):
            return nothing
    try:
        table = text.split("\n")
        values = np.loadtxt(table, delimiter=separator, comments=None, usecols=filled, ndmin=2)
    except ValueError:
        return nothing
    is_finite = np.isfinite(values)
    if len(values) != count or not (is_finite.all() or is_finite.any(axis=1).all()):
        return nothing
    values[~is_finite] = np.nan
    return start, np.column_stack([values, np.full(count, np.nan)]) if filled else values
