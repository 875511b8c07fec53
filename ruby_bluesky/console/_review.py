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

_NICENESS = 10
_REST_FACTOR = 20  # beside a plan, the tables take about a twentieth of one core
_LEAST_REST_S, _MOST_REST_S = 2.0, 30.0
_WHY = "Say why. The reason is kept with the run."


class _CellTable(NamedTuple):
    cell: str
    changes: int
    content: bytes
    rests_until_s: float


class Review:
    """Asks a process of its own, one call at a time."""

    def __init__(self, context: ConsoleContext) -> None:
        self._context = context
        self._lock = threading.RLock()
        self._table: _CellTable | None = None
        self._is_closed = False
        self._worker: subprocess.Popen[bytes] | None = None

    def close(self) -> None:
        """End the process for good. Whoever waits for it is refused."""
        self._is_closed = True
        self._end_worker()

    def _end_worker(self) -> None:
        if worker := self._worker:
            worker.kill()
            worker.wait()
            for pipe in filter(None, (worker.stdin, worker.stdout)):
                with suppress(OSError):
                    pipe.close()

    def ask(self, name: str, *arguments: object) -> bytes:
        """Call a function of the worker."""
        with self._lock:
            if self._is_closed:
                raise Refusal("The console is ending.", 503)
            if self._worker is None or self._worker.poll() is not None:
                self._worker = _start_worker()
            assert self._worker.stdin and self._worker.stdout
            try:
                self._worker.stdin.write(pickle.dumps((name, (self._context.store, *arguments))))
                self._worker.stdin.flush()
                answer: bytes | str = pickle.load(self._worker.stdout)
            except (OSError, ValueError, EOFError, pickle.UnpicklingError):
                self._end_worker()
                raise Refusal("The reader of stored runs has ended. Try again.", 503) from None
        if isinstance(answer, str):
            raise Refusal(answer, 422)
        return answer

    def points(self, cell: str) -> tuple[int, bytes]:
        """Give a cell's points, and the count of changes that they include."""
        state = self._context.state
        with self._lock:
            last, now_s = self._table, time.monotonic()
            if last and last.cell == cell and state.run and now_s < last.rests_until_s:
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
        known = context.gauge.cells
        # Runs that were filed under the wrong cell go to the right one, and both cells stay.
        is_misnamed = cell in known and (changes["cell"] == cell or changes["cell"] not in known)

        question = None
        if changes["cell"] != cell and changes["cell"] in {*known, *self._stored_cells()}:
            lines = ["Do this only if they are one loading. Their points will be one table."]
            if cell == context.gauge.cell.name:
                lines.append("Then switch to that cell in Set up, or new runs keep the old name.")
            question = Question(f"Merge “{cell}” into “{changes['cell']}”?", lines, "Merge")

        def correct() -> None:
            if not (int(self._amend("rename", cell, changes)) or is_misnamed):
                raise bad("cell", f"No stored run is of the cell “{cell}”.")
            if is_misnamed:
                context.gauge.correct_cell(cell, name=changes["cell"], sample=changes.get("sample"))
            context.state.note("info", f"Corrected each run of “{cell}”: {told}.")

        return PreparedAction(correct, question, needs_idle=cell == context.gauge.cell.name)

    def withdraw(self, context: ConsoleContext, form: Form) -> PreparedAction:
        """Take a correction back."""
        uid, number = form.text("uid", "Name the run."), form.whole("number")
        done = f"Withdrew correction {number} of run {uid[:8]}."
        return self._amending(done, "withdraw", uid, number, form.text("why", _WHY))

    def _stored_cells(self) -> list[str]:
        return list(json.loads(self.ask("cells")))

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
