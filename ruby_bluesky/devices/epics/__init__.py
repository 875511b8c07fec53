"""Instruments over EPICS Channel Access. They need the ``epics`` extra."""

from ruby_bluesky.devices.epics._andor import AndorSpectrometer
from ruby_bluesky.devices.epics._area_detector import AreaDetectorSpectrometer
from ruby_bluesky.devices.epics._laser import EpicsLaser, EpicsShutter
from ruby_bluesky.devices.epics._lightfield import LightFieldSpectrometer
from ruby_bluesky.devices.epics._membrane import EpicsMembrane
from ruby_bluesky.devices.epics._motor import RecordMotor
from ruby_bluesky.devices.epics._pace import EpicsPace
from ruby_bluesky.devices.epics._positioners import SwitchedOptics
from ruby_bluesky.devices.epics._qepro import QEProSpectrometer
from ruby_bluesky.devices.epics._waveform import WaveformSpectrometer

__all__ = [
    "AndorSpectrometer",
    "AreaDetectorSpectrometer",
    "EpicsLaser",
    "EpicsMembrane",
    "EpicsPace",
    "EpicsShutter",
    "LightFieldSpectrometer",
    "QEProSpectrometer",
    "RecordMotor",
    "SwitchedOptics",
    "WaveformSpectrometer",
]
