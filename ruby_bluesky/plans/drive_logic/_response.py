"""Compare what the cell does with what the last step could bring."""

import math
from dataclasses import dataclass

from ruby_bluesky.plans.drive_logic._lag import Lag
from ruby_bluesky.plans.drive_logic._rules import SLOW_SETTLES, DriveRules, Stop
from ruby_bluesky.plans.drive_logic._trend import WILD_SIGMAS, TimedPressure, Trend

# The first rise that is this clear is watched for this many `settle_s`, whatever its slope.
_FIRST_ANSWER_GPA, _FIRST_ANSWER_SIGMAS, _FIRST_ANSWER_SETTLES = 0.03, 8, 3
_WRONG_WAY_GPA = 0.3
_SURE_SIGMAS = 3
# A lag that is this much longer than was assumed is worth a warning.
_SURPRISING_LAG = 1.5
# A smaller jump than this many tolerances does no harm.
_SLIP_TOLERANCES = 2
_SLIP_SETTLES = 6


@dataclass
class SentStep:
    """A step, and the most that was expected of it when it began."""

    began_s: float
    began_gpa: float
    start: float
    end: float
    gain: float
    pending_gpa: float
    is_timed: bool  # whether its answer is watched to the end, to measure the lag


class StepResponse:
    """Follows the last step: while it is sent, and while the cell answers it.

    Attributes:
        move: That step; None once the cell has arrived, or after a pause.
    """

    def __init__(self, warnings: list[str]) -> None:
        self._warnings = warnings
        self.restart()

    def restart(self) -> None:
        """Await a first answer again, as after a change of direction."""
        self.move: SentStep | None = None
        self._still_gpa: float | None = None
        self._has_slipped = False

    def expect(self, move: SentStep) -> None:
        """Follow this step."""
        self.move = move

    def check_under_way(
        self, sample: TimedPressure, travel: float, target_gpa: float
    ) -> Stop | None:
        """Stop a step that the cell answers too strongly, or the wrong way."""
        if (move := self.move) is None:
            return Stop("the step was interrupted")
        moved = min(max(travel - move.start, 0.0), move.end - move.start)
        sure_gpa = sample.pressure_gpa - _SURE_SIGMAS * sample.noise_gpa
        if sure_gpa > move.began_gpa + move.pending_gpa + move.gain * moved:
            return Stop("the cell is steeper than expected")
        if sure_gpa > target_gpa:
            return Stop("the cell is at its target")
        fall_gpa = move.began_gpa - sample.pressure_gpa
        if fall_gpa > max(_WRONG_WAY_GPA, WILD_SIGMAS * sample.noise_gpa):
            return Stop("the pressure goes the wrong way")
        return None

    def check_for_slip(self, trend: Trend, rules: DriveRules) -> None:
        """Warn, once, of a rise that no ordinary cell could get from so small a step."""
        if (move := self.move) is None or self._has_slipped:
            return
        if trend.middle_s - move.began_s > _SLIP_SETTLES * rules.settle_s:
            return  # so late a rise is a lag
        rise_gpa, size = trend.level_gpa - move.began_gpa, move.end - move.start
        least_gpa = max(_SLIP_TOLERANCES * rules.tolerance_gpa, 2 * WILD_SIGMAS * trend.noise_gpa)
        if rise_gpa > max(least_gpa, move.pending_gpa + move.gain * size):
            self._has_slipped = True
            self._warnings.append(
                f"The pressure jumped by {rise_gpa:.2f} GPa on a step of {rules.amount(size)}. If "
                "the piston sticks and slips, targets can be passed by that much. If the cell is "
                "simply this steep, pass max_gain_gpa."
            )

    def arrived(self, watched_s: float, trend: Trend, lag: Lag, rules: DriveRules) -> None:
        """Stop following the step, unless the cell still moves and its lag is not yet known."""
        coast_gpa = (trend.slope - _SURE_SIGMAS * trend.slope_sigma) * lag.slow_s
        if not (self.move and lag.lag_s is None and coast_gpa > 2 * rules.tolerance_gpa):
            self.move = None
        elif watched_s > _FIRST_ANSWER_SETTLES * lag.settle_s:
            self._warnings.append(
                f"The pressure still moves by {60 * trend.slope:.2g} GPa a minute, {watched_s:.3g} "
                "s after the last step, so it will pass this target. The cell's lag is longer than "
                "the first steps were sized for: raise settle_s next time."
            )

    def is_awaited(
        self, time_s: float, watched_s: float, trend: Trend, lag: Lag, rules: DriveRules
    ) -> bool:
        """Tell whether the last step must be watched on, so that no step is stacked on a lag."""
        if self._still_gpa is None:
            self._still_gpa = trend.level_gpa
        if (move := self.move) is None:
            return False
        clear_gpa = max(_FIRST_ANSWER_GPA, _FIRST_ANSWER_SIGMAS * trend.noise_gpa)
        if lag.lag_s is None and trend.level_gpa - self._still_gpa > clear_gpa:
            move.is_timed = True
            if watched_s < _FIRST_ANSWER_SETTLES * lag.settle_s:
                return True
            self._still_gpa = math.inf  # the first answer comes once
        if not (move.is_timed or lag.lag_s is None):
            return False
        if lag.lag_s and time_s - move.began_s < lag.lag_s:
            return True
        before_s = lag.slow_s
        if lag.is_still_answering(move.began_s, move.began_gpa, trend, rules.tolerance_gpa):
            return True
        move.is_timed = False
        if lag.slow_s > _SURPRISING_LAG * before_s:
            self._warnings.append(
                f"The cell answers with a lag of about {lag.slow_s:.3g} s, so the drive waits "
                f"longer. Pass settle_s={lag.slow_s / SLOW_SETTLES:.2g} next time: its first steps "
                "were not sized for such a lag."
            )
        return False
