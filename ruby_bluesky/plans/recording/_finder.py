"""Find a ruby with a small raster, centre on it, and notice when it drifts."""

import itertools
import math
import uuid

import numpy as np

from ruby_bluesky.devices import RubyStage
from ruby_bluesky.devices.internal import is_clipped
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import Reading
from ruby_bluesky.gauge.history import allowed_change_gpa
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.recording._pauses import once
from ruby_bluesky.plans.recording._recorder import Recorder

Point = tuple[float, float]
Node = tuple[int, int]  # of the raster, in steps from its origin

_NEIGHBOURS = ((1, 0), (-1, 0), (0, 1), (0, -1))
_DIMMED = 0.6  # of the light at the last centring
_FAINT = 0.25  # so little may be the edge of another ruby
_WORTH_MOVING = 1.2  # the gain in light for which the ruby's place is changed
_SAME_RUBY_STEPS = 2.5  # a ruby lights the raster this far around


class RubyFinder:
    """Keeps the laser on the ruby. All of it runs within a trip of the recorder's ``visit``."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._gauge = recorder, recorder.gauge
        self._centred_light = 0.0
        self._refused: list[Point] = []

    def measure(self, role: str) -> Plan[Reading]:
        """Measure; if the ruby has dimmed or gone, and there is a stage, find it and repeat."""
        return once(self._gauge, self._measure(role))

    def has_dimmed(self, reading: Reading, record: SpectrumRecord | None) -> bool:
        """Take a reading at the ruby's place, and tell whether a search could give a better one."""
        light = _light(reading, record)
        self._centred_light = max(self._centred_light, light)
        # With anything else in view than nothing or a dim line, a search won't help.
        is_poor = Flag.NO_LINE in reading.flags or 0 < light <= _DIMMED * self._centred_light
        return is_poor and self._gauge.stage_xy is not None

    def _measure(self, role: str) -> Plan[Reading]:
        recorder, stage = self._recorder, self._gauge.stage_xy
        reading = yield from recorder.look(role)
        is_lost = _light(reading, recorder.record) <= _FAINT * self._centred_light
        if stage is None or not self.has_dimmed(reading, recorder.record):
            yield from recorder.finish()
            if recorder.error:
                raise recorder.error
            return reading
        yield from recorder.finish("search")
        point = yield from self.find(stage, is_lost=is_lost)
        if point:
            was_at = self._gauge.ruby_at
            is_new = is_lost and was_at is not None and (point != was_at or not reading.ok)
            memory = self._gauge.memory
            self._gauge.keep_ruby_at(
                point,
                ruby_id=new_ruby_id() if is_new or not memory.ruby_id else memory.ruby_id,
                found_again=is_new or memory.ruby_found_again,
            )
        flags = [Flag.ANOTHER_RUBY] if self._refused and not point else []
        return (yield from recorder.measure(role, flags=flags))

    def find(self, stage: RubyStage, *, is_lost: bool = False) -> Plan[Point | None]:
        """Centre on the nearest ruby, and give its place. If there is none, go back.

        Args:
            stage: The motors.
            is_lost: Pass over any ruby whose pressure can't be that of the last one.
        """
        origin = yield from self.position(stage)
        seen: dict[Node, float] = {}
        self._refused = []
        for node in raster(stage):
            if self._is_refused(stage, _point(stage, origin, node)):
                continue
            if not (yield from self.look(stage, origin, node, seen)):
                continue
            point, reading = yield from self.centre(stage, origin, node, seen)
            if is_lost and not self._fits_last(reading):
                self._refused.append(point)
                yield from self._recorder.note("another_ruby", reading.pressure_gpa, _text(point))
                continue
            self._centred_light = _light(reading, self._recorder.record)
            if self._centred_light < _WORTH_MOVING * seen[0, 0]:  # frames may stay simultaneous
                yield from self.go(stage, origin)
                point, self._centred_light = origin, seen[0, 0]
            yield from self._recorder.note("ruby_found", text=_text(point))
            return point
        yield from self.go(stage, origin)
        yield from self._recorder.note("ruby_not_found")
        return None

    def _is_refused(self, stage: RubyStage, point: Point) -> bool:
        return any(math.dist(point, at) < _SAME_RUBY_STEPS * stage.step for at in self._refused)

    def _fits_last(self, reading: Reading) -> bool:
        """Tell whether the moves since the last good reading can have led to this one."""
        last, moves = self._gauge.history.last, self._recorder.moves
        if last is None or not reading.ok:
            return True
        change_gpa = reading.pressure_gpa - last.pressure_gpa
        if abs(change_gpa) <= allowed_change_gpa(last, reading, self._recorder.now()):
            return True
        if moves.changed_at < last.time and not moves.is_settling(last.time):
            return False
        return self._recorder.direction != ("down" if change_gpa > 0 else "up")

    def centre(
        self, stage: RubyStage, origin: Point, node: Node, seen: dict[Node, float]
    ) -> Plan[tuple[Point, Reading]]:
        """Climb to the brightest node, and go to the peak between it and its neighbours."""
        while True:
            around = [(node[0] + di, node[1] + dj) for di, dj in _NEIGHBOURS]
            for each in around:
                yield from self.look(stage, origin, each, seen)
            best = max(around, key=seen.__getitem__)
            if seen[best] <= seen[node] or math.hypot(*best) * stage.step > 1.5 * stage.radius:
                break
            node = best
        right, left, up, down = (seen[each] for each in around)
        peak = (node[0] + _vertex(left, seen[node], right), node[1] + _vertex(down, seen[node], up))
        point = _point(stage, origin, peak)
        yield from self.go(stage, point)
        return point, (yield from self._recorder.measure("search"))

    def look(
        self, stage: RubyStage, origin: Point, node: Node, seen: dict[Node, float]
    ) -> Plan[float]:
        """Give the line's light at one node of a raster; 0 beyond a motor's limits."""
        if node not in seen:
            point, seen[node] = _point(stage, origin, node), 0.0
            if all(map(_is_within_limits, (stage.x, stage.y), point)):
                yield from self.go(stage, point)
                reading = yield from self._recorder.measure("search")
                seen[node] = _light(reading, self._recorder.record)
        return seen[node]

    def position(self, stage: RubyStage) -> Plan[Point]:
        """Give where the stage was sent."""
        visit = self._recorder.visit
        return (yield from visit.setpoint_of(stage.x)), (yield from visit.setpoint_of(stage.y))

    def go(self, stage: RubyStage, point: Point) -> Plan[None]:
        """Move the stage."""
        yield from self._recorder.visit.go([(stage.x, point[0]), (stage.y, point[1])])


def _light(reading: Reading, record: SpectrumRecord | None) -> float:
    """Give the line's light per second."""
    fit = reading.fit
    if fit is None or record is None:
        return 0.0
    if fit.ok:
        return fit.light / record.exposure_s
    if is_clipped(reading) and fit.curve:  # too bright to fit is still the right place
        above = fit.curve.counts - fit.curve.counts.min()
        return float(np.mean(above) * np.ptp(fit.curve.wavelength_nm)) / record.exposure_s
    return 0.0


def new_ruby_id() -> str:
    """Name a ruby that was just found."""
    return uuid.uuid4().hex[:8]


def raster(stage: RubyStage) -> list[Node]:
    """Give the nodes of a round raster, nearest first."""
    reach = stage.radius / stage.step + 1e-9
    span = range(-int(reach), int(reach) + 1)
    nodes = (node for node in itertools.product(span, span) if math.hypot(*node) <= reach)
    return sorted(nodes, key=lambda node: (math.hypot(*node), math.atan2(*node)))


def _point(stage: RubyStage, origin: Point, node: tuple[float, float]) -> Point:
    return origin[0] + node[0] * stage.step, origin[1] + node[1] * stage.step


def _text(point: Point) -> str:
    return f"{point[0]:g}, {point[1]:g}"


def _vertex(before: float, here: float, after: float) -> float:
    """Give the peak of a Gaussian through three values, in steps from the middle one."""
    if min(before, here, after) <= 0:
        return 0.0
    low, middle, high = map(math.log, (before, here, after))
    bend = low - 2 * middle + high
    return min(max((low - high) / (2 * bend), -0.5), 0.5) if bend < 0 else 0.0


def _is_within_limits(motor: object, position: float) -> bool:
    low, high = getattr(motor, "limits", (0, 0))
    return bool(low >= high or low <= position <= high)
