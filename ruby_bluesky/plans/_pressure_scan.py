"""A measurement at each of several pressures."""

import logging
import math
from collections.abc import Sequence
from typing import Any, Unpack

from bluesky.protocols import Movable, Readable

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.physics.numbers import positive
from ruby_bluesky.plans.common import _checks
from ruby_bluesky.plans.common._messages import Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.common._remote import remote_plan
from ruby_bluesky.plans.drive_hardware import (
    DriveOptions,
    FrameLostError,
    PointPlan,
    ScanOptions,
    TargetScan,
    dry_run_of,
    prepared_approach,
    rules_for,
)
from ruby_bluesky.plans.drive_hardware._by_hand import OperatorPrompt
from ruby_bluesky.plans.drive_logic import typical_scan_s
from ruby_bluesky.plans.recording import Recorder

logger = logging.getLogger(__name__)

_SPECTRUM_OVERHEAD_S = 0.03


@remote_plan
def pressure_scan(  # noqa: D417  DriveOptions has the rest
    detectors: Sequence[Readable],  # type: ignore[type-arg]
    gauge: RubyGauge,
    membrane: Movable | None,  # type: ignore[type-arg]
    targets_gpa: Sequence[float],
    tolerance_gpa: float | None = None,
    *,
    settle_s: float | None = None,
    per_step: Any = None,
    decompress: bool = False,
    release: Movable | None = None,  # type: ignore[type-arg]
    resume: bool = True,
    direction: int = 1,
    stop_at: float | None = None,
    dead_zone: float | None = None,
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
    fails and says why, and the membrane stays where it is. :class:`DriveOptions` describes the
    keywords that are not listed here.

    Args:
        detectors: What to trigger and read at each pressure.
        gauge: The gauge.
        membrane: Any positioner with limits, in its own units: gas pressure, a gearbox, a piezo.
            None for a cell that you tighten by hand.
        targets_gpa: The pressures, rising.
        tolerance_gpa: How close to a target is close enough: 0.05, or 1 with diamond. If the
            readings' σ is over half of it, 2σ is used.
        per_step: The plan for each pressure, ``per_step(detectors, step, pos_cache)`` as in
            Bluesky's scans. ``step`` maps the target's signal to the target.
        decompress: Allow targets below the pressure, and approach those from above.
        resume: If a scan of these targets was cut short, go on after its last finished target.
        grating: What sets the spectrometer's centre, in nm, if the scan may move it between
            settings that ``calibrate_axis`` has calibrated.
        word: With no membrane, the signal for the operator's command: measure, go, skip or stop.
            If not given, ``gauge.word``.
        allow_assumed_lambda0: Drive without a reference, on the textbook λ0.
        md: Metadata for the run.
    """
    require_gauge(gauge)
    points = PointPlan(gauge, detectors, [membrane, release], per_step)
    targets = _checks.checked_targets(targets_gpa, gauge, may_fall=decompress)
    tolerance_gpa = _checks.checked_tolerance(tolerance_gpa, gauge)
    if (yield from is_dry_run()):
        return (yield from dry_run_of(*map(points.plan, targets)))
    options: DriveOptions = {
        "settle_s": settle_s,
        "release": release,
        "direction": direction,
        "stop_at": stop_at,
        "dead_zone": dead_zone,
        "max_step": max_step,
        "max_gain_gpa": max_gain_gpa,
        "max_rate_gpa_per_min": max_rate_gpa_per_min,
        "timeout_s": timeout_s,
    }
    scan = TargetScan(gauge, points, targets, decompress=decompress, resume=resume)
    link: dict[str, str] = {}
    while True:
        arguments: dict[str, Any] = {"targets_gpa": targets, "tolerance_gpa": tolerance_gpa}
        if membrane is None:
            _checks.check_reference(gauge, allow_assumed=allow_assumed_lambda0)
            recorder = Recorder(gauge, wanted_sigma_gpa=tolerance_gpa / 5)
            body = scan.by_hand(recorder, OperatorPrompt(recorder, word, tolerance_gpa))
        else:
            approach = yield from prepared_approach(
                gauge,
                membrane,
                tolerance_gpa,
                options,
                allow_assumed=allow_assumed_lambda0,
                grating=grating,
            )
            recorder, body = approach.recorder, scan.driven(approach)
            arguments |= approach.plan_args(may_lower=decompress)
        metadata = {
            "plan_name": "pressure_scan",
            "num_points": len(targets) - scan.first,
            "plan_args": arguments,
            "hints": {"dimensions": [([points.target.name], "primary")]},
        }
        try:
            return (yield from points.run(recorder, body, metadata | (md or {}) | link))
        except FrameLostError as error:
            logger.warning("%s", error)
            link, options["dead_zone"] = {"continues": recorder.run_uid}, None


@remote_plan
def go_to_pressure(
    gauge: RubyGauge,
    membrane: Movable,  # type: ignore[type-arg]
    target_gpa: float,
    tolerance_gpa: float | None = None,
    **options: Unpack[ScanOptions],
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


def estimate_scan_s(
    gauge: RubyGauge,
    membrane: Any,
    targets_gpa: Sequence[float],
    *,
    frame_s: float = 0.0,
    start_gpa: float | None = None,
    tolerance_gpa: float | None = None,
    decompress: bool = False,
    **options: Unpack[DriveOptions],
) -> float:
    """Give the seconds that ``pressure_scan`` would take on a typical cell. Nothing moves.

    A real cell can take half as long, or three times as long.

    Args:
        gauge: The gauge.
        membrane: The membrane.
        targets_gpa: The pressures.
        frame_s: The time spent at each.
        start_gpa: The pressure now. If not given, the gauge's last reading, or else 0.
        tolerance_gpa: As in :func:`pressure_scan`.
        decompress: As in :func:`pressure_scan`.
        **options: The drive's limits, as in :func:`pressure_scan`.
    """
    require_gauge(gauge)
    targets = _checks.checked_targets(targets_gpa, gauge, may_fall=decompress)
    frame_s = positive(frame_s, "frame_s", or_zero=True)
    start_gpa = gauge.reading.pressure_gpa if start_gpa is None else float(start_gpa)
    low, high = map(float, getattr(membrane, "limits", (0, 0)))
    limits = (low, high) if 0 < high - low < math.inf else (0.0, 200.0)
    options.pop("release", None)
    tolerance_gpa = _checks.checked_tolerance(tolerance_gpa, gauge)
    return len(targets) * frame_s + typical_scan_s(
        rules_for(gauge, membrane, limits, tolerance_gpa, options),
        targets,
        start_gpa if 0 < start_gpa < math.inf else 0.0,
        decompress=decompress,
        slew_per_s=getattr(membrane, "slew_per_s", math.inf),
        dwell_s=getattr(membrane, "dwell_s", 0.0),
        spectrum_s=gauge.spectrometer.exposure_s.get() + _SPECTRUM_OVERHEAD_S,
    )
