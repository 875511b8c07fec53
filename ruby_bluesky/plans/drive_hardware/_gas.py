"""An empty bottle and a leak, where the controller can tell."""

from typing import Any

from ruby_bluesky.plans.drive_logic import Hold

# A controller fills only from a supply that is above its setpoint by about this share.
_SUPPLY_MARGIN = 1.05
# A tight line needs next to no effort to stay where it is.
_LEAK_EFFORT_PERCENT = 20.0
_CHECKS_TO_BELIEVE = 3
_CURE = "Lower the setpoint to the gas that is left before you open any valve"


class GasChecks:
    """Asks the controllers for their supply and their effort. Both readings are optional.

    Attributes:
        warnings: Names each reading that failed, once. The caller empties it.
    """

    def __init__(self, membranes: list[Any]) -> None:
        self.warnings: list[str] = []
        self._membranes = membranes
        self._alarms = 0
        self._failed: set[tuple[str, str]] = set()

    @property
    def suspects_leak(self) -> bool:
        """Whether the last check found a high effort."""
        return self._alarms > 0

    def empty_bottle(self, membrane: Any, setpoint: float) -> Hold | None:
        """Hold if the supply can't fill the membrane to this setpoint."""
        supply = self._read(membrane, "read_supply_pressure", "an empty bottle")
        if supply is None or not supply < _SUPPLY_MARGIN * setpoint:
            return None
        return Hold(
            f"the gas bottle is empty or shut: it gives {supply:.3g} {membrane.unit}, and "
            f"{membrane.name} needs over {_SUPPLY_MARGIN * setpoint:.3g}. {_CURE}",
            "gas",
        )

    def leak(self, membrane: Any) -> Hold | None:
        """Hold if the valves of a membrane that should stand are far open."""
        effort = self._read(membrane, "read_effort_percent", "a leak")
        if effort is None or not abs(effort) > _LEAK_EFFORT_PERCENT:
            return None
        cause = "the gas line leaks" if effort > 0 else "gas leaks into the line"
        return Hold(
            f"{cause}: {membrane.name} needs {effort:+.0f} % of its effort only to stay where it "
            f"is. Check the capillary, its fittings and the controller's valves. {_CURE}",
            "gas",
        )

    def lasting_leak(self) -> Hold | None:
        """Ask the controllers, which must be standing. Hold once the effort has lasted."""
        hold = next(filter(None, map(self.leak, self._membranes)), None)
        self._alarms = self._alarms + 1 if hold else 0
        return hold if self._alarms >= _CHECKS_TO_BELIEVE else None

    def _read(self, membrane: Any, method: str, fault: str) -> float | None:
        try:
            value = getattr(membrane, method, lambda: None)()
            return None if value is None else float(value)
        except Exception as error:  # the drive is safe without it, so it must not cost the scan
            if (membrane.name, method) not in self._failed:
                self._failed.add((membrane.name, method))
                self.warnings.append(
                    f"{membrane.name}.{method} failed ({type(error).__name__}: {error}). The plan "
                    f"goes on, but can't name {fault}: check the controller's connection."
                )
            return None
