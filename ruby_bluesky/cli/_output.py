"""Rows as a table, as JSON and as CSV."""

import json
import math
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from ruby_bluesky._escaping import write_rows
from ruby_bluesky._reporting import printable
from ruby_bluesky._saving import check_writable, saving
from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import split_flags

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ruby_bluesky.gauge import GaugeSettings

Row = Mapping[str, Any]

SOME_REFUSED = 1
_SHORT_NAMES = {
    "pressure_sigma_gpa": "± 1σ",
    "sigma_total_gpa": "± total",
    "temperature_sigma_k": "± 1σ",
    "scale_uncertainty_gpa": "± scale",
    "recorded_pressure_gpa": "recorded",
    "difference_gpa": "difference",
    "lattice_angstrom": "a (Å)",
    "differential_stress_gpa": "stress",
    "hydrostatic_pressure_gpa": "hydrostatic",
    "marker_pressure_gpa": "marker",
}
_DIGITS = {"nm": 4, "gpa": 3, "cm": 2, "k": 1}  # by the unit at the end of a name
_MOST_REASONS = 20
_PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


def check_outputs(out: Path | None, plot: Path | None = None, *, overwrite: bool) -> None:
    """Refuse output paths before the work, not after it."""
    if plot and plot.suffix.lower() not in _PICTURE_SUFFIXES:
        raise InputError(f"--plot writes {', '.join(_PICTURE_SUFFIXES)}: rename {plot}.")
    if out and out.suffix.lower() != ".csv":
        raise InputError(f"--out writes CSV: give a name that ends in .csv, not {out}.")
    for path in filter(None, (out, plot)):
        check_writable(path, overwrite=overwrite)


def print_json(rows: Sequence[Row]) -> None:
    """Print one list, with null for NaN and the flags as a list."""

    def plain(name: str, value: Any) -> Any:
        if name.endswith("flags"):
            return split_flags(value)
        return None if isinstance(value, float) and not math.isfinite(value) else value

    cleaned = [{name: plain(name, value) for name, value in row.items()} for row in rows]
    print(json.dumps(cleaned, indent=1, allow_nan=False, default=str))


def print_table(rows: Sequence[Row], columns: Sequence[str]) -> None:
    """Print aligned columns. No digit is ever cut to fit the terminal."""
    lines = [
        [
            _SHORT_NAMES.get(name) or _SHORT_NAMES.get(name.removeprefix("marker_"), name)
            for name in columns
        ]
    ]
    lines += [[_cell(name, row[name]) for name in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    is_text = [all(isinstance(row[name], str) for row in rows) for name in columns]
    for line in lines:
        cells = zip(line, widths, is_text, strict=True)
        print("  ".join(c.ljust(w) if text else c.rjust(w) for c, w, text in cells).rstrip())


def reading_columns(settings: "GaugeSettings") -> tuple[str, ...]:
    """Name the fields of a reading that a table shows."""
    kind = settings.gauge_kind
    measured = ("temperature_k", "temperature_sigma_k") if kind.second_fields else ()
    return kind.position_field, "pressure_gpa", "pressure_sigma_gpa", *measured, "flags"


def print_readings(rows: Sequence[Row], columns: Sequence[str], settings: "GaugeSettings") -> None:
    """Print the table, what it was converted with, and what to do about each flag in it."""
    print_table(rows, columns)
    kind, reference = settings.gauge_kind, settings.reference
    model = f" ({settings.temperature_model})" if kind.material == "ruby" else ""
    temperature = {
        "none": "no temperature shift",
        "sensor": f"temperature from the sensor{model}",
        "typed": f"at {settings.temperature_k} K{model}",
    }[settings.temperature_source]
    if kind.second_fields:
        temperature = f"temperature from the spectrum{model}"
    symbol, unit = kind.symbols
    zero = f"{symbol} = {_cell(kind.zero_field, reference.zero)} {unit} ({reference.origin})"
    print(f"\nScale {settings.scale.name}, {zero}, {temperature}.")
    print_advice(row["flags"] for row in rows)
    print_reasons(rows, lambda row: row[columns[0]])


def print_advice(flags: Iterable[str]) -> None:
    """Say once what to do about each flag in a column."""
    for flag in dict.fromkeys(flag for each in flags for flag in split_flags(each)):
        print_paragraph(f"{flag}: {flag.advice}")


def print_reasons(rows: Sequence[Row], name_of: Callable[[Row], object]) -> None:
    """Say why rows were refused or have a warning."""
    explained = [row for row in rows if row.get("reason") and not row.get("error")]
    for row in explained[:_MOST_REASONS]:
        print_paragraph(f"{name_of(row)}: {row['reason']}")
    if len(explained) > _MOST_REASONS:
        print(f"And {len(explained) - _MOST_REASONS} more reasons: see --json.")


def print_paragraph(text: str) -> None:
    """Print a long line folded."""
    print(textwrap.fill(printable(" ".join(text.split("\n"))), 100, subsequent_indent="    "))


def write_csv(rows: Sequence[Row], path: Path, *, overwrite: bool) -> None:
    """Write every field, with an empty cell for NaN."""
    with (
        saving(path, overwrite=overwrite) as scratch,
        scratch.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        write_rows(file, [rows[0] if rows else ()])
        write_rows(file, (row.values() for row in rows))
    print(f"Wrote {printable(path)}", file=sys.stderr)


def write_figure(
    figure: "Figure", path: Path, *, overwrite: bool = False, rows: tuple[int, int] = (1, 1)
) -> None:
    """Save a picture, and say so. ``rows`` is how many rows it shows, and how many there are."""
    with saving(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=110)
    shown, total = rows
    part = f" ({shown} of {total} rows)" if shown < total else ""
    print(f"Wrote {printable(path)}{part}", file=sys.stderr)


def exit_unless(is_all_ok: bool) -> None:
    """End with status 1 if some rows have no pressure, or something else was left undone."""
    if not is_all_ok:
        raise typer.Exit(SOME_REFUSED)


def _cell(name: str, value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float) and (digits := _DIGITS.get(name.rpartition("_")[2])):
        return f"{value:z.{digits}f}"
    if isinstance(value, float) and name.endswith("_angstrom"):
        return f"{value:.5f}"
    return printable(value)
