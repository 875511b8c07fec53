"""An end-station built from one TOML file, and the Bluesky session that runs it."""

from typing import TYPE_CHECKING

from ruby_bluesky._imports import import_on_use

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

if not TYPE_CHECKING:  # sending runs must not import ophyd, which starts Channel Access
    __getattr__ = import_on_use(
        __name__,
        **dict.fromkeys(["ConsoleOptions", "PvOptions", "Station", "load_station"], "_station"),
        **dict.fromkeys(["Services", "start_services"], "_services"),
        **dict.fromkeys(["session_plans", "start_session"], "_session"),
        TiledServer="_tiled",
    )
