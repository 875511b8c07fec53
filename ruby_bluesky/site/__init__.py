"""An end-station built from one TOML file, and the Bluesky session that runs it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ruby_bluesky.console.internal import ConsoleOptions, PvOptions
    from ruby_bluesky.site._services import Services, start_services
    from ruby_bluesky.site._session import session_plans, start_session
    from ruby_bluesky.site._station import Station, load_station
    from ruby_bluesky.site._tiled import TiledServer

__all__ = [
    "ConsoleOptions",
    "PvOptions",
    "Services",
    "Station",
    "TiledServer",
    "load_station",
    "session_plans",
    "start_services",
    "start_session",
]


def __getattr__(name: str) -> Any:
    """Import ophyd only when it is needed: sending runs must not start Channel Access."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = next(
        (f"_{each}" for each in ("session", "services") if each in name.lower()), "_station"
    )
    return getattr(import_module(f"{__name__}.{module}"), name)
