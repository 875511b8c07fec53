"""The simulated laser and spectrometer."""

import threading
import time
from typing import Any

import numpy as np
from ophyd import Component as Cpt, Signal

from ruby_bluesky.devices import Exposure, Laser, Setting, Spectrometer
from ruby_bluesky.sim._lamp import neon
from ruby_bluesky.sim._ruby import Floats
from ruby_bluesky.sim._world import World

PIXELS = 1340
FULL_SCALE = 65535.0
AXIS_ERROR_NM = 0.08  # 0.22 GPa, for whoever skips the reference
_NM_PER_PIXEL = 0.05
_BIAS_COUNTS, _READ_NOISE_COUNTS = 600.0, 5.0
_COUNTS_PER_MJ = 1.5e6  # in all of R1: a peak of about 20,000 counts at 5 mW and 50 ms
_GLOW_COUNTS_PER_MJ = 120.0  # per pixel, from the anvils
_LAMP_COUNTS_PER_S = 6e5  # at the top of the strongest line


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


class Camera:
    """A spectrograph with a CCD: shot noise, read noise, a bias, and an axis that is off."""

    def __init__(self, world: World, rng: np.random.Generator) -> None:
        self._world, self._rng = world, rng

    @staticmethod
    def axis_nm(centre_nm: float) -> Floats:
        """Give the axis that the instrument believes in."""
        offsets = np.arange(PIXELS) - (PIXELS - 1) / 2
        return centre_nm + _NM_PER_PIXEL * offsets - 4e-7 * offsets**2

    def expose(self, centre_nm: float, exposure_s: float, cancel: threading.Event) -> Floats | None:
        """Collect light for that long, unless cancelled."""
        world = self._world
        began_s, began_mj = time.monotonic(), world.dose_mj()
        cancel.wait(exposure_s / 2)
        pressure_gpa = world.cell.pressure_gpa
        true_nm = self.axis_nm(centre_nm) - AXIS_ERROR_NM
        light = world.fluorescence(true_nm, pressure_gpa)
        if cancel.wait(max(began_s + exposure_s - time.monotonic(), 0)):
            return None
        # A busy computer oversleeps, which must not show in the counts.
        dose_mj = (world.dose_mj() - began_mj) * exposure_s / (time.monotonic() - began_s)
        photons = dose_mj * (_COUNTS_PER_MJ * _NM_PER_PIXEL * light + _GLOW_COUNTS_PER_MJ)
        if world.lamp_on:
            photons += exposure_s * _LAMP_COUNTS_PER_S * neon(true_nm)
        counts = self._rng.poisson(photons) + self._rng.normal(
            _BIAS_COUNTS, _READ_NOISE_COUNTS, PIXELS
        )
        return np.clip(np.round(counts), 0, FULL_SCALE)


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
