"""The keywords that all plans which move a membrane have in common."""

from typing import Any, TypedDict

from bluesky.protocols import Movable


class DriveOptions(TypedDict, total=False):
    """The options of every plan that moves a membrane. Give them as keywords.

    The *unit* below is the membrane's own: bar for a gas controller, or mm for a gearbox.

    Attributes:
        settle_s: The shortest wait after each step, in s. It must be longer than the cell's dead
            time, and than **a twelfth of its lag**. A smaller value makes a scan faster.
            Default: the membrane's own ``settle_s``, or else 5.
        release: A second membrane, in the same unit, that lowers the pressure once the first is
            empty. Default: none.
        direction: 1 if a higher value of the membrane raises the pressure, or -1 if a lower value
            does. Default: 1.
        stop_at: The furthest value that the membrane may reach, in its unit. Default: its limit.
        dead_zone: How far the membrane may travel from here before the pressure must follow, in
            its unit. Default: up to 50 bar of gas, or 30 % of another positioner's range. A cell
            that has a limit and shows no pressure at all gets 28 bar, or more if its limit allows.
            Going down, it is 80 % of the load.
        max_step: The largest step, in the membrane's unit. Default: 5 % of its range.
        max_gain_gpa: The highest gain that your cell could have, in GPa per unit. **Give it if
            that is over 2.5 GPa per bar.** A low value crosses a dead zone faster, but until the
            pressure follows, no step is larger than one that would take a cell of 0.6 GPa per bar
            to the target. Default: the three gains that the drive assumes for an ordinary cell.
        max_rate_gpa_per_min: The most that the pressure may change in any minute, in GPa. The mean
            rate is half to three quarters of it. Default: no limit.
        timeout_s: The longest time to reach one target, in s. Default: no limit.
    """

    settle_s: float | None
    release: Movable | None  # type: ignore[type-arg]
    direction: int
    stop_at: float | None
    dead_zone: float | None
    max_step: float | None
    max_gain_gpa: float | None
    max_rate_gpa_per_min: float | None
    timeout_s: float | None


class ScanOptions(DriveOptions, total=False):
    """All keywords of ``pressure_scan``."""

    per_step: Any
    decompress: bool
    resume: bool
    grating: Movable | None  # type: ignore[type-arg]
    word: Movable | None  # type: ignore[type-arg]
    allow_assumed_lambda0: bool
    md: dict[str, Any] | None
