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
from ruby_bluesky.console._bench import Bench, Order
from ruby_bluesky.console._form import Form
from ruby_bluesky.console._json import Json
from ruby_bluesky.console._monitor import last_request
from ruby_bluesky.console._review import Review
from ruby_bluesky.console._runner import Job
from ruby_bluesky.console._snapshot import activity_of

logger = logging.getLogger(__name__)

Action = Callable[[Bench, Form], Order]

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
    """An order that waits for its confirmation, with all that was true when it was asked for."""

    code: str
    order: Order
    until_s: float
    circumstances: tuple[object, ...]


class Desk:
    """All that a visitor with the token can do."""

    def __init__(self, bench: Bench, review: Review) -> None:
        self._bench = bench
        self.control = Control()
        own = (*_ANYWHERE, *_WITH_OWN_ENGINE, review.leave_out, review.rename, review.withdraw)
        self._actions = {action.__name__: action for action in own}
        self._lock = threading.Lock()  # one action at a time; Stop never waits for it
        self._ticket: _Ticket | None = None
        self._stops = 0
        self._lit_by: object = None  # the page's request to the monitor, as against the prompt's

    def act(self, visitor: Visitor, name: str, values: Mapping[str, Any], *, check: bool) -> Json:
        """Do an action, or give its question. With ``check``, only look at its entries."""
        stops = self._stops
        if (action := self._actions.get(name)) is None:
            raise Refusal(f"There is no such action. Choose from: {', '.join(self._actions)}.", 404)
        if action in _WITH_OWN_ENGINE:
            self._require_own_engine()
        if not check:
            self.control.take(visitor)
        order = action(self._bench, form := Form(values))
        form.check_all_read()
        question = order.question and asdict(order.question)
        if check:
            return {"question": question}
        with self._lock:
            if not question:
                return self._carry_out(order, stops)
            self._require_free(order)
            until_s = time.monotonic() + _TICKET_S
            ticket = _Ticket(secrets.token_hex(8), order, until_s, self._circumstances(visitor))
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
            return self._carry_out(ticket.order, stops)

    def stop(self, visitor: Visitor) -> Json:
        """Go dark, hold the membrane, and end the plan. This needs no control."""
        bench = self._bench
        self._stops += 1
        was = activity_of(bench)
        bench.monitor.stop(wait=False)
        bench.runner.stop()
        if was == "paused" and not bench.runs_plans:
            bench.state.note("warning", "The plan is paused: end it where it was started.")
        elif was != "idle":
            bench.state.note(
                "warning", f"Stopped from {visitor.address}. Finished points are stored."
            )
        return {}

    def pause(self, visitor: Visitor) -> Json:
        """Pause the console's own plan. This needs no control."""
        self._require_own_engine()
        if activity_of(self._bench) not in ("running", "suspended"):
            raise Refusal("No plan is running.")
        self._bench.runner.pause()
        return {}

    def resume(self, visitor: Visitor) -> Json:
        """Go on after a pause."""
        self._require_own_engine()
        self.control.take(visitor)
        if activity_of(self._bench) != "paused":
            raise Refusal("No plan is paused.")
        self._bench.runner.resume()
        return {}

    def take(self, visitor: Visitor, *, from_another: bool) -> Json:
        """Put the visitor in control. The last one's light does not pass on."""
        was = self.control.holder
        self.control.take(visitor, from_another=from_another)
        if was != visitor:
            self._end_light()
        return {}

    def release(self, visitor: Visitor) -> Json:
        """Take the visitor out of control, as its page closes."""
        self.control.release(visitor)
        self.mind_the_light()
        return {}

    def acknowledge(self, visitor: Visitor) -> Json:
        """Put the alert away. It stays in the notes."""
        self._bench.state.alert = None
        return {}

    def mind_the_light(self) -> None:
        """End light that the page switched on, if the page has gone."""
        bench = self._bench
        if self._lit_by and self._lit_by is last_request(bench.monitor) and not bench.monitor.is_on:
            self._lit_by = None
            if bench.monitor.error:
                bench.state.note("error", str(bench.monitor.error))
        elif not self.control.is_attended and self._end_light():
            bench.state.note("info", "The laser went dark, because the page that lit it has gone.")

    def _end_light(self) -> bool:
        bench = self._bench
        is_monitoring = bench.monitor.is_on and self._lit_by is last_request(bench.monitor)
        if is_monitoring:
            bench.monitor.stop(wait=False)
        job = bench.runner.job
        if is_looking := bool(job and job.is_light and not job.is_stopped):
            bench.runner.stop()
        return is_monitoring or is_looking

    def _carry_out(self, order: Order, stops: int) -> Json:
        bench, work = self._bench, order.work
        self._require_free(order)
        if isinstance(work, Job) and bench.is_only_looking():
            bench.runner.stop()
            bench.runner.wait()
        if self._stops != stops:
            raise Refusal("Nothing was done, because Stop came meanwhile.")
        asked_for = last_request(bench.monitor)
        if isinstance(work, Job):
            logger.info("From the console: %s", work.label)
            if order.question:
                bench.state.note("info", f"Started: {work.label}.")
            bench.runner.start(work)
        else:
            work()
        if last_request(bench.monitor) is not asked_for:
            self._lit_by = last_request(bench.monitor)
        if self._stops != stops:  # it came too early to see what has just begun
            bench.monitor.stop(wait=False)
            bench.runner.stop()
        return {"done": True}

    def _require_free(self, order: Order) -> None:
        bench, job = self._bench, self._bench.runner.job
        is_aligning = job and job.is_continuous
        if order.needs_idle and activity_of(bench) != "idle" and not is_aligning:
            doing = f"“{job.label}”" if job else "A plan"
            raise Refusal(f"{doing} is under way. Wait for it to end, or stop it.")

    def _require_own_engine(self) -> None:
        if not self._bench.runs_plans:
            raise Refusal("At this station, plans are run from its own session, not from the page.")

    def _circumstances(self, visitor: Visitor) -> tuple[object, ...]:
        gauge = self._bench.gauge
        return visitor, gauge.cell, gauge.settings, self._bench.state.changes, self._stops
