"""How a command names a stored run, and opens it."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ruby_bluesky._reporting import printable
from ruby_bluesky.cli._options import DEMO_STORE, FileOptions, GaugeOptions, option
from ruby_bluesky.cli._output import print_paragraph
from ruby_bluesky.errors import InputError, StoreError

if TYPE_CHECKING:
    from ruby_bluesky.runs.internal import ReplayOptions, Run, StoredCell

RUN_HELP = "A scan number, the start of a uid, or -1 for the latest run."
LATEST = "-1"

RunName = Annotated[str, typer.Argument(metavar="[RUN]", help=RUN_HELP)]
# Text, as a Path would make one slash of a URL's two.
RunStore = Annotated[
    str | None,
    typer.Option(
        "--store",
        metavar="DIR",
        help="The folder of runs, or a Tiled URL or profile. Default: runs, or else ruby-demo.",
    ),
]
GaugeName = Annotated[
    str | None,
    typer.Option("--gauge-name", metavar="NAME", help="The gauge, if a run has several."),
]
_CELL_HELP = "Use all runs of this cell. A cell with no name has its sample's name."
CellName = Annotated[str | None, typer.Option("--cell", metavar="NAME", help=_CELL_HELP)]
Stream = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The point's stream, if several streams have frames."),
]
AsRecorded = Annotated[bool, typer.Option("--as-recorded", help="Ignore the amendments.")]
ReferenceRun = Annotated[
    str | None, option("Gauge", "--reference-run", "RUN", "Use the reference of this run.")
]


@dataclass(frozen=True)
class SearchOptions:
    """Which runs of a store are meant."""

    sample: Annotated[
        str | None, option("Search", "--sample", "TEXT", "A part of the sample's name.")
    ] = None
    plan: Annotated[str | None, option("Search", "--plan", "NAME", "The plan's name.")] = None
    since: Annotated[
        str | None,
        option(
            "Search", "--since", "DATE", "The earliest start: 2026-03-14, or '2026-03-14 18:00'."
        ),
    ] = None
    until: Annotated[
        str | None,
        option("Search", "--until", "DATE", "The latest start. A date includes that day."),
    ] = None
    min_pressure_gpa: Annotated[
        float | None, option("Search", "--min-pressure", "GPA", "Runs that reached this pressure.")
    ] = None
    max_pressure_gpa: Annotated[
        float | None,
        option("Search", "--max-pressure", "GPA", "Runs that were at or below this pressure."),
    ] = None
    cell: Annotated[str | None, option("Search", "--cell", "NAME", _CELL_HELP)] = None

    @property
    def is_given(self) -> bool:
        """Whether there is any condition."""
        return self != SearchOptions()

    def within(self, store: str | None, **how: bool) -> "list[tuple[Run, dict[str, Any]]]":
        """Give each run that matches, with its summary."""
        from ruby_bluesky.runs.internal import RunSearch

        return RunSearch(**vars(self)).within(store_of(store), **how)

    def open_cell(self, store: str | None, options: "ReplayOptions") -> "StoredCell":
        """Open the cell, with only those of its runs that meet the other conditions."""
        from ruby_bluesky.runs.internal import open_cell

        cell = open_cell(store_of(store), self.cell or "", options)
        if self != SearchOptions(cell=self.cell):
            found = self.within(store, as_recorded=options.as_recorded)
            uids = {row["uid"] for _, row in found}
            cell.runs = [run for run in cell.runs if run.start["uid"] in uids]
            if not cell.runs:
                raise StoreError(f"No run of the cell {cell.name!r} matches the search.")
        return cell


def store_of(store: str | None) -> str | Path:
    """Give the store that was named, or the folder that is here."""
    here = Path("runs")
    return store or (DEMO_STORE if DEMO_STORE.is_dir() and not here.is_dir() else here)


def open_chosen_run(run: str, store: str | None) -> "Run":
    """Open RUN. It has ``start`` and ``documents()``, and ``str`` gives its short description.

    Only a run from a journal has a ``path``.
    """
    from ruby_bluesky.runs import open_run

    refuse_option(run)
    return open_run(store_of(store), run)


def refuse_run_with_cell(run: object) -> None:
    """Refuse a RUN beside ``--cell``."""
    if run:
        raise InputError("Either name a run, or a whole cell with --cell.")


def gauge_changes(
    gauge: GaugeOptions, files: FileOptions, reference_run: str | None, store: str | None
) -> dict[str, Any]:
    """Give the keywords of ``replay`` that describe the gauge."""
    if reference_run is not None:
        if gauge.reference or gauge.lambda0_nm is not None:
            raise InputError("Give only one of --reference-run, --reference and --lambda0.")
        return gauge.changes(files) | {"reference": open_chosen_run(reference_run, store)}
    # Only the run knows whether the axis of a plain file is to be a Raman shift.
    if gauge.reference and files == FileOptions(calibration=files.calibration):
        return replace(gauge, reference=None).changes(files) | {"reference": gauge.reference}
    return gauge.changes(files)


def run_notes(run: "Run", *, as_recorded: bool, with_versions: bool = True) -> Iterator[str]:
    """Give a run's amendments, and say if it has another version in its store."""
    from ruby_bluesky.runs.internal import amended, version_notes

    if texts := amended(run, run.start, as_recorded=as_recorded).texts:
        yield f"Run {run.start['uid'][:8]} is amended: {'; '.join(texts)}."
    if with_versions:
        yield from version_notes(run)


def print_notes(notes: Iterable[str], *, as_json: bool = False) -> None:
    """Print them under the table; with ``--json``, where they don't spoil it."""
    for note in notes:
        if as_json:
            print(printable(note), file=sys.stderr)
        else:
            print_paragraph(note)


def refuse_option(run: str) -> None:
    """Refuse a misspelt option, which arrives as a RUN because -2 has to."""
    if run.startswith("-") and not run[1:].isdecimal():
        raise InputError(f"There is no option {run}: see this command's --help.")
