"""The actions that change the pressure. Each is one of the drive's plans, and is confirmed."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from ruby_bluesky import plans
from ruby_bluesky.console._access import Refusal
from ruby_bluesky.console._context import ConsoleContext, PreparedAction, Question
from ruby_bluesky.console._form import Form, about, bad
from ruby_bluesky.console._readiness import checklist
from ruby_bluesky.console._runner import Job
from ruby_bluesky.devices.internal import CLOCK
from ruby_bluesky.plans.internal import Plan

_LISTED_TARGETS = 12
_NO_WAY_BACK = "A gasket that is unloaded may not hold the same pressure again."


def go_to(context: ConsoleContext, form: Form) -> PreparedAction:
    """Bring the cell to one pressure."""
    target_gpa, may_fall = form.positive("target_gpa"), form.flag("decompress")
    _check_ready(context)
    _check_targets(context, "target_gpa", [target_gpa], may_fall=may_fall)
    options = _drive_options(context, may_fall=may_fall)
    estimate_s = _estimate_s(context, "target_gpa", [target_gpa], 0.0, options)
    job = Job(
        f"Going to {target_gpa:g} GPa",
        lambda: plans.go_to_pressure(context.gauge, context.membrane, target_gpa, **options),
        lambda: f"Arrived: {context.reading_text}.",
        changes_pressure=True,
        estimate_s=estimate_s,
    )
    verb = "Lower" if target_gpa < _now_gpa(context) else "Raise"
    lines = [_where_now(context), f"It takes about {_duration(estimate_s)}."]
    title = f"{verb} the pressure to {target_gpa:g} GPa?"
    if may_fall:
        lines.append(_NO_WAY_BACK)
        if math.isnan(_now_gpa(context)):
            title, verb = f"Raise or lower the pressure to {target_gpa:g} GPa?", "Go"
    return PreparedAction(job, Question(title, lines, verb))


def nudge(context: ConsoleContext, form: Form) -> PreparedAction:
    """Move the membrane a little."""
    size, unit = form.positive("amount"), context.membrane_unit
    amount = size if form.choice("way", ("raise", "lower")) == "raise" else -size
    _check_ready(context)
    if size > (largest := context.largest_nudge()):
        raise bad("amount", f"A nudge is at most {largest:g} {unit}.")
    options = _drive_options(context, may_fall=amount < 0)
    job = Job(
        f"Nudging by {amount:+g} {unit}",
        lambda: plans.nudge_membrane(context.gauge, context.membrane, amount, **options),
        lambda: f"After the nudge: {context.reading_text}.",
        changes_pressure=True,
    )
    verb = "Raise" if amount > 0 else "Lower"
    caution = "The nudge ends early at the limit." if amount > 0 else _NO_WAY_BACK
    lines = [_where_now(context), f"The ruby is read all the way. {caution}"]
    return PreparedAction(job, Question(f"{verb} the load by {abs(amount):g} {unit}?", lines, verb))


def scan(context: ConsoleContext, form: Form) -> PreparedAction:
    """Take a frame at each of several pressures, with the membrane or by hand."""
    field, targets_gpa = form.targets()
    may_fall, is_by_hand = form.flag("decompress"), form.flag("by_hand") or context.membrane is None
    names = form.choices("detectors", context.detectors)
    frame_s = form.optional("frame_s") or 0.0
    _check_ready(context, needs_membrane=False)
    _check_targets(context, field, targets_gpa, may_fall=may_fall)
    detectors = [context.detectors[name] for name in names]
    shown = [f"{each:g}" for each in targets_gpa]
    if len(shown) > _LISTED_TARGETS:
        shown[_LISTED_TARGETS - 2 : -1] = ["…"]
    lines = [f"{', '.join(shown)} GPa, with {' and '.join(names) or 'the ruby alone'}."]
    last_targets_gpa, points_done = context.gauge.memory.scan or ((), 0)
    if points_done and list(last_targets_gpa) == targets_gpa:
        lines.append(f"This scan was cut short, and goes on after its point {points_done}.")
    options: dict[str, Any]
    if is_by_hand:
        membrane, options, estimate_s = None, {"decompress": may_fall}, None
        lines.append("You turn the screws, and the page asks before each spectrum.")
    else:
        membrane, options = context.membrane, _drive_options(context, may_fall=may_fall)
        estimate_s = _estimate_s(context, field, targets_gpa, frame_s, options)
        lines += [_where_now(context), f"It takes about {_duration(estimate_s)}."]

    def plan() -> Plan[str]:
        return plans.pressure_scan(detectors, context.gauge, membrane, targets_gpa, **options)

    points = f"{len(targets_gpa)} point{'s' * (len(targets_gpa) > 1)}"
    job = Job(
        f"Scan{' by hand' * is_by_hand} of {points}",
        plan,
        lambda: f"Scan ended: {context.reading_text}.",
        changes_pressure=True,
        estimate_s=estimate_s,
    )
    title = f"Scan {points}, up to {max(targets_gpa):g} GPa?"
    return PreparedAction(job, Question(title, lines, "Start the scan"))


def _check_ready(context: ConsoleContext, *, needs_membrane: bool = True) -> None:
    if needs_membrane and context.membrane is None:
        raise Refusal("This station has no [membrane]. Run a scan by hand.")
    highest_gpa = context.options.max_pressure_gpa or math.inf
    if highest_gpa < (context.gauge.cell.max_pressure_gpa or 0):
        raise Refusal(
            f"This cell's limit is above the station's, {highest_gpa:g} GPa. Describe it again in "
            "Set up, with a lower one."
        )
    for item in checklist(context, context.gauge.spectrometer.setting_text()):
        if item.status == "missing":
            raise Refusal(f"{item.text} See Set up.")


def _check_targets(
    context: ConsoleContext, field: str, targets_gpa: Sequence[float], *, may_fall: bool
) -> None:
    """Say in the page's words what the plan would refuse in those of its arguments."""
    if (highest_gpa := max(targets_gpa)) > (limit_gpa := context.gauge.max_pressure_gpa):
        raise bad(field, f"{highest_gpa:g} GPa is above the limit, {limit_gpa:g} GPa.")
    if may_fall:
        return
    cure = "To go down, tick “Allow decompression”."
    for before, after in pairwise(targets_gpa):
        if after == before:
            raise bad(field, f"{after:g} GPa is there twice. Give each pressure once.")
        if after < before:
            raise bad(field, f"The pressures must rise, but {after:g} follows {before:g}. {cure}")
    now_gpa = _now_gpa(context)
    if highest_gpa < now_gpa - 2 * context.gauge.settings.gauge_kind.tolerance_gpa:
        raise bad(field, f"The cell is already at {now_gpa:.2f} GPa. {cure}")


def _drive_options(context: ConsoleContext, *, may_fall: bool) -> dict[str, Any]:
    second = {"release": context.release_membrane} if context.release_membrane else {}
    return {**context.options.drive, **second, "decompress": may_fall}


def _estimate_s(
    context: ConsoleContext,
    field: str,
    targets_gpa: Sequence[float],
    frame_s: float,
    options: dict[str, Any],
) -> float:
    now_gpa = _now_gpa(context)
    with about(field):
        return plans.estimate_scan_s(
            context.gauge,
            context.membrane,
            targets_gpa,
            frame_s=frame_s,
            start_gpa=None if math.isnan(now_gpa) else now_gpa,
            **options,
        )


def _now_gpa(context: ConsoleContext) -> float:
    last = context.state.pressure
    return last.reading.pressure_gpa if last and last.reading else math.nan


def _where_now(context: ConsoleContext) -> str:
    last, gauge = context.state.pressure, context.gauge
    told = "has no reading here yet"
    if last and last.reading:
        told = f"read {last.reading} about {_duration(CLOCK.now() - last.record.end_time)} ago"
    return f"“{gauge.cell.name}” {told}. Its limit is {gauge.max_pressure_gpa:g} GPa."


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(5 * round(seconds / 5), 5)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
