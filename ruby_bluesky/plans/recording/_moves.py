"""The gauge's own moves, which Bluesky's relative and reset wrappers must leave alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from bluesky.utils import short_uid
from ophyd.signal import EpicsSignalBase, Signal

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import finished, published as published_to
from ruby_bluesky.gauge import Reading
from ruby_bluesky.plans.common._messages import GaugeMsg, Plan
from ruby_bluesky.plans.recording._pauses import until_undisturbed

Places = Sequence[tuple[Any, Any]]


class _Origin:
    """A position to which adding any other gives that other."""

    def __add__(self, position: Any) -> Any:
        return position


_ORIGIN = _Origin()


@dataclass
class OnlyInReplay:
    """A position that a motor goes to only when its message is repeated after a pause."""

    position: Any
    was_sent: bool = False


class OwnMotor:
    """Stands in for a motor. The wrappers see it at an origin: offsets and resets do nothing."""

    parent = None
    position = _ORIGIN

    def __init__(self, motor: Any) -> None:
        self.motor, self.name = motor, getattr(motor, "name", "motor")

    def __repr__(self) -> str:
        return repr(self.motor)

    def set(self, position: Any) -> Any:
        """Move the motor."""
        if isinstance(position, OnlyInReplay):
            was_sent, position.was_sent = position.was_sent, True
            return self._set(position.position) if was_sent else finished()
        return finished() if position is _ORIGIN else self._set(position)

    def stop(self, *, success: bool = False) -> Any:
        """Stop the motor, if it can be."""
        return self.motor.stop(success=success) if hasattr(self.motor, "stop") else None

    def check_value(self, position: Any) -> Any:
        """Let ``check_limits`` ask the motor."""
        can_check = hasattr(self.motor, "check_value") and position is not _ORIGIN
        return self.motor.check_value(position) if can_check else None

    def _set(self, position: Any) -> Any:
        return self.motor.set(position)


class _OwnSignal(OwnMotor):
    def _set(self, position: Any) -> Any:
        """An ophyd signal's own ``set`` would wait for ever for NaN to equal NaN."""
        options = {"wait": True} if isinstance(self.motor, EpicsSignalBase) else {}
        self.motor.put(position, **options)
        return finished()


@cache  # the RunEngine keeps every object that it has seen
def own(motor: Any) -> OwnMotor:
    """Give what a ``set`` of our own names in the motor's place."""
    return motor if isinstance(motor, OwnMotor) else OwnMotor(motor)


@cache
def _own_signal(signal: Any) -> OwnMotor:
    return _OwnSignal(signal) if isinstance(signal, Signal) else own(signal)


def move(gauge: RubyGauge, places: Places) -> Plan[None]:
    """Move these together, and wait until they are there."""

    def send() -> Plan[None]:
        group = short_uid("visit")
        for motor, position in places:
            yield GaugeMsg("set", own(motor), position, group=group)
        yield GaugeMsg("wait", None, group=group)

    if places:
        yield from until_undisturbed(gauge, send)


def published(recorder: Any, reading: Reading) -> list[tuple[Any, Any]]:
    """Give each signal that the recorder's gauge publishes to, with its value, for `move`."""
    values = published_to(recorder.gauge.publish, reading, recorder.settings.scale.name)
    return [(_own_signal(signal), value) for signal, value in values]
