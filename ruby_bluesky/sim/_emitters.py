"""The light of the gauges other than ruby. It shares no code with the fits or the scales."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, voigt_profile

from ruby_bluesky.sim import _ruby
from ruby_bluesky.sim._ruby import Floats

RAMAN_LASER_NM = 660.0

Emission = Callable[[Floats, float, float], Floats]  # light per nm, at a pressure and a temperature


def borate(wavelength_nm: Floats, pressure_gpa: float, temperature_k: float) -> Floats:
    """Give SrB4O7:Sm²⁺, on the scale of Datchi et al. 2007."""

    def excess_gpa(x: float) -> float:
        return 3.989 * x * (1 + 6.915e-3 * x) / (1 + 1.66e-2 * x) - pressure_gpa

    hot_k = max(temperature_k - 500, 0)
    line_nm = 685.41 + brentq(excess_gpa, -1, 200) + hot_k * (1.06e-4 + hot_k * 1.5e-7)
    half_width_nm = 0.04 + 2e-7 * temperature_k**2
    light = 0.4 * voigt_profile(wavelength_nm - line_nm, 0.05, half_width_nm)
    for above_nm, area in ((9.8, 0.01), (13.2, 0.02), (19.0, 0.015)):  # the 0-1 lines
        light += area * voigt_profile(wavelength_nm - line_nm - above_nm, 0.1, 2 * half_width_nm)
    return np.asarray(light * math.exp(-pressure_gpa / 100))


def ruby_and_borate(wavelength_nm: Floats, pressure_gpa: float, temperature_k: float) -> Floats:
    """Give both, in the relation that was measured between their lines.

    The borate's scale rests on ruby's by Dorogokupets and Oganov 2007, which lies 0.6 % above the
    Ruby2020 that the truth is on.
    """
    strain = _ruby.true_r1_nm(pressure_gpa) / _ruby.true_r1_nm(0) - 1
    its_gpa = 1884 * strain * (1 + 5.5 * strain)
    ruby = _ruby.emission(wavelength_nm, pressure_gpa, temperature_k)
    return ruby + borate(wavelength_nm, its_gpa, temperature_k)


def anvil(wavelength_nm: Floats, pressure_gpa: float, temperature_k: float) -> Floats:
    """Give the anvil's Raman band, with its edge on the scale of Akahama and Kawamura 2006."""
    edge = 1334 * (1 + (math.sqrt(1 + 5.5 * pressure_gpa / 547) - 1) / 2.75)
    top, blur = edge - 1.5, 1.5 + 0.015 * (edge - 1334)

    def band(shift: Floats) -> Floats:
        # Each depth of the anvil adds its own line: the unstressed table, up to the culet.
        table = np.exp(-0.5 * ((shift - 1332.5) / 1.5) ** 2) * math.exp(-(edge - 1334) / 2)
        depth = np.clip((shift - 1332.5) / max(top - 1332.5, 1e-9), 0, 1.2)
        inside = ndtr((shift - 1332.5) / 1.5) * ndtr((top - shift) / blur)
        return np.asarray(
            table + inside * (0.15 + 0.1 * depth**2) + 0.1 * _line(shift, 1332.5, 1.5)
        )

    near = np.linspace(edge - 5 - blur, edge + 5 + blur, 1001)
    steepest = near[np.argmin(np.gradient(band(near)))]
    return band(_shift_per_cm(wavelength_nm) + steepest - edge)


def boron_nitride(wavelength_nm: Floats, pressure_gpa: float, temperature_k: float) -> Floats:
    """Give the TO and LO modes of cBN, after Datchi et al. 2007, and the anvil's band."""
    ambient = 1058.3 - temperature_k * (0.0091 + 1.54e-5 * temperature_k)
    modulus_gpa = 396.5 - (temperature_k - 300) * (0.0288 + 6.84e-6 * (temperature_k - 300))
    mode = ambient * (1 + 3.62 * pressure_gpa / modulus_gpa) ** (1 / 2.876)
    shift, half_width = _shift_per_cm(wavelength_nm), 1.2 + 0.002 * temperature_k
    modes = sum(
        area * voigt_profile(shift - mode - above, 1.0, half_width)
        for above, area in ((0, 5), (251, 3))
    )
    return np.asarray(modes + anvil(wavelength_nm, pressure_gpa, temperature_k))


def _line(shift: Floats, centre: float, sigma: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((shift - centre) / sigma) ** 2))


def _shift_per_cm(wavelength_nm: Floats) -> Floats:
    return 1e7 / RAMAN_LASER_NM - 1e7 / wavelength_nm


class Emitters(NamedTuple):
    """What a cell holds for one kind of gauge, and where the spectrometer looks for it."""

    emission: Emission
    centre_nm: float
    raman_laser_nm: float | None = None


LOADINGS = {
    "ruby": Emitters(_ruby.emission, 718.0),
    "srb4o7": Emitters(borate, 710.0),
    "diamond": Emitters(anvil, 735.0, RAMAN_LASER_NM),
    "cbn": Emitters(boron_nitride, 735.0, RAMAN_LASER_NM),
    "ruby+srb4o7": Emitters(ruby_and_borate, 710.0),
    "ruby+ratio": Emitters(_ruby.emission, 718.0),
}
