"""What ends a drive at once, whether or not the cell is quiet."""

from ruby_bluesky.plans.drive_logic._rules import Hold

_LIMIT_SIGMAS = 3
_READINGS_TO_BELIEVE = 2
# More than this between two temperatures is not the cell's thermal expansion.
_THERMAL_FALL_GPA, _THERMAL_FALL_SHARE = 1.0, 0.2


class PressureAlarms:
    """Watches single readings for the cell's limit, and for a gasket that fails as it is heated.

    Args:
        drifts_from_gpa: The pressure before the temperature began to move, if it moves.
    """

    def __init__(self, drifts_from_gpa: float | None = None) -> None:
        self._from_gpa = drifts_from_gpa
        self._alarms = 0

    def check(self, pressure_gpa: float, noise_gpa: float, limit_gpa: float | None) -> Hold | None:
        """Take a reading, and hold on the second alarm in a row: one may be a wild reading."""
        hold = self._alarm(pressure_gpa, noise_gpa, limit_gpa)
        self._alarms = self._alarms + 1 if hold else 0
        return hold if self._alarms >= _READINGS_TO_BELIEVE else None

    def _alarm(self, pressure_gpa: float, noise_gpa: float, limit_gpa: float | None) -> Hold | None:
        if limit_gpa and pressure_gpa > limit_gpa + _LIMIT_SIGMAS * noise_gpa:
            return Hold(
                f"the cell is at {pressure_gpa:.2f} GPa, above its limit of {limit_gpa:g} GPa: "
                "lower the pressure before the anvils break",
                "limit",
            )
        if (from_gpa := self._from_gpa) is None:
            return None
        if pressure_gpa < from_gpa - max(_THERMAL_FALL_GPA, _THERMAL_FALL_SHARE * from_gpa):
            return Hold(
                f"the pressure fell from {from_gpa:.2f} to {pressure_gpa:.2f} GPa: check the "
                "gasket, or take smaller steps in temperature"
            )
        return None
