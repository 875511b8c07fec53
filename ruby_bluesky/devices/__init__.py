"""ophyd base classes for the instruments, and the gauge that joins them."""

from ruby_bluesky.devices._auto_exposure import AutoExposure
from ruby_bluesky.devices._calibrations import Setting
from ruby_bluesky.devices._gauge import RubyGauge
from ruby_bluesky.devices._laser import Laser, ShutterOnlyLaser
from ruby_bluesky.devices._membrane import Membrane
from ruby_bluesky.devices._memory import Cell, Memory
from ruby_bluesky.devices._shutter import Shutter
from ruby_bluesky.devices._spectrometer import Exposure, Spectrometer
from ruby_bluesky.devices._stage import RubyStage
from ruby_bluesky.devices._thermometer import Thermometer

__all__ = [
    "AutoExposure",
    "Cell",
    "Exposure",
    "Laser",
    "Membrane",
    "Memory",
    "RubyGauge",
    "RubyStage",
    "Setting",
    "Shutter",
    "ShutterOnlyLaser",
    "Spectrometer",
    "Thermometer",
]
