"""JCAMP-DX, after McDonald and Wilks 1988, Appl. Spectrosc. 42, 151.

The jcamp package only prints the checks that fail, and these must refuse the file.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ruby_bluesky.spectra._spectrum import Floats
from ruby_bluesky.spectra.files import _labels
from ruby_bluesky.spectra.files._decode import decode, first_characters
from ruby_bluesky.spectra.files._raw import (
    MAX_CELLS,
    MAX_POINTS,
    RawSpectrum,
    Reader,
    UnreadableError,
    damaged,
    part_name,
)

_Block = dict[str, str]  # records by label, without its spaces and in upper case

_TABLES = ("XYDATA", "XYPOINTS")
_STORED_BESIDE = re.compile(r"\b(dark|reference|background) spectrum\s*$", re.I | re.M)
# An exponent must have its sign, since E is also a packed digit.
_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]\d\d+)?"
_TOKEN = re.compile(rf"{_PLAIN}|[@%A-Za-s]\d*\.?\d*|[^\s,;]")
# A letter stands for the sign and first digit of a value, of a difference, or of a repeat count.
_VALUE = dict(zip("ihgfedcba@ABCDEFGHI", range(-9, 10), strict=True))
_DIFFERENCE = dict(zip("rqponmlkj%JKLMNOPQR", range(-9, 10), strict=True))
_REPEAT = dict(zip("STUVWXYZs", range(1, 10), strict=True))


def is_jcamp(data: bytes, _suffix: str) -> bool:
    """Whether it starts with a labelled record, and has one of the format's own."""
    start = first_characters(data).lstrip().upper()
    return start.startswith("##") and bool(re.search(r"##\s*(JCAMP|XY ?DATA|XY ?POINTS)", start))


def read_jcamp(data: bytes) -> list[RawSpectrum]:
    """Read every block but a dark or a reference that is stored beside the sample."""
    blocks = [block for block in _blocks(decode(data)) if block.keys() & _TABLES]
    if not blocks:
        raise UnreadableError(
            "is JCAMP-DX without ##XYDATA or ##XYPOINTS. Export it from its program as two "
            "columns of text."
        )
    blocks = [block for block in blocks if not _is_stored_beside(block)] or blocks
    spectra, room = [], MAX_CELLS
    for index, block in enumerate(blocks):
        try:
            spectrum = _spectrum(block, min(room, MAX_POINTS))
        except ValueError:
            raise damaged("there is text among its numbers") from None
        room -= len(spectrum.axis)
        spectra.append(replace(spectrum, source=part_name(("block", index, len(blocks)))))
    return spectra


def _blocks(text: str) -> Iterator[_Block]:
    block: _Block = {}
    for record in re.split(r"(?m)^[ \t]*##", re.sub(r"\$\$.*", "", text))[1:]:
        label, _, value = record.partition("=")
        label = re.sub(r"[-\s/_]", "", label).upper()
        if label in ("TITLE", "END"):
            yield block
            block = {}
        block[label] = value.strip()
    # Without ##END, only a count of points shows that the last number is not half written.
    if block.keys() & _TABLES and not (text.endswith("\n") and "NPOINTS" in block):
        raise damaged("it has no ##END")
    yield block


def _is_stored_beside(block: _Block) -> bool:
    return any(_STORED_BESIDE.search(block.get(key, "")) for key in ("TITLE", "SAMPLEDESCRIPTION"))


def _number(block: _Block, label: str, default: float = math.nan) -> float:
    words = block.get(label, "").split()
    return float(words[0].replace(",", ".")) if words else default


def _spectrum(block: _Block, most: int) -> RawSpectrum:
    form, _, table = (block.get("XYDATA") or block.get("XYPOINTS", "")).partition("\n")
    x_factor, stated = _number(block, "XFACTOR", 1), _number(block, "NPOINTS")
    is_packed = "++" in form
    axis, counts = _packed_rows(table, most) if is_packed else _pairs(table)
    if math.isfinite(stated) and stated != len(counts):
        raise damaged(f"its header announces {stated:.0f} points, but it holds {len(counts)}")
    axis = _even_axis(block, axis * x_factor) if is_packed else axis * x_factor
    unit = _labels.unit_of_label(block.get("XUNITS", ""))
    if unit == "per_cm" and "RAMAN" in block.get("DATATYPE", "").upper() and axis.min() < 1e4:
        unit = "raman"
    spectrum = RawSpectrum(axis, counts * _number(block, "YFACTOR", 1), unit)
    header = [f"{label}={value[:80]}" for label, value in block.items()]
    return _labels.with_header([spectrum], header)[0]


def _pairs(table: str) -> tuple[Floats, Floats]:
    # SpectraSuite writes the computer's decimal comma: "176,36, 32822,795".
    if "." not in table and re.search(r"\d,\d+, ", table[:200]):
        table = re.sub(r"(?<=\d),(?=\d)", ".", table)
    words = re.sub("[,;]", " ", table).replace("?", "nan").split()
    if len(words) % 2:
        raise damaged("an x has no y")
    axis, counts = np.array(words, dtype=float).reshape(-1, 2).T
    return axis, counts


def _packed_rows(table: str, most: int) -> tuple[Floats, Floats]:
    """Give the x that starts each row, with NaN for the other points, and every y."""
    starts: dict[int, float] = {}
    counts: list[float] = []
    repeats_last = False
    is_plain = not re.search(r"[@%A-DF-Za-df-s]", table)
    for line in table.split("\n"):
        if is_plain:  # here E5 is an exponent
            line = re.sub(r"(\.\d*)[Ee]([-+]?)(\d+)", r"\1E\g<2>0\3", line)
            line = re.sub(r"(\.\d*E)0", r"\1+0", line)
        tokens = _TOKEN.findall(line)
        if len(tokens) < 2:
            continue
        row, ends_in_difference = _unpack(tokens[1:], most - len(counts))
        # After a difference, the next row starts with the same point, as a check.
        if repeats_last and row == [0] and counts[-1]:  # some programs end with an empty check
            continue
        if repeats_last and not math.isclose(counts.pop(), row[0], abs_tol=1e-6):
            raise damaged(f"the check value of its row at {tokens[0]} is wrong")
        starts[len(counts)] = float(tokens[0])
        counts += row
        repeats_last = ends_in_difference
    axis = np.full(len(counts), np.nan)
    axis[list(starts)] = list(starts.values())
    return axis, np.array(counts)


def _unpack(tokens: list[str], most: int) -> tuple[list[float], bool]:
    """Give a row's values, and whether the last was written as a difference."""
    row: list[float] = []
    step: float | None = None
    for token in tokens:
        letter, digits, more = token[0], token[1:], 1
        if letter in _REPEAT and row:
            more = int(f"{_REPEAT[letter]}{digits}") - 1
        elif letter in _DIFFERENCE and row:
            step = float(f"{_DIFFERENCE[letter]}{digits}")
        else:
            plain = f"{_VALUE[letter]}{digits}" if letter in _VALUE else token.replace("?", "nan")
            row.append(float(plain))
            step, more = None, 0
        if len(row) + more > most:
            raise UnreadableError(
                f"has over {MAX_POINTS:,} points in a spectrum or {MAX_CELLS:,} in all, the limit. "
                "Export less of it."
            )
        last = row[-1]
        row += [last + (step or 0) * (count + 1) for count in range(more)]
    return row, step is not None


def _even_axis(block: _Block, starts: Floats) -> Floats:
    """The header gives the axis exactly. Each row gives it again, often rounded."""
    known = np.flatnonzero(np.isfinite(starts))
    first, last = _number(block, "FIRSTX"), _number(block, "LASTX")
    if len(starts) < 2 or not math.isfinite(first + last):
        raise damaged("it lacks ##FIRSTX, ##LASTX or its rows")
    axis = np.linspace(first, last, len(starts))
    off = np.abs(starts - axis)[known]
    # Some programs write the x of the point before, and some round it to whole units.
    rounding = abs(_number(block, "XFACTOR", 1))
    is_rounded = np.allclose(starts[known] / rounding, np.round(starts[known] / rounding), 0, 1e-6)
    if off.max() > 1.01 * abs(axis[1] - axis[0]) + rounding * is_rounded:
        worst = known[np.argmax(off)]
        raise damaged(
            f"a row starts at {starts[worst]:g}, where ##FIRSTX and ##LASTX give {axis[worst]:g}"
        )
    return axis


READER = Reader("JCAMP-DX", is_jcamp, read_jcamp)
