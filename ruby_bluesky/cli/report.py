"""``ruby-bluesky report``."""

from pathlib import Path
from typing import Annotated

import typer

from ruby_bluesky._escaping import file_stem
from ruby_bluesky._saving import check_writable
from ruby_bluesky.cli import _output
from ruby_bluesky.cli._cell import cell_notes
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._marker import MarkerOptions
from ruby_bluesky.cli._options import FileOptions, GaugeOptions, Overwrite
from ruby_bluesky.cli._runs import (
    LATEST,
    RUN_HELP,
    AsRecorded,
    CellName,
    GaugeName,
    RunStore,
    gauge_changes,
    open_chosen_run,
    print_notes,
    refuse_option,
    refuse_run_with_cell,
    run_notes,
    store_of,
)

SECTION = HelpSection.RUNS
EXAMPLE = "report --cell Fe-2"
MOST_USED = ("store", "cell", "scale", "out")


def report(
    gauge: GaugeOptions,
    files: FileOptions,
    marker: MarkerOptions,
    run: Annotated[str | None, typer.Argument(metavar="[RUN]", help=RUN_HELP)] = None,
    cell: CellName = None,
    store: RunStore = None,
    gauge_name: GaugeName = None,
    as_recorded: AsRecorded = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Default: report-UID.html or report-CELL.html."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write an HTML page about a run or a cell, with plots and a methods paragraph."""
    from ruby_bluesky.runs.internal import ReplayOptions, open_cell
    from ruby_bluesky.views.report import write_cell_report, write_report

    keywords = gauge_changes(gauge, files, None, store)
    keywords |= {"calibration": files.calibration, "gauge_name": gauge_name}
    keywords |= {"as_recorded": as_recorded, "progress": cell is None}
    options = ReplayOptions(**keywords)
    if cell is None:
        stored = open_chosen_run(run or LATEST, store)
        out = out or Path(f"report-{file_stem(stored.start['uid'][:8])}.html")
        check_writable(out, overwrite=overwrite)
        checked = marker.cross_check(stored, options)
        points = write_report(stored, out, overwrite=overwrite, checked=checked, **keywords)
        name, notes = f"Run {stored}", run_notes(stored, as_recorded=as_recorded)
    else:
        refuse_option(run or "")
        refuse_run_with_cell(run)
        opened = open_cell(store_of(store), cell, options)
        out = out or Path(f"report-{file_stem(opened.name) or 'cell'}.html")
        check_writable(out, overwrite=overwrite)
        if tables := marker.cross_check_cell(opened):
            opened.check(tables, "detector frames")
            keywords["checked"] = [table for _, table in tables]
        points = write_cell_report(store_of(store), cell, out, overwrite=overwrite, **keywords)
        name, notes = f"Cell {opened.name}", cell_notes(points)
    print_notes([f"{name}: {points['ok'].sum()} of {len(points)} points have a pressure.", *notes])
    print(f"Wrote {out}")
    _output.exit_unless(points["ok"].all())
