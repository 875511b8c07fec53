"""An empty bottle and a leak, where the controller can tell."""

from typing import Any

from ruby_bluesky.plans.drive import Hold

# A controller fills only from a supply that is above its setpoint by about this share.
_SUPPLY_MARGIN = 1.05
# A tight line needs next to no effort to stay where it is.
_LEAK_EFFORT_PERCENT = 20.0
_CHECKS_TO_BELIEVE = 3
_CURE = "Lower the setpoint to the gas that is left before you open any valve"


def empty_bottle(membrane: Any, setpoint: float) -> Hold | None:
    """Hold if the supply can't fill the membrane to this setpoint."""
    supply = _ask(membrane, "read_supply_pressure")
    if supply is None or not supply < _SUPPLY_MARGIN * setpoint:
        return None
    return Hold(
        f"the gas bottle is empty or shut: it gives {supply:.3g} {membrane.unit}, and "
        f"{membrane.name} needs over {_SUPPLY_MARGIN * setpoint:.3g}. {_CURE}",
        "gas",
    )


def leak(membrane: Any) -> Hold | None:
    """Hold if the valves of a membrane that should stand are far open."""
    effort = _ask(membrane, "read_effort_percent")
    if effort is None or not abs(effort) > _LEAK_EFFORT_PERCENT:
        return None
    cause = "the gas line leaks" if effort > 0 else "gas leaks into the line"
    return Hold(
        f"{cause}: {membrane.name} needs {effort:+.0f} % of its effort only to stay where it is. "
        f"Check the capillary, its fittings and the controller's valves. {_CURE}",
        "gas",
    )


class LeakWatch:
    """Tells a leak from the effort with which a controller ends a step."""

    def __init__(self, membranes: list[Any]) -> None:
        self._membranes = membranes
        self._alarms = 0

    @property
    def is_suspicious(self) -> bool:
        """Whether the last check found a high effort."""
        return self._alarms > 0

    def check(self) -> Hold | None:
        """Ask the controllers, which must be standing. Hold once the effort has lasted."""
        hold = next(filter(None, map(leak, self._membranes)), None)
        self._alarms = self._alarms + 1 if hold else 0
        return hold if self._alarms >= _CHECKS_TO_BELIEVE else None


def _ask(membrane: Any, method: str) -> float | None:
    value = getattr(membrane, method, lambda: None)()
    return None if value is None else float(value)
