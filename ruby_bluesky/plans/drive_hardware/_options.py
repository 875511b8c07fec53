"""The keywords that the plans which drive have in common. ``pressure_scan`` describes them."""

from typing import Any, TypedDict

from bluesky.protocols import Movable


class DriveOptions(TypedDict, total=False):
    """The drive's limits."""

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
