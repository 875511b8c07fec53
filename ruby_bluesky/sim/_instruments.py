"""The simulated laser and spectrometer, as devices."""

import threading
from typing import Any

from ophyd import Component as Cpt, Signal

from ruby_bluesky.devices import Exposure, Laser, Setting, Spectrometer
from ruby_bluesky.sim._optics import FULL_SCALE, PIXELS, Camera
from ruby_bluesky.sim._world import World


class SimulatedLaser(Laser):
    """A laser that obeys at once."""

    def __init__(self, world: World, emitting: Signal, *, name: str, **kwargs: Any) -> None:
        super().__init__(name=name, **kwargs)
        self._world, self._emitting = world, emitting
        self._set_mw = 0.0

    def write_emission(self, on: bool) -> None:
        """Switch the light."""
        self._world.shine(self._set_mw if on else 0.0)
        if on != self._emitting.get():
            self._emitting.put(on)

    def read_emission(self) -> bool:
        """Tell whether it is on."""
        return bool(self._emitting.get())

    def write_power_mw(self, power_mw: float) -> None:
        """Set the power."""
        self._set_mw = power_mw
        self.write_emission(self.read_emission())

    def read_power_mw(self) -> float:
        """Give the power."""
        return self._set_mw


class SimulatedSpectrometer(Spectrometer):
    """Sees 67 nm about ``centre_nm``: at first from ambient ruby to 200 GPa."""

    centre_nm = Cpt(Signal, value=718.0, kind="config")

    def __init__(self, camera: Camera, *, name: str, **kwargs: Any) -> None:
        super().__init__(name=name, exposure_s=0.05, **kwargs)
        self._camera = camera

    def acquire(self, exposure_s: float, cancel: threading.Event) -> Exposure | None:
        """Take a spectrum."""
        centre_nm = self.centre_nm.get()
        counts = self._camera.expose(centre_nm, exposure_s, cancel)
        if counts is None:
            return None
        return Exposure(counts, self._camera.axis_nm(centre_nm), exposure_s, FULL_SCALE)

    def pixels(self) -> int:
        """Give the length of a spectrum."""
        return PIXELS

    def read_setting(self) -> Setting:
        """Give what moves the axis."""
        return {"grating": "600 g/mm", "centre_nm": float(self.centre_nm.get()), "binning": 1}
