"""Readings in, decisions out."""

import logging
import math

from ruby_bluesky.plans.drive._answer import Answer, Move
from ruby_bluesky.plans.drive._gain import Mark
from ruby_bluesky.plans.drive._guard import Guard
from ruby_bluesky.plans.drive._lag import Lag
from ruby_bluesky.plans.drive._leg import Leg
from ruby_bluesky.plans.drive._rate import RateLimit
from ruby_bluesky.plans.drive._rules import (
    Arrived,
    Decision,
    DriveRules,
    Hold,
    Step,
    Stop,
    Wait,
)
from ruby_bluesky.plans.drive._sizing import Pending, safe_step
from ruby_bluesky.plans.drive._watch import Sample, Trend, Watch

logger = logging.getLogger(__name__)

# Arrival is declared this far inside the tolerance, so that the frame's own reading is inside too.
_ARRIVAL_SHARE = 0.75
_READINGS_PER_SETTLE = 10
_RETRIES = 3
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
    """

    def __init__(self, rules: DriveRules, position: float, time_s: float = 0.0) -> None:
        self.position, self.pressure_gpa = position, math.nan
        self.warnings: list[str] = []
        self._watch, self._guard = Watch(time_s), Guard()
        self._leg: Leg | None = None
        self._rise: Leg | None = None
        self._answer = Answer(self.warnings)
        self._is_moving = self._is_drifting = False
        self._misses = self._alarms = 0
        self._settle_s = -1.0
        self._obey(rules)
        self.aim(None, time_s)

    @property
    def reading_period_s(self) -> float:
        """The least time from one reading to the next."""
        return self._settle_s / _READINGS_PER_SETTLE

    def resume(
        self, rules: DriveRules, time_s: float, position: float, pressure_gpa: float
    ) -> bool:
        """Serve another plan with what is known of the cell, unless it was unloaded since."""
        if (leg := self._leg) is None:
            return False
        moved, slack = (position - self.position) * leg.forward, _READBACK_OF_RANGE * rules.span
        if moved < -slack or leg.went_back(pressure_gpa * leg.up, 0.0):
            return False
        if self._is_drifting:
            self.drifting(None)
        if moved > slack or self._is_moving:
            self.interrupted(time_s, position)
        self.pressure_gpa, self._guard = pressure_gpa, Guard()
        self._obey(rules)
        return True

    def _obey(self, rules: DriveRules) -> None:
        self.rules = rules
        if self._settle_s != (settle_s := max(rules.settle_s, 1e-4)):
            self._settle_s, self._lag = settle_s, Lag(settle_s)
        self._rate: RateLimit | None = None
        self._answer.restart()
        if self._leg:
            self._leg.obey(rules, self.position * self._leg.forward)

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
        if target_gpa is not None and (self._leg is None or self._leg.up != up):
            self._leg = Leg(self.rules, self.position, self.pressure_gpa, up, self._rise)
            self._rise = self._rise if lowering else self._leg
            self._rate = None
            self._answer.restart()
            self._lag.turn()
        if self._rate is None and self.rules.max_rate_gpa_per_min:
            self._rate = RateLimit(self.rules.max_rate_gpa_per_min)
        self._watch.restart(time_s)
        self._next_s = time_s

    def has_reached(self, position: float) -> bool:
        """Tell whether the membrane has come this far, in the direction in which it travels."""
        forward = self._leg.forward if self._leg else 1
        return (self.position - position) * forward >= -1e-9 * self.rules.span

    def stopped(self, time_s: float, position: float | None = None) -> Wait:
        """Note that the membrane stands: at the setpoint, or else at ``position``."""
        if position is not None:
            self.position = position
        if self._is_moving and (move := self._answer.move) and self._leg:
            self._lag.moved(time_s, max(self.position * self._leg.forward - move.start, 0.0))
        self._is_moving = False
        self._watch.restart(time_s)
        self._next_s = time_s + self._settle_s
        return Wait(self._settle_s / 2)

    def interrupted(self, time_s: float, position: float) -> Wait:
        """Go on from where the membrane is, after a pause in which anything may have moved."""
        if self._leg:
            self._leg.gain.forget_path()
            if not self._is_moving:
                self._lag.moved(time_s, max((position - self.position) * self._leg.forward, 0.0))
        wait = self.stopped(time_s, position)
        self._aimed_s, self._answer.move = time_s, None
        return wait

    def drifting(self, from_gpa: float | None) -> None:
        """Say that the temperature moves, with the cell at this pressure; None once it stands.

        Meanwhile the pressure may rise or fall by itself, and teaches nothing.
        """
        self._is_drifting, self._guard = from_gpa is not None, Guard(from_gpa)
        if self._leg:
            self._leg.highest_gpa = -math.inf
            self._leg.gain.forget_path()

    def decide(
        self, time_s: float, pressure_gpa: float, noise_gpa: float, position: float = math.nan
    ) -> Decision:
        """Take a reading, NaN if it was refused. ``position`` is needed while a step is under way.

        ``noise_gpa`` is the 1σ by which repeats of the reading scatter.
        """
        if not (math.isfinite(pressure_gpa) and 0 < noise_gpa < math.inf):
            self._misses += 1
            if self._misses > _RETRIES:
                return Hold(f"{self._misses} readings in a row were refused, stale or implausible")
            return Stop("a reading was refused") if self._is_moving else Wait(self._settle_s)
        self._misses = 0
        up = self._leg.up if self._leg else 1
        is_raising = up > 0 and self._target_gpa is not None
        limit_gpa = self.rules.max_pressure_gpa if is_raising or self._is_drifting else None
        if hold := self._guard.check(pressure_gpa, noise_gpa, limit_gpa):
            return hold
        sample = Sample(time_s, pressure_gpa * up, noise_gpa)
        if self._is_moving and self._leg and self._target_gpa is not None:
            travel = position * self._leg.forward
            stop = self._answer.check_under_way(sample, travel, self._target_gpa * up)
            return stop or Wait(self.reading_period_s)
        self._watch.add(sample)
        watched_s = time_s - self._watch.since_s
        trend = self._watch.trend() if time_s >= self._next_s else None
        if trend and (decision := self._judge(time_s, trend)):
            logger.debug("At %.3f GPa and %g: %s", self.pressure_gpa, self.position, decision)
            return decision
        is_long = watched_s > _LONGEST_WATCH_SLOWS * self._lag.slow_s
        if is_long and self._watch.count > _LONGEST_WATCH_READINGS and not self._is_drifting:
            return Hold(
                f"the pressure does not settle in {watched_s:.3g} s. If the cell has so long a "
                "lag, raise settle_s; if not, check the temperature and the gas line"
            )
        # A long watch needs fewer readings, which spares the sample the laser.
        pause_s = max(self.reading_period_s, watched_s / 50)
        return self._overdue(time_s) or Wait(pause_s)

    def _judge(self, time_s: float, trend: Trend) -> Decision | None:
        leg, rules, lag = self._leg, self.rules, self._lag
        self.pressure_gpa = trend.level_gpa * (leg.up if leg else 1)
        if leg is None or self._target_gpa is None:
            return Arrived(self.pressure_gpa)
        if not self._is_drifting and (hold := leg.went_back(trend.level_gpa, trend.noise_gpa)):
            self._alarms += 1
            return hold if self._alarms > 1 else None
        self._alarms = 0
        watched_s = time_s - self._watch.since_s
        creep_gpa = lag.creep_gpa(time_s, trend, watched_s)
        if self._rate:
            self._rate.note(time_s, trend)
        gap_gpa = self._target_gpa * leg.up - trend.level_gpa
        if not self._is_drifting:
            self._answer.check_for_slip(trend, rules)
            if gap_gpa > 0 and self._answer.is_awaited(time_s, watched_s, trend, lag):
                return None

        tolerance_gpa = max(rules.tolerance_gpa, 2 * trend.noise_gpa)
        if self._until is not None and self.has_reached(self._until):
            rise_gpa = trend.level_gpa - self._first_gpa * leg.up
            is_quiet = creep_gpa <= max(tolerance_gpa, rise_gpa / 5) or watched_s > lag.slow_s
            return self._arrive(leg, trend, watched_s) if is_quiet or self._is_drifting else None
        if gap_gpa + trend.level_sigma_gpa <= _ARRIVAL_SHARE * tolerance_gpa or gap_gpa <= 0:
            # Waiting steadies the frame, unless it would carry the cell out of the tolerance.
            is_leaving = -2 * tolerance_gpa < gap_gpa <= 0
            is_sure = trend.level_sigma_gpa <= tolerance_gpa / 3
            is_ready = is_sure and (creep_gpa <= tolerance_gpa or is_leaving)
            if is_ready or watched_s > lag.slow_s or self._is_drifting:
                return self._arrive(leg, trend, watched_s)
            return None
        if lag.is_creep(watched_s) or self._steps == 0:
            coast_gpa = min(creep_gpa, max(trend.slope, 0.0) * lag.slow_s)
            if gap_gpa < coast_gpa / 2 and not self._is_drifting:
                return None
        return self._overdue(time_s) or self._plan_step(time_s, leg, trend, creep_gpa)

    def _plan_step(
        self, time_s: float, leg: Leg, trend: Trend, creep_gpa: float
    ) -> Step | Hold | None:
        assert self._target_gpa is not None
        rules, lag, gain = self.rules, self._lag, leg.gain
        travel, target_gpa = self.position * leg.forward, self._target_gpa * leg.up
        hidden, watched_s = lag.hidden_travel(time_s), time_s - self._watch.since_s
        size = safe_step(rules, leg, lag, trend, Pending(hidden, creep_gpa), target_gpa, watched_s)
        if size <= 0:
            return None
        if self._rate:
            allowed = self._rate.step(size, gain, lag)
            if allowed <= 0:
                return None
            self._steps -= allowed < size  # a slow ramp takes any number
            size = allowed

        mark = Mark(travel - hidden, hidden, trend.level_gpa)
        if not self._is_drifting:
            gain.learn(mark, trend.noise_gpa)
            lag.learn_creep()
        trusted = leg.trusted_step(travel, trend.level_gpa, target_gpa)
        is_at_end = travel >= leg.end
        if is_at_end or trusted < min(size, rules.tolerance_gpa / gain.for_limit) / 4:
            if watched_s < 2 * (lag.lag_s or lag.slow_s):
                return None
            if is_at_end and (gain.has_answered or leg.up < 0 or travel <= gain.trusted.travel):
                return Hold("the membrane is at its limit")
            return leg.no_answer(travel, trend.level_gpa, is_at_end=is_at_end)
        last = leg.end if self._until is None else min(leg.end, self._until * leg.forward)
        end = min(travel + min(size, trusted, rules.largest_step), last)
        is_timed = self._steps == 0 and not (self._rate or lag.is_confirmed)
        pending_gpa = gain.for_lag * hidden + creep_gpa
        self._answer.expect(
            Move(time_s, trend.level_gpa, travel, end, gain.for_step, pending_gpa, is_timed)
        )
        self._steps += 1
        self._is_moving, self.position = True, end * leg.forward
        return Step(self.position)

    def _arrive(self, leg: Leg, trend: Trend, watched_s: float) -> Arrived:
        travel = self.position * leg.forward
        if self._is_drifting:
            if self._steps:
                leg.gain.trust(Mark(travel, 0.0, trend.level_gpa))
            return Arrived(self.pressure_gpa)
        self._lag.learn_creep()
        self._lag.rest(self._watch.last_s, trend)
        self._answer.arrived(watched_s, trend, self._lag, self.rules)
        if self._answer.move:  # the cell runs on an unknown lag, which would pass for gain
            return Arrived(self.pressure_gpa)
        hidden = self._lag.hidden_travel(trend.middle_s)
        leg.gain.learn(Mark(travel - hidden, hidden, trend.level_gpa), trend.noise_gpa)
        if doubt := leg.doubt(travel - hidden, trend.level_gpa):
            self.warnings.append(doubt)
        return Arrived(self.pressure_gpa)

    def _overdue(self, time_s: float) -> Hold | None:
        timeout_s = self.rules.timeout_s
        if timeout_s is not None and time_s - self._aimed_s > timeout_s and not self._is_drifting:
            return Hold(f"the target was not reached in {timeout_s:g} s: raise timeout_s")
        if self._steps >= _MAX_STEPS_PER_TARGET:
            return Hold(f"{self._steps} steps did not reach the target: check max_gain_gpa")
        return None
