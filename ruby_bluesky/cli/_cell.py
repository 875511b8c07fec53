"""How a command prints the table of a whole cell."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ruby_bluesky.cli import _output

if TYPE_CHECKING:
    import pandas as pd

_MOST_PRINTED = 1000
_AT_EACH_END = 10
_WHERE = ("run", "scan", "point", "time", "membrane", "direction")
_PRESSURE = ("pressure_gpa", "pressure_sigma_gpa", "sigma_total_gpa")


def print_cell(table: "pd.DataFrame", what: str, first_columns: Sequence[str] = ()) -> None:
    """Print a row for each point or frame, and what the pressures are based on."""
    shown = shortened(table)
    rows = [
        row
        | {
            "run": row["uid"][:8],
            "scan": row["scan_id"],
            "point": row["seq_num"],
            "time": row["local_time"][:19].replace("T", " "),
            "membrane": float(f"{row['membrane']:.6g}"),
        }
        for row in shown.to_dict("records")
    ]
    counts = f"{what}: {len(table)}, runs: {table['uid'].nunique()}"
    _output.print_paragraph(f"Cell {table.attrs['cell']} ({counts})")
    print()
    temperature = ["temperature_k"] if table["temperature_k"].notna().any() else []
    gauge = ["gauge"] if "gauge" in table else []
    stream = ["stream"] if (table["stream"] != "primary").any() else []
    _output.print_table(
        rows, [*first_columns, *_WHERE, *stream, *gauge, *_PRESSURE, *temperature, "flags"]
    )
    print(
        f"\nScale {' and '.join(table['scale'].unique())}. ± total is the whole error budget (1σ), "
        "without the scale's own uncertainty."
    )
    _output.print_advice(table["flags"])
    _output.print_reasons(rows, lambda row: f"Run {row['run']}, point {row['point']}")
    if len(shown) < len(table):
        print(f"These are {len(shown)} of {len(table)} {what}. --out FILE.csv writes them all.")


def shortened(table: "pd.DataFrame") -> "pd.DataFrame":
    """Of a long table, keep the ends and a row with each kind of flags."""
    if len(table) <= _MOST_PRINTED:
        return table
    is_shown = ~table["flags"].duplicated().to_numpy()
    is_shown[:_AT_EACH_END] = is_shown[-_AT_EACH_END:] = True
    return table[is_shown]


def cell_notes(table: "pd.DataFrame") -> Iterator[str]:
    """Give the amendments of a cell's runs, and what else its reader must know."""
    for uid, texts in table.attrs["amendments"].items():
        yield f"Run {uid[:8]} is amended: {'; '.join(texts)}."
    yield from table.attrs["notes"]
