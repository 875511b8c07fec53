"""Run the drive on a model of the membrane and the gauge, in virtual time."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

from ruby_bluesky.plans.drive_logic._drive import Drive
from ruby_bluesky.plans.drive_logic._rules import LOADED_GPA, Arrived, DriveRules, Hold, Step, Stop
from ruby_bluesky.plans.drive_logic._target_list import target_list_from

_TICK_S = 1.0
_LEAST_SIGMA_GPA = 1e-4
_TARGETS_TO_REHEARSE = 20
# A typical cell's dead zone is this share of the one that the drive allows.
_TYPICAL_DEAD_SHARE = 0.25

Frame = tuple[float, float, float, float, float, str]


class Rehearsal:
    """Reads and moves as the plans do, in virtual time. See ``rehearse_drive``."""

    def __init__(
        self,
        cell: Callable[[float, float], float],
        rules: DriveRules,
        position: float,
        *,
        slew_per_s: float,
        spectrum_s: float,
        sigma_gpa: float,
        dwell_s: float = 0.0,
        seed: int = 0,
    ) -> None:
        self.drive, self.time_s, self.steps = Drive(rules, position), 0.0, 0
        self._cell, self._noise = cell, random.Random(seed)
        self._slew_per_s, self._dwell_s = slew_per_s, dwell_s
        self._sigma_gpa, self._spectrum_s = sigma_gpa, spectrum_s
        self.position = self._setpoint = position
        self._done_s = math.inf  # when the step under way will be reported done
        self._shown_gpa = cell(0.0, position)

    def scan(
        self, targets_gpa: Sequence[float], frame_s: float, *, decompress: bool
    ) -> tuple[list[Frame], str]:
        """Give a row per frame, and the reason for a hold."""
        drive, rows = self.drive, list[Frame]()
        if isinstance(end := self.approach(), Hold):
            return rows, end.reason
        route = target_list_from(
            end.pressure_gpa, targets_gpa, drive.rules.tolerance_gpa, decompress=decompress
        )
        if refusal := route.refusal(end.pressure_gpa):
            return rows, refusal
        for index, target_gpa in enumerate(targets_gpa):
            if route.is_skipped(index, drive.pressure_gpa):
                continue
            drive.aim(target_gpa, self.time_s, lowering=route.lowering[index])
            if isinstance(end := self.approach(), Hold):
                return rows, end.reason
            if warning := route.past_warning(index, end.pressure_gpa):
                drive.warnings.append(warning)
            start_s, side = self.time_s, "down" if route.lowering[index] else "up"
            self.wait(frame_s)
            rows.append((target_gpa, start_s, self.time_s, end.pressure_gpa, self.position, side))
        return rows, ""

    def approach(self) -> Arrived | Hold:
        """Read and move until the drive arrives or holds."""
        drive = self.drive
        while True:
            if self.time_s >= self._done_s:
                self._done_s = math.inf
                self.wait(drive.stopped(self.time_s).seconds)
            self.wait(self._spectrum_s / 2)
            time_s, reading_gpa = self.time_s, self._noise.gauss(self._shown_gpa, self._sigma_gpa)
            self.wait(self._spectrum_s / 2)
            noise_gpa = max(self._sigma_gpa, _LEAST_SIGMA_GPA)
            decision = drive.decide(time_s, reading_gpa, noise_gpa, self.position)
            if isinstance(decision, Arrived | Hold):
                return decision
            if isinstance(decision, Step):
                self._setpoint, self.steps = decision.setpoint, self.steps + 1
                ramp_s = abs(self._setpoint - self.position) / self._slew_per_s
                self._done_s = self.time_s + ramp_s + self._dwell_s
                self._pause(drive.reading_period_s)
            elif isinstance(decision, Stop):
                self._setpoint, self._done_s = self.position, math.inf
                self.wait(drive.stopped(self.time_s, self.position).seconds)
            else:
                self._pause(decision.seconds)

    def wait(self, seconds: float) -> None:
        """Let time pass, for the membrane and the cell."""
        ticks = math.ceil(seconds / _TICK_S)
        for _ in range(ticks):
            self.time_s += seconds / ticks
            reach = self._slew_per_s * seconds / ticks
            self.position = min(max(self._setpoint, self.position - reach), self.position + reach)
            self._shown_gpa = self._cell(self.time_s, self.position)

    def _pause(self, period_s: float) -> None:
        self.wait(max(min(period_s - self._spectrum_s, self._done_s - self.time_s + 1e-9), 0.0))


def typical_scan_s(
    rules: DriveRules,
    targets_gpa: Sequence[float],
    start_gpa: float,
    *,
    decompress: bool,
    slew_per_s: float,
    spectrum_s: float,
    dwell_s: float,
) -> float:
    """Give the time that the approaches take on a cell of middling gain, lag and dead zone."""
    rate = rules.max_rate_gpa_per_min
    rules = replace(rules, direction=1, stop_at=None, timeout_s=None, max_rate_gpa_per_min=None)
    gain = max(rules.usual_gain / 2, 1.5 * max(start_gpa, *targets_gpa) / rules.span)
    zero = rules.limits[0] + _TYPICAL_DEAD_SHARE * min(rules.dead_travel(0.0), rules.span)
    last_s, last_gpa = 0.0, start_gpa

    def cell(time_s: float, position: float) -> float:
        nonlocal last_s, last_gpa
        share = -math.expm1((last_s - time_s) / max(rules.settle_s, 1e-4))
        final_gpa = gain * (position - zero) if position > zero else min(start_gpa, 0.0)
        last_s, last_gpa = time_s, last_gpa + share * (final_gpa - last_gpa)
        return last_gpa

    rehearsal = Rehearsal(
        cell,
        rules,
        zero + start_gpa / gain if start_gpa > LOADED_GPA else rules.limits[0],
        slew_per_s=slew_per_s,
        spectrum_s=spectrum_s,
        sigma_gpa=rules.tolerance_gpa / 10,
        dwell_s=dwell_s,
    )
    ahead = [each for each in targets_gpa if decompress or each >= start_gpa - rules.tolerance_gpa]
    if not ahead:
        return 0.0
    rows, _ = rehearsal.scan(ahead[:_TARGETS_TO_REHEARSE], 0.0, decompress=decompress)
    each_s = (rows[-1][1] - rows[0][1]) / (len(rows) - 1) if len(rows) > 1 else 0.0
    seconds = rehearsal.time_s + each_s * len(ahead[_TARGETS_TO_REHEARSE:])
    path_gpa = sum(abs(later - earlier) for earlier, later in pairwise([start_gpa, *ahead]))
    return max(seconds, 60 * path_gpa / rate if rate else 0.0)
