"""Turn a spectrum into a pressure. Live runs, replay and the file commands all use this."""

from ruby_bluesky.gauge._measure import convert, measure
from ruby_bluesky.gauge._reading import Reading
from ruby_bluesky.gauge._reference import Reference
from ruby_bluesky.gauge._settings import GaugeSettings
from ruby_bluesky.physics.line_scales import LineScale

__all__ = ["GaugeSettings", "LineScale", "Reading", "Reference", "convert", "measure"]
