"""Stored points, and corrections to them."""

import json
import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import NamedTuple

from ruby_bluesky.console._access import Refusal
from ruby_bluesky.console._context import ConsoleContext, PreparedAction, Question
from ruby_bluesky.console._form import Form, bad

_NICENESS = 5  # a plan comes first, but a busy computer must still open a cell
_REST_FACTOR = 10  # beside a plan, reading its points takes at most about a tenth of one core
_LEAST_REST_S, _MOST_REST_S = 1.0, 15.0
_WHY = "Say why. The reason is kept with the run."


class _CellTable(NamedTuple):
    cell: str
    changes: int
    content: bytes
    rests_until_s: float


class _Worker:
    """The process that reads stored runs. It starts on demand, and takes one call at a time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False

    def call(self, name: str, arguments: tuple[object, ...]) -> bytes | str:
        """Give the content that one of its functions returns, or the text of a refusal."""
        with self._lock:
            if self._is_closed:
                raise Refusal("The console is ending.", 503)
            if self._process is None or self._process.poll() is not None:
                self._process = _start_worker()
            assert self._process.stdin and self._process.stdout
            try:
                pickle.dump((name, arguments), self._process.stdin)
                self._process.stdin.flush()
                answer: bytes | str = pickle.load(self._process.stdout)
            except (OSError, ValueError, EOFError, pickle.UnpicklingError):
                self._kill()
                raise Refusal("The reader of stored runs has ended. Try again.", 503) from None
            return answer

    def close(self) -> None:
        """End the process for good. Whoever waits for it is refused."""
        self._is_closed = True
        self._kill()

    def _kill(self) -> None:
        if process := self._process:
            process.kill()
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with suppress(OSError):
                    pipe.close()


class Review:
    """Gives a cell's stored points, and has the actions that correct them."""

    def __init__(self, context: ConsoleContext) -> None:
        self._context, self._worker = context, _Worker()
        self.close = self._worker.close
        self._table: _CellTable | None = None
        self._reading_table = threading.Lock()

    def ask(self, name: str, *arguments: object) -> bytes:
        """Call a function of the worker on the console's store."""
        answer = self._worker.call(name, (self._context.store, *arguments))
        if isinstance(answer, str):
            raise Refusal(answer, 422)
        return answer

    def points(self, cell: str) -> tuple[int, bytes]:
        """Give the count of changes that a cell's points include, and the points."""
        state = self._context.state
        with self._reading_table:
            last, now_s = self._table, time.monotonic()
            is_resting = last and state.activity == "running" and now_s < last.rests_until_s
            if last and is_resting and last.cell == cell:
                return last.changes, last.content
            changes, content = state.changes, self.ask("points", cell)
            rest_s = max(_REST_FACTOR * (time.monotonic() - now_s), _LEAST_REST_S)
            self._table = _CellTable(cell, changes, content, now_s + min(rest_s, _MOST_REST_S))
            return changes, content

    def leave_out(self, context: ConsoleContext, form: Form) -> PreparedAction:
        """Leave a point out of tables and reports."""
        uid, seq_num = form.text("uid", "Name the run."), form.whole("seq_num")
        why = form.text("why", _WHY)
        return self._amending(
            f"Left out point {seq_num} of run {uid[:8]}.", "leave_out", uid, seq_num, why
        )

    def rename(self, context: ConsoleContext, form: Form) -> PreparedAction:
        """Correct the sample's or the cell's name, in one run or in all runs of a cell."""
        names = {"sample": form.text("sample"), "cell": form.text("name")}
        if not any(names.values()):
            raise bad("sample", "Give the right name of the sample, or of the cell.")
        cell = form.text("cell", "Name the cell.")
        # A cell that is named after its sample would otherwise change its name too.
        changes = {"cell": cell} | {key: name for key, name in names.items() if name}
        changes["why"] = form.text("why", _WHY)
        told = ", ".join(f"{key} “{name}”" for key, name in names.items() if name)
        if uid := form.text("uid"):
            return self._amending(f"Corrected run {uid[:8]}: {told}.", "amend", uid, changes)
        known, name = context.gauge.cells, changes["cell"]
        # Runs that were filed under the wrong cell go to the right one, and both cells stay.
        is_misnamed = cell in known and (name == cell or name not in known)
        question = None
        if name != cell and name in {*known, *json.loads(self.ask("cells"))}:
            lines = ["Do this only if they are one loading. Their points will be one table."]
            if cell == context.gauge.cell.name:
                lines.append("Then switch to that cell in Set up, or new runs keep the old name.")
            question = Question(f"Merge “{cell}” into “{name}”?", lines, "Merge")

        def correct() -> None:
            if not (int(self._amend("rename", cell, changes)) or is_misnamed):
                raise bad("cell", f"No stored run is of the cell “{cell}”.")
            if is_misnamed:
                context.gauge.correct_cell(cell, name=name, sample=changes.get("sample"))
            context.state.note("info", f"Corrected each run of “{cell}”: {told}.")

        return PreparedAction(correct, question, needs_idle=cell == context.gauge.cell.name)

    def withdraw(self, context: ConsoleContext, form: Form) -> PreparedAction:
        """Take a correction back."""
        uid, number = form.text("uid", "Name the run."), form.whole("number")
        done = f"Withdrew correction {number} of run {uid[:8]}."
        return self._amending(done, "withdraw", uid, number, form.text("why", _WHY))

    def _amending(self, done: str, name: str, *arguments: object) -> PreparedAction:
        def amend() -> None:
            self._amend(name, *arguments)
            self._context.state.note("info", done)

        return PreparedAction(amend, needs_idle=False)

    def _amend(self, name: str, *arguments: object) -> bytes:
        try:
            return self.ask(name, *arguments)
        finally:
            self._table = None
            self._context.state.changes += 1


def _start_worker() -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", f"{__package__}._review_worker"]
    worker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    if sys.platform != "win32":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, worker.pid, _NICENESS)
    return worker
