"""Follow a plan's messages, so that each of its frames gets a pressure."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import bluesky.preprocessors as bpp
from bluesky.utils import Msg, RunEngineControlException

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import finished, set_result
from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge.record import FrameTag
from ruby_bluesky.plans.common._messages import GaugeMsg, Plan, intercept
from ruby_bluesky.plans.recording._engine import is_in_outer_baseline
from ruby_bluesky.plans.recording._events import EventTagger
from ruby_bluesky.plans.recording._exposures import Taken
from ruby_bluesky.plans.recording._flights import FlightLog
from ruby_bluesky.plans.recording._frames import Frames
from ruby_bluesky.plans.recording._limit import refuse_past_limit
from ruby_bluesky.plans.recording._movers import Effect, Move
from ruby_bluesky.plans.recording._moves import OwnMotor
from ruby_bluesky.plans.recording._pauses import mark, once
from ruby_bluesky.plans.recording._recorder import Recorder

_OF_EVENTS = frozenset({"declare_stream", "create", "read", "save", "drop"})
_REPLAY_STARTS = frozenset({"checkpoint", "clear_checkpoint", "stage", "unstage"})
_OF_FLIGHTS = frozenset({"kickoff", "complete", "collect"})

# The recorders that have a run open. Of two with one gauge, the later is the inner, and serves.
_recording: list[Recorder] = []
_opening: list[Recorder] = []


def follow(recorder: Recorder, plan: Iterable[Msg], *, copy_reference: bool = True) -> Plan[Any]:
    """Run a plan, with the recorder's gauge in every run that it opens."""
    follower = _Follower(recorder, copy_reference)
    try:
        return (yield from intercept(plan, follower.handle))
    finally:
        follower.release()


def recorded_run(
    recorder: Recorder, body: Plan[Any], md: dict[str, Any], *, copy_reference: bool = True
) -> Plan[Any]:
    """Run a plan of this package in a run of its own, and give what the plan returns."""
    results = []

    def keep_result() -> Plan[None]:
        results.append((yield from body))

    run = bpp.run_wrapper(keep_result(), md=md)
    try:
        yield from follow(recorder, run, copy_reference=copy_reference)
    finally:
        recorder.restore_exposure()
    return results[0]


@dataclass
class _FollowedRun:
    events: EventTagger
    flights: FlightLog
    token: int | None = None


class _Follower:
    def __init__(self, recorder: Recorder, copy_reference: bool) -> None:
        self._recorder, self._gauge, self._sampler = recorder, recorder.gauge, recorder.sampler
        self._copy_reference = copy_reference
        self._frames = Frames(recorder)
        self._runs: dict[Any, _FollowedRun] = {}
        self._is_cut_short = False

    def handle(self, msg: Msg) -> Plan[Any]:
        """Send the message, with whatever must go before and after it."""
        try:
            return (yield from self._route(msg))
        except RunEngineControlException:  # the user has stopped it, and may reach for the cell
            self._is_cut_short = True
            self._sampler.stop()
            raise

    def release(self) -> None:
        """Let go of everything, with no message: after a halt, none is sent."""
        for run in self._runs.values():
            run.events.once.cancel()
        self._runs.clear()
        self._recorder.runs.clear()
        self._frames.timer.stop()
        self._recorder.release()
        if self._recorder in _recording:
            _recording.remove(self._recorder)

    def _route(self, msg: Msg) -> Plan[Any]:
        command, run = msg.command, self._runs.get(msg.run)
        self._sampler.catch_up()
        if command == "set":
            return (yield from self._set(msg))
        if isinstance(msg, GaugeMsg):
            return (yield msg)
        if command == "open_run" and run is None:
            return (yield from self._open(msg))
        if command == "close_run" and run:
            return (yield from self._close(msg, run))
        if run and command in _OF_EVENTS:
            return (yield from getattr(run.events, command)(msg))
        if run and command in _OF_FLIGHTS:
            return (yield from getattr(run.flights, command)(msg))
        if not self._is_serving():
            return (yield msg)
        if self._runs and not self._is_cut_short:
            self._sampler.go_on()
        if command == "trigger":
            return (yield from self._trigger(msg))
        if command == "wait":
            return (yield from self._frames.timer.wait(msg))
        if command == "unstage" and msg.obj is self._gauge and self._runs:
            return [self._gauge]  # an inner plan is done with it, and we are not
        if command in _REPLAY_STARTS:
            self._frames.plan_moves.forget()
        if command == "checkpoint":
            yield from self._recorder.flush()
        return (yield msg)

    def _is_serving(self) -> bool:
        own = [each for each in _recording if each.gauge is self._gauge]
        return not own or own[-1] is self._recorder

    def _trigger(self, msg: Msg) -> Plan[Any]:
        if run := self._runs.get(msg.run):
            run.events.once.cancel()  # inside an event, too, a pause must repeat the exposure
        if msg.obj is self._gauge:
            if not self._runs:
                return (yield msg)
            yield from self._frames.begin_moment(is_asked_for=True)
            return finished()
        exposure, status, attempt = yield from self._frames.begin(msg)
        self._frames.timer.end_with(exposure, status, attempt, msg)
        return status

    def _set(self, msg: Msg) -> Plan[Any]:
        moves, is_users = self._recorder.moves, not isinstance(msg, GaugeMsg)
        device = msg.obj.motor if isinstance(msg.obj, OwnMotor) else msg.obj
        last = self._sampler.last
        from_gpa = last.reading.pressure_gpa if last else math.nan
        move = moves.planned(device, msg.args[0] if msg.args else None, from_gpa)
        if not is_users and move.effect is not Effect.SQUEEZES:
            return (yield msg)
        if is_users and self._runs and self._is_serving() and not self._is_cut_short:
            yield from self._before_move(move)
        if is_users and move.effect is Effect.SQUEEZES:
            yield from mark(lambda: moves.repeat(move))
        ended = [each for each in self._sampler.exposures.values() if not each.is_open]
        moves.begin(move, hides_frame=not all(each.is_covered for each in ended))

        def end(_: object = None) -> None:
            moves.end(move)
            self._sampler.update()

        try:
            move.status = yield msg
        finally:
            if hasattr(move.status, "add_callback"):
                move.status.add_callback(end)
            else:
                end()
        return move.status

    def _before_move(self, move: Move) -> Plan[None]:
        """Let frames that have ended get their last spectrum first."""
        frames = self._frames
        exposures = self._sampler.exposures.values()
        yield from frames.wait_for_spectra([e for e in exposures if e.is_frame and not e.is_open])
        if move.effect is Effect.SQUEEZES:
            yield from frames.trips.end_block()
            if self._sampler.last is None and self._gauge.history.was_above_limit:
                yield from self._read_now()
            if last := self._sampler.last:
                refuse_past_limit(self._recorder, move, last.reading)
        frames.plan_moves.note(move)

    def _open(self, msg: Msg) -> Plan[Any]:
        recorder, gauge = self._recorder, self._gauge
        if any(each.gauge is gauge for each in _opening):
            return (yield msg)
        _refuse_company(gauge, msg)
        if recorder not in _recording:
            _recording.append(recorder)
        try:
            yield from recorder.prepare()
            early = yield from self._read_for_outer_baseline()
            _opening.append(recorder)
            try:
                uid = yield from recorder.open(msg)
            finally:
                _opening.remove(recorder)
        finally:
            if not recorder.runs:
                self.release()
        writer, frames = recorder.runs[msg.run], self._frames
        run = _FollowedRun(
            EventTagger(recorder, frames, writer), FlightLog(recorder, frames, writer)
        )
        self._runs[msg.run], self._is_cut_short = run, False
        run.token = yield GaugeMsg("subscribe", None, run.flights, "all", run=msg.run)
        if self._copy_reference:
            yield from recorder.store_reference(gauge.memory.spectra, msg.run)
        writer.add_spectra([early] if early else [])
        yield from recorder.flush()
        return uid

    def _close(self, msg: Msg, run: _FollowedRun) -> Plan[Any]:
        recorder = self._recorder
        may_measure = msg.kwargs.get("exit_status") in (None, "success") and not self._is_cut_short
        if len(self._runs) == 1 and not may_measure:
            recorder.sampler.stop()
        yield from recorder.runs[msg.run].drop_event()
        yield from run.flights.close(may_measure=may_measure)
        if may_measure:
            yield from self._frames.trips.end_block(is_last=True)
            yield from self._read_for_outer_baseline()
        yield from once(self._gauge, recorder.flush())  # a closed run can't take a replay
        run.events.once.cancel()
        del self._runs[msg.run], recorder.runs[msg.run]
        if not self._runs:
            self._sampler.forget(list(self._sampler.exposures.values()))
            self.release()
        uid = yield msg
        if run.token is not None:
            yield GaugeMsg("unsubscribe", None, token=run.token, run=msg.run)
        if not any(each.gauge is self._gauge for each in _recording):
            yield GaugeMsg("unstage", self._gauge)
        return uid

    def _read_for_outer_baseline(self) -> Plan[Taken | None]:
        """Measure ahead: that baseline's trigger goes straight to the gauge, which can't move."""
        if not is_in_outer_baseline(self._gauge):
            return None
        tag, spectra = yield from self._read_now()
        set_result(self._gauge, tag, ahead=True)
        return spectra[-1] if spectra else None

    def _read_now(self) -> Plan[tuple[FrameTag, list[Taken]]]:
        exposure = yield from self._frames.begin_moment(is_asked_for=True)
        yield from self._frames.cover([exposure])
        tag, spectra = self._frames.tag([exposure])
        self._frames.spend([exposure], [])
        for writer in self._recorder.runs.values():
            writer.add_spectra(spectra)
        return tag, spectra


def _refuse_company(gauge: RubyGauge, msg: Msg) -> None:
    """Refuse to join a run that another gauge is opening, if the two can't share it."""
    if gauge.name in {each.gauge.name for each in _opening}:
        raise InputError(f"Two gauges are named {gauge.name!r}: give one another name=.")
    if _opening and msg.kwargs.get("plan_name") == "pressure_ramp":
        raise InputError(
            "A ramp gives its frames the pressure of its own gauge only: leave "
            f"{gauge.name} out of with_pressure, or use pressure_scan."
        )
