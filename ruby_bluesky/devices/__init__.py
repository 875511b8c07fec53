"""ophyd base classes for the instruments, and the gauge that joins them."""

from ruby_bluesky.devices.base._calibrations import Setting
from ruby_bluesky.devices.base._laser import Laser
from ruby_bluesky.devices.base._membrane import Membrane
from ruby_bluesky.devices.base._shutter import Shutter
from ruby_bluesky.devices.base._shutter_only_laser import ShutterOnlyLaser
from ruby_bluesky.devices.base._spectrometer import Exposure, Spectrometer
from ruby_bluesky.devices.base._thermometer import Thermometer
from ruby_bluesky.devices.gauge._auto_exposure import AutoExposure
from ruby_bluesky.devices.gauge._gauge import RubyGauge
from ruby_bluesky.devices.gauge._memory import Cell, Memory
from ruby_bluesky.devices.gauge._stage import RubyStage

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
