"""How large a step can be, and still not carry the cell past its target."""

from typing import NamedTuple

from ruby_bluesky.plans.drive_logic._branch import LoadBranch
from ruby_bluesky.plans.drive_logic._lag import Lag
from ruby_bluesky.plans.drive_logic._rules import DriveRules
from ruby_bluesky.plans.drive_logic._trend import Trend

# The share of the room that one step may fill, if the cell has the highest gain that it could.
_STEP_SHARE = 0.9
# How far past its target a step may take the cell: with its likely gain, and in the worst case.
_LIKELY_TOLERANCES, _WORST_TOLERANCES = 0.7, 1.7
# A step that fills less of the room than this is not worth its wait.
_LEAST_SHARE = 0.1
# However far the target is, one step should bring no more than this. Over longer steps, a cell
# that stiffens and a ruby that stops following look alike.
_RISE_TOLERANCES, _RISE_SIGMAS, _RISE_SHARE = 7, 12, 0.06
# Creep that fills this much of the room is watched this much longer than the lag asks for.
_MUCH_CREEP_SHARE, _LONGER_WATCH = 0.6, 1.3


class PendingRise(NamedTuple):
    """What earlier steps may still bring: travel that the lag hides, and creep."""

    hidden: float
    creep_gpa: float


def safe_step(
    rules: DriveRules,
    branch: LoadBranch,
    lag: Lag,
    trend: Trend,
    pending: PendingRise,
    target_gpa: float,
    watched_s: float,
) -> float:
    """Give the travel that may be sent now; 0 if it is better to watch on."""
    gain, (hidden, creep_gpa) = branch.gain, pending
    level_gpa = trend.level_gpa + 2 * trend.level_sigma_gpa
    ceiling_gpa = target_gpa + _WORST_TOLERANCES * rules.tolerance_gpa
    if branch.up > 0 and rules.max_pressure_gpa:
        ceiling_gpa = min(ceiling_gpa, rules.max_pressure_gpa)
    room_gpa = ceiling_gpa - level_gpa

    # The step must suit a very steep cell that answers at once, and a steep one that lags.
    size = _STEP_SHARE * (room_gpa - creep_gpa) / gain.for_step
    lagging_room_gpa = _STEP_SHARE * (room_gpa - creep_gpa / 2) if lag.lag_s else room_gpa
    size = min(size, lagging_room_gpa / gain.for_lag - hidden)
    if gain.steepest:
        aim_gpa = target_gpa + _LIKELY_TOLERANCES * rules.tolerance_gpa
        likely_gain = gain.likely * (1 + lag.creep_share / 2)
        size = min(size, (aim_gpa - level_gpa - creep_gpa) / likely_gain - hidden)
    if size * gain.for_step < _LEAST_SHARE * room_gpa:
        return 0.0
    is_much_creep = creep_gpa > _MUCH_CREEP_SHARE * room_gpa
    if is_much_creep and lag.lag_s and not lag.is_creep(watched_s / _LONGER_WATCH):
        return 0.0
    if branch.up > 0:
        finest_gpa = max(_RISE_TOLERANCES * rules.tolerance_gpa, _RISE_SIGMAS * trend.noise_gpa)
        size = min(size, max(finest_gpa, _RISE_SHARE * level_gpa) / max(gain.likely, gain.recent))
        if not gain.has_answered:  # a mistyped max_gain_gpa must not break the anvils
            size = min(size, room_gpa / rules.ordinary_gain)
    return max(size, 0.0)
