"""Run the page's plans in a thread, and stop any plan, whoever started it."""

import asyncio
import inspect
import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from bluesky.run_engine import TransitionError  # type: ignore[attr-defined]
from bluesky.utils import FailedStatus, RunEngineInterrupted

from ruby_bluesky.callbacks.state import LiveState
from ruby_bluesky.errors import HoldError, RubyError
from ruby_bluesky.plans.internal import Plan

logger = logging.getLogger(__name__)

_POLL_S = 0.005
_STOP_REASON = "Stopped from the console."


@dataclass(eq=False)
class Job:
    """A plan that the page has asked for.

    Attributes:
        label: What it does, as the page shows it.
        plan: Makes the plan.
        outcome: Says how it went, once it has ended well.
        changes_pressure: Whether it changes the pressure, so that its start is worth a note.
        is_light: Whether it only takes spectra to show, and so ends when the page goes away.
        is_continuous: Whether it goes on until another job takes its place.
        estimate_s: About how long it takes, with the pauses so far.
    """

    label: str
    plan: Callable[[], Plan[Any]]
    outcome: Callable[[], str] = str
    changes_pressure: bool = False
    is_light: bool = False
    is_continuous: bool = False
    estimate_s: float | None = None
    began: float = field(default_factory=time.time)
    is_stopped: bool = False


class Runner:
    """Starts, pauses and stops plans on a RunEngine, for the console.

    Attributes:
        job: The page's plan that is under way.
    """

    def __init__(self, state: LiveState, membranes: Sequence[Any]) -> None:
        self._state, self._engine, self._membranes = state, state.engine, membranes
        self.job: Job | None = None
        self._thread: threading.Thread | None = None
        self._wake = threading.Event()
        self._interrupting = threading.Lock()

    def start(self, job: Job) -> None:
        """Run a job. The caller has made sure that nothing else runs."""
        job.began = time.time()
        self.job, self._state.alert = job, None
        self._thread = threading.Thread(target=self._run, args=[job], name="plan", daemon=True)
        self._thread.start()

    def wait(self, timeout_s: float | None = None) -> None:
        """Wait for the job to end."""
        if self._thread:
            self._thread.join(timeout_s)

    def pause(self) -> None:
        """Go dark and hold the membrane, so that the plan can go on later."""
        with self._interrupting, suppress(TransitionError):  # it has just ended
            self._wake.clear()
            self._engine.request_pause()

    def resume(self) -> None:
        """Go on after a pause."""
        self._wake.set()

    def stop(self) -> None:
        """Go dark, hold the membrane and end the plan, each without waiting for the others."""
        job = self.job
        if job:
            job.is_stopped = True
        aborting = threading.Thread(target=self._abort_and_hold, args=[job], daemon=True)
        aborting.start()
        self._darken()
        aborting.join()
        self._darken()  # the plan may have lit it again before it heard of the abort

    def _darken(self) -> None:
        try:
            self._state.gauge.stop()
        except RubyError as error:
            self._state.note("error", str(error))

    def _abort_and_hold(self, job: Job | None) -> None:
        with self._interrupting:
            self._wake.set()
            # A paused plan is ended by the thread that runs it: ours, or the user's prompt.
            while (state := self._engine.state) == "pausing" or (
                job and self.job is job and state in ("idle", "paused")
            ):
                time.sleep(_POLL_S)
            if state in ("running", "suspending"):
                with suppress(TransitionError):
                    self._engine.abort(_STOP_REASON)
        # The RunEngine would stop them only after the plan has tidied up.
        for membrane in self._membranes:
            try:
                stopping = getattr(membrane, "stop", lambda success: None)(success=True)
                if inspect.iscoroutine(stopping):
                    asyncio.run_coroutine_threadsafe(stopping, self._engine.loop).result()
            except Exception as error:
                self._state.note(
                    "error", f"{membrane.name} could not be told to hold ({error}). Check it now."
                )

    def _run(self, job: Job) -> None:
        try:
            if self._run_to_the_end(job) and (outcome := job.outcome()):
                self._state.note("info", outcome)
        except Exception as error:
            cause = error.__cause__ if isinstance(error, FailedStatus) else error
            if isinstance(cause, RubyError):
                self._state.note("hold" if isinstance(cause, HoldError) else "error", str(cause))
            else:
                logger.exception("%s failed.", job.label)
                self._state.note("error", str(error) or repr(error))
        finally:
            self.job = None

    def _run_to_the_end(self, job: Job) -> bool:
        def unless_stopped() -> Plan[None]:
            if not job.is_stopped:
                yield from job.plan()

        engine = self._engine
        with suppress(RunEngineInterrupted):
            engine(unless_stopped())
        while engine.state == "paused":
            paused_s = time.monotonic()
            if not job.is_stopped:
                self._wake.wait()
            self._wake.clear()
            if job.estimate_s:
                job.estimate_s += time.monotonic() - paused_s
            with suppress(RunEngineInterrupted, TransitionError):
                engine.abort(_STOP_REASON) if job.is_stopped else engine.resume()
        return not job.is_stopped
