"""Move the optics and the stage to the ruby, and back to the sample."""

import logging
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, TypeVar

import bluesky.preprocessors as bpp
from bluesky.protocols import Locatable

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import setpoint_of
from ruby_bluesky.plans.common._messages import GaugeMsg, Plan, is_dry_run, value_of
from ruby_bluesky.plans.recording._moves import Places, move
from ruby_bluesky.plans.recording._pauses import once

logger = logging.getLogger(__name__)

T = TypeVar("T")

# A setpoint further than this share of the trip from its readback is an old one.
_NEAR_SHARE = 0.05


def must_move(gauge: RubyGauge) -> bool:
    """Tell whether ruby and X-rays have to take turns, as far as is known without a message."""
    places = ruby_places(gauge)
    return _must_move(gauge, [(to, getattr(motor, "position", to)) for motor, to in places])


def _must_move(gauge: RubyGauge, wanted_and_actual: list[tuple[Any, Any]]) -> bool:
    if gauge.optics or gauge.park:
        return True
    off = math.hypot(*(wanted - actual for wanted, actual in wanted_and_actual))
    return gauge.stage_xy is not None and off > gauge.stage_xy.step / 2


def ruby_places(gauge: RubyGauge) -> Places:
    """Give the stage's positions for the ruby, if they are known."""
    if gauge.stage_xy is None or gauge.ruby_at is None:
        return ()
    return tuple(zip((gauge.stage_xy.x, gauge.stage_xy.y), gauge.ruby_at, strict=True))


class Visit:
    """Trips to the ruby. The optics come out and the sample back after each, also on a failure.

    Attributes:
        back: Where the last trip returned to.
    """

    def __init__(self, gauge: RubyGauge) -> None:
        self._gauge = gauge
        self._is_there = False
        self.back: list[tuple[Any, Any]] = []
        self._returned_to: dict[int, tuple[Any, int]] = {}  # each with the pauses until then

    @property
    def optics_out(self) -> list[tuple[Any, Any]]:
        """Where the optics stand for a frame."""
        return [(motor, out) for motor, (_, out) in self._gauge.optics.items()]

    def is_needed(self) -> Plan[bool]:
        """Tell whether anything must move for a spectrum."""
        gauge, pairs = self._gauge, []
        if not (gauge.optics or gauge.park):
            for motor, to in ruby_places(gauge):
                pairs.append((to, (yield from _readback(motor, to))))
        return _must_move(gauge, pairs)

    def around(self, body: Plan[T], at: Places | None = None) -> Plan[T]:
        """Run the body at the gauge's ruby, or at other places. Within a trip, just run it."""
        if self._is_there:
            return (yield from body)
        gauge = self._gauge
        if at is None:
            at = ruby_places(gauge) if (yield from self.is_needed()) else ()
        there = [*at]
        self.back = self.optics_out

        def go_and_do() -> Plan[T]:
            yield from self.go([*gauge.park.items()])  # first: the cell could hit the optics
            yield from move(gauge, [(motor, to) for motor, (to, _) in gauge.optics.items()])
            yield from self.go(there)
            result = yield from body
            yield from self._return()  # here too, so that an abort on the way back is made good
            return result

        self._is_there = True
        try:
            result: T = yield from once(gauge, bpp.finalize_wrapper(go_and_do(), self._return))
        except GeneratorExit:
            if self.back and self._is_there:
                moves = ", ".join(f"{motor.name} to {position}" for motor, position in self.back)
                logger.warning("Halted at the ruby. To get back to the sample, move %s.", moves)
            raise
        finally:
            self._is_there = False
        return result

    def go(self, places: Places) -> Plan[None]:
        """Move on within a trip, noting where each motor must return to."""
        for motor, to in places:
            if not any(motor is known for known, _ in self.back):
                self.back.append((motor, (yield from self.setpoint_of(motor, to))))
        yield from move(self._gauge, places)

    def go_back(self, places: Places) -> Plan[None]:
        """Move to these places by the sample. The parked motors go last, with the optics out."""
        parked = [place for place in places if any(place[0] is each for each in self._gauge.park)]
        yield from move(self._gauge, [place for place in places if place not in parked])
        yield from move(self._gauge, parked)

    def setpoint_of(self, motor: Any, to: Any = None) -> Plan[Any]:
        """Give where a motor was last sent. Returning to its readback would make it walk.

        Args:
            motor: The motor.
            to: Where it is about to go, which tells what is near.
        """
        readback = yield from _readback(motor, to)
        if not isinstance(readback, float):
            return readback
        stage = self._gauge.stage_xy
        near = _NEAR_SHARE * abs(float(to) - readback) if isinstance(to, Real) else 0.0
        if stage and (motor is stage.x or motor is stage.y):
            near = max(near, stage.step / 2)
        returned_to, interruptions = self._returned_to.get(id(motor), (None, None))
        if interruptions != self._gauge.interruptions:  # it may have been moved by hand
            returned_to = None
        for known in ((yield from _own_setpoint(motor)), returned_to):
            if isinstance(known, Real) and abs(float(known) - readback) <= near:
                return float(known)
        return readback

    def forget(self, motors: Iterable[Any]) -> None:
        """Note that the plan has moved these."""
        for motor in motors:
            self._returned_to.pop(id(motor), None)

    def _return(self) -> Plan[None]:
        if self._is_there:
            yield from once(self._gauge, self.go_back(self.back))
            interruptions = self._gauge.interruptions
            self._returned_to |= {id(motor): (to, interruptions) for motor, to in self.back}
        self._is_there = False


def _readback(motor: Any, in_dry_run: Any) -> Plan[Any]:
    """Give a motor's position; for a switch, the name of its state."""
    if hasattr(motor, "position") or hasattr(motor, "get"):
        position = motor.position if hasattr(motor, "position") else motor.get()
        is_number = isinstance(position, Real) and not isinstance(position, bool)
        return float(position) if is_number else position
    return in_dry_run if (yield from is_dry_run()) else (yield from value_of(motor))


def _own_setpoint(motor: Any) -> Plan[Any]:
    if (setpoint := setpoint_of(motor)) is None and isinstance(motor, Locatable):
        location = yield GaugeMsg("locate", motor)
        return location and location["setpoint"]
    return setpoint
