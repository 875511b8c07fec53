"""A measurement at each of several pressures."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
from bluesky.protocols import Movable, Readable
from ophyd import Signal

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import MeasurementError
from ruby_bluesky.plans import _checks
from ruby_bluesky.plans._approach import ONLY_READ, Approach
from ruby_bluesky.plans._by_hand import ByHand
from ruby_bluesky.plans._messages import Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.recording import Recorder, at_pressure, recorded_run

Measure = Callable[[float], Plan[None]]


def pressure_scan(
    detectors: Sequence[Readable],  # type: ignore[type-arg]
    gauge: RubyGauge,
    membrane: Movable | None,  # type: ignore[type-arg]
    targets_gpa: Sequence[float],
    tolerance_gpa: float | None = None,
    *,
    settle_s: float | None = None,
    per_step: Any = None,
    decompress: bool = False,
    direction: int = 1,
    stop_at: float | None = None,
    max_step: float | None = None,
    max_gain_gpa: float | None = None,
    max_rate_gpa_per_min: float | None = None,
    timeout_s: float | None = None,
    grating: Movable | None = None,  # type: ignore[type-arg]
    word: Movable | None = None,  # type: ignore[type-arg]
    allow_assumed_lambda0: bool = False,
    md: dict[str, Any] | None = None,
) -> Plan[str]:
    """Approach each target from below, and take a frame with its pressure there.

    Targets that the cell has already passed are skipped. If the drive can't go on safely, the plan
    fails and says why, and the membrane stays where it is.

    Args:
        detectors: What to trigger and read at each pressure.
        gauge: The gauge.
        membrane: Any positioner with limits, in its own units: gas pressure, a gearbox, a piezo.
            None for a cell that you tighten by hand.
        targets_gpa: The pressures, rising.
        tolerance_gpa: How close to a target is close enough: 0.05, or 1 with diamond.
        settle_s: The least wait after each step, which scales the other waits. It must exceed the
            cell's dead time. If not given, the membrane's own ``settle_s``, or else 5 s.
        per_step: The plan for each pressure, ``per_step(detectors, step, pos_cache)`` as in
            Bluesky's scans. ``step`` maps the target's signal to the target.
        decompress: Allow targets below the pressure, and approach those from above.
        direction: -1 if a lower value of the membrane raises the pressure.
        stop_at: The furthest that the membrane may go, if that is short of its limit.
        max_step: The largest step; 5 % of the membrane's range if not given.
        max_gain_gpa: The most GPa per unit of the membrane that the cell could give, which sizes
            the first steps. If not given, 500 GPa over the membrane's range.
        max_rate_gpa_per_min: The fastest that the pressure may change, on average.
        timeout_s: The longest approach to one target.
        grating: What sets the spectrometer's centre, in nm, if the scan may move it between
            settings that ``calibrate_axis`` has calibrated.
        word: With no membrane, the signal that carries your word; ``gauge.word`` if not given.
        allow_assumed_lambda0: Drive without a reference, on the textbook λ0.
        md: Metadata for the run.
    """
    require_gauge(gauge)
    _checks.check_detectors(detectors)
    targets = _checks.checked_targets(targets_gpa, gauge, may_fall=decompress)
    tolerance_gpa = _checks.checked_tolerance(tolerance_gpa, gauge)
    if (yield from is_dry_run()):
        return ""
    recorder = Recorder(gauge, wanted_sigma_gpa=tolerance_gpa / 5, membrane=membrane)
    target = Signal(name=f"{gauge.name}_target_gpa", value=0.0, kind="hinted")
    readables = [*detectors, *([membrane] if isinstance(membrane, Readable) else [])]
    arguments: dict[str, Any] = {"targets_gpa": targets, "tolerance_gpa": tolerance_gpa}

    def measure(target_gpa: float) -> Plan[None]:
        target.put(target_gpa)
        step, pos_cache = {target: target_gpa}, defaultdict[Any, Any](lambda: None)
        plan = (per_step or bps.one_nd_step)(readables, step, pos_cache)
        yield from at_pressure(recorder, plan, staged=[*detectors, *motors])

    if membrane is None:
        _checks.check_reference(gauge, allow_assumed=allow_assumed_lambda0)
        body = _by_hand(ByHand(recorder, word, tolerance_gpa), targets, measure)
    else:
        options = {
            "settle_s": settle_s,
            "direction": direction,
            "stop_at": stop_at,
            "max_step": max_step,
            "max_gain_gpa": max_gain_gpa,
            "max_rate_gpa_per_min": max_rate_gpa_per_min,
            "timeout_s": timeout_s,
        }
        rules = yield from _checks.checked_rules(membrane, tolerance_gpa, options)
        _checks.check_reference(gauge, allow_assumed=allow_assumed_lambda0)
        arguments |= vars(rules)
        approach = Approach(recorder, membrane, rules, grating)
        body = _driven(recorder, approach, targets, tolerance_gpa, measure, decompress=decompress)

    motors = [] if membrane is None else [membrane]
    metadata = {
        "plan_name": "pressure_scan",
        "detectors": [detector.name for detector in detectors],
        "motors": [getattr(motor, "name", "membrane") for motor in motors],
        "num_points": len(targets),
        "plan_args": arguments,
        "hints": {"dimensions": [([target.name], "primary")]},
    }
    run = recorded_run(recorder, body, metadata | (md or {}))
    yield from bpp.stage_wrapper(run, [*detectors, *motors])
    return recorder.run_uid


def go_to_pressure(
    gauge: RubyGauge,
    membrane: Movable,  # type: ignore[type-arg]
    target_gpa: float,
    tolerance_gpa: float | None = None,
    **options: Any,
) -> Plan[str]:
    """Bring the cell to one pressure, in a run that stores every spectrum on the way.

    Args:
        gauge: The gauge.
        membrane: Any positioner with limits.
        target_gpa: The pressure.
        tolerance_gpa: How close to it is close enough: 0.05, or 1 with diamond.
        **options: The keywords of :func:`pressure_scan`.
    """
    options["md"] = {"plan_name": "go_to_pressure"} | (options.get("md") or {})
    uid = yield from pressure_scan([], gauge, membrane, [target_gpa], tolerance_gpa, **options)
    print(f"{gauge.name}: {gauge.reading}")
    return uid


def _driven(
    recorder: Recorder,
    approach: Approach,
    targets: Sequence[float],
    tolerance_gpa: float,
    measure: Measure,
    *,
    decompress: bool,
) -> Plan[None]:
    now_gpa = previous_gpa = yield from approach.to(ONLY_READ)
    if now_gpa > targets[-1] + tolerance_gpa and not decompress:
        raise MeasurementError(
            f"The cell is at {now_gpa:.2f} GPa, above every target: give higher ones, or pass "
            "decompress=True."
        )
    approach.view.warn_of(targets, recorder.gauge.reading)
    for index, target_gpa in enumerate(targets):
        lowering = decompress and target_gpa < previous_gpa - (0 if index else tolerance_gpa)
        sign, previous_gpa = -1 if lowering else 1, target_gpa
        if sign * (now_gpa - target_gpa) > tolerance_gpa:
            print(f"Skipping {target_gpa:g} GPa: the cell is at {now_gpa:.2f} GPa.")
            yield from recorder.note("skip", target_gpa)
            continue
        now_gpa = yield from approach.to(target_gpa, index / len(targets), lowering=lowering)
        if sign * (now_gpa - target_gpa) > 2 * tolerance_gpa:
            print(f"The cell jumped past {target_gpa:g} GPa, to {now_gpa:.2f} GPa.")
            yield from recorder.note("jump", now_gpa)
        yield from measure(target_gpa)


def _by_hand(by_hand: ByHand, targets: Sequence[float], measure: Measure) -> Plan[None]:
    for index, target_gpa in enumerate(targets, start=1):
        word = yield from by_hand.to(target_gpa, f"{index} of {len(targets)}")
        if word == "stop":
            return
        if word == "go":
            yield from measure(target_gpa)
