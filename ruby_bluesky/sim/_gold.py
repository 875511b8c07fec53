"""Powder rings of gold under pressure."""

import json
import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

# The room-temperature Vinet isotherm of Dorogokupets and Oganov 2007, Phys. Rev. B 75, 024115.
_A0_ANGSTROM = 4.0786
_K0_GPA, _K0_PRIME = 166.7, 6.0
# h² + k² + l², and the strength on a powder card.
_RINGS = ((3, 100), (4, 52), (8, 32), (11, 36), (12, 12), (16, 5), (19, 14), (20, 12), (24, 8))
# Thermal pressure as that of one Einstein oscillator: 3Rγ/V, and 3/4 of the Debye temperature.
_GPA_PER_K, _EINSTEIN_K, _ISOTHERM_K = 0.0072, 128.0, 298.15

WAVELENGTH_ANGSTROM = 0.3344
DISTANCE_MM = 200.0
PIXEL_MM = 0.3
SHAPE = (512, 512)
# As on a real table, the beam misses the middle and the detector is not square to it. A frame that
# is read the wrong way up then shows it.
NEAREST_PIXEL = (243.3, 262.6)  # the row and column, from the corner, nearest to the sample
TILTS_RAD = (0.012, -0.02)  # pyFAI's rot1, about the vertical, and rot2, about the horizontal
_PIXELS = math.prod(SHAPE)
_RING_SIGMA_RAD = 1.5e-3
_STEP_RAD = 1e-4


def lattice_angstrom(pressure_gpa: float, temperature_k: float = _ISOTHERM_K) -> float:
    """Give the lattice parameter."""
    hot, room = (1 / math.expm1(_EINSTEIN_K / max(k, 1)) for k in (temperature_k, _ISOTHERM_K))
    pressure_gpa -= _GPA_PER_K * _EINSTEIN_K * (hot - room)

    def excess_gpa(y: float) -> float:
        vinet = 3 * _K0_GPA * (1 - y) / y**2 * math.exp(1.5 * (_K0_PRIME - 1) * (1 - y))
        return vinet - pressure_gpa

    return _A0_ANGSTROM * float(brentq(excess_gpa, 0.6, 1.05))


def poni_text() -> str:
    """Give the geometry as a pyFAI calibration file."""
    pixel_m = PIXEL_MM / 1e3
    detector = {"pixel1": pixel_m, "pixel2": pixel_m, "max_shape": SHAPE, "orientation": 3}
    entries = {
        "poni_version": 2.1,
        "Detector": "Detector",
        "Detector_config": json.dumps(detector),
        "Distance": DISTANCE_MM / 1e3,
        "Poni1": NEAREST_PIXEL[0] * pixel_m,
        "Poni2": NEAREST_PIXEL[1] * pixel_m,
        "Rot1": TILTS_RAD[0],
        "Rot2": TILTS_RAD[1],
        "Rot3": 0.0,
        "Wavelength": WAVELENGTH_ANGSTROM / 1e10,
    }
    return "".join(f"{key}: {value}\n" for key, value in entries.items())


@cache
def _angles() -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """Give a grid of 2θ, and the nearest point of it for each pixel."""
    up_mm, across_mm = (np.indices(SHAPE) + 0.5 - np.reshape(NEAREST_PIXEL, (2, 1, 1))) * PIXEL_MM
    yaw, pitch = TILTS_RAD
    # The beam's direction, in the detector's axes.
    beam = (math.sin(pitch), -math.cos(pitch) * math.sin(yaw), math.cos(pitch) * math.cos(yaw))
    along_mm = beam[0] * up_mm + beam[1] * across_mm + beam[2] * DISTANCE_MM
    two_theta_rad = np.arccos(along_mm / np.sqrt(up_mm**2 + across_mm**2 + DISTANCE_MM**2))
    nearest = np.rint(two_theta_rad / _STEP_RAD).astype(np.intp).ravel()
    return np.arange(nearest.max() + 1, dtype=np.float64) * _STEP_RAD, nearest


@cache
def _deviates() -> NDArray[np.float32]:
    return np.random.default_rng(0).standard_normal(2 * _PIXELS, np.float32)


def frame(
    pressure_gpa: float, temperature_k: float, rng: np.random.Generator
) -> NDArray[np.uint16]:
    """Draw one detector image."""
    grid_rad, nearest = _angles()
    pattern = 3 + 5 * np.exp(-grid_rad / 0.15)
    a_angstrom = lattice_angstrom(pressure_gpa, temperature_k)
    for index, strength in _RINGS:
        ring_rad = 2 * math.asin(WAVELENGTH_ANGSTROM * math.sqrt(index) / (2 * a_angstrom))
        pattern += 4 * strength * np.exp(-0.5 * ((grid_rad - ring_rad) / _RING_SIGMA_RAD) ** 2)
    mean = pattern.astype(np.float32).take(nearest)
    # Shot noise as a random stretch of stored normal deviates: a Poisson draw per pixel would cost
    # more than the rest of a simulated point.
    first = rng.integers(_PIXELS)
    counts = np.sqrt(mean) * _deviates()[first : first + _PIXELS] + mean + 0.5
    return np.asarray(counts.clip(0, None, out=counts), np.uint16).reshape(SHAPE)
