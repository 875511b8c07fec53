"""Tell which columns of a table are axes and which are spectra."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ruby_bluesky.spectra._spectrum import Floats

from ._image import image_spectra
from ._labels import names_counts, names_extra, repeated_columns, spelt_out, unit_of_label
from ._raw import MIN_POINTS, Columns, RawSpectrum, UnreadableError, check_count, pixel_numbers
from ._units import NM_RANGE, is_pixel_count

_Indices = NDArray[np.intp]

# Of an axis's steps, this share go one way and are within a factor of 3 of the median.
_EVEN_SHARE = 0.85
# A step back by this many ordinary steps starts another spectrum.
_RESTART_STEPS = 5
# A first or last value this many steps from the rest is a number in the header or footer.
_STRAY_STEPS = 30
_COLUMNS_OPTION = "--columns X,Y (columns=), counting from 1"


@dataclass(frozen=True)
class Table:
    """Numbers in rows and columns.

    Attributes:
        values: NaN where a cell has no number.
        titles: Gives the titles written above a row; they are empty if there are none.
        names: How to refer to each column.
    """

    values: Floats
    titles: Callable[[int], list[str]]
    names: list[str]


def table_spectra(table: Table, columns: Columns | None) -> list[RawSpectrum]:
    """Read spectra that stand side by side, one below another, or both."""
    width = table.values.shape[1]
    titles = _titles(table, 0)
    # Numbers in a header may stand between the titles and the table's first row.
    for row in range(1, min(len(table.values), 20)):
        if table.titles(row):
            titles = [new or old for old, new in zip(titles, _titles(table, row), strict=True)]
    filled = [i for i in range(width) if np.isfinite(table.values[:, i]).sum() >= MIN_POINTS]
    if columns:
        if not {columns[0] - 1, columns[1] - 1} <= set(filled):
            raise UnreadableError(
                f"has numbers in columns {', '.join(str(i + 1) for i in filled[:20])}, not in "
                f"both {columns[0]} and {columns[1]}. Correct {_COLUMNS_OPTION}."
            )
        pairs = {columns[0] - 1: [columns[1] - 1]}
    elif len(filled) == 1:
        counts = table.values[:, filled[0]]
        if is_even(counts[np.isfinite(counts)]):
            raise _no_counts()
        return [RawSpectrum(pixel_numbers(len(counts)), counts, "pixel")]
    else:
        pairs = _pair_columns(table.values, titles, filled)
    spectra = [
        spectrum
        for axis, counts in pairs.items()
        for spectrum in _spectra_on_axis(table, titles, axis, counts, sum(map(len, pairs.values())))
    ]
    if not spectra:
        raise _no_axis()
    return spectra


def is_even(values: Floats) -> bool:
    """Whether finite values advance as an axis does, allowing for rounding and fresh starts."""
    steps = np.diff(values)
    moves = steps[steps != 0]
    if len(moves) < max(MIN_POINTS - 1, 0.4 * len(steps)):
        return False
    ratios = moves / _middle(moves)
    return bool(np.count_nonzero((ratios > 1 / 3) & (ratios < 3)) >= _EVEN_SHARE * len(moves))


def _middle(values: Floats) -> float:
    """Nearly the median, in a tenth of numpy's time."""
    return float(np.sort(values)[len(values) // 2])


def _numbers_pixels(values: Floats) -> bool:
    return values.min() in (0, 1) and is_pixel_count(np.unique(values))


def _titles(table: Table, row: int) -> list[str]:
    width = table.values.shape[1]
    return spelt_out((table.titles(row) + [""] * width)[:width])


def _no_counts() -> UnreadableError:
    return UnreadableError("has an axis but no counts. Export it again with both.")


def _no_axis() -> UnreadableError:
    return UnreadableError(
        "has no column that rises or falls steadily, as an axis does, beside a column of counts. "
        f"Check that the axis isn't rounded, or name both with {_COLUMNS_OPTION}."
    )


def _pair_columns(values: Floats, titles: list[str], filled: list[int]) -> dict[int, list[int]]:
    """Map each axis column to its columns of counts."""
    finite = {i: values[np.isfinite(values[:, i]), i] for i in filled}
    repeated = repeated_columns(titles)
    usable = [i for i in filled if not names_extra(titles[i]) and i not in repeated]
    usable = usable if len(usable) > 1 else filled
    axes = _axis_columns({i: finite[i] for i in usable if not names_counts(titles[i])}, titles)
    if not axes:
        raise _no_axis()
    if len(axes) == len(usable):
        if unit_of_label(titles[axes[-1]]):
            raise _no_counts()
        axes = axes[:-1]  # a smooth glow can pass for an axis
    counts = [i for i in usable if i not in axes]
    # Frame numbers, stage positions and padding seldom change from one row to the next.
    counts = [i for i in counts if np.mean(np.diff(finite[i]) != 0) > 0.02] or counts[-1:]

    def merit(column: int) -> tuple[bool, bool, bool]:
        unit = unit_of_label(titles[column])
        pixels = unit == "pixel" or _numbers_pixels(finite[column])
        in_nm = NM_RANGE[0] <= _middle(finite[column]) <= NM_RANGE[1]
        return not pixels, unit == "nm" or (in_nm and unit in (None, "wavelength")), bool(unit)

    runs = [list(run) for _, run in groupby(sorted(axes + counts), key=set(axes).__contains__)]
    if sum(run[0] in counts for run in runs) == 1:
        return {max(axes, key=merit) if len(axes) > 1 else axes[0]: counts}
    if runs[0][0] in counts:
        if runs[-1][0] in counts:  # counts on both sides
            return {max(axes, key=merit): counts} if len(runs) == 3 else {}
        runs.reverse()
    pairs = {max(a, key=merit): b for a, b in zip(runs[::2], runs[1::2], strict=False)}
    return dict(sorted(pairs.items()))


def _axis_columns(finite: dict[int, Floats], titles: list[str]) -> list[int]:
    """The even columns, and any uneven or unsorted one that has other grounds to be an axis."""
    axes = [i for i, values in finite.items() if is_even(values)]
    if all(_numbers_pixels(finite[i]) for i in axes):
        others = [i for i in finite if i not in axes]
        axes += [i for i in others if unit_of_label(titles[i]) or _is_monotonic(finite[i])][:1]
    return sorted(axes) or [i for i in list(finite)[:1] if _is_shuffled(finite[i])]


def _is_monotonic(values: Floats) -> bool:
    signs = np.sign(np.diff(values))
    return bool(abs(signs.mean()) > 0.95)


def _is_shuffled(values: Floats) -> bool:
    ordered = np.unique(values)
    return len(ordered) == len(values) and is_even(ordered)


def _spectra_on_axis(
    table: Table, titles: list[str], axis: int, counts: list[int], all_counts: int
) -> list[RawSpectrum]:
    values = table.values
    keys = {title.casefold(): i for i, title in enumerate(titles) if names_extra(title)}
    # LightField can list an image a pixel to a line.
    if "row" in keys and len(counts) == 1:
        return _listed_images(values, keys, axis, counts[0], unit_of_label(titles[axis]))
    blocks = _blocks(values[:, axis])
    check_count(len(blocks) * all_counts)
    spectra = []
    for number, rows in enumerate(blocks, start=1):
        unit = unit_of_label(_titles(table, int(rows[0]))[axis] or titles[axis])
        for column in counts:
            if np.isfinite(values[rows, column]).sum() >= MIN_POINTS:
                name = [f"block {number}"] * (len(blocks) > 1)
                name += [table.names[column]] * (all_counts > 1)
                spectra.append(
                    RawSpectrum(
                        values[rows, axis], values[rows, column], unit, source=", ".join(name)
                    )
                )
    return spectra


def _is_unbroken(steps: Floats) -> bool:
    least, most = sorted((steps.min(), steps.max()), key=abs)
    return bool(least * most > 0 and most / least < _STRAY_STEPS)


def _blocks(axis: Floats) -> list[_Indices]:
    """The rows of each spectrum, split where the axis starts again."""
    rows = np.flatnonzero(np.isfinite(axis))
    steps = np.diff(axis[rows])
    if len(rows) >= MIN_POINTS and _is_unbroken(steps):
        return [rows]
    moves = steps[steps != 0]
    if len(moves) < MIN_POINTS - 1 or abs(np.sign(moves).mean()) < 0.6:
        return [rows] if _is_shuffled(axis[rows]) else []
    usual_step = _middle(moves)
    steps = steps / usual_step
    # One value far from two neighbours that agree is a slip, not a fresh start.
    far = np.abs(steps) > _STRAY_STEPS
    slip = np.pad(far[:-1] & far[1:] & (np.abs(steps[:-1] + steps[1:]) < _RESTART_STEPS), 1)
    rows = rows[~slip]
    steps = np.diff(axis[rows]) / usual_step
    blocks = []
    for block in np.split(rows, np.flatnonzero(steps < -_RESTART_STEPS) + 1):
        gaps = np.abs(np.diff(axis[block]) / usual_step)
        close = np.flatnonzero(gaps < _STRAY_STEPS)
        if len(close) >= MIN_POINTS - 1:
            blocks.append(block[close[0] : close[-1] + 2])
    return blocks


def _listed_images(
    values: Floats, keys: dict[str, int], axis: int, counts: int, unit: str | None
) -> list[RawSpectrum]:
    values = values[np.isfinite(values[:, [axis, keys["row"]]]).all(axis=1)]
    kinds = [
        kind
        for kind in ("frame", "roi", "region")
        if kind in keys and np.ptp(values[:, keys[kind]])
    ]
    labels, image_of = np.unique(values[:, [keys[k] for k in kinds]], axis=0, return_inverse=True)
    check_count(len(labels))
    order = np.lexsort((values[:, keys["row"]], image_of.ravel()))
    parts = np.split(values[order], np.cumsum(np.bincount(image_of.ravel()))[:-1])
    spectra = []
    for label, part in zip(labels, parts, strict=True):
        lengths = np.unique(part[:, keys["row"]], return_counts=True)[1]
        width = lengths[0]
        if np.ptp(lengths) or np.ptp(part[:, axis].reshape(-1, width), axis=0).any():
            raise UnreadableError(
                "lists image rows that don't share one axis; it may be cut short. Export it again."
            )
        image = RawSpectrum(part[:width, axis], part[:, counts].reshape(-1, width), unit)
        name = ", ".join(f"{kind} {value:g}" for kind, value in zip(kinds, label, strict=True))
        spectra += image_spectra(replace(image, source=name))
    return spectra
