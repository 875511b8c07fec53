"""Keep one pressure while the temperature changes."""

import math
import time
from collections.abc import Sequence
from typing import Any, Unpack

import bluesky.plan_stubs as bps
from bluesky.protocols import Movable, Readable
from bluesky.utils import short_uid

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import HoldError, InputError
from ruby_bluesky.flags import Flag
from ruby_bluesky.physics.numbers import finite, positive
from ruby_bluesky.plans.common import _checks
from ruby_bluesky.plans.common._messages import GaugeMsg, Plan, is_dry_run, require_gauge, value_of
from ruby_bluesky.plans.common._remote import remote_plan
from ruby_bluesky.plans.drive_hardware import (
    Approach,
    DriveOptions,
    PointPlan,
    dry_run_of,
    prepared_approach,
    stop_where_it_is,
)


@remote_plan
def hold_pressure(
    detectors: Sequence[Readable],  # type: ignore[type-arg]
    gauge: RubyGauge,
    membrane: Movable,  # type: ignore[type-arg]
    target_gpa: float,
    heater: Movable,  # type: ignore[type-arg]
    setpoints: Sequence[float],
    tolerance_gpa: float | None = None,
    *,
    soak_s: float = 0.0,
    per_step: Any = None,
    decompress: bool = False,
    allow_assumed_lambda0: bool = False,
    md: dict[str, Any] | None = None,
    **options: Unpack[DriveOptions],
) -> Plan[str]:
    """Scan the temperature, and keep the pressure at one target.

    The ruby is read, and the pressure corrected, while the temperature moves and soaks. If the
    cell passes its limit, the heater is stopped and the plan holds.

    Args:
        detectors: What to trigger and read at each temperature.
        gauge: The gauge. It must know the temperature, from a sensor or from its own spectrum.
        membrane: Any positioner with limits.
        target_gpa: The pressure to hold.
        heater: What sets the temperature: a heater or a cryostat.
        setpoints: Its values, in its own units.
        tolerance_gpa: How close to the target is close enough: 0.05, or 1 with diamond.
        soak_s: The wait after the heater has arrived.
        per_step: The plan for each temperature, as in :func:`pressure_scan`. Its ``step`` is empty.
        decompress: Lower a pressure that has risen past the target. Without it, the frame is taken
            at that higher pressure.
        allow_assumed_lambda0: Drive without a reference, on the textbook λ0.
        md: Metadata for the run.
        **options: The drive's limits, as for :func:`pressure_scan`.
    """
    require_gauge(gauge)
    points = PointPlan(gauge, detectors, [heater, membrane, options.get("release")], per_step)
    (target_gpa,) = _checks.checked_targets([target_gpa], gauge)
    soak_s = positive(soak_s, "soak_s", or_zero=True)
    values = _checked_setpoints(heater, setpoints)
    if not (gauge.thermometer or gauge.settings.gauge_kind.second_fields):
        raise InputError(
            f"{gauge.name} does not know the temperature, so it would take heat for pressure: give "
            "it a sensor with temperature=, or use the kind ruby+srb4o7."
        )
    tolerance_gpa = _checks.checked_tolerance(tolerance_gpa, gauge)
    if (yield from is_dry_run()):
        plans = [plan for value in values for plan in (bps.mv(heater, value), points.plan())]
        return (yield from dry_run_of(*plans))
    approach = yield from prepared_approach(
        gauge, membrane, tolerance_gpa, options, allow_assumed=allow_assumed_lambda0
    )
    isobar = _Isobar(approach, heater, target_gpa, decompress=decompress)

    def body() -> Plan[None]:
        for index, value in enumerate(values):
            yield from bps.checkpoint()
            # Before the first temperature, the cell may yet reach the target by itself.
            yield from isobar.change_temperature(value, soak_s, correct=index > 0)
            now_gpa = yield from isobar.restore(index / len(values))
            is_above = now_gpa > target_gpa + tolerance_gpa and not decompress
            if is_above:
                text = f"The cell is at {now_gpa:.2f} GPa, above the target, and stays there."
                yield from approach.warn(text, "above", now_gpa)
            flags = approach.frame_flags + [Flag.PAST_TARGET] * is_above
            yield from points.measure(approach.recorder, flags=flags)

    arguments = {"target_gpa": target_gpa, "setpoints": values}
    metadata = {
        "plan_name": "hold_pressure",
        "num_points": len(values),
        "plan_args": arguments | approach.plan_args(may_lower=decompress),
    }
    return (yield from points.run(approach.recorder, body(), metadata | (md or {})))


class _Isobar:
    """Moves the heater and the membrane together."""

    def __init__(
        self, approach: Approach, heater: Any, target_gpa: float, *, decompress: bool
    ) -> None:
        self._approach, self._heater, self._target_gpa = approach, heater, target_gpa
        self._gauge, self._decompress = approach.recorder.gauge, decompress
        self._group = short_uid("heater")
        self._status: Any = None

    def change_temperature(self, value: float, soak_s: float, *, correct: bool) -> Plan[None]:
        """Move the heater and soak, reading the ruby all the while."""
        approach = self._approach
        start_gpa = yield from approach.read()
        approach.drive.drifting(min(start_gpa, self._target_gpa))
        yield from approach.read()  # a cell that is above its limit holds before the heater moves
        yield from approach.recorder.visit.around(self._guarded(value, soak_s, correct=correct))
        approach.drive.drifting(None)

    def restore(self, done: float) -> Plan[float]:
        """Bring the pressure to the target, at a temperature that stands."""
        now_gpa = yield from self._approach.read()
        # A cell that has come down to its target is still on the way down.
        is_down = self._approach.recorder.direction == "down" and not self._is_low(now_gpa)
        lowering = self._decompress and (is_down or self._lowers(now_gpa))
        return (yield from self._approach.to(self._target_gpa, done, lowering=lowering))

    def _is_low(self, now_gpa: float) -> bool:
        return now_gpa < self._target_gpa - self._approach.rules.tolerance_gpa

    def _lowers(self, now_gpa: float) -> bool:
        return self._decompress and now_gpa > self._target_gpa + self._approach.rules.tolerance_gpa

    def _guarded(self, value: float, soak_s: float, *, correct: bool) -> Plan[None]:
        drive = self._approach.drive
        before, travel = (yield from self._position()), drive.position
        try:
            yield from self._follow(value, soak_s, correct=correct)
        except HoldError as hold:
            # If the membrane was raised meanwhile, the old temperature may be worse still.
            is_by_heat = (drive.position - travel) * drive.rules.direction <= 0
            back = before if hold.kind == "limit" and is_by_heat else None
            done = yield from self._stop_heater(value, back)
            raise HoldError(f"{hold} {done}".strip(), hold.reason, hold.kind) from None

    def _follow(self, value: float, soak_s: float, *, correct: bool) -> Plan[None]:
        approach, gauge, rules = self._approach, self._gauge, self._approach.rules
        interruptions, soaked_s = None, math.inf
        while True:
            if interruptions != gauge.interruptions and soaked_s == math.inf:
                interruptions = gauge.interruptions  # a pause stops the heater short
                self._status = yield GaugeMsg("set", self._heater, value, group=self._group)
            if soaked_s == math.inf and self._status.done and interruptions == gauge.interruptions:
                soaked_s = time.monotonic() + soak_s
                yield GaugeMsg("wait", None, group=self._group)
            is_last = time.monotonic() >= soaked_s
            now_gpa = yield from approach.read()
            if is_last:
                return
            if self._lowers(now_gpa) or (correct and self._is_low(now_gpa)):
                yield from approach.to(self._target_gpa, lowering=self._lowers(now_gpa))
            else:
                yield from bps.sleep(max(min(rules.settle_s, soaked_s - time.monotonic()), 0.0))

    def _position(self) -> Plan[float | None]:
        is_known = (
            isinstance(self._heater, Readable) and getattr(self._heater, "position", 0) is not None
        )
        return (yield from value_of(self._heater)) if is_known else None

    def _stop_heater(self, value: float, back: float | None) -> Plan[str]:
        """Stop a heater that is on its way. One that has arrived can only be sent back."""
        name = self._heater.name
        if not self._status.done:
            yield from stop_where_it_is(self._heater, self._group)
            at = yield from self._position()
            text = f"{name} was stopped{'' if at is None else f' at {at:g}'}."
        elif back is not None and back != value:
            yield GaugeMsg("set", self._heater, back, group=self._group)
            yield GaugeMsg("wait", None, group=self._group)
            text = f"{name} was sent back to {back:g}, where the cell was within its limit."
        else:
            return ""
        yield from self._approach.recorder.note("heater", text=text)
        return text


def _checked_setpoints(heater: Any, setpoints: Any) -> list[float]:
    if not isinstance(heater, Movable):
        raise InputError(f"The heater must be a positioner or a signal, not {heater!r}.")
    try:
        values = [finite(each, "A setpoint") for each in setpoints]
    except TypeError:
        values = []
    if not values:
        raise InputError(f"The setpoints go in a list, as in [300, 350], not {setpoints!r}.")
    low, high = getattr(heater, "limits", (0, 0))
    if low < high and not low <= min(values) <= max(values) <= high:
        raise InputError(f"The heater goes from {low:g} to {high:g}: keep the setpoints inside.")
    return values
