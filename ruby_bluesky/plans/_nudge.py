"""Move the membrane by a given amount, and take the pressure that comes."""

import math
from collections.abc import Sequence
from typing import Any, Unpack

import bluesky.plan_stubs as bps
from bluesky.protocols import Movable, Readable

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError, MeasurementError
from ruby_bluesky.physics.numbers import finite, positive
from ruby_bluesky.plans.common import _checks
from ruby_bluesky.plans.common._messages import Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.common._remote import remote_plan
from ruby_bluesky.plans.drive_hardware import DriveOptions, PointPlan, dry_run_of, prepared_approach
from ruby_bluesky.plans.drive_logic import MAX_TARGETS, spare_gpa


@remote_plan
def nudge_membrane(
    gauge: RubyGauge,
    membrane: Movable,  # type: ignore[type-arg]
    amount: float,
    tolerance_gpa: float | None = None,
    *,
    max_change_gpa: float | None = None,
    decompress: bool = False,
    allow_assumed_lambda0: bool = False,
    md: dict[str, Any] | None = None,
    **options: Unpack[DriveOptions],
) -> Plan[str]:
    """Move the membrane by an amount, reading the ruby on the way.

    It ends early, and says so, at ``max_change_gpa`` or the cell's limit. It holds as
    :func:`pressure_scan` does, and travel that brought no answer counts on from plan to plan.

    Args:
        gauge: The gauge.
        membrane: Any positioner with limits.
        amount: The travel, in the membrane's units. Above 0 it raises the pressure.
        tolerance_gpa: How closely the bound on the pressure is kept: 0.05, or 1 with diamond.
        max_change_gpa: The most that the pressure may change; 8 GPa or 25 % if not given.
        decompress: Allow an amount below 0.
        allow_assumed_lambda0: Drive without a reference, on the textbook λ0.
        md: Metadata for the run.
        **options: The drive's limits, as in :func:`pressure_scan`.
    """
    require_gauge(gauge)
    points = PointPlan(gauge, [], [membrane, options.get("release")], None)
    amount = _checked_travel(amount, "amount", decompress=decompress)
    if max_change_gpa is not None:
        max_change_gpa = positive(max_change_gpa, "max_change_gpa")
    tolerance_gpa = _checks.checked_tolerance(tolerance_gpa, gauge)
    if (yield from is_dry_run()):
        is_known = hasattr(membrane, "position") and options.get("release") is None
        to = getattr(membrane, "position", 0) + amount * (options.get("direction") or 1)
        return (yield from dry_run_of(bps.mv(membrane, to) if is_known else ()))
    approach = yield from prepared_approach(
        gauge, membrane, tolerance_gpa, options, allow_assumed=allow_assumed_lambda0
    )

    def body() -> Plan[None]:
        start_gpa = yield from approach.read()
        bound_gpa = start_gpa + math.copysign(max_change_gpa or spare_gpa(start_gpa), amount)
        bound_gpa = min(bound_gpa, gauge.max_pressure_gpa) if amount > 0 else bound_gpa
        start = approach.drive.position
        end = start + amount * approach.rules.direction
        now_gpa = yield from approach.to(bound_gpa, lowering=amount < 0, until=end)
        if not approach.drive.has_reached(end):
            moved = approach.rules.amount(abs(approach.drive.position - start))
            yield from approach.warn(
                f"The nudge ended after {moved} of {abs(amount):g}: the cell is at {now_gpa:.2f} "
                f"GPa, and may not pass {bound_gpa:.2f} GPa."
            )
        yield from points.measure(approach.recorder, flags=approach.frame_flags)

    arguments = {"amount": amount, "max_change_gpa": max_change_gpa}
    arguments |= approach.plan_args(may_lower=amount < 0)
    metadata = {"plan_name": "nudge_membrane", "plan_args": arguments}
    uid = yield from points.run(approach.recorder, body(), metadata | (md or {}))
    print(f"{gauge.name}: {gauge.reading}")
    return uid


@remote_plan
def membrane_scan(
    detectors: Sequence[Readable],  # type: ignore[type-arg]
    gauge: RubyGauge,
    membrane: Movable,  # type: ignore[type-arg]
    step: float,
    until_gpa: float,
    tolerance_gpa: float | None = None,
    *,
    per_step: Any = None,
    decompress: bool = False,
    allow_assumed_lambda0: bool = False,
    md: dict[str, Any] | None = None,
    **options: Unpack[DriveOptions],
) -> Plan[str]:
    """Take a frame here and after each even step of the membrane, at whatever pressure comes.

    The last step is cut short, so that the scan ends at ``until_gpa`` and does not pass it.

    Args:
        detectors: What to trigger and read at each pressure.
        gauge: The gauge.
        membrane: Any positioner with limits.
        step: The travel between frames, in the membrane's units. Above 0 it raises the pressure.
        until_gpa: The pressure of the last frame.
        tolerance_gpa: How close to that is close enough: 0.05, or 1 with diamond.
        per_step: The plan for each pressure, as in :func:`pressure_scan`. Its ``step`` is empty.
        decompress: Allow a step below 0.
        allow_assumed_lambda0: Drive without a reference, on the textbook λ0.
        md: Metadata for the run.
        **options: The drive's limits, as in :func:`pressure_scan`.
    """
    require_gauge(gauge)
    points = PointPlan(gauge, detectors, [membrane, options.get("release")], per_step)
    step = _checked_travel(step, "step", decompress=decompress)
    (until_gpa,) = _checks.checked_targets([until_gpa], gauge)
    tolerance_gpa = _checks.checked_tolerance(tolerance_gpa, gauge)
    if (yield from is_dry_run()):
        return (yield from dry_run_of(points.plan()))
    approach = yield from prepared_approach(
        gauge, membrane, tolerance_gpa, options, allow_assumed=allow_assumed_lambda0
    )
    if abs(step) < approach.rules.span / MAX_TARGETS:
        raise InputError(f"A step of {step:g} is too small for this membrane: use pressure_ramp.")

    def body() -> Plan[None]:
        now_gpa = start_gpa = yield from approach.read()
        if (until_gpa - start_gpa) * step <= 0:
            raise MeasurementError(
                f"The cell is at {start_gpa:.2f} GPa, so steps of {step:g} lead away from "
                f"{until_gpa:g} GPa: change until_gpa, or the sign of the step."
            )
        approach.spectral_range.warn_of([until_gpa], gauge.reading)
        yield from points.measure(approach.recorder, flags=approach.frame_flags)
        end, is_whole = approach.drive.position, True
        while is_whole and (until_gpa - now_gpa) * step > tolerance_gpa * abs(step):
            end += step * approach.rules.direction
            done = (now_gpa - start_gpa) / (until_gpa - start_gpa)
            now_gpa = yield from approach.to(until_gpa, done, lowering=step < 0, until=end)
            is_whole = approach.drive.has_reached(end)
            yield from points.measure(approach.recorder, flags=approach.frame_flags)

    metadata = {
        "plan_name": "membrane_scan",
        "plan_args": {
            "step": step,
            "until_gpa": until_gpa,
            **approach.plan_args(may_lower=step < 0),
        },
    }
    return (yield from points.run(approach.recorder, body(), metadata | (md or {})))


def _checked_travel(travel: float, name: str, *, decompress: bool) -> float:
    travel = finite(travel, name)
    if travel == 0:
        raise InputError(f"{name} is 0, so nothing would move.")
    if travel < 0 and not decompress:
        raise InputError(
            f"{name} is {travel:g}, which lowers the pressure: pass decompress=True to allow that."
        )
    return travel
