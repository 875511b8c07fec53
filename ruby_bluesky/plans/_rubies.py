"""Find a ruby, and compare the rubies of a cell."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import bluesky.plan_stubs as bps
import numpy as np
from bluesky.protocols import Movable

from ruby_bluesky.devices import RubyGauge, RubyStage
from ruby_bluesky.errors import InputError, MeasurementError
from ruby_bluesky.gauge import Reading
from ruby_bluesky.plans.common._messages import Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.common._progress import Progress
from ruby_bluesky.plans.common._remote import remote_plan
from ruby_bluesky.plans.recording import Recorder, recorded_run
from ruby_bluesky.plans.recording._finder import Node, Point, RubyFinder, new_ruby_id, raster

_AROUND = [(di, dj) for di in (-1, 0, 1) for dj in (-1, 0, 1) if di or dj]


@dataclass(frozen=True)
class RubySurvey:
    """The rubies of a cell. Gradients are in GPa per unit of the stage.

    Attributes:
        count: How many gave a pressure.
        mean_gpa: Their mean.
        spread_gpa: Their standard deviation; NaN for one ruby.
        gradient_x: The slope along x of a plane through them. For rubies in a row, only the slope
            along the row is known, and the one across it counts as 0. NaN for one ruby.
        gradient_y: Its slope along y.
    """

    count: int
    mean_gpa: float
    spread_gpa: float
    gradient_x: float
    gradient_y: float


@remote_plan
def find_ruby(
    gauge: RubyGauge,
    x: Movable | None = None,  # type: ignore[type-arg]
    y: Movable | None = None,  # type: ignore[type-arg]
    *,
    near: Sequence[float] | None = None,
    step: float | None = None,
    radius: float | None = None,
    md: dict[str, Any] | None = None,
) -> Plan[None]:
    """Find the nearest ruby with a small raster. From then on, the gauge follows it.

    The stage returns to the sample. If the ruby lies elsewhere, each later spectrum goes there.

    Args:
        gauge: The gauge.
        x: One motor across the beam, unless the gauge has its stage already.
        y: The other.
        near: Where to start, as (x, y). If not given, the ruby's last place, or else here.
        step: The pitch of the raster, in the motors' unit; at first 0.004.
        radius: How far to look; at first 0.016.
        md: Metadata for the run.
    """
    stage = _stage_of(gauge, x, y, step, radius)
    start = None if near is None else list(zip((stage.x, stage.y), _point(near), strict=True))
    if (yield from is_dry_run()):
        return
    recorder = Recorder(gauge)
    search = recorder.visit.around(RubyFinder(recorder).find(stage), at=start)
    gauge.stage_xy = stage
    point = yield from recorded_run(recorder, search, {"plan_name": "find_ruby"} | (md or {}))
    if point is None:
        raise MeasurementError(
            f"No ruby within {stage.radius:g} of there. Check the focus, expose longer, or give "
            "`near` or a larger radius."
        )
    gauge.keep_ruby_at(point, ruby_id=new_ruby_id())
    print(f"The ruby is at ({point[0]:.5g}, {point[1]:.5g}): {gauge.reading}")


@remote_plan
def survey_rubies(
    gauge: RubyGauge,
    x: Movable | None = None,  # type: ignore[type-arg]
    y: Movable | None = None,  # type: ignore[type-arg]
    *,
    near: Sequence[Sequence[float]] | None = None,
    step: float | None = None,
    radius: float | None = None,
    md: dict[str, Any] | None = None,
) -> Plan[RubySurvey | None]:
    """Measure each ruby of a cell, a primary event each, and give their mean and gradient.

    Args:
        gauge: The gauge.
        x: One motor across the beam, unless the gauge has its stage already.
        y: The other.
        near: Roughly where the rubies are, as [(x, y), ...]. If not given, a raster finds them.
        step: The pitch of the raster, in the motors' unit.
        radius: How far from here to look.
        md: Metadata for the run.
    """
    stage = _stage_of(gauge, x, y, step, radius)
    points = None if near is None else [_point(each) for each in near]
    if (yield from is_dry_run()):
        return None
    recorder = Recorder(gauge)
    body = recorder.visit.around(_survey(recorder, stage, points), at=())
    survey: RubySurvey = yield from recorded_run(
        recorder, body, {"plan_name": "survey_rubies"} | (md or {})
    )
    print(
        f"{survey.count} rubies: mean {survey.mean_gpa:.3f} GPa, spread {survey.spread_gpa:.3f} "
        f"GPa, gradient ({survey.gradient_x:.3g}, {survey.gradient_y:.3g}) GPa per unit."
    )
    return survey


def _survey(recorder: Recorder, stage: RubyStage, points: list[Point] | None) -> Plan[RubySurvey]:
    finder = RubyFinder(recorder)
    found: dict[Point, Reading] = {}
    for rough in points if points is not None else (yield from _bright_spots(finder, stage)):
        yield from bps.checkpoint()
        seen: dict[Node, float] = {}
        yield from finder.look(stage, rough, (0, 0), seen)
        point, _ = yield from finder.centre(stage, rough, (0, 0), seen)
        if all(math.dist(point, other) > stage.step for other in found):
            found[point] = yield from recorder.measure_as_frame([stage.x, stage.y])
    good = {point: reading.pressure_gpa for point, reading in found.items() if reading.ok}
    if not good:
        raise MeasurementError("No ruby gave a pressure. Expose longer, or give a larger radius.")
    pressures_gpa = np.array(list(good.values()))
    spread_gpa, gradient = math.nan, np.full(2, math.nan)
    if len(good) > 1:
        offsets = np.array(list(good)) - np.mean(list(good), axis=0)
        # Rubies that are nearly in a row say nothing of the slope across it.
        gradient = np.linalg.lstsq(offsets, pressures_gpa - pressures_gpa.mean(), rcond=0.1)[0]
        spread_gpa = float(pressures_gpa.std(ddof=1))
    survey = RubySurvey(len(good), float(pressures_gpa.mean()), spread_gpa, *map(float, gradient))
    for name, value in asdict(survey).items():
        yield from recorder.note(name, value)
    return survey


def _bright_spots(finder: RubyFinder, stage: RubyStage) -> Plan[list[Point]]:
    origin = yield from finder.position(stage)
    seen: dict[Node, float] = {}
    nodes, progress = raster(stage), Progress()
    for node in nodes:
        yield from finder.look(stage, origin, node, seen)
        progress.show("of the raster", len(seen) / len(nodes))
    progress.clear()
    return [
        (origin[0] + i * stage.step, origin[1] + j * stage.step)
        for (i, j), light in seen.items()
        if light > 0 and all(light >= seen.get((i + di, j + dj), 0) for di, dj in _AROUND)
    ]


def _stage_of(
    gauge: RubyGauge, x: Any, y: Any, step: float | None, radius: float | None
) -> RubyStage:
    require_gauge(gauge)
    given = {"x": x, "y": y, "step": step, "radius": radius}
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if gauge.stage_xy:
        return replace(gauge.stage_xy, **changes)
    if x is None or y is None:
        raise InputError("The gauge has no stage yet: give the motors x and y.")
    return RubyStage(**changes)


def _point(pair: Any) -> Point:
    try:
        x, y = map(float, pair)
    except (TypeError, ValueError):
        raise InputError(f"A place is two numbers, (x, y), not {pair!r}.") from None
    if not math.isfinite(x + y):
        raise InputError(f"A place is two finite numbers, not {pair!r}.")
    return x, y
