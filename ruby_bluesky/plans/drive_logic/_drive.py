"""Decide from each reading whether the membrane steps, waits, stops or holds."""

import logging
import math

from ruby_bluesky.plans.drive_logic._alarms import PressureAlarms
from ruby_bluesky.plans.drive_logic._branch import LoadBranch
from ruby_bluesky.plans.drive_logic._gain import CurvePoint, LastAnswer
from ruby_bluesky.plans.drive_logic._lag import Lag
from ruby_bluesky.plans.drive_logic._rate import RateLimit
from ruby_bluesky.plans.drive_logic._response import SentStep, StepResponse
from ruby_bluesky.plans.drive_logic._rules import (
    Arrived,
    Decision,
    DriveRules,
    Hold,
    Step,
    Stop,
    Wait,
)
from ruby_bluesky.plans.drive_logic._sizing import PendingRise, safe_step
from ruby_bluesky.plans.drive_logic._trend import ReadingWindow, TimedPressure, Trend

logger = logging.getLogger(__name__)

# Arrival is declared this far inside the tolerance, so that the frame's own reading is inside too.
_ARRIVAL_SHARE = 0.75
_READINGS_PER_SETTLE = 10
_LONGEST_WATCH_SLOWS, _LONGEST_WATCH_READINGS = 15, 100
_MAX_STEPS_PER_TARGET = 3000
_READBACK_OF_RANGE = 0.001  # a readback this near the setpoint has not moved


class Drive:
    """Brings one cell to one target after another, and learns the cell as it goes.

    Call :meth:`decide` with every reading, also while the membrane moves.

    Attributes:
        position: The membrane's last setpoint, or where it was stopped.
        pressure_gpa: The pressure as last judged; NaN at first.
        warnings: What the user should be told. The caller empties it.
        doubt: Why the sample may be well above what the ruby shows; empty if it is not.
    """

    def __init__(self, rules: DriveRules, position: float, time_s: float = 0.0) -> None:
        self.position, self.pressure_gpa = position, math.nan
        self.warnings: list[str] = []
        self._window, self._pressure_alarms = ReadingWindow(time_s), PressureAlarms()
        self._branch: LoadBranch | None = None
        self.doubt = ""
        self._last_answer: LastAnswer | None = None
        self._response = StepResponse(self.warnings)
        self._is_moving = self._is_drifting = False
        self._misses = self._alarms = 0
        self._settle_s = -1.0
        self._use_rules(rules)
        self.aim(None, time_s)

    @property
    def reading_period_s(self) -> float:
        """The least time from one reading to the next."""
        return self._settle_s / _READINGS_PER_SETTLE

    @property
    def last_answer(self) -> LastAnswer | None:
        """What must outlast a restart, so that unanswered travel is not granted twice."""
        return (
            self._branch.last_answer if self._branch and self._branch.up > 0 else self._last_answer
        )

    def restore(self, last: LastAnswer) -> None:
        """Go on from an earlier drive's last answer, unless the membrane was emptied since."""
        back = last.travel - self.position * self.rules.direction
        if self.rules.is_loaded(self.position) or back <= _READBACK_OF_RANGE * self.rules.span:
            logger.info("Unanswered travel is counted on from %s.", last)
            self._last_answer = last

    def resume(
        self, rules: DriveRules, time_s: float, position: float, pressure_gpa: float
    ) -> bool:
        """Go on in another plan, with what is known of the cell. False if it was unloaded since."""
        if (branch := self._branch) is None:
            return False
        moved, slack = (position - self.position) * branch.forward, _READBACK_OF_RANGE * rules.span
        if moved < -slack or branch.went_back(pressure_gpa * branch.up, 0.0):
            return False
        if self._is_drifting:
            self.drifting(None)
        if moved > slack or self._is_moving:
            self.interrupted(time_s, position)
        self.pressure_gpa, self._pressure_alarms = pressure_gpa, PressureAlarms()
        self._use_rules(rules)
        return True

    def _use_rules(self, rules: DriveRules) -> None:
        self.rules = rules
        if self._settle_s != (settle_s := max(rules.settle_s, 1e-4)):
            self._settle_s, self._lag = settle_s, Lag(settle_s)
        self._rate: RateLimit | None = None
        self._response.restart()
        if self._branch:
            self._branch.use_rules(rules, self.position * self._branch.forward)

    def aim(
        self,
        target_gpa: float | None,
        time_s: float,
        *,
        lowering: bool = False,
        until: float | None = None,
    ) -> None:
        """Go for a target, but no further than the position ``until``. With None, only read."""
        self._target_gpa, self._until, self._aimed_s = target_gpa, until, time_s
        self._steps, self._misses, self._first_gpa = 0, 0, self.pressure_gpa
        up = -1 if lowering else 1
        if target_gpa is not None and (self._branch is None or self._branch.up != up):
            self._last_answer = self.last_answer
            self._branch = LoadBranch(
                self.rules, self.position, self.pressure_gpa, up, self._last_answer
            )
            self._rate = None
            self._response.restart()
            self._lag.turn()
        logger.debug("The target is %s GPa, with the membrane at %g.", target_gpa, self.position)
        if self._rate is None and self.rules.max_rate_gpa_per_min:
            self._rate = RateLimit(self.rules.max_rate_gpa_per_min)
        self._window.restart(time_s)
        self._next_s = time_s

    def has_reached(self, position: float) -> bool:
        """Tell whether the membrane has come this far, in the direction in which it travels."""
        forward = self._branch.forward if self._branch else 1
        return (self.position - position) * forward >= -1e-9 * self.rules.span

    def stopped(self, time_s: float, position: float | None = None) -> Wait:
        """Note that the membrane stands: at the setpoint, or else at ``position``."""
        if position is not None:
            self.position = position
        if self._is_moving and (move := self._response.move) and self._branch:
            self._lag.moved(time_s, max(self.position * self._branch.forward - move.start, 0.0))
        self._is_moving = False
        self._window.restart(time_s)
        self._next_s = time_s + self._settle_s
        return Wait(self._settle_s / 2)

    def interrupted(self, time_s: float, position: float) -> Wait:
        """Go on from where the membrane is, after a pause in which anything may have moved."""
        if self._branch:
            self._branch.gain.forget_path()
            if not self._is_moving:
                self._lag.moved(time_s, max((position - self.position) * self._branch.forward, 0.0))
        wait = self.stopped(time_s, position)
        self._aimed_s, self._response.move = time_s, None
        return wait

    def drifting(self, from_gpa: float | None) -> None:
        """Say that the temperature moves, with the cell at this pressure; None once it stands.

        Meanwhile the pressure may rise or fall by itself, so no gain is measured.
        """
        self._is_drifting, self._pressure_alarms = from_gpa is not None, PressureAlarms(from_gpa)
        if self._branch:
            self._branch.highest_gpa = -math.inf
            self._branch.gain.forget_path()

    def decide(
        self, time_s: float, pressure_gpa: float, noise_gpa: float, position: float = math.nan
    ) -> Decision:
        """Take a reading, NaN if it was refused. ``position`` is needed while a step is under way.

        ``noise_gpa`` is the 1σ by which repeats of the reading scatter.
        """
        if not (math.isfinite(pressure_gpa) and 0 < noise_gpa < math.inf):
            self._misses += 1
            if self._misses > self.rules.retries:
                return Hold(f"{self._misses} readings in a row were refused, stale or implausible")
            return Stop("a reading was refused") if self._is_moving else Wait(self._settle_s)
        self._misses = 0
        up = self._branch.up if self._branch else 1
        is_raising = up > 0 and self._target_gpa is not None
        limit_gpa = self.rules.max_pressure_gpa if is_raising or self._is_drifting else None
        if hold := self._pressure_alarms.check(pressure_gpa, noise_gpa, limit_gpa):
            return hold
        sample = TimedPressure(time_s, pressure_gpa * up, noise_gpa)
        if self._is_moving and self._branch and self._target_gpa is not None:
            travel = position * self._branch.forward
            stop = self._response.check_under_way(sample, travel, self._target_gpa * up)
            if stop:
                logger.info("The step is stopped at %g: %s.", position, stop.reason)
            return stop or Wait(self.reading_period_s)
        self._window.add(sample)
        watched_s = time_s - self._window.since_s
        trend = self._window.trend() if time_s >= self._next_s else None
        if trend and (decision := self._judge(time_s, trend)):
            logger.debug("At %.3f GPa and %g: %s", self.pressure_gpa, self.position, decision)
            return decision
        is_long = watched_s > _LONGEST_WATCH_SLOWS * self._lag.slow_s
        if is_long and self._window.count > _LONGEST_WATCH_READINGS and not self._is_drifting:
            return Hold(
                f"the pressure does not settle in {watched_s:.3g} s. If the cell has so long a "
                "lag, raise settle_s; if not, check the temperature and the gas line"
            )
        # A long watch needs fewer readings, which spares the sample the laser.
        pause_s = max(self.reading_period_s, watched_s / 50)
        return self._overdue(time_s) or Wait(pause_s)

    def _judge(self, time_s: float, trend: Trend) -> Decision | None:
        branch, rules, lag = self._branch, self.rules, self._lag
        self.pressure_gpa = trend.level_gpa * (branch.up if branch else 1)
        if branch is None or self._target_gpa is None:
            return Arrived(self.pressure_gpa)
        if not self._is_drifting and (hold := branch.went_back(trend.level_gpa, trend.noise_gpa)):
            self._alarms += 1
            return hold if self._alarms > 1 else None
        self._alarms = 0
        watched_s = time_s - self._window.since_s
        creep_gpa = lag.creep_gpa(time_s, trend, watched_s)
        if self._rate:
            self._rate.note(time_s, trend)
        gap_gpa = self._target_gpa * branch.up - trend.level_gpa
        if not self._is_drifting:
            self._response.check_for_slip(trend, rules)
            if gap_gpa > 0 and self._response.is_awaited(time_s, watched_s, trend, lag, rules):
                return None

        tolerance_gpa = max(rules.tolerance_gpa, 2 * trend.noise_gpa)
        if self._until is not None and self.has_reached(self._until):
            rise_gpa = trend.level_gpa - self._first_gpa * branch.up
            is_quiet = creep_gpa <= max(tolerance_gpa, rise_gpa / 5) or watched_s > lag.slow_s
            return self._arrive(branch, trend, watched_s) if is_quiet or self._is_drifting else None
        if gap_gpa + trend.level_sigma_gpa <= _ARRIVAL_SHARE * tolerance_gpa or gap_gpa <= 0:
            # Waiting steadies the frame, unless it would carry the cell out of the tolerance.
            is_leaving = -2 * tolerance_gpa < gap_gpa <= 0
            is_sure = trend.level_sigma_gpa <= tolerance_gpa / 3
            is_ready = is_sure and (creep_gpa <= tolerance_gpa or is_leaving)
            if is_ready or watched_s > lag.slow_s or self._is_drifting:
                return self._arrive(branch, trend, watched_s)
            return None
        if lag.is_creep(watched_s) or self._steps == 0:
            coast_gpa = min(creep_gpa, max(trend.slope, 0.0) * lag.slow_s)
            if gap_gpa < coast_gpa / 2 and not self._is_drifting:
                return None
        return self._overdue(time_s) or self._plan_step(time_s, branch, trend, creep_gpa)

    def _plan_step(
        self, time_s: float, branch: LoadBranch, trend: Trend, creep_gpa: float
    ) -> Step | Hold | None:
        assert self._target_gpa is not None
        rules, lag, gain = self.rules, self._lag, branch.gain
        travel, target_gpa = self.position * branch.forward, self._target_gpa * branch.up
        hidden, watched_s = lag.hidden_travel(time_s), time_s - self._window.since_s
        size = safe_step(
            rules, branch, lag, trend, PendingRise(hidden, creep_gpa), target_gpa, watched_s
        )
        if size <= 0:
            return None
        if self._rate:
            allowed = self._rate.step(size, gain, lag)
            if allowed <= 0:
                return None
            self._steps -= allowed < size  # a slow ramp takes any number
            size = allowed

        point = CurvePoint(travel - hidden, hidden, trend.level_gpa)
        if not self._is_drifting:
            gain.learn(point, trend.noise_gpa)
            lag.learn_creep()
            self.doubt = branch.doubt(point.travel, trend.level_gpa)
        trusted = branch.trusted_step(travel, trend, target_gpa, is_drifting=self._is_drifting)
        is_at_end = travel >= branch.end
        if is_at_end or trusted < min(size, rules.tolerance_gpa / gain.for_limit) / 4:
            if watched_s < 2 * (lag.lag_s or lag.slow_s):
                return None
            if is_at_end and (gain.has_answered or branch.up < 0 or travel <= gain.trusted.travel):
                return Hold("the membrane is at its limit")
            return branch.no_answer(travel, trend.level_gpa, is_at_end=is_at_end)
        last = branch.end if self._until is None else min(branch.end, self._until * branch.forward)
        end = min(travel + min(size, trusted, rules.largest_step), last)
        is_timed = self._steps == 0 and not (self._rate or lag.is_confirmed)
        pending_gpa = gain.for_lag * hidden + creep_gpa
        self._response.expect(
            SentStep(time_s, trend.level_gpa, travel, end, gain.for_step, pending_gpa, is_timed)
        )
        logger.debug(
            "The target allows a step of %.3g at %.3g GPa per unit, unanswered travel one of %.3g.",
            *(size, gain.for_step, trusted),
        )
        self._steps += 1
        self._is_moving, self.position = True, end * branch.forward
        return Step(self.position)

    def _arrive(self, branch: LoadBranch, trend: Trend, watched_s: float) -> Arrived:
        travel = self.position * branch.forward
        if self._is_drifting:
            if self._steps:
                branch.gain.trust(CurvePoint(travel, 0.0, trend.level_gpa))
            return Arrived(self.pressure_gpa)
        self._lag.learn_creep()
        self._lag.rest(self._window.last_s, trend)
        self._response.arrived(watched_s, trend, self._lag, self.rules)
        hidden = self._lag.hidden_travel(trend.middle_s)
        # If a step is still followed, the cell moves on an unknown lag, which would pass for gain.
        if not self._response.move:
            branch.gain.learn(CurvePoint(travel - hidden, hidden, trend.level_gpa), trend.noise_gpa)
        self.doubt = branch.doubt(travel - hidden, trend.level_gpa)
        if self.doubt:
            self.warnings.append(self.doubt)
        logger.info("Arrived at %.3f GPa after %d steps.", self.pressure_gpa, self._steps)
        return Arrived(self.pressure_gpa)

    def _overdue(self, time_s: float) -> Hold | None:
        timeout_s = self.rules.timeout_s
        if timeout_s is not None and time_s - self._aimed_s > timeout_s and not self._is_drifting:
            return Hold(f"the target was not reached in {timeout_s:g} s: raise timeout_s")
        if self._steps >= _MAX_STEPS_PER_TARGET:
            return Hold(f"{self._steps} steps did not reach the target: check max_gain_gpa")
        return None
