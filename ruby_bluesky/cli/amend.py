"""``ruby-bluesky amend``."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ruby_bluesky.cli import _output
from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import FileOptions, GaugeOptions, Json, option
from ruby_bluesky.cli._runs import (
    RUN_HELP,
    GaugeName,
    ReferenceRun,
    RunStore,
    Stream,
    gauge_changes,
    open_chosen_run,
    store_of,
)
from ruby_bluesky.errors import InputError

if TYPE_CHECKING:
    from ruby_bluesky.runs.internal import Run

SECTION = HelpSection.RUNS
EXAMPLE = "amend 7 --temperature 296 --why 'typed 396 K for 296 K'"
MOST_USED = ("why", "temperature_k", "sample", "cell", "exclude", "listing", "withdraw", "store")
WITHOUT = ("calibration",)
_PANEL = "Correction"


@dataclass(frozen=True)
class Corrections:
    """What an amendment can change, besides the gauge's settings."""

    sample: Annotated[
        str | None, option(_PANEL, "--sample", "NAME", "The correct name of the sample.")
    ] = None
    cell: Annotated[
        str | None, option(_PANEL, "--cell", "NAME", "The correct name of the cell.")
    ] = None
    exclude: Annotated[
        list[int] | None,
        option(_PANEL, "--exclude", "SEQ_NUM", "Leave out this point. You can repeat this."),
    ] = None
    stream: Stream = None


def amend(
    corrections: Corrections,
    gauge: GaugeOptions,
    files: FileOptions,
    names: Annotated[list[str] | None, typer.Argument(metavar="[RUN...]", help=RUN_HELP)] = None,
    why: Annotated[
        str, typer.Option(metavar="TEXT", help="Your reason. On its own, it adds a note.")
    ] = "",
    listing: Annotated[
        bool, typer.Option("--list", help="List the amendments of RUN, or of all runs.")
    ] = False,
    withdraw: Annotated[
        int | None, typer.Option(metavar="NUMBER", help="Undo this amendment.")
    ] = None,
    reference_run: ReferenceRun = None,
    store: RunStore = None,
    gauge_name: GaugeName = None,
    as_json: Json = False,
) -> None:
    """Correct a run for all later commands. The recorded data do not change."""
    from ruby_bluesky.runs import list_amendments, withdraw_amendment
    from ruby_bluesky.runs.internal import all_runs

    settings = gauge_changes(gauge, files, reference_run, store)
    changes = {name: v for name, v in (vars(corrections) | settings).items() if v is not None}
    if (listing or withdraw is not None) and changes:
        raise InputError("--list and --withdraw take no corrections: make those in another call.")
    if not listing:
        _refuse_shared_numbers([*(names or ()), reference_run or ""], store)
    opened = (open_chosen_run(name, store) for name in names or ())
    runs = list({run.start["uid"]: run for run in opened}.values())
    if listing:
        if withdraw is not None or why:
            raise InputError("--list changes nothing: leave out --withdraw and --why.")
        runs = runs or all_runs(store_of(store))
        _list([(run, each) for run in runs for each in list_amendments(run)], as_json=as_json)
    elif not runs:
        raise InputError("Name the run to amend: its scan number, or the start of its uid.")
    elif withdraw is not None:
        if len(runs) > 1:
            raise InputError("Each run numbers its own amendments: withdraw from one at a time.")
        _list([(runs[0], withdraw_amendment(runs[0], withdraw, why=why))], as_json=as_json)
    else:
        _make(runs, changes | {"why": why, "gauge_name": gauge_name}, as_json=as_json)


def _refuse_shared_numbers(names: Sequence[str], store: str | None) -> None:
    """Reading the latest run of a scan number is harmless. Amending the wrong one is not."""
    from ruby_bluesky.runs.internal import all_runs

    numbers = [name.strip() for name in names if name.strip().isdecimal()]
    runs = all_runs(store_of(store)) if numbers else []
    for number in numbers:
        if len(found := [run for run in runs if str(run.start.get("scan_id")) == number]) > 1:
            raise InputError(
                f"Scan {number} could be any of {'; '.join(map(str, found))}. Give the start of "
                "the uid."
            )


def _make(runs: "Sequence[Run]", changes: dict[str, Any], *, as_json: bool) -> None:
    from ruby_bluesky.runs.internal import save_amendment, try_amendment

    if len(runs) > 1 and "exclude" in changes:
        raise InputError("Each run numbers its own points: give --exclude for one run at a time.")
    proposed = [try_amendment(run, **changes) for run in runs]  # if one is refused, none is written
    rows = []
    for run, (amendment, remarks) in zip(runs, proposed, strict=True):
        kept = save_amendment(run, amendment)
        rows.append(_row(run, kept) | {"remarks": remarks})
        if not as_json:
            _output.print_paragraph(f"Run {run}, amendment {kept.number}: {kept}.")
            for remark in remarks:
                _output.print_paragraph(remark)
    if as_json:
        _output.print_json(rows)


def _list(amendments: Sequence[tuple[Any, Any]], *, as_json: bool) -> None:
    rows = [_row(*pair) for pair in amendments]
    if as_json:
        _output.print_json(rows)
    elif rows:
        short = [row | {"uid": row["uid"][:8], "time": row["time"][:16]} for row in rows]
        _output.print_table(short, list(rows[0]))
    else:
        print("There are no amendments.", file=sys.stderr)


def _row(run: "Run", amendment: Any) -> dict[str, Any]:
    from ruby_bluesky.runs.internal import local_time

    return {
        "uid": run.start["uid"],
        "scan_id": run.start.get("scan_id"),
        "number": amendment.number,
        "time": local_time(amendment.time),
        "what": amendment.what,
        "why": amendment.why,
        "withdrawn": amendment.withdrawn,
    }
