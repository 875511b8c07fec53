"""One compression or decompression: how far the membrane may go, and what ends it."""

import math

from ruby_bluesky.plans.drive_logic._gain import CurvePoint, Gain, LastAnswer
from ruby_bluesky.plans.drive_logic._rules import LOADED_GPA, DriveRules, Hold
from ruby_bluesky.plans.drive_logic._trend import Trend

# Whatever the limit, unanswered travel may take the sample no further than this past the target.
# Crossing the plateau of a phase transition needs most of that room.
_SPARE_GPA, _SPARE_SHARE = 8.0, 0.25
# A target at the limit itself can only be reached if unanswered travel may pass it a little.
_DOUBT_AT_LIMIT = 1.04
# Should the gain also jump where the ruby stops following, the cell stays under this share of its
# limit. A target near a low limit needs room for a few measurable rises above it.
_JUMP_OF_LIMIT, _JUMP_LEAST_RISES = 1.06, 4
# On the way down, friction holds up to this share of the load. What is left then carries all of
# the pressure, so the cell is steeper than it was on the way up.
_FRICTION_SHARE, _STEEPER_DOWN = 0.8, 3.0
# A frame whose sample may be this far above its ruby gets a warning.
_DOUBT_GPA, _DOUBT_TOLERANCES = 0.7, 4
# A ruby that stays this near to ambient pressure shows that the screws carry no load, so the dead
# zone should be short. Or the ruby lies outside the sample chamber, and will never answer.
_AMBIENT_GPA, _STILL_GPA, _STILL_SIGMAS = 0.1, 0.02, 5
_FALL_GPA, _FALL_SHARE, _FALL_SIGMAS = 0.3, 0.02, 6
# Creep from the way up goes on for a while on the way down.
_CREEP_ON_SHARE = 0.15


def spare_gpa(pressure_gpa: float) -> float:
    """Give the most room that a cell is taken to have above this pressure."""
    return max(_SPARE_GPA, _SPARE_SHARE * abs(pressure_gpa))


class LoadBranch:
    """A compression, or a decompression with its signs turned so that it looks like one.

    Attributes:
        up: −1 if the real pressure is to fall.
        forward: −1 if the membrane's real value is to fall.
        end: The furthest travel.
        gain: What is known of the cell's gain.
    """

    def __init__(
        self,
        rules: DriveRules,
        position: float,
        pressure_gpa: float,
        up: int,
        last: LastAnswer | None,
    ) -> None:
        """Begin here. ``last`` is what the cell's last compression showed, if there was one."""
        self.up, self.forward = up, up * rules.direction
        travel = position * self.forward
        least_gain = rules.steep_gain
        if up < 0:
            steepest_up = last.steepest if last and last.answers else 0.0
            least_gain = max(least_gain, _STEEPER_DOWN * steepest_up or rules.worst_gain)
        self.gain: Gain = Gain(rules, CurvePoint(travel, 0.0, pressure_gpa * up), least_gain)
        self.gain.has_moved = up < 0  # the travel that friction holds is allowed for below
        self.highest_gpa = -math.inf
        self._free_to, self._answers_before, self._is_dead_zone_stated = -math.inf, 0, False
        is_loaded = rules.is_loaded(position) and pressure_gpa > LOADED_GPA
        is_new = not (up > 0 and is_loaded and rules.bar_per_unit and rules.max_pressure_gpa)
        if last and up > 0:
            self.gain.restore(last)
            self._free_to, self._answers_before = last.dead_zone_end, self.gain.answers
            is_new = False
        self.use_rules(rules, travel, is_new=is_new)

    @property
    def last_answer(self) -> LastAnswer:
        """What a later compression must know of this one."""
        is_free = self.gain.answers == self._answers_before and self._free_to > -math.inf
        return self.gain.last_answer(self._free_to if is_free else self.gain.proven.travel)

    def use_rules(self, rules: DriveRules, travel: float, *, is_new: bool = False) -> None:
        """Take the rules of another plan. Only a stated ``dead_zone`` allows a new one."""
        self._rules = self.gain.rules = rules
        self._unloaded, self.end = sorted(limit * self.forward for limit in rules.limits)
        if self.up < 0:
            self.end += rules.release_range
        if self.up > 0 and rules.stop_at is not None:
            self.end = min(self.end, rules.stop_at * self.forward)
        if self.up < 0 and rules.dead_zone is None:
            if is_new:
                self._free_to = travel + _FRICTION_SHARE * (self.end - travel)
        elif rules.dead_zone is not None or is_new:
            self._free_to = travel + rules.dead_travel(travel - self._unloaded)
            self._answers_before = self.gain.answers
            self._is_dead_zone_stated = rules.dead_zone is not None

    def trusted_step(
        self, travel: float, trend: Trend, target_gpa: float, *, is_drifting: bool
    ) -> float:
        """Give the travel that is still harmless if the ruby has stopped following the sample."""
        gain, limit_gpa, pressure_gpa = self.gain, self._rules.max_pressure_gpa, trend.level_gpa

        def step_to(ceiling_gpa: float) -> float:
            room_gpa = ceiling_gpa - pressure_gpa
            return room_gpa / gain.for_limit - gain.unanswered(travel, pressure_gpa)

        step = step_to(target_gpa + spare_gpa(target_gpa))
        is_free = self.up < 0 or gain.answers == self._answers_before
        free = self._free_to - travel if is_free else 0.0
        if limit_gpa is None or self.up < 0:
            return max(step, free)
        to_limit = step_to(max(limit_gpa, _DOUBT_AT_LIMIT * target_gpa))
        if gain.after_jump and not is_drifting:  # no answer is measured during a drift
            least_gpa = target_gpa + _JUMP_LEAST_RISES * gain.least_rise_gpa
            room_gpa = max(_JUMP_OF_LIMIT * limit_gpa, least_gpa) - gain.proven.pressure_gpa
            to_limit = min(to_limit, gain.proven.travel + room_gpa / gain.after_jump - travel)
        if not self._is_dead_zone_stated:
            start_gpa = gain.trusted.pressure_gpa
            still_gpa = max(_STILL_GPA, _STILL_SIGMAS * trend.noise_gpa)
            if gain.has_moved:
                free = min(free, to_limit)  # a soft start is not exempt from the limit
            elif start_gpa < _AMBIENT_GPA and pressure_gpa - start_gpa < still_gpa:
                free = min(free, self._unloaded + self._rules.ambient_dead_travel - travel)
        return max(min(step, to_limit), free)

    def doubt(self, travel: float, pressure_gpa: float) -> str:
        """Give the warning for a frame whose last travel brought little answer, if it needs one."""
        gain, rules = self.gain, self._rules
        unanswered = gain.unanswered(travel, pressure_gpa)
        doubt_gpa = unanswered * (gain.recent or rules.usual_gain)
        least_gpa = max(_DOUBT_GPA, _DOUBT_TOLERANCES * rules.tolerance_gpa)
        if self.up < 0 or not gain.has_moved or doubt_gpa < least_gpa:
            return ""
        return (
            f"The last {self._rules.amount(unanswered)} brought no answer. That is a transition or "
            "a soft start, or the ruby does not follow the sample, which is then near "
            f"{pressure_gpa + doubt_gpa:.1f} GPa: check it with X-rays."
        )

    def no_answer(self, travel: float, pressure_gpa: float, *, is_at_end: bool) -> Hold:
        """Say why no more travel is harmless."""
        rules, gain, trusted = self._rules, self.gain, self.gain.trusted
        moved = rules.amount(travel - trusted.travel)
        facts = (
            f"{moved} changed the pressure by only {pressure_gpa - trusted.pressure_gpa:z.2f} GPa"
        )
        facts += ", and the membrane is at its limit" if is_at_end else ""
        causes = "The gas line may be shut or leak, or the ruby may not follow the sample"
        cure = (
            "If the cell is only slow to start, pass a dead_zone; if it is this soft, max_gain_gpa"
        )
        if gain.has_moved and self.up > 0:
            worst_gpa = max(
                pressure_gpa + gain.for_limit * gain.unanswered(travel, pressure_gpa),
                gain.proven.pressure_gpa + gain.after_jump * (travel - gain.proven.travel),
            )
            facts += f", and the sample could be at up to {worst_gpa:.1f} GPa"
            cure = "If X-rays show that the ruby is right, pass the travel to allow as dead_zone"
        back = "lower" if self.forward > 0 else "raise"
        position = rules.amount(trusted.travel * self.forward)
        return Hold(
            f"the cell does not answer: {facts}. {causes}. Before you open any valve, {back} the "
            f"setpoint to {position}, or the cell gets all of it at once. {cure}"
        )

    def went_back(self, pressure_gpa: float, noise_gpa: float) -> Hold | None:
        """Hold if the pressure has gone the wrong way."""
        self.highest_gpa = max(self.highest_gpa, pressure_gpa)
        share = _FALL_SHARE if self.up > 0 else _CREEP_ON_SHARE
        most_gpa = max(_FALL_GPA, share * abs(pressure_gpa), _FALL_SIGMAS * noise_gpa)
        if pressure_gpa >= self.highest_gpa - most_gpa:
            return None
        change = f"from {self.highest_gpa * self.up:.2f} to {pressure_gpa * self.up:.2f} GPa"
        if self.up > 0:
            return Hold(f"the pressure fell {change}: check the gasket and the anvils")
        return Hold(f"the pressure rose {change}: check the direction and the gas lines")
