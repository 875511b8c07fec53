"""One leg of a cell's history, up or down: where it may go, and what ends it."""

import math

from ruby_bluesky.plans.drive._gain import Gain, Mark
from ruby_bluesky.plans.drive._rules import DriveRules, Hold

# Whatever the limit, unanswered travel may be worth no more than this past the target. The plateau
# of a transition takes most of it.
_SPARE_GPA, _SPARE_SHARE = 8.0, 0.25
# A target at the limit itself needs some doubt allowed above it.
_DOUBT_AT_LIMIT = 1.04
# On the way down, friction holds up to this share of the load. What is left then carries all of
# the pressure, so the cell is steeper than it was on the way up.
_FRICTION_SHARE, _STEEPER_DOWN = 0.8, 3.0
# A frame whose sample may be this far above its ruby gets a warning.
_DOUBT_GPA, _DOUBT_TOLERANCES = 0.7, 4
_LOADED_OF_RANGE, _LOADED_GPA = 0.025, 0.3
_FALL_GPA, _FALL_SHARE, _FALL_SIGMAS = 0.3, 0.02, 6
# Creep from the way up goes on for a while on the way down.
_CREEP_ON_SHARE = 0.15


def spare_gpa(pressure_gpa: float) -> float:
    """Give the most room that a cell is taken to have above this pressure."""
    return max(_SPARE_GPA, _SPARE_SHARE * abs(pressure_gpa))


class Leg:
    """Signs are turned so that more travel is more pressure, and that is the way to go.

    Attributes:
        up: −1 if the real pressure is to fall.
        forward: −1 if the membrane's real value is to fall.
        end: The furthest travel.
        gain: What is known of the cell's gain.
    """

    def __init__(
        self, rules: DriveRules, position: float, pressure_gpa: float, up: int, rise: "Leg | None"
    ) -> None:
        """Begin a leg here. ``rise`` is the last leg on which the pressure was raised, if any."""
        self.up, self.forward = up, up * rules.direction
        travel = position * self.forward
        start = Mark(travel, 0.0, pressure_gpa * up)
        steepest_up = rise.gain.steepest if rise and rise.gain.has_answered else 0.0
        least_gain = max(rules.steep_gain, _STEEPER_DOWN * steepest_up if up < 0 else 0.0)
        if up < 0 and not steepest_up:
            least_gain = rules.feared_gain
        self.gain: Gain = Gain(rules, start, least_gain)
        self.highest_gpa = -math.inf
        self._is_reloading = bool(up > 0 and rise and rise.gain.has_answered)
        if rise and self._is_reloading:
            # Up to where the cell has been, no answer is needed.
            self.gain.trusted, self.gain.steepest = rise.gain.trusted, rise.gain.steepest
        self._free_to, self._answers_before = -math.inf, 0
        # A cell that is found under load, as after a restart, has most likely left its dead zone.
        load = travel - min(limit * self.forward for limit in rules.limits)
        is_loaded = load > _LOADED_OF_RANGE * rules.span and pressure_gpa > _LOADED_GPA
        is_past_dead_zone = up > 0 and is_loaded and rules.bar_per_unit and rules.max_pressure_gpa
        self.obey(rules, travel, is_new=not is_past_dead_zone)

    def obey(self, rules: DriveRules, travel: float, *, is_new: bool = False) -> None:
        """Take the rules of another plan. Only a stated ``dead_zone`` earns more free travel."""
        self._rules = self.gain.rules = rules
        first, self.end = sorted(limit * self.forward for limit in rules.limits)
        if self.up < 0:
            self.end += rules.release_range
        if self.up > 0 and rules.stop_at is not None:
            self.end = min(self.end, rules.stop_at * self.forward)
        if self.up < 0 and rules.dead_zone is None:
            if is_new:
                self._free_to = travel + _FRICTION_SHARE * (self.end - travel)
        elif rules.dead_zone is not None or (is_new and not self._is_reloading):
            self._free_to = travel + rules.dead_travel(travel - first)
            self._answers_before = self.gain.answers

    def trusted_step(self, travel: float, pressure_gpa: float, target_gpa: float) -> float:
        """Give the travel that is still harmless if the ruby has stopped telling the truth."""
        room_gpa = self._doubt_ceiling_gpa(target_gpa) - pressure_gpa
        step = room_gpa / self.gain.for_limit - self.gain.unanswered(travel, pressure_gpa)
        is_free = self.up < 0 or self.gain.answers == self._answers_before
        return max(step, self._free_to - travel if is_free else 0.0)

    def doubt(self, travel: float, pressure_gpa: float) -> str:
        """Give the warning for a frame whose last travel brought little answer, if it needs one."""
        unanswered = self.gain.unanswered(travel, pressure_gpa)
        doubt_gpa = unanswered * self.gain.recent
        if self.up < 0 or doubt_gpa < max(
            _DOUBT_GPA, _DOUBT_TOLERANCES * self._rules.tolerance_gpa
        ):
            return ""
        return (
            f"The last {self._rules.amount(unanswered)} brought no answer. That is a transition, "
            f"or the ruby does not follow the sample, which is then near "
            f"{pressure_gpa + doubt_gpa:.1f} GPa: check it with X-rays."
        )

    def no_answer(self, travel: float, pressure_gpa: float, *, is_at_end: bool) -> Hold:
        """Say why no more travel is harmless."""
        rules, trusted = self._rules, self.gain.trusted
        moved = rules.amount(travel - trusted.travel)
        facts = (
            f"{moved} changed the pressure by only {pressure_gpa - trusted.pressure_gpa:z.2f} GPa"
        )
        facts += ", and the membrane is at its limit" if is_at_end else ""
        causes = "The gas line may be shut or leak, or the ruby may not follow the sample"
        cure = (
            "If the cell is only slow to start, pass a dead_zone; if it is this soft, max_gain_gpa"
        )
        if self.gain.has_answered and self.up > 0:
            worst_gpa = pressure_gpa + self.gain.for_limit * self.gain.unanswered(
                travel, pressure_gpa
            )
            facts += f", and the sample could be at up to {worst_gpa:.1f} GPa"
            cure = "If X-rays show that it is a transition, pass the travel to allow as dead_zone"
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

    def _doubt_ceiling_gpa(self, target_gpa: float) -> float:
        limit_gpa = self._rules.max_pressure_gpa
        if limit_gpa is None or self.up < 0:
            return target_gpa + spare_gpa(target_gpa)
        return min(max(limit_gpa, _DOUBT_AT_LIMIT * target_gpa), target_gpa + spare_gpa(target_gpa))
