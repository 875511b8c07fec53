"""Ask any positioner for its unit, its readback and its setpoint, with no message.

It may be a motor or a signal, of ophyd or of ophyd-async. What it can't tell at once is None or
NaN: one that is not connected will say so when it is moved, and must not cost a spectrum.
"""

import asyncio
import math
from contextlib import suppress
from numbers import Real
from typing import Any

from bluesky.protocols import Locatable
from bluesky.run_engine import get_bluesky_event_loop
from bluesky.utils import maybe_await

_LOCATE_TIMEOUT_S = 1.0


def unit_of(device: Any) -> str:
    """Give its unit, or an empty text."""
    with suppress(Exception):
        unit = getattr(device, "unit", None) or getattr(device, "egu", None)
        unit = unit or getattr(device, "metadata", {}).get("units")
        return unit.strip() if isinstance(unit, str) else ""
    return ""


def readback_of(device: Any) -> Any:
    """Give where an ophyd device is."""
    with suppress(Exception):
        return device.position if hasattr(device, "position") else device.get()
    return None


def setpoint_of(device: Any) -> float | None:
    """Give where an ophyd device was last sent."""
    with suppress(Exception):
        setpoint = device.user_setpoint if hasattr(device, "user_setpoint") else device.setpoint
        return float(setpoint.get() if hasattr(setpoint, "get") else setpoint)
    return None


def setpoint_and_readback(device: Any) -> tuple[float, float]:
    """Give both as numbers. Don't call this from a plan: ophyd-async answers on the plan's loop."""
    values = setpoint_of(device), readback_of(device)
    if values[1] is None and isinstance(device, Locatable):
        with suppress(Exception):
            asking = maybe_await(device.locate())
            answer = asyncio.run_coroutine_threadsafe(asking, get_bluesky_event_loop())
            location = answer.result(_LOCATE_TIMEOUT_S)
            values = location["setpoint"], location["readback"]
    setpoint, readback = (float(each) if isinstance(each, Real) else math.nan for each in values)
    return setpoint, readback
