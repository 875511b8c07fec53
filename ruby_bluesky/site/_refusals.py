"""At the prompt, a refusal prints its message and no traceback."""

import logging
import sys
from types import TracebackType
from typing import Any

from bluesky.utils import FailedStatus, RequestAbort, RunEngineInterrupted

from ruby_bluesky.errors import RubyError


def show_refusals_briefly(engine: Any) -> None:
    """Set that up for IPython, for Python's own prompt, and for the RunEngine's log."""
    logging.getLogger("bluesky").addFilter(_is_worth_a_traceback)
    ipython = sys.modules.get("IPython")
    if shell := ipython and ipython.get_ipython():
        if not shell.custom_exceptions:  # there is room for one handler, and the user's stays

            def handle(shell: Any, *raised: Any, tb_offset: int | None = None) -> None:
                _in_ipython(engine, shell, raised, tb_offset)

            shell.set_custom_exc((RubyError, FailedStatus, RunEngineInterrupted), handle)
    elif sys.excepthook is sys.__excepthook__:
        sys.excepthook = _in_python


def _refusal(error: BaseException | None) -> RubyError | None:
    """Give the error if it is ours, or ours that a device's status carried."""
    cause = error.__cause__ if isinstance(error, FailedStatus) else error
    return cause if isinstance(cause, RubyError) else None


def _is_worth_a_traceback(record: logging.LogRecord) -> bool:
    """The RunEngine logs each error that it also raises. A site's log keeps one line of it."""
    error = record.exc_info[1] if record.exc_info else None
    if _refusal(error) or isinstance(error, RequestAbort):
        logging.getLogger(__name__).info("%s: %r", record.getMessage(), error)
        return False
    return True


def _in_ipython(engine: Any, shell: Any, raised: Any, tb_offset: int | None) -> None:
    if refusal := _refusal(raised[1]):
        sys.last_type, sys.last_value, sys.last_traceback = raised  # for %tb and %debug
        print(f"{type(refusal).__name__}: {refusal}", file=sys.stderr)
    elif isinstance(raised[1], RunEngineInterrupted) and engine.state == "idle":
        # As after the console's Stop. Bluesky's own text would offer to resume.
        print("The plan was aborted. Finished points are stored.", file=sys.stderr)
    else:
        shell.showtraceback(raised, tb_offset=tb_offset)


def _in_python(
    kind: type[BaseException], error: BaseException, traceback: TracebackType | None
) -> None:
    # A script keeps its traceback, which says at which line it ended.
    if hasattr(sys, "ps1") and (refusal := _refusal(error)):
        print(f"{type(refusal).__name__}: {refusal}", file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, traceback)
