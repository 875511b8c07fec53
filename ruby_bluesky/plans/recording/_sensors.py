"""Read the membrane and the thermometer away from the RunEngine's own thread."""

import asyncio
import math
from numbers import Real
from typing import Any

from bluesky.protocols import Locatable
from bluesky.run_engine import get_bluesky_event_loop
from bluesky.utils import maybe_await

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.recording._pauses import mark

_LOCATE_TIMEOUT_S = 1.0


def sensor_temperature_k(gauge: RubyGauge) -> Plan[float]:
    """Give what the gauge's sensor reads; NaN if it has none, or that has failed."""
    values_k = [math.nan]
    if sensor := gauge.thermometer:
        yield from mark(lambda: asyncio.to_thread(lambda: values_k.append(sensor.temperature_k())))
    return values_k[-1]


def membrane_values(membrane: Any) -> tuple[float, float]:
    """Give the setpoint and the readback. One that can't be read must not cost the spectrum."""
    try:
        if membrane is not None and not hasattr(membrane, "position"):
            if not isinstance(membrane, Locatable):
                return math.nan, _number(membrane)
            asking = asyncio.run_coroutine_threadsafe(
                maybe_await(membrane.locate()),
                get_bluesky_event_loop(),
            )
            location = asking.result(_LOCATE_TIMEOUT_S)
            return _number(location["setpoint"]), _number(location["readback"])
        setpoint = getattr(membrane, "user_setpoint", getattr(membrane, "setpoint", None))
        return _number(setpoint), _number(getattr(membrane, "position", None))
    except Exception:
        return math.nan, math.nan


def _number(value: Any) -> float:
    value = value.get() if hasattr(value, "get") else value
    return float(value) if isinstance(value, Real) else math.nan
