"""How late a cell answers, and so how much of what was sent has yet to show."""

import logging
import math
from collections import deque

from ruby_bluesky.plans.drive_logic._rules import SLOW_SETTLES
from ruby_bluesky.plans.drive_logic._trend import TimedPressure, Trend

logger = logging.getLogger(__name__)

# An answer's "steepness" is its slope times its age, over its size. It starts at 1 and falls to 0.
_MOSTLY_OVER, _BENDING = 0.3, 0.6
_CLEAR_SIGMAS = 4
# A lag is not judged while the noise could hide a further rise of this many tolerances.
_HIDDEN_TOLERANCES = 2
_AGREEMENT = 0.2
# Creep that does not slow down goes on through the last watch and the frame.
_CREEP_OUTLASTS = 1.25
_LEAST_LAG_SETTLES = 0.6
# Creep as a share of the recent rise: the least, the most, and that of an unknown cell.
_LEAST_CREEP_SHARE, _MOST_CREEP_SHARE, _FIRST_CREEP_SHARE = 0.15, 1.0, 0.6
# After this many lags, what still moves is creep.
_LAGS_TO_CREEP = 3
_FORGET_LAGS = 10


class Lag:
    """The lag of most of a cell's answer, and the creep that follows it.

    Attributes:
        lag_s: The lag, once it has been measured.
        is_confirmed: Whether its last two measurements agreed.
        creep_share: How far the cell creeps on, as a share of its recent rise.
        slow_s: The lag that is assumed until then, and how far ahead creep is predicted.
    """

    def __init__(self, settle_s: float) -> None:
        self.settle_s = settle_s
        self.lag_s: float | None = None
        self.is_confirmed = False
        self.slow_s = SLOW_SETTLES * settle_s
        self.creep_share = _FIRST_CREEP_SHARE
        self._share_now: float | None = None
        self._rest: TimedPressure | None = None
        self._moves: deque[tuple[float, float]] = deque()
        self._last: tuple[float, float] | None = None
        self._recent_rise_gpa = 0.0
        self._creep_gpa = 0.0
        self._lasting_gpa = 0.0  # the creep through the last frame, much of which goes on

    def turn(self) -> None:
        """Forget what is under way, at a change of direction. The time constants stay."""
        self._moves.clear()
        self.is_confirmed = False
        self._rest, self._lasting_gpa = None, 0.0
        self._last, self._recent_rise_gpa, self._creep_gpa = None, 0.0, 0.0

    def moved(self, time_s: float, travel: float) -> None:
        """Note a move that has just ended."""
        self._moves.append((time_s, travel))
        self._rest = None
        while time_s - self._moves[0][0] > _FORGET_LAGS * self.slow_s:
            self._moves.popleft()

    def hidden_travel(self, time_s: float, lag_s: float | None = None) -> float:
        """Give the travel that the cell's lag, or this one, still hides."""
        lag_s = lag_s or self.lag_s or self.slow_s
        return sum(travel * math.exp((end_s - time_s) / lag_s) for end_s, travel in self._moves)

    def is_creep(self, watched_s: float) -> bool:
        """Tell whether the quick part of an answer is over, after a watch of this length."""
        return self.lag_s is not None and watched_s >= _LAGS_TO_CREEP * self.lag_s

    def creep_gpa(self, time_s: float, trend: Trend, watched_s: float) -> float:
        """Give, on the high side, how much further the cell will go if it is left alone.

        The present slope gives an upper bound. Just after a step, or through noise, that bound is
        loose. The estimate is then ``creep_share`` of the recent rise.
        """
        last_s, last_gpa = self._last or (time_s, trend.level_gpa)
        self._last = (time_s, trend.level_gpa)
        decay, rise_gpa = math.exp((last_s - time_s) / self.slow_s), trend.level_gpa - last_gpa
        self._recent_rise_gpa = max(self._recent_rise_gpa * decay + rise_gpa, 0.0)
        slope, sigma = trend.slope, trend.slope_sigma
        if self._rest and time_s > self._rest.time_s:
            # The cell has stood since an earlier watch, as through a frame: a long baseline.
            rested_s = time_s - self._rest.time_s
            long_sigma = math.hypot(trend.level_sigma_gpa, self._rest.noise_gpa) / rested_s
            if long_sigma < sigma:
                slope, sigma = (trend.level_gpa - self._rest.pressure_gpa) / rested_s, long_sigma
                self._lasting_gpa = (slope - sigma) * self.slow_s
        most_gpa = max(slope + sigma, 0.0) * self.slow_s
        self._share_now = None
        if self.lag_s is None:
            self._creep_gpa = most_gpa
        elif self._rest or self.is_creep(watched_s):
            expected_gpa = self._creep_gpa * decay + self.creep_share * rise_gpa
            self._creep_gpa = max(min(expected_gpa, most_gpa), (slope - sigma) * self.slow_s, 0.0)
            if self._recent_rise_gpa > _CLEAR_SIGMAS * sigma * self.slow_s:
                self._share_now = most_gpa / self._recent_rise_gpa
        else:
            self._creep_gpa = max(self._creep_gpa * decay + self.creep_share * rise_gpa, 0.0)
        return min(self._creep_gpa + max(self._lasting_gpa, 0.0) / 2, most_gpa * _CREEP_OUTLASTS)

    def learn_creep(self) -> None:
        """Keep the share of creep that a watch has shown, now that the watch ends."""
        if self._share_now is not None:
            share = min(self._share_now, _MOST_CREEP_SHARE)
            self.creep_share = max(share, self.creep_share / 2, _LEAST_CREEP_SHARE)

    def rest(self, time_s: float, trend: Trend) -> None:
        """Note where the cell is left for a frame."""
        self._rest = TimedPressure(time_s, trend.level_gpa, trend.level_sigma_gpa)

    def is_still_answering(
        self, began_s: float, began_gpa: float, trend: Trend, tolerance_gpa: float
    ) -> bool:
        """Tell whether a step's answer must be watched further. If it is over, learn the lag."""
        age_s, rise_gpa = trend.middle_s - began_s, trend.middle_gpa - began_gpa
        is_late = age_s > self.slow_s
        if rise_gpa < _CLEAR_SIGMAS * trend.noise_gpa:
            # A lag that was measured once may be wrong, so a faint answer is waited for.
            return self.lag_s is not None and not is_late
        steepness = (max(trend.slope, 0.0) + 2 * trend.slope_sigma) * age_s / rise_gpa
        if not is_late and trend.slope_sigma * self.slow_s > _HIDDEN_TOLERANCES * tolerance_gpa:
            return True
        if steepness > (_BENDING if is_late else _MOSTLY_OVER):
            return not is_late or trend.slope > 3 * trend.slope_sigma
        lag_s = age_s / _lags_for(steepness)
        # A step that ran into a plateau seems quick, so a shorter lag is believed only by halves.
        before_s = self.lag_s or 0.0
        self.lag_s = max(lag_s, before_s / 2, _LEAST_LAG_SETTLES * self.settle_s)
        self.is_confirmed = abs(self.lag_s - before_s) < _AGREEMENT * self.lag_s
        self.slow_s = max(SLOW_SETTLES * self.settle_s, self.lag_s if is_late else 0.0)
        logger.info("The cell's lag is about %.3g s.", self.lag_s)
        return False


def _lags_for(steepness: float) -> float:
    """Give the age, in lags, at which 1 − exp(−age) has this steepness, age / (exp(age) − 1)."""
    lags = 2.0
    for _ in range(20):
        lags = math.log1p(lags / steepness)
    return lags
