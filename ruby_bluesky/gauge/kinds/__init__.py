"""The kinds of gauge. Each is an entry point of the group ``ruby_bluesky.gauges``."""

from ruby_bluesky.gauge.kinds._kind import Fit, Kind, Quantity
from ruby_bluesky.gauge.kinds._settings import KindSettings
from ruby_bluesky.gauge.kinds._single_line import SingleLine

__all__ = ["Fit", "Kind", "KindSettings", "Quantity", "SingleLine"]
