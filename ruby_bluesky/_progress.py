"""Show how far a long job has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import Progress

_LOG_PERIOD_S = 10.0

Report = Callable[[float], None]  # takes how many items are done, with the share of the present one


@contextmanager
def progress_of(total: int, *, shown: bool, item: str = "Run") -> Iterator[Report]:
    """Draw a bar on a terminal. Elsewhere, as in a batch job's log, print a line now and then."""
    console = Console(stderr=True)
    has_bar = shown and (console.is_terminal or console.is_jupyter)
    bar = Progress(console=console, transient=True, redirect_stdout=False)
    task, logged_s = bar.add_task("Reading", total=total), time.monotonic()

    def report(done: float) -> None:
        nonlocal logged_s
        text = f"{item} {min(int(done) + 1, total)} of {total}"
        bar.update(task, completed=done, description=text)
        if shown and not has_bar and time.monotonic() - logged_s >= _LOG_PERIOD_S:
            logged_s = time.monotonic()
            print(f"{done / total:4.0%} {text}", file=sys.stderr, flush=True)

    with bar if has_bar else nullcontext():
        yield report
