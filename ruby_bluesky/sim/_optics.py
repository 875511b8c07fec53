"""The simulated spectrograph and its camera."""

import threading
import time

import numpy as np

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
