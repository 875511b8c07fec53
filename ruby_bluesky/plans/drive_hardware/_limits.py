"""Check that a positioner is fit to squeeze a cell."""

import math
from typing import Any

from bluesky.protocols import Movable

from ruby_bluesky.errors import DeviceError, InputError
from ruby_bluesky.plans.common._messages import Plan, value_of

_BACKLASH_SIGNALS = ("backlash_distance", "backlash", "bdst")


def checked_limits(membrane: Any) -> Plan[tuple[float, float]]:
    """Give the membrane's limits. Refuse one with none, or one that corrects backlash."""
    if not isinstance(membrane, Movable):
        raise InputError(f"The membrane must be a positioner, not {membrane!r}.")
    name = getattr(membrane, "name", "the membrane")
    if hasattr(membrane, "limits"):
        low, high = map(float, membrane.limits)
    elif hasattr(membrane, "low_limit_travel"):  # ophyd-async
        low = yield from value_of(membrane.low_limit_travel)
        high = yield from value_of(membrane.high_limit_travel)  # type: ignore[attr-defined]
    else:
        low = high = 0.0
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise InputError(
            f"{name} has no limits, so nothing would stop it: give it a finite low and high limit."
        )
    if (yield from _backlash(membrane)):
        raise InputError(
            f"{name} corrects backlash, so it can pass a setpoint and come back: set its backlash "
            "distance to 0."
        )
    return low, high


def _backlash(membrane: Any) -> Plan[float]:
    for attribute in _BACKLASH_SIGNALS:
        if (source := getattr(membrane, attribute, None)) is not None:
            return (yield from value_of(source)) if hasattr(source, "read") else float(source)
    # Neither ophyd's motor class nor ophyd-async's has the motor record's backlash field.
    readback = getattr(membrane, "user_readback", None)
    pv = getattr(readback, "pvname", None) or str(getattr(readback, "source", ""))
    if not pv.endswith(".RBV"):
        return 0.0
    from ophyd import EpicsSignalRO

    backlash_pv = pv.rpartition("://")[2].removesuffix("RBV") + "BDST"
    signal = EpicsSignalRO(backlash_pv, name="backlash")
    try:
        return float(signal.get(connection_timeout=5))
    except TimeoutError as error:
        raise DeviceError(f"Can't read {backlash_pv} to check for backlash correction.") from error
    finally:
        signal.destroy()
