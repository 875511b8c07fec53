"""A text table with named columns, as `eos` and `standards calibrate` read it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ruby_bluesky._reading import read_bounded
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.spectra.files import UnreadableError
from ruby_bluesky.spectra.files.internal import Dialect, decode, find_dialect, is_comment

GPA_PER_UNIT = {
    "gpa": 1.0,
    "tpa": 1e3,
    "mpa": 1e-3,
    "kpa": 1e-6,
    "pa": 1e-9,
    "mbar": 100.0,
    "megabar": 100.0,
    "kbar": 0.1,
    "kilobar": 0.1,
    "kb": 0.1,
    "bar": 1e-4,
    "atm": 1.01325e-4,
    "psi": 6.894757e-6,
}
PRESSURE_TITLES = (
    *("pressure_gpa", "p_gpa", "pressure", "p"),
    *(f"{name}_{unit}" for unit in GPA_PER_UNIT for name in ("pressure", "p")),
)
_KELVIN, _CELSIUS = ("_k", "_kelvin", ""), ("_c", "_degc", "_deg_c", "_celsius")
_TEMPERATURE_TITLES = tuple(
    name + unit
    for name in ("marker_temperature", "temperature", "temp", "t")
    for unit in (*_KELVIN, *_CELSIUS)
)
_ZERO_CELSIUS_K = 273.15
_UNIT = re.compile(rf"(?:^|_)(x?1[0e][^_]*_)?p?({'|'.join(GPA_PER_UNIT)})s?(?:_|$)")
_MAX_BYTES, _MAX_LINES = 16_000_000, 100_000
_UNITS = (*GPA_PER_UNIT, "a3", "nm")
_SIGMA_TITLES = ("{}_sigma", "sigma_{}", "sig{}", "d{}", "{}_err", "{}_error", "{}_esd", "esd_{}")


@dataclass(frozen=True)
class TextTable:
    """The titles of a table, and its rows by line number. Columns count from 0."""

    path: Path
    titles: list[str]
    rows: dict[int, list[str]]
    dialect: Dialect

    def find(self, *names: str) -> int | None:
        """Give the column with the first of these titles that the table has."""
        keys = [title_key(title) for title in self.titles]
        for key in map(title_key, names):
            if keys.count(key) > 1:
                raise FileError(f"{self.path} has two columns called {key}: rename one.")
            if key in keys:
                return keys.index(key)
        return None

    def require(self, *names: str) -> int:
        """Give the column that :meth:`find` gives, or raise with the titles that there are."""
        if (column := self.find(*names)) is None:
            found = (
                f"the titles {', '.join(map(repr, self.titles))}" if self.titles else "no titles"
            )
            raise FileError(
                f"{self.path} has no column {names[0]}, but {found}. Name the column so, or "
                "choose with --columns."
            )
        return column

    def chosen(self, text: str, most: int) -> list[int | None]:
        """Parse ``--columns``: titles, or numbers from 1. After two, any may be left empty."""
        words = [word.strip() for word in text.split(",")]
        if not 2 <= len(words) <= most or not all(words[:2]):
            raise InputError(f"--columns takes 2 to {most} titles or numbers, not {text!r}.")
        width = max(map(len, self.rows.values()))
        if beyond := [word for word in words if word.isdecimal() and not 0 < int(word) <= width]:
            raise InputError(f"{self.path} has the columns 1 to {width}, and no {beyond[0]}.")
        return [
            int(word) - 1 if word.isdecimal() else self.require(word) if word else None
            for word in words + [""] * (most - len(words))
        ]

    def title(self, column: int | None) -> str:
        """Give a column's title, or nothing if it has none."""
        return self.titles[column] if column is not None and column < len(self.titles) else ""

    def is_titled(self, column: int | None, *names: str) -> bool:
        """Say whether a column has one of these titles."""
        return title_key(self.title(column)) in names

    def sigma_of(self, column: int) -> int | None:
        """Find a column's σ: for ``V (Å³)``, any of ``v_sigma_a3``, ``σV``, ``dV``, ``V_err``..."""
        key = title_key(self.title(column))
        stem = re.sub(rf"_({'|'.join(_UNITS)})$", "", key)
        titles = [
            f"{pattern.format(name)}{unit}"
            for name in (stem, stem[0])
            for pattern in _SIGMA_TITLES
            for unit in (key.removeprefix(stem), "", *(f"_{each}" for each in GPA_PER_UNIT))
        ]
        return self.find(*titles)

    def text(self, column: int) -> list[str]:
        """Give a column's cells."""
        return [cells[column] if column < len(cells) else "" for cells in self.rows.values()]

    def numbers(self, column: int | None) -> Floats:
        """Give a column's values: NaN for an empty cell, or for no column."""
        if column is None:
            return np.full(len(self.rows), math.nan)
        values = []
        for line, cell in zip(self.rows, self.text(column), strict=True):
            if (value := self.dialect.number(cell)) is None:
                raise FileError(f"{self.path}, line {line}: {cell!r} is not a plain number.")
            values.append(value)
        return np.array(values)

    def pressures_gpa(self, column: int | None, like: int | None = None) -> Floats:
        """Give a column in GPa. With no unit of its own, it has that of the column ``like``."""
        unit = self._unit(column) or self._unit(like) or "gpa"
        return self.numbers(column) * GPA_PER_UNIT[unit]

    def temperatures_k(self, used: Floats) -> tuple[str, Floats]:
        """Give the temperature's title, and its values in the rows where ``used`` is a number."""
        column = self.find(*_TEMPERATURE_TITLES)
        title = self.title(column)
        values = self.numbers(column) + _ZERO_CELSIUS_K * title_key(title).endswith(_CELSIUS)
        return title, values[np.isfinite(values + used)]

    def _unit(self, column: int | None) -> str | None:
        title = self.title(column)
        if not (match := _UNIT.search(title_key(title))):
            return None
        # A factor in front of the unit, or an mbar that may be milli or mega.
        if match[1] or "mbar" in title:
            raise FileError(
                f"The unit of {title!r} in {self.path} is not clear: give the pressures in GPa, "
                "MPa, kbar or Mbar, and spell the title so."
            )
        return match[2]


def read_columns(path: Path) -> TextTable:
    """Read a table in any encoding and dialect. Its titles are on the last line above the data."""
    data = read_bounded(path, _MAX_BYTES, "a table")
    try:
        lines = decode(data).split("\n")
    except UnreadableError:
        raise FileError(f"{path} is not a text table: save it as CSV.") from None
    if len(lines) > _MAX_LINES:
        raise FileError(f"{path} has over {_MAX_LINES:,} lines, the limit for a table. Split it.")
    dialect = find_dialect(lines)
    titles, rows = _titles_and_rows(lines, dialect)
    if not rows:
        raise FileError(f"{path} holds no table: it needs two or more columns of numbers.")
    for number, cells in rows.items():
        # Between spaces, an empty cell would shift the rest of its row.
        is_short = dialect.separator is None and len(cells) < len(titles)
        if titles and (any(cells[len(titles) :]) or is_short):
            raise FileError(
                f"{path}, line {number}: {len(cells)} cells under {len(titles)} titles. Give each "
                "column one title, and separate the cells with commas or tabs."
            )
    return TextTable(path, titles, rows, dialect)


def _titles_and_rows(lines: list[str], dialect: Dialect) -> tuple[list[str], dict[int, list[str]]]:
    titles: list[str] = []
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines, start=1):
        cells = dialect.cells(line)
        if not any(cells):
            continue
        # A spreadsheet's #N/A is a missing value, not a comment.
        if is_remark := is_comment(line) and dialect.number(cells[0]) is None:
            cells = dialect.cells(line.lstrip("#%!/ "))
        values = sum(math.isfinite(x) for x in map(dialect.number, cells) if x is not None)
        is_data = rows or values > 1 or (values and len(cells) == len(titles))
        if is_data and not is_remark and _with_units(cells) != titles:
            rows[number] = cells
        elif not is_data and len(cells) == len(titles) and _are_units(cells):
            titles = [
                title if title_key(title).endswith(title_key(unit)) else f"{title} {unit}"
                for title, unit in zip(titles, cells, strict=True)
            ]
        elif not is_data and len(cells) > 1:
            titles = _with_units(cells)
    return titles, rows


def _are_units(cells: Sequence[str]) -> bool:
    return any(title_key(cell) in _UNITS for cell in cells) or not any(map(title_key, cells))


def _with_units(cells: Sequence[str]) -> list[str]:
    """Put ``P`` and ``(GPa)`` together again, where spaces separate the cells."""
    titles: list[str] = []
    for cell in cells:
        if titles and cell.startswith(("(", "[")):
            titles[-1] += f" {cell}"
        else:
            titles.append(cell)
    return titles


def title_key(title: str) -> str:
    """Spell ``V (Å³)`` and ``v_a3`` alike."""
    # Å³ in Windows' code page is also ų in UTF-8.
    spelt = (
        title.lower().replace("ų", "a3").replace("å", "a").replace("σ", "sigma_").replace("^", "")
    )
    return "_".join(re.findall(r"[^\W_]+", spelt))
