"""Give every frame of any plan a pressure."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, ParamSpec

from bluesky.utils import Msg

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError
from ruby_bluesky.plans.common._messages import Plan, require_gauge
from ruby_bluesky.plans.recording import Recorder, follow

P = ParamSpec("P")


def with_pressure(plan: Iterable[Msg], gauge: RubyGauge, *more: RubyGauge) -> Plan[Any]:
    """Take spectra during each exposure of a plan, and put the pressure in its event.

    Where nothing is triggered, the spectrum is taken just before the event. Wrapping twice, or
    listing the gauge as a detector too, still takes one spectrum.

    Args:
        plan: Any plan that takes frames: triggered or flown, in any stream or run.
        gauge: The gauge.
        *more: Other gauges. Those with the same spectrometer and laser share one spectrum.
    """
    require_gauge(gauge)
    if not isinstance(plan, Iterable):
        raise InputError("with_pressure takes a plan that was called, as in count([xrd]).")
    if more:
        plan = with_pressure(plan, *more)
    return (yield from follow(Recorder(gauge), plan))


def with_pressure_decorator(
    gauge: RubyGauge, *more: RubyGauge
) -> Callable[[Callable[P, Iterable[Msg]]], Callable[P, Plan[Any]]]:
    """Wrap a plan function in :func:`with_pressure`."""
    require_gauge(gauge)

    def decorate(plan_function: Callable[P, Iterable[Msg]]) -> Callable[P, Plan[Any]]:
        @wraps(plan_function)
        def decorated(*args: P.args, **kwargs: P.kwargs) -> Plan[Any]:
            return (yield from with_pressure(plan_function(*args, **kwargs), gauge, *more))

        return decorated

    return decorate


class PressurePreprocessor:
    """:func:`with_pressure` for every plan: append it to ``RE.preprocessors``.

    Attributes:
        enabled: Set it to False to run plans without the gauge for a while.
    """

    def __init__(self, gauge: RubyGauge, *more: RubyGauge) -> None:
        require_gauge(gauge)
        self.gauges = (gauge, *more)
        self.enabled = True

    def __call__(self, plan: Iterable[Msg]) -> Iterable[Msg]:
        """Wrap a plan."""
        return with_pressure(plan, *self.gauges) if self.enabled else plan
