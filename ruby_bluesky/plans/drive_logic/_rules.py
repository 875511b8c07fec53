"""What the drive is allowed, and what it can decide."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.physics.numbers import finite, positive

# A gas membrane takes a second or two to start acting, and several more to finish.
DEFAULT_SETTLE_S = 5.0
# A cell that is not yet known is given this many `settle_s` as its lag, and so is all creep.
SLOW_SETTLES = 12
# Above this pressure, a cell whose membrane is filled has most likely left its dead zone.
LOADED_GPA = 0.3

# The defaults are stated for a membrane of 200 bar. Any other positioner's range counts as that.
_FULL_RANGE_BAR = 200.0
_WORST_GPA_PER_BAR = 2.5  # small culets
_STEEP_GPA_PER_BAR = 1.0  # what a cell that has seemed soft may turn out to give
_USUAL_GPA_PER_BAR = 0.6  # the top of the range of ordinary cells
_DOUBLED_GPA_PER_BAR = 1.2  # such a cell, once its medium has frozen
_DEAD_ZONE_BAR = 50.0  # the load of tight screws, which the membrane must first take over
_AMBIENT_DEAD_ZONE_BAR = 28.0  # with no such load, it only has to reach the piston
_DEAD_ZONE_OF_RANGE = 0.3
_SOFT_START_BAR = 25.0  # helium is soft for about the first 20
_MAX_STEP_OF_RANGE = 0.05
_LOADED_OF_RANGE = 0.025
_BAR_PER_UNIT = {"bar": 1.0, "mbar": 1e-3, "mpa": 10.0, "kpa": 0.01, "psi": 0.0689476}

_POSITIVE_OPTIONS = ("max_step", "max_gain_gpa", "max_rate_gpa_per_min", "timeout_s")
OPTIONS = ("settle_s", "direction", "stop_at", "dead_zone", *_POSITIVE_OPTIONS)


@dataclass(frozen=True, kw_only=True)
class DriveRules:
    """What the drive may do. Positions and steps are in the membrane's own units.

    The options are described at ``DriveOptions``.

    Attributes:
        limits: The membrane's lowest and highest value.
        unit: Its unit. For a unit of gas pressure, the defaults don't depend on the limits.
        max_pressure_gpa: The limit that was declared for the cell, if any.
        release_range: The range of a second membrane that decompresses. Its value counts as
            travel below the low limit.
        retries: How many refused readings in a row are taken again.
    """

    limits: tuple[float, float]
    tolerance_gpa: float
    unit: str = ""
    max_pressure_gpa: float | None = None
    settle_s: float = DEFAULT_SETTLE_S
    direction: int = 1
    stop_at: float | None = None
    dead_zone: float | None = None
    max_step: float | None = None
    max_gain_gpa: float | None = None
    max_rate_gpa_per_min: float | None = None
    timeout_s: float | None = None
    release_range: float = 0.0
    retries: int = 3

    @property
    def span(self) -> float:
        """The membrane's range."""
        return self.limits[1] - self.limits[0]

    @property
    def bar_per_unit(self) -> float | None:
        """The size of the membrane's unit, if its value is a gas pressure."""
        return _BAR_PER_UNIT.get(self.unit.lower())

    @property
    def largest_step(self) -> float:
        """``max_step`` or its default."""
        return self.max_step or _MAX_STEP_OF_RANGE * self.span

    @property
    def worst_gain(self) -> float:
        """The GPa per unit that size a step while the cell's gain is unknown."""
        return self._gain(_WORST_GPA_PER_BAR)

    @property
    def steep_gain(self) -> float:
        """The least GPa per unit that size any step, however soft the cell has been."""
        return self._gain(_STEEP_GPA_PER_BAR)

    @property
    def usual_gain(self) -> float:
        """The least GPa per unit at which travel is counted that a lag or the ruby may hide."""
        return self._gain(_USUAL_GPA_PER_BAR)

    @property
    def doubled_gain(self) -> float:
        """The most GPa per unit that a sudden rise of the gain is taken to reach."""
        return self._gain(_DOUBLED_GPA_PER_BAR)

    @property
    def ordinary_gain(self) -> float:
        """The GPa per unit of a steep ordinary cell, whatever ``max_gain_gpa`` says."""
        return _USUAL_GPA_PER_BAR / self._bar

    @property
    def soft_start(self) -> float:
        """The travel after the dead zone in which a low gain may turn into an ordinary one."""
        return _SOFT_START_BAR * self._bar

    def dead_travel(self, load: float) -> float:
        """Give the travel that may bring no answer, if the membrane has come ``load`` already."""
        if self.dead_zone is not None:
            return self.dead_zone
        if self.bar_per_unit:
            return max(_DEAD_ZONE_BAR * self._bar - load, 0.0)
        return _DEAD_ZONE_OF_RANGE * self.span

    @property
    def ambient_dead_travel(self) -> float:
        """The dead zone of a cell that shows no pressure. A high limit allows a longer one."""
        if not (self.bar_per_unit and self.max_pressure_gpa):
            return math.inf
        return max(_AMBIENT_DEAD_ZONE_BAR * self._bar, self.max_pressure_gpa / self.usual_gain)

    def is_loaded(self, position: float) -> bool:
        """Tell whether the membrane is clearly away from its unloaded end."""
        unloaded = self.limits[0 if self.direction > 0 else 1]
        return (position - unloaded) * self.direction > _LOADED_OF_RANGE * self.span

    def amount(self, travel: float) -> str:
        """Give a travel with its unit, for a message."""
        return f"{travel:.3g} {self.unit or 'units'}"

    @property
    def _bar(self) -> float:
        """One bar in the membrane's unit. A low limit on the gas does not make a cell steeper."""
        return 1 / self.bar_per_unit if self.bar_per_unit else self.span / _FULL_RANGE_BAR

    def _gain(self, gpa_per_bar: float) -> float:
        return self.max_gain_gpa or gpa_per_bar / self._bar


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Give the drive's options as ``DriveRules`` takes them, less those that are None."""
    for name in options.keys() - OPTIONS:
        raise unknown_name("option", name, OPTIONS)
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name == "direction":
            if value not in (1, -1):
                raise InputError(f"direction is 1 or -1, not {value!r}.")
        elif name == "stop_at":
            given[name] = finite(value, name)
        else:
            given[name] = positive(value, name, or_zero=name not in _POSITIVE_OPTIONS)
    return given


class Step(NamedTuple):
    """Start the membrane toward this value. Read on, and call ``Drive.stopped`` when it stands."""

    setpoint: float


class Stop(NamedTuple):
    """Stop the membrane where it is, and call ``Drive.stopped``."""

    reason: str


class Wait(NamedTuple):
    """Read again that long after the last reading began, or once the membrane stands."""

    seconds: float


class Arrived(NamedTuple):
    """The cell is quiet, at its target or past it, or the membrane is where it was wanted."""

    pressure_gpa: float


class Hold(NamedTuple):
    """Stop, and move no further, for that reason. ``kind`` is that of ``HoldError``."""

    reason: str
    kind: str = "hold"


Decision = Step | Stop | Wait | Arrived | Hold
