"""Decide whether a visitor's action may happen, and carry it out."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from ruby_bluesky.console import _setting_up, _squeezing, _watching
from ruby_bluesky.console._access import Control, Refusal, Visitor
from ruby_bluesky.console._context import ConsoleContext, PreparedAction
from ruby_bluesky.console._form import Form
from ruby_bluesky.console._json import Json
from ruby_bluesky.console._monitor import last_request
from ruby_bluesky.console._review import Review
from ruby_bluesky.console._runner import Job
from ruby_bluesky.console._snapshot import activity_of

logger = logging.getLogger(__name__)

Action = Callable[[ConsoleContext, Form], PreparedAction]

_TICKET_S = 120.0
_ANYWHERE: tuple[Action, ...] = (
    *(_watching.single, _watching.continuous, _watching.light, _watching.guide),
    *(_watching.word, _watching.tighten),
)
_WITH_OWN_ENGINE: tuple[Action, ...] = (
    *(_setting_up.new_cell, _setting_up.switch_cell, _setting_up.reference),
    *(_setting_up.typed_reference, _setting_up.calibrate, _setting_up.find_ruby),
    *(_setting_up.conversion, _squeezing.go_to, _squeezing.nudge, _squeezing.scan),
)


@dataclass(frozen=True)
class _Ticket:
    """An action that waits for its confirmation, with all that was true when it was asked for."""

    code: str
    prepared: PreparedAction
    until_s: float
    circumstances: tuple[object, ...]


class Dispatcher:
    """Takes the requests of visitors who have the token: actions, confirmations and Stop."""

    def __init__(self, context: ConsoleContext, review: Review) -> None:
        self._context = context
        self.control = Control()
        own = (*_ANYWHERE, *_WITH_OWN_ENGINE, review.leave_out, review.rename, review.withdraw)
        self._actions = {action.__name__: action for action in own}
        self._lock = threading.Lock()  # one action at a time; Stop never waits for it
        self._ticket: _Ticket | None = None
        self._stops = 0
        self._lit_by: object = None  # the page's last request; the prompt can start the monitor too

    def act(self, visitor: Visitor, name: str, values: Mapping[str, Any], *, check: bool) -> Json:
        """Do an action, or give its question. With ``check``, only look at its entries."""
        stops = self._stops
        if (action := self._actions.get(name)) is None:
            raise Refusal(f"There is no such action. Choose from: {', '.join(self._actions)}.", 404)
        if action in _WITH_OWN_ENGINE:
            self._require_own_engine()
        if not check:
            self.control.take(visitor)
        prepared = action(self._context, form := Form(values))
        form.check_all_read()
        question = prepared.question and asdict(prepared.question)
        if check:
            return {"question": question}
        with self._lock:
            if not question:
                return self._carry_out(prepared, stops)
            self._require_free(prepared)
            until_s = time.monotonic() + _TICKET_S
            ticket = _Ticket(secrets.token_hex(8), prepared, until_s, self._circumstances(visitor))
            self._ticket = ticket
            return {"question": question, "ticket": ticket.code}

    def confirm(self, visitor: Visitor, code: object) -> Json:
        """Do what a ticket stands for. It serves once, so a double click sends one."""
        stops = self._stops
        self.control.take(visitor)
        with self._lock:
            ticket = self._ticket
            if ticket is None or ticket.code != code:
                raise Refusal("That has been done or withdrawn already.")
            self._ticket = None
            is_late = time.monotonic() > ticket.until_s
            if is_late or ticket.circumstances != self._circumstances(visitor):
                raise Refusal("Nothing was done: that question is out of date. Ask again.")
            return self._carry_out(ticket.prepared, stops)

    def stop(self, visitor: Visitor) -> Json:
        """Go dark, hold the membrane, and end the plan. This needs no control."""
        context = self._context
        self._stops += 1
        was = activity_of(context)
        context.monitor.stop(wait=False)
        context.runner.stop()
        if was == "paused" and not context.runs_plans:
            context.state.note("warning", "The plan is paused: end it where it was started.")
        elif was != "idle":
            context.state.note(
                "warning", f"Stopped from {visitor.address}. Finished points are stored."
            )
        return {}

    def pause(self, visitor: Visitor) -> Json:
        """Pause the console's own plan. This needs no control."""
        self._require_own_engine()
        if activity_of(self._context) not in ("running", "suspended"):
            raise Refusal("No plan is running.")
        self._context.runner.pause()
        self._context.state.note("warning", f"Paused from {visitor.address}.")
        return {}

    def resume(self, visitor: Visitor) -> Json:
        """Go on after a pause."""
        self._require_own_engine()
        self.control.take(visitor)
        if activity_of(self._context) != "paused":
            raise Refusal("No plan is paused.")
        self._context.state.note("info", "Resumed.")
        self._context.runner.resume()
        return {}

    def take(self, visitor: Visitor, *, from_another: bool) -> Json:
        """Put the visitor in control, and end the light that the last one switched on."""
        was = self.control.holder
        self.control.take(visitor, from_another=from_another)
        if was != visitor:
            self._end_light()
        return {}

    def release(self, visitor: Visitor) -> Json:
        """Take the visitor out of control, as its page closes."""
        self.control.release(visitor)
        self.end_unwatched_light()
        return {}

    def acknowledge(self, visitor: Visitor) -> Json:
        """Put the alert away. It stays in the notes."""
        self._context.state.alert = None
        return {}

    def end_unwatched_light(self) -> None:
        """End light that the page switched on, if the page has gone."""
        context = self._context
        if self._has_lit_the_monitor() and not context.monitor.is_on:
            self._lit_by = None
            if context.monitor.error:
                context.state.note("error", str(context.monitor.error))
        elif not self.control.is_attended and self._end_light():
            context.state.note(
                "info", "The laser went dark, because the page that lit it has gone."
            )

    def _has_lit_the_monitor(self) -> bool:
        return self._lit_by is not None and self._lit_by is last_request(self._context.monitor)

    def _end_light(self) -> bool:
        context = self._context
        is_monitoring = context.monitor.is_on and self._has_lit_the_monitor()
        if is_monitoring:
            context.monitor.stop(wait=False)
        job = context.runner.job
        if is_looking := bool(job and job.is_light and not job.is_stopped):
            context.runner.stop()
        return is_monitoring or is_looking

    def _carry_out(self, prepared: PreparedAction, stops: int) -> Json:
        context, work = self._context, prepared.work
        self._require_free(prepared)
        if isinstance(work, Job) and context.is_only_looking():
            context.runner.stop()
            context.runner.wait()
        if self._stops != stops:
            raise Refusal("Nothing was done, because Stop came meanwhile.")
        asked_for = last_request(context.monitor)
        if isinstance(work, Job):
            logger.info("From the console: %s", work.label)
            if work.changes_pressure:
                context.state.note("info", f"Started: {work.label}.")
            context.runner.start(work)
        else:
            work()
        if last_request(context.monitor) is not asked_for:
            self._lit_by = last_request(context.monitor)
        if self._stops != stops:  # it came too early to see what has just begun
            context.monitor.stop(wait=False)
            context.runner.stop()
        return {"done": True}

    def _require_free(self, prepared: PreparedAction) -> None:
        context, job = self._context, self._context.runner.job
        is_aligning = job and job.is_continuous
        if prepared.needs_idle and activity_of(context) != "idle" and not is_aligning:
            doing = f"“{job.label}”" if job else "A plan"
            raise Refusal(f"{doing} is under way. Wait for it to end, or stop it.")

    def _require_own_engine(self) -> None:
        if not self._context.runs_plans:
            raise Refusal("At this station, plans are run from its own session, not from the page.")

    def _circumstances(self, visitor: Visitor) -> tuple[object, ...]:
        gauge = self._context.gauge
        return visitor, gauge.cell, gauge.settings, self._context.state.changes, self._stops
