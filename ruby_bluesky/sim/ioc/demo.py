"""The demo's beamline: the real device classes, on the simulated IOC."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from ophyd import EpicsSignalRO

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.epics import AndorSpectrometer, EpicsLaser, EpicsPace, EpicsShutter
from ruby_bluesky.sim._cell import CellResponse, SimulatedCell
from ruby_bluesky.sim._world import World
from ruby_bluesky.sim._xrd import SimulatedXrd
from ruby_bluesky.sim.ioc._process import IocProcess, running_ioc

_TRUE_PRESSURE = "SIM:Truth:Pressure"


class _RemoteCell(SimulatedCell):
    """The IOC's cell, for an X-ray detector in this process to look at."""

    def __init__(self, ioc: IocProcess) -> None:
        super().__init__(CellResponse())
        self._ioc = ioc

    @property
    def pressure_gpa(self) -> float:
        return float(self._ioc.get(_TRUE_PRESSURE))


class EpicsBeamline:
    """An Andor, a laser behind a shutter, a PACE, and a soft X-ray detector."""

    def __init__(self, ioc: IocProcess, frames_dir: Path) -> None:
        self.ioc = ioc
        shutter = EpicsShutter(
            "SIM:Shutter:",
            name="shutter",
            command_pv="ShutterControl",
            status_pv="ShutterStatus_RBV",
        )
        self.laser = EpicsLaser(
            "SIM:Laser:",
            name="laser",
            command_pv="On",
            off_pv="Off",
            status_pv="Status",
            on_status="ENABLED",
            off_status="DISABLED",
            power_pv="PowerOut",
            power_readback_pv="PowerIn",
            interlock_pv="Interlock",
            interlock_ok="Closed",
            power_mw=10.0,
            shutter=shutter,
        )
        spectrometer = AndorSpectrometer("SIM:Andor:", name="spectrometer", exposure_s=0.04)
        self.gauge = RubyGauge(spectrometer, self.laser)
        self.membrane = EpicsPace(
            "SIM:PACE:",
            name="membrane",
            max_pressure=100.0,
            slew_per_s=50.0,
            tolerance=0.01,
            dwell_s=0.0,
            settle_s=0.02,
        )
        self.true_pressure_gpa = EpicsSignalRO(_TRUE_PRESSURE, name="true_pressure_gpa")
        self.world = world = World(CellResponse())
        world.cell = _RemoteCell(ioc)
        folder = frames_dir.expanduser().absolute()
        self.xrd = SimulatedXrd(world, np.random.default_rng(0), folder, name="xrd")


@contextmanager
def epics_beamline(frames_dir: Path) -> Iterator[EpicsBeamline]:
    """Start the IOC, and stop it once the laser is off."""
    with running_ioc() as ioc:
        beamline = EpicsBeamline(ioc, frames_dir)
        try:
            yield beamline
        finally:
            beamline.laser.switch_off()
