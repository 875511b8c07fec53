"""Find the table of numbers in a text file, and what its header says about it."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ruby_bluesky.spectra._spectrum import Floats

from . import _labels
from ._decode import decode
from ._dialect import Dialect, find_dialect, join_split_decimals, join_split_thousands
from ._grid import Grid, read_grid
from ._image import image_spectra
from ._raw import MIN_POINTS, Columns, RawSpectrum, Reader, UnreadableError, check_count, damaged
from ._table import Table, is_even, table_spectra

_MAX_LINES = 2_000_000
_TITLE_LINES, _TITLE_CHARACTERS = 3, 100_000
# Digits lost after this many decimals don't matter.
_ENOUGH_DECIMALS = 5
# A row of at least this many evenly spaced numbers may be an axis.
_MIN_ROW_AXIS = 32
# Positions and times along the edge of a map start lower than this; spectral axes seldom do.
_LOWEST_SPECTRAL_VALUE = 150
_MOST_NOTES = 5000
# LightField's matrix export marks each image.
_SECTION = re.compile(r"(?m)^[^\w\n]*(Begin|End) (Frame|Region) (\d+)[^\w\n]*$")


def read_text(data: bytes, columns: Columns | None = None) -> list[RawSpectrum]:
    """Read every spectrum in a text."""
    text = decode(data)
    if text.count("\n") > _MAX_LINES:
        raise UnreadableError(f"has over {_MAX_LINES:,} lines, the limit. Export fewer frames.")
    if ("Begin Frame" in text or "Begin Region" in text) and _SECTION.search(text):
        return _marked_images(text, columns)
    return _spectra(text, columns)


def _marked_images(text: str, columns: Columns | None) -> list[RawSpectrum]:
    marks = list(_SECTION.finditer(text))
    check_count(len(marks) // 4)
    if 2 * sum(mark[1] == "End" for mark in marks) != len(marks):
        raise damaged("a frame or a region begins and doesn't end")
    kinds = [kind for kind in ("Frame", "Region") if len({m[3] for m in marks if m[2] == kind}) > 1]
    place: dict[str, str] = {}
    spectra = []
    for mark, following in pairwise(marks):
        place[mark[2]] = mark[3]
        if (mark[1], following[1]) == ("Begin", "End"):
            rows = _spectra(text[mark.end() : following.start()], columns)
            name = ", ".join(f"{kind.lower()} {place.get(kind)}" for kind in kinds)
            spectra += _as_image(rows, name)
    return spectra


def _as_image(rows: list[RawSpectrum], name: str) -> list[RawSpectrum]:
    if len({len(row.counts) for row in rows}) > 1:
        return rows
    image = np.array([row.counts for row in rows])
    return image_spectra(replace(rows[0], counts=image, source=name))


def _spectra(text: str, columns: Columns | None) -> list[RawSpectrum]:
    lines = join_split_thousands(join_split_decimals(text.split("\n")))
    dialect = find_dialect(lines)
    grid = read_grid(lines, dialect)
    if not len(grid.lines):
        raise _no_table()
    _distrust_last_cell(grid, lines, dialect)
    table = None if columns else _table_in_rows(grid, lines, dialect)
    spectra = table_spectra(table or _table_in_columns(grid, lines, dialect), columns)

    is_note = np.ones(len(lines), dtype=bool)
    is_note[grid.lines] = grid.is_text.any(axis=1)
    noted = [index for index in np.flatnonzero(is_note).tolist() if lines[index]]
    notes = [lines[index] for index in noted[:_MOST_NOTES] + noted[_MOST_NOTES:][-_MOST_NOTES:]]
    points, held = _labels.stated_points(notes), len(spectra[-1].counts)
    if points and held < points:  # OceanView may hold more than it announces
        raise damaged(f"its header announces {points} points, but it holds {held}")
    if _labels.states_image(notes):
        spectra = _as_image(spectra, "")
    return _labels.with_header(spectra, notes)


def _no_table() -> UnreadableError:
    return UnreadableError(
        f"holds no table of at least {MIN_POINTS} rows of numbers. "
        "A spectrum needs a column for the axis and one for the counts."
    )


def _distrust_last_cell(grid: Grid, lines: list[str], dialect: Dialect) -> None:
    """Drop the last number if no line end follows it and it may be half written."""
    if grid.lines[-1] != len(lines) - 1 or lines[-1][-1].isspace():
        return
    cells = dialect.cells(lines[-1])
    column = len(cells) - 1
    if grid.widths[-1] <= column or not cells[column]:
        return
    above = [dialect.cells(lines[index]) for index in grid.lines[-100:-1]]
    peers = [row[column] for row in above if len(row) > column] + cells[:-1][-100:] * (column > 100)
    tails = {cell.partition(dialect.decimal)[2] for cell in peers if dialect.number(cell)}
    tail = cells[column].partition(dialect.decimal)[2]
    longest = max(map(len, tails), default=0)
    if all(other.isdigit() for other in tails if other) and "e" not in "".join(peers).lower():
        longest = min(longest, _ENOUGH_DECIMALS)
    if grid.is_text[-1, column] or not 0 < longest <= len(tail):
        grid.values[-1, column], grid.is_text[-1, column] = np.nan, False


def _table_in_rows(grid: Grid, lines: list[str], dialect: Dialect) -> Table | None:
    """The table, if the axis runs along a row with a spectrum in each row below, as in a map."""
    wide = np.flatnonzero(grid.widths >= _MIN_ROW_AXIS)
    if len(wide) < 2:
        return None
    values = grid.values[wide]
    if dialect.separator is None:  # the empty cells before the axis have vanished
        values[0] = np.roll(values[0], max(grid.widths[wide[1]] - grid.widths[wide[0]], 0))
    along, down = (line[np.isfinite(line)] for line in (values[0], values[1:, 0]))
    if len(along) < _MIN_ROW_AXIS or not is_even(along[1:]):
        return None

    def rank(axis: Floats) -> tuple[bool, int]:
        return bool(np.median(axis) > _LOWEST_SPECTRAL_VALUE), len(axis)

    if is_even(down) and rank(down) > rank(along):
        return None
    titles = [
        "" if np.isfinite(grid.values[row, 0]) else dialect.cells(lines[grid.lines[row]])[0]
        for row in wide
    ]
    return Table(values.T, lambda _: titles, [f"line {index + 1}" for index in grid.lines[wide]])


def _table_in_columns(grid: Grid, lines: list[str], dialect: Dialect) -> Table:
    is_number = np.isfinite(grid.values)
    usual = _usual_row(is_number, grid.widths)
    numeric, width = np.flatnonzero(is_number[usual]), int(grid.widths[usual])
    has_text = grid.is_text[:, numeric].any(axis=1)
    # A lone number is a count of points or a frame number, unless the table is one column.
    kept = np.flatnonzero(~has_text & ((grid.widths > 1) | (len(numeric) == 1)))
    # Words with one number to a line are settings.
    if len(kept) < MIN_POINTS or (len(numeric) == 1 and grid.is_text[kept[len(kept) // 2]].any()):
        raise _no_table()
    spoilt = np.flatnonzero(has_text & (grid.widths == width) & is_number[:, numeric[0]])
    _refuse_spoilt(spoilt[(kept[0] < spoilt) & (spoilt < kept[-1])].tolist(), grid, lines, dialect)
    values, data_lines = grid.values[kept, : grid.widths[kept].max()], grid.lines[kept]

    def titles(row: int) -> list[str]:
        between = range(data_lines[row - 1] + 1 if row else 0, data_lines[row])
        return _titles(lines, between, dialect, width) if between else []

    return Table(values, titles, [f"column {index + 1}" for index in range(values.shape[1])])


def _usual_row(is_number: NDArray[np.bool_], widths: NDArray[np.intp]) -> int:
    """A row whose pattern of numbers and other cells holds most of the file's numbers."""
    differs = (is_number[1:] != is_number[:-1]).any(axis=1) | (widths[1:] != widths[:-1])
    starts = [0, *(np.flatnonzero(differs) + 1).tolist(), len(widths)]
    example: dict[bytes, int] = {}
    numbers: Counter[int] = Counter()
    for start, stop in pairwise(starts):
        pattern = is_number[start, : widths[start]].tobytes()
        numbers[example.setdefault(pattern, start)] += (stop - start) * pattern.count(1)
    return numbers.most_common(1)[0][0]


def _refuse_spoilt(rows: list[int], grid: Grid, lines: list[str], dialect: Dialect) -> None:
    """Refuse a garbled number inside the table: skipping its row could lose the peak."""
    for row in rows:
        index = grid.lines[row]
        cell = dialect.cells(lines[index])[grid.is_text[row].argmax()]
        if re.search(r"\d", cell) and not re.search(r"[^\W\d]{4}", cell):
            raise UnreadableError(
                f"has {cell[:30]!r} on line {index + 1}, which is not a number as the other "
                "lines write them. Correct it, or export the file again."
            )


def _titles(lines: list[str], between: range, dialect: Dialect, width: int) -> list[str]:
    """Each column's title, from the last few lines of words between two rows of data."""
    above: list[str] = []
    for index in reversed(between):
        if len(above) == _TITLE_LINES:
            break
        if re.search(r"[^\W\d]", lines[index]):
            above.insert(0, lines[index][:_TITLE_CHARACTERS].lstrip("#%!/ "))
    titles = [""] * width
    for line in above:
        # A setting such as "Wavelength (nm): 734.8" is the spectrograph's, not a column's.
        if re.search(r"[:=][\s;,\"]*[-+\w]|^>>>", line):
            continue
        cells = _title_cells(line, dialect, width)
        if len(cells) == width:
            titles = [f"{old} {new}".strip() for old, new in zip(titles, cells, strict=True)]
        elif _labels.unit_of_label(line) == "diffraction":  # Fit2D gives each title a line
            titles[0] = line
    return titles


def _title_cells(line: str, dialect: Dialect, width: int) -> list[str]:
    splits = [dialect.cells(line), line.split("\t"), line.split(","), re.split(r"\s{2,}", line)]
    splits.append(re.split(r",(?![^()\[\]]{0,40}[)\]])", line))  # not in "(nm, vacuum)"
    splits.append(re.split(r"(?<!raman)\s+(?![(\[/\s])", line.strip(), flags=re.I))
    for cells in splits:
        if any(dialect.number(cell) is not None for cell in cells[1:2] if cell) and width == 2:
            return []  # a setting and its value
        if len(cells) == width or (len(cells) > width and not any(cells[width:])):
            return cells[:width]
        if len(cells) == width - 1 > 1:  # the rows end in a separator
            return [*cells, ""]
    return []


READER = Reader("text", lambda _data, _suffix: True, read_text, read_text)
