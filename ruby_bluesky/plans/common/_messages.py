"""Helpers for Bluesky's messages that stay correct through a pause."""

from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

import bluesky.plan_stubs as bps
from bluesky.protocols import Locatable
from bluesky.utils import Msg, ensure_generator

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import DeviceError, InputError

T = TypeVar("T")
Plan = Generator[Msg, Any, T]


class GaugeMsg(Msg):
    """A message that a gauge sends for itself. No wrapper takes it for part of a frame."""

    __slots__ = ()


def intercept(plan: Iterable[Msg], handle: Callable[[Msg], Plan[Any]]) -> Plan[Any]:
    """Run a plan, with ``handle(msg)`` in the place of each message.

    Bluesky's ``plan_mutator`` keeps every message it has seen, so a long scan would grow.
    """
    inner = ensure_generator(plan)
    step: Callable[[Any], Msg] = inner.send
    value: Any = None
    while True:
        try:
            msg = step(value)
        except StopIteration as end:
            return end.value
        try:
            value, step = (yield from handle(msg)), inner.send
        except GeneratorExit:
            inner.close()
            raise
        except BaseException as error:
            value, step = error, inner.throw


def value_of(device: Any) -> Plan[float]:
    """Give a positioner's readback, or a signal's value, in ophyd or ophyd-async."""
    if hasattr(device, "position"):
        return float(device.position)
    # A pause makes a message return nothing, and `rd` would pass that off as 0.
    for _ in range(3):
        if isinstance(device, Locatable):
            location = yield Msg("locate", device)
            value = location and location["readback"]
        else:
            value = yield from bps.rd(device, default_value=None)
        if value is not None:
            return float(value)
    raise DeviceError(f"{device.name} gave no position: check its connection.")


def require_gauge(gauge: object) -> None:
    """Refuse arguments in the wrong order, before anything moves."""
    if not isinstance(gauge, RubyGauge):
        name = getattr(gauge, "name", type(gauge).__name__)
        raise InputError(f"Expected the gauge, not {name}: check the order of the arguments.")


def is_dry_run() -> Plan[bool]:
    """Tell whether the plan is only being listed, as by ``summarize_plan``, which never answers."""
    return (yield GaugeMsg("RE_class")) is None
