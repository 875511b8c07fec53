"""``ruby-bluesky runs``."""

import sys
from typing import Any

from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import Json
from ruby_bluesky.cli._output import print_json, print_table
from ruby_bluesky.cli._runs import AsRecorded, RunStore, SearchOptions, print_notes

SECTION = HelpSection.RUNS
EXAMPLE = "runs --sample gold --min-pressure 20"
MOST_USED = ("store", "cell", "sample")
_COLUMNS = (
    *("uid", "scan_id", "time", "plan_name", "sample", "cell", "frames"),
    *("min_pressure_gpa", "max_pressure_gpa", "status", "replay_of"),
)


def runs(
    search: SearchOptions,
    store: RunStore = None,
    as_recorded: AsRecorded = False,
    as_json: Json = False,
) -> None:
    """List or search the runs in a store, oldest first."""
    found = search.within(store, as_recorded=as_recorded, with_copies=not search.is_given)
    rows = [row for _, row in found]
    if not rows:
        print("No run matches.", file=sys.stderr)
    if as_json:
        print_json(rows)
    elif rows:
        _print(rows)


def _print(rows: list[dict[str, Any]]) -> None:
    from ruby_bluesky.runs.internal import copy_notes

    short = [
        row
        | {
            "uid": row["uid"][:8],
            "time": row["time"][:16].replace("T", " "),
            "replay_of": row["replay_of"][:8],
        }
        for row in rows
    ]
    is_needed = {
        "replay_of": any(row["replay_of"] for row in rows),
        "cell": any(row["cell"] != row["sample"].strip() for row in rows),
    }
    print_table(short, [name for name in _COLUMNS if is_needed.get(name, True)])
    print_notes(
        f"Run {row['uid'][:8]} is amended: {'; '.join(row['amendments'])}."
        for row in rows
        if row["amendments"]
    )
    if not is_needed["replay_of"]:
        print_notes(copy_notes({row["uid"]: row["saved_as"] for row in rows if row["saved_as"]}))
