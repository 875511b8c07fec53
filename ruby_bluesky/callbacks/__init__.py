"""Callbacks to subscribe to a RunEngine. The plans subscribe the fit themselves."""

from typing import TYPE_CHECKING

from ruby_bluesky._imports import import_on_use

if TYPE_CHECKING:
    from ruby_bluesky.callbacks.alerts import Alert, Alerts
    from ruby_bluesky.callbacks.live import LiveView
    from ruby_bluesky.callbacks.marker import MarkerCheck
    from ruby_bluesky.callbacks.tag import TagWriter

__all__ = ["Alert", "Alerts", "LiveView", "MarkerCheck", "TagWriter"]

if not TYPE_CHECKING:  # so that plans don't load what only these need
    __getattr__ = import_on_use(
        __name__,
        Alert="alerts",
        Alerts="alerts",
        LiveView="live",
        MarkerCheck="marker",
        TagWriter="tag",
    )
