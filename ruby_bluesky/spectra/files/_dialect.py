"""How a text file separates its cells and writes its numbers."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

# In order of preference. None stands for any run of white space.
_SEPARATORS = ("\t", ";", "|", ",", None, ":")
_PLAIN_SEPARATORS = ("\t", ";", "|")  # these are never part of a cell
_SAMPLE_LINES, _SPREAD_LINES = 40, 1000
_SAMPLE_CHARACTERS = 2000
_DIGITS_AS_0 = str.maketrans("123456789", "0" * 9)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'’ ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'’ ]\d{3})+(,\d*)?"),
}
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[-+]\d)")
_MISSING = re.compile(
    r"|-+|\?|n/?a|null|none|[-+]?(nan|inf(inity)?|∞)(\(ind\))?|#[a-z/]+0?[!?]?|-?1[.,]#[a-z]+0*",
    re.I,
)
_COMMENT_MARKS = ("#", "%", "!", "//")

_Sample = dict[str, int]  # lines, each with the number of lines that are written like it


@dataclass(frozen=True)
class Dialect:
    """A separator and a decimal mark."""

    separator: str | None
    decimal: str

    def cells(self, line: str) -> list[str]:
        """Split a line."""
        if self.separator is None:
            return [cell.strip("\"',;") for cell in line.split()]
        cells = line.split(self.separator)
        if '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                return [line]
        return [cell.strip().strip("\"'") for cell in cells]

    def number(self, cell: str) -> float | None:
        """A cell's value: NaN if it is empty or marked as missing, None if it is text."""
        other = "," if self.decimal == "." else "."
        if other not in cell and "_" not in cell:
            try:
                value = float(cell.replace(",", "."))
            except ValueError:
                pass
            else:
                return value if math.isfinite(value) else math.nan
        if _MISSING.fullmatch(cell):
            return math.nan
        if _GROUPED[self.decimal].fullmatch(cell):
            return self.number(re.sub(f"[{other}'’ ]", "", cell))
        plain, changes = _FORTRAN_EXPONENT.subn("e", cell, count=1)
        return self.number(plain) if changes and len(cell) < 40 else None


def is_comment(line: str) -> bool:
    """Whether a line is commented out, whatever numbers it holds."""
    return line.lstrip().startswith(_COMMENT_MARKS)


def find_dialect(lines: list[str]) -> Dialect:
    """The dialect that makes the most sense of the lines."""
    sample = _sample(lines)
    text = "".join(sample)
    # A mark that never occurs makes no difference.
    dialects = [
        Dialect(separator, mark)
        for separator in _SEPARATORS
        for mark in ".,"
        if (separator or "") in text and (mark == "." or mark in text)
    ]
    # A space in a table of tabs is inside a name, or between thousands.
    plain = [d for d in dialects if d.separator in _PLAIN_SEPARATORS and _separates(d, sample)]
    dialect, *others = plain or dialects
    if others:
        dialect = max(dialect, *others, key=lambda dialect: _merit(dialect, sample))
    if _mark_groups_thousands(dialect, sample):
        return Dialect(dialect.separator, "," if dialect.decimal == "." else ".")
    return dialect


def _sample(lines: list[str]) -> _Sample:
    """Give one line of each form. Lines that differ only in their digits have the same form."""
    # A long table is judged by its start, and by lines spread evenly over the rest.
    lines = lines[:_SAMPLE_LINES] + lines[_SAMPLE_LINES :: len(lines) // _SPREAD_LINES * 2 + 1]
    forms = "\n".join(lines).translate(_DIGITS_AS_0).split("\n")
    example = dict(zip(forms, lines, strict=False))  # no lines give one empty form
    sample: _Sample = Counter()
    for form, count in Counter(forms).most_common():
        if "0" in form and not is_comment(form):
            sample[example[form][:_SAMPLE_CHARACTERS]] += count
            if len(sample) == _SAMPLE_LINES:
                break
    return sample


def _separates(dialect: Dialect, sample: _Sample) -> bool:
    """Whether most lines have two numbers or more, and no cell that is itself several numbers."""
    good = 0
    for line, count in sample.items():
        cells = list(filter(None, dialect.cells(line)))
        texts = [cell for cell in cells if dialect.number(cell) is None]
        is_joined = any(re.fullmatch(r"[-+\d.,eE]+(\s+[-+\d.,eE]+)+", cell) for cell in texts)
        good += count * (len(cells) - len(texts) > 1 and not is_joined)
    return 2 * good > sum(sample.values())


def _merit(dialect: Dialect, sample: _Sample) -> tuple[int, int, float]:
    """Rank a dialect by the digits that it reads as numbers, and then by the lines that it splits.

    In a tie the smaller numbers win, so that 694,250 is 694.25 and not 694250.
    """
    digits, tables, size = 0, 0, 0.0
    for line, count in sample.items():
        numbers = [
            cell for cell in dialect.cells(line) if cell and dialect.number(cell) is not None
        ]
        # Splitting "694,25 123,5" at commas also gives numbers, if a space may group digits.
        if dialect.separator == ",":
            numbers = [cell for cell in numbers if " " not in cell or '"' in line]
        if len(numbers) == 1 and " " in numbers[0]:
            continue
        digits += count * sum(map(str.isdigit, "".join(numbers)))
        tables += count * (len(numbers) > 1)
        values = (dialect.number(cell) or 0 for cell in numbers)
        size += count * sum(map(abs, filter(math.isfinite, values)))
    return digits, tables, -size


def _mark_groups_thousands(dialect: Dialect, sample: _Sample) -> bool:
    """Whether 987 is followed by 1.002, so that what looks like a decimal mark is none."""
    pattern = _GROUPED["," if dialect.decimal == "." else "."]
    rows = [[c for c in dialect.cells(line) if dialect.number(c) is not None] for line in sample]
    marked = [cell for row in rows for cell in row if dialect.decimal in cell]
    if not marked or not all(map(pattern.fullmatch, marked)):
        return False
    for column in zip(*(row for row in rows if len(row) > 1), strict=False):
        whole = [len(cell) for cell in column if cell.isdigit()]
        leading = [cell.index(dialect.decimal) for cell in column if dialect.decimal in cell]
        if whole and leading and max(whole) == 3 and min(whole) > 1 and min(leading) == 1:
            return True
    return False


def _spread(lines: list[str]) -> list[str]:
    return lines[:: len(lines) // 16 * 2 + 1]


def join_split_thousands(lines: list[str]) -> list[str]:
    """Mend "694,25 1 203": a space separates the cells, and also the thousands of the counts."""
    pattern = re.compile(r" *(\d+[.,]\d+) +(-?\d{1,3}(?: \d{3})*(?:[.,]\d+)?) *")
    if 2 * sum(map(bool, map(pattern.fullmatch, _spread(lines)))) < len(_spread(lines)):
        return lines
    text = "\n".join(lines)
    if not re.search(r" \d{1,3} \d{3}\b", text):
        return lines
    found = {index: row for index, line in enumerate(lines) if (row := pattern.fullmatch(line))}
    # A true third column would be in every row, or stop once; and would have no leading zeros.
    is_split = [" " in row[2] for row in found.values()]
    changes = sum(one != other for one, other in pairwise(is_split))
    has_leading_zero = any(re.search(r" 0\d\d", row[2]) for row in found.values())
    has_ungrouped = re.search(r"(?m)^ *\d+[.,]\d+ .*\b(?<![.,])\d{4}", text)
    if has_ungrouped or not (has_leading_zero or changes > 1):
        return lines
    return [
        f"{row[1]} {row[2].replace(' ', '')}" if (row := found.get(index)) else line
        for index, line in enumerate(lines)
    ]


def join_split_decimals(lines: list[str]) -> list[str]:
    """Mend "694,25,1203": some programs keep the comma separator where it is the decimal mark."""
    pattern = re.compile(r"(\d+),(\d+),(-?\d+)(?:,(\d+))?,?\s*")
    if not any(map(pattern.fullmatch, _spread(lines))):
        return lines
    found = {index: row for index, line in enumerate(lines) if (row := pattern.fullmatch(line))}
    if 2 * len(found) < len(lines) or len({row[4] is None for row in found.values()}) != 1:
        return lines
    axis = [float(f"{row[1]}.{row[2]}") for row in found.values()]
    repeats = 2 * len({row[1] for row in found.values()}) <= len(found)
    if not repeats or axis not in (sorted(axis), sorted(axis, reverse=True)):
        return lines
    return [
        f"{row[1]}.{row[2]},{row[3]}{'.' + row[4] if row[4] else ''}"
        if (row := found.get(index))
        else line
        for index, line in enumerate(lines)
    ]
