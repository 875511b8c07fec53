"""Callbacks to subscribe to a RunEngine. The plans subscribe the fit themselves."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ruby_bluesky.callbacks.alerts import Alert, Alerts
    from ruby_bluesky.callbacks.live import LiveView
    from ruby_bluesky.callbacks.marker import MarkerCheck
    from ruby_bluesky.callbacks.tag import TagWriter

__all__ = ["Alert", "Alerts", "LiveView", "MarkerCheck", "TagWriter"]

# Imported on first use, so that plans don't load what only these need.
_HOMES = {
    "Alert": "alerts",
    "Alerts": "alerts",
    "LiveView": "live",
    "MarkerCheck": "marker",
    "TagWriter": "tag",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
