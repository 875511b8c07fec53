"""Keep the pressure under a rate."""

from collections import deque

from ruby_bluesky.plans.drive_logic._gain import Gain
from ruby_bluesky.plans.drive_logic._lag import Lag
from ruby_bluesky.plans.drive_logic._trend import Trend

_MINUTE_S = 60.0
_PACE_SHARE, _ROOM_SHARE = 0.9, 0.94
# Travel that was not used is kept for this many `settle_s`, so a pause is never made up for.
_SAVED_SETTLES = 3
# Until the lag is measured, a change of gain is assumed to show after this many `settle_s`.
_USUAL_LAG_SETTLES = 2


class RateLimit:
    """Shortens steps, so that the pressure never changes faster than a given rate.

    The travel keeps an even pace, which is safe with any lag while the gain stays as it is. In
    case the gain jumps, each step must also fit into what the last minute's rise has left.
    """

    def __init__(self, gpa_per_min: float) -> None:
        self._gpa_per_min = gpa_per_min
        self._levels: deque[tuple[float, float]] = deque()
        self._due_gpa, self._due_s = 0.0, -float("inf")

    def note(self, time_s: float, trend: Trend) -> None:
        """Take the pressure at a time."""
        levels = self._levels
        levels.append((time_s, trend.level_gpa))
        while len(levels) > 1 and levels[1][0] <= time_s - _MINUTE_S:
            levels.popleft()

    def step(self, wanted: float, gain: Gain, lag: Lag) -> float:
        """Give as much of the wanted travel as the rate allows now, and count it as sent."""
        (_, then_gpa), (time_s, now_gpa) = self._levels[0], self._levels[-1]
        pace = _PACE_SHARE * self._gpa_per_min / _MINUTE_S
        # Slow spectra make steps rarer than `settle_s` would.
        period_s = time_s - self._levels[-2][0] if len(self._levels) > 1 else 0.0
        saved_s = max(_SAVED_SETTLES * lag.settle_s, min(period_s, _MINUTE_S / 2))
        self._due_gpa = min(self._due_gpa + pace * (time_s - self._due_s), pace * saved_s)
        self._due_s = time_s
        likely = gain.likely if gain.steepest else gain.for_lag
        hidden = lag.hidden_travel(time_s, lag.lag_s or _USUAL_LAG_SETTLES * lag.settle_s)
        room_gpa = _ROOM_SHARE * self._gpa_per_min - (now_gpa - then_gpa)
        room_gpa -= max(gain.for_lag - likely, 0.0) * hidden
        size = max(min(wanted, self._due_gpa / likely, room_gpa / gain.for_step), 0.0)
        self._due_gpa -= size * likely
        return size
