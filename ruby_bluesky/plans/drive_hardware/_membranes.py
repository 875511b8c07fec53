"""One membrane, or one that compresses and one that releases, as a single travel."""

from collections.abc import Mapping
from typing import Any

from bluesky.utils import short_uid

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import unit_of
from ruby_bluesky.plans.common._messages import GaugeMsg, Plan, value_of
from ruby_bluesky.plans.drive_logic import DriveRules, checked_options

_EMPTY_OF_RANGE = 0.002  # a readback this near its low limit counts as there


def rules_for(
    gauge: RubyGauge,
    membrane: Any,
    limits: tuple[float, float],
    tolerance_gpa: float,
    options: Mapping[str, Any],
) -> DriveRules:
    """Give the drive's rules. An option that is None takes its default."""
    own = checked_options({"settle_s": getattr(membrane, "settle_s", None)})
    return DriveRules(
        limits=limits,
        unit=unit_of(membrane),
        tolerance_gpa=tolerance_gpa,
        max_pressure_gpa=gauge.cell.max_pressure_gpa,
        **own | checked_options(options),
    )


class _Stopper:
    """Stops a positioner without failing its move, which Bluesky's ``stop`` message would do."""

    parent = None

    def __init__(self, positioner: Any) -> None:
        self.name, self._positioner = positioner.name, positioner

    def stop(self, *, success: bool = True) -> Any:
        return self._positioner.stop(success=True)


def stop_where_it_is(positioner: Any, group: str) -> Plan[None]:
    """End the move that was sent in this group, and wait until the positioner stands."""
    if hasattr(positioner, "stop"):
        yield GaugeMsg("stop", _Stopper(positioner))
    # These only stop waiting, and their controller goes on to its setpoint.
    if not hasattr(positioner, "stop") or getattr(positioner, "stop_signal", True) is None:
        yield GaugeMsg("set", positioner, (yield from value_of(positioner)), group=group)
    yield GaugeMsg("wait", None, group=group)


class Membranes:
    """The travel is the membrane's value, less what the releasing membrane holds.

    One is emptied before the other is filled, so the two never work against each other.

    Attributes:
        devices: The membrane, then the releasing one if there is one.
        moving: The device that was last moved, and its status, until that is waited for.
    """

    def __init__(
        self, membrane: Any, rules: DriveRules, release: Any = None, release_low: float = 0.0
    ) -> None:
        self.devices = [membrane] if release is None else [membrane, release]
        self.moving: tuple[Any, Any] | None = None
        self._rules, self._release_low = rules, release_low
        self._group = short_uid("membrane")
        self._sent: dict[int, float] = {}
        self._values = [0.0] * len(self.devices)

    def position(self) -> Plan[float]:
        """Read the travel."""
        for index, device in enumerate(self.devices):
            self._values[index] = yield from value_of(device)
        return self._values[0] - self._released

    def setpoint_for(self, travel: float, *, lowering: bool) -> tuple[Any, float, bool]:
        """Give the device to move toward this travel, its setpoint, and if that goes all the way.

        It rests on the last :meth:`position`.
        """
        if len(self.devices) == 1:
            return self.devices[0], travel, True
        (membrane, release), (low, high) = self.devices, self._rules.limits
        if not self._is_empty(0, low) if lowering else self._is_empty(1, self._release_low):
            device, wanted = membrane, travel + self._released
        else:
            device, wanted = release, self._release_low + self._values[0] - travel
            low, high = self._release_low, self._release_low + self._rules.release_range
        setpoint = min(max(wanted, low), high)
        return device, setpoint, wanted >= low

    def start(self, device: Any, setpoint: float) -> Plan[None]:
        """Send the setpoint, and don't wait."""
        self._sent[id(device)] = setpoint
        self.moving = device, (yield GaugeMsg("set", device, setpoint, group=self._group))

    @property
    def has_arrived(self) -> bool:
        """Whether a move has ended that was not yet waited for."""
        return self.moving is not None and (self.moving[1] is None or self.moving[1].done)

    def stand(self) -> Plan[None]:
        """Stop the move if it is still under way. Raise if it failed."""
        if self.moving and not self.has_arrived:
            yield from stop_where_it_is(self.moving[0], self._group)
        elif self.moving:
            yield GaugeMsg("wait", None, group=self._group)
        self.moving = None

    def _is_empty(self, index: int, low: float) -> bool:
        is_near = self._values[index] <= low + _EMPTY_OF_RANGE * self._rules.span
        return is_near and self._sent.get(id(self.devices[index]), low) <= low

    @property
    def _released(self) -> float:
        return self._values[1] - self._release_low if len(self.devices) > 1 else 0.0
