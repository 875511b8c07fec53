"""The drive on a model cell, in virtual time."""

import math
from collections.abc import Callable, Sequence

import pandas as pd

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.numbers import finite, positive
from ruby_bluesky.plans.internal import DriveRules, Rehearsal, checked_options, checked_targets

_COLUMNS = ["target_gpa", "start_s", "end_s", "pressure_gpa", "position", "direction"]


def rehearse_drive(
    cell: Callable[[float, float], float],
    targets_gpa: Sequence[float],
    *,
    limits: tuple[float, float] = (0, 200),
    slew_per_s: float = 0.5,
    sigma_gpa: float = 0.004,
    spectrum_s: float = 0.5,
    frame_s: float = 60,
    max_pressure_gpa: float | None = 16,
    seed: int = 0,
    decompress: bool = False,
    tolerance_gpa: float | None = None,
    settle_s: float | None = None,
    direction: int = 1,
    stop_at: float | None = None,
    dead_zone: float | None = None,
    max_step: float | None = None,
    max_gain_gpa: float | None = None,
    max_rate_gpa_per_min: float | None = None,
    timeout_s: float | None = None,
    unit: str = "bar",
    dwell_s: float = 0.0,
) -> pd.DataFrame:
    """Run the logic of ``pressure_scan`` on a model cell, with no device and no waiting.

    Args:
        cell: ``cell(time_s, position)`` gives the pressure that the ruby shows, or NaN for a
            refused spectrum. Times rise from 0, and calls are at most 1 s apart.
        targets_gpa: The pressures.
        limits: The membrane's lowest and highest value. It starts at the unloaded end.
        slew_per_s: How fast the membrane moves.
        sigma_gpa: The noise of a reading.
        spectrum_s: The time that a reading takes.
        frame_s: The time spent at each target.
        max_pressure_gpa: The cell's declared limit; None if there is none.
        seed: Of the noise.
        decompress: This and the options after it are those of ``pressure_scan``.
        tolerance_gpa: 0.05 if not given.
        settle_s: 5 if not given.
        direction: As in ``pressure_scan``.
        stop_at: As in ``pressure_scan``.
        dead_zone: As in ``pressure_scan``.
        max_step: As in ``pressure_scan``.
        max_gain_gpa: As in ``pressure_scan``.
        max_rate_gpa_per_min: As in ``pressure_scan``.
        timeout_s: As in ``pressure_scan``.
        unit: The membrane's unit.
        dwell_s: How long the controller takes to report that a move is done.

    Returns:
        A row per frame: ``target_gpa``, ``start_s``, ``end_s``, and at its start ``pressure_gpa``,
        ``position`` and ``direction``. ``attrs["held"]`` has the reason of a hold, or is empty;
        ``attrs["warnings"]`` lists the warnings, and ``attrs["steps"]`` counts the steps.
    """
    if not callable(cell):
        raise InputError(f"The cell is a function of time and position, not {cell!r}.")
    options = {
        "settle_s": settle_s,
        "direction": direction,
        "stop_at": stop_at,
        "dead_zone": dead_zone,
        "max_step": max_step,
        "max_gain_gpa": max_gain_gpa,
        "max_rate_gpa_per_min": max_rate_gpa_per_min,
        "timeout_s": timeout_s,
    }
    limit_gpa = None if max_pressure_gpa is None else positive(max_pressure_gpa, "max_pressure_gpa")
    rules = DriveRules(
        limits=_checked_limits(limits),
        unit=unit,
        tolerance_gpa=positive(0.05 if tolerance_gpa is None else tolerance_gpa, "tolerance_gpa"),
        max_pressure_gpa=limit_gpa,
        **checked_options(options),
    )
    targets = checked_targets(targets_gpa, limit_gpa or math.inf, may_fall=decompress)
    frame_s = positive(frame_s, "frame_s", or_zero=True)
    rehearsal = Rehearsal(
        cell,
        rules,
        rules.limits[0 if direction > 0 else 1],
        seed=seed,
        slew_per_s=positive(slew_per_s, "slew_per_s"),
        dwell_s=positive(dwell_s, "dwell_s", or_zero=True),
        sigma_gpa=positive(sigma_gpa, "sigma_gpa", or_zero=True),
        spectrum_s=positive(spectrum_s, "spectrum_s"),
    )
    rows, held = rehearsal.scan(targets, frame_s, decompress=decompress)
    frames = pd.DataFrame(rows, columns=_COLUMNS)
    frames.attrs = {"held": held, "warnings": rehearsal.drive.warnings, "steps": rehearsal.steps}
    return frames


def _checked_limits(limits: object) -> tuple[float, float]:
    if isinstance(limits, Sequence) and len(limits) == 2:
        low, high = (finite(each, "A limit") for each in limits)
        if low < high:
            return low, high
    raise InputError(f"The limits are a low and a high value, as in (0, 200), not {limits!r}.")
