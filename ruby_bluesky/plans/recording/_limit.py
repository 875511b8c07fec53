"""Keep a user's own plan from pushing a cell further past its limit."""

import math

from ruby_bluesky.errors import MeasurementError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import Reading
from ruby_bluesky.plans.recording._movers import Move, MoveLog
from ruby_bluesky.plans.recording._recorder import Recorder


def refuse_past_limit(recorder: Recorder, move: Move, reading: Reading) -> None:
    """Refuse a move that would raise a pressure which is above the limit already."""
    if Flag.ABOVE_LIMIT in reading.flags and move.sign == _raising(recorder.moves, move, reading):
        raise MeasurementError(
            f"The cell is at {reading.pressure_gpa:.2f} GPa, above its limit of "
            f"{recorder.gauge.max_pressure_gpa:g}, so {move.device.name} is not moved on to "
            f"{move.position:g}. Move it back, or give the cell a higher limit. Finished points "
            "are stored."
        )


def _raising(moves: MoveLog, move: Move, reading: Reading) -> int | None:
    """Give the sign of the moves that raise the pressure. A heater's last move tells its own."""
    before = moves.last_of(move.device)
    if moves.sets_pressure(move.device):
        is_reversed = before and before.sign < 0 and _rise_gpa(before, reading) > 0
        return -1 if is_reversed else 1
    if not (before and before.sign):
        return None
    rise_gpa = _rise_gpa(before, reading)
    if rise_gpa < 0:
        return -before.sign
    return before.sign if rise_gpa > 0 or math.isnan(before.from_gpa) else None


def _rise_gpa(move: Move, reading: Reading) -> float:
    """Give the change since a move; 0 if it is too small to tell, or not known."""
    rise_gpa = reading.pressure_gpa - move.from_gpa
    return rise_gpa if abs(rise_gpa) > reading.gauge_kind.tolerance_gpa else 0.0
