"""Judge a reading by those of the same cell that came before it."""

import math
from typing import NamedTuple

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge._reading import Reading
from ruby_bluesky.gauge._settings import GaugeSettings
from ruby_bluesky.gauge.record import SpectrumRecord

# What a reading can't know of itself. A run stores them with the spectrum, for its replay.
HISTORY_FLAGS = frozenset(
    {
        Flag.JUMPED,
        Flag.ABOVE_LIMIT,
        Flag.RUBY_FOUND_AGAIN,
        Flag.ANOTHER_RUBY,
        Flag.PAST_TARGET,
        Flag.UNANSWERED_TRAVEL,
    }
)
_JUMP_TOLERANCES, _JUMP_SHARE = 10.0, 0.02
_CREEP_GPA_PER_S = 0.005
_MOST_CREEP_SHARE = 0.1
_SAME_TEMPERATURE_K = 2.0
_SAME_MEMBRANE_SHARE = 0.005
# A third reading at the new level shows that the cell itself has moved there.
_MOST_DOUBTED = 2


class PastReading(NamedTuple):
    """A good reading, with the conditions in which it was taken."""

    pressure_gpa: float
    noise_gpa: float
    time: float
    temperature_k: float
    membrane: float
    ruby_id: str


class History:
    """The last good readings of a cell.

    Attributes:
        last: The latest that was believed.
        was_above_limit: Whether the latest was above the cell's limit.
        settled_at: Until when the cell may be following its last move, also of an earlier plan.
    """

    def __init__(self) -> None:
        self._settings: GaugeSettings | None = None
        self.forget()

    def forget(self) -> None:
        """Start afresh, as after a change of cell."""
        self.last: PastReading | None = None
        self.was_above_limit = self._is_quiet = self._was_moved = False
        self._doubted, self.settled_at = 0, -math.inf

    def use(self, settings: GaugeSettings) -> None:
        """Compare no reading with one on another scale, reference or typed temperature."""
        if settings != self._settings:
            self.last, self._settings = None, settings

    def moved(self) -> None:
        """Note that something was done which may change the pressure."""
        self._was_moved = True

    def is_new_load(self, membrane: float) -> bool:
        """Tell whether the membrane's readback is known, and no reading has been taken at it."""
        is_same = self.last is not None and not _has_moved(self.last.membrane, membrane)
        return math.isfinite(membrane) and not is_same

    def jump(self, record: SpectrumRecord, reading: Reading) -> str:
        """Take the next reading. If it jumps away from a quiet cell's, say how far."""
        if not reading.ok:
            return ""
        now = PastReading(
            reading.pressure_gpa,
            reading.noise_gpa,
            record.mid_time,
            reading.temperature_k,
            record.membrane_readback,
            record.ruby_id,
        )
        last, was_moved, self._was_moved = self.last, self._was_moved, False
        if last is None or was_moved or not _in_same_surroundings(last, now):
            self.last, self._is_quiet, self._doubted = now, last is None and not was_moved, 0
            return ""
        change_gpa = now.pressure_gpa - last.pressure_gpa
        agrees = abs(change_gpa) <= allowed_change_gpa(last, reading, now.time)
        if self._is_quiet and not agrees and self._doubted < _MOST_DOUBTED:
            self._doubted += 1
            return f"It is {change_gpa:+.2f} GPa from the last reading, {last.pressure_gpa:.2f}."
        self.last, self._is_quiet, self._doubted = now, agrees, 0
        return ""


def allowed_change_gpa(last: PastReading, reading: Reading, time: float) -> float:
    """Give how far noise and creep could take a reading from an earlier one."""
    noise_gpa = math.hypot(last.noise_gpa, reading.noise_gpa)
    least_gpa = _JUMP_TOLERANCES * reading.gauge_kind.tolerance_gpa
    creep_gpa = min(
        _CREEP_GPA_PER_S * abs(time - last.time), 1 + _MOST_CREEP_SHARE * abs(last.pressure_gpa)
    )
    return max(least_gpa, _JUMP_SHARE * last.pressure_gpa, 6 * noise_gpa) + creep_gpa


def _in_same_surroundings(last: PastReading, now: PastReading) -> bool:
    """What is not known, and so NaN, counts as the same."""
    return not (
        last.ruby_id != now.ruby_id
        or abs(now.temperature_k - last.temperature_k) > _SAME_TEMPERATURE_K
        or _has_moved(last.membrane, now.membrane)
    )


def _has_moved(membrane_then: float, membrane_now: float) -> bool:
    return abs(membrane_now - membrane_then) > _SAME_MEMBRANE_SHARE * abs(membrane_then)
