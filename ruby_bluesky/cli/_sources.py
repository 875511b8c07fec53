"""What `eos` and `standards calibrate` share: their points come from a table or from runs."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ruby_bluesky.cli._marker import MarkerOptions
from ruby_bluesky.cli._options import FileOptions, GaugeOptions
from ruby_bluesky.cli._output import print_paragraph
from ruby_bluesky.cli._runs import (
    LATEST,
    RUN_HELP,
    AsRecorded,
    CellName,
    GaugeName,
    RunStore,
    SearchOptions,
    gauge_changes,
    open_chosen_run,
    print_notes,
    refuse_run_with_cell,
)
from ruby_bluesky.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ruby_bluesky.runs.internal import ReplayOptions, Run, StoredCell

Plot = Annotated[Path | None, typer.Option(metavar="FILE.png", help="Save a plot.")]


@dataclass(frozen=True)
class RunOptions:
    """The runs whose frames give the points."""

    runs: Annotated[
        list[str] | None,
        typer.Option("--run", metavar="RUN", help=f"{RUN_HELP} You can repeat this."),
    ] = None
    cell: CellName = None
    store: RunStore = None
    gauge_name: GaugeName = None
    as_recorded: AsRecorded = False

    def checked(self, marker: MarkerOptions, gauge: GaugeOptions) -> "list[pd.DataFrame]":
        """Measure the marker in every frame of each run."""
        if not marker.marker:
            raise InputError(
                "Give a table, or the marker in a run's frames, as in --marker Au --poni xrd.poni."
            )
        options = self._options(gauge)
        if self.cell is None:
            return [marker.cross_check(run, options) for run in self._named()]
        cell = self._opened(options)
        return [_with_notes(cell.table(marker.cross_check_cell(cell), "detector frames"))]

    def tagged(self, marker: MarkerOptions, gauge: GaugeOptions) -> "pd.DataFrame":
        """Give each frame of the cell, or of the runs, its pressure."""
        from ruby_bluesky.runs.internal import FrameSelection, as_cell, tagged

        options = self._options(gauge)
        cell = as_cell(self._named(), options) if self.cell is None else self._opened(options)
        return _with_notes(tagged(cell, FrameSelection(marker.detector, marker.frames_dir)))

    def _options(self, gauge: GaugeOptions) -> "ReplayOptions":
        from ruby_bluesky.runs.internal import ReplayOptions

        changes = gauge_changes(gauge, FileOptions(), None, self.store)
        return ReplayOptions(gauge_name=self.gauge_name, as_recorded=self.as_recorded, **changes)

    def _named(self) -> "list[Run]":
        from ruby_bluesky.runs.internal import version_notes

        stored = [open_chosen_run(run, self.store) for run in self.runs or [LATEST]]
        distinct = list({run.start["uid"]: run for run in stored}.values())
        print_notes((note for run in distinct for note in version_notes(run)), as_json=True)
        return distinct

    def _opened(self, options: "ReplayOptions") -> "StoredCell":
        refuse_run_with_cell(self.runs)
        return SearchOptions(cell=self.cell).open_cell(self.store, options)


def _with_notes(table: "pd.DataFrame") -> "pd.DataFrame":
    print_notes(table.attrs["notes"], as_json=True)  # the fit's warnings tell of the amendments
    return table


def refuse_unused(*groups: object, used: Iterable[str] = ()) -> None:
    """Refuse an option that only applies to runs, as a table's numbers would ignore it."""
    for group in groups:
        for name, value in vars(group).items():
            if value is not None and value is not False and name not in used:
                option = re.sub(r"_nm$|_k$|(?<=^run)s", "", name).replace("_", "-")
                raise InputError(f"--{option} applies to runs, and a table is taken as it is.")


def assignments(texts: Iterable[str] | None, option: str, example: str) -> dict[str, float]:
    """Parse a repeated ``NAME=NUMBER`` option."""
    found = {}
    for text in texts or ():
        name, _, number = text.rpartition("=")
        try:
            found[name.strip()] = float(number if name else "")
        except ValueError:
            raise InputError(
                f"{option} takes NAME=NUMBER, as in {example}, not {text!r}."
            ) from None
    return found


def print_warnings(warnings: Iterable[str]) -> None:
    """Print what a fit has to say."""
    for warning in warnings:
        print_paragraph(f"Warning: {warning}")
