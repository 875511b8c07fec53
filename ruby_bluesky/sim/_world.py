"""The truth that all simulated instruments look at."""

import math
import threading
import time
from dataclasses import dataclass

import numpy as np

from ruby_bluesky.sim._cell import CellResponse, SimulatedCell
from ruby_bluesky.sim._emitters import Emission
from ruby_bluesky.sim._ruby import Floats, emission

ROOM_K = 296.0
REFERENCE_RUBY_MM = (0.5, 0.0)
OPTICS_IN_MM, OPTICS_OUT_MM = 0.0, 30.0
_SPOT_SIGMA_MM = 0.004


@dataclass(frozen=True, kw_only=True)
class SimulatedRuby:
    """A ruby in the cell.

    Attributes:
        at_mm: Where the stage brings it into the laser spot, at ambient pressure.
        drift_mm_per_gpa: How it moves as the gasket flows.
        pressure_ratio: Its pressure over the sample's.
        heating_k_per_mw: How much the laser warms it.
    """

    at_mm: tuple[float, float] = (0.0, 0.0)
    drift_mm_per_gpa: tuple[float, float] = (0.0, 0.0)
    pressure_ratio: float = 1.0
    heating_k_per_mw: float = 0.0

    def place_mm(self, pressure_gpa: float) -> list[float]:
        """Give where it is at this pressure."""
        pairs = zip(self.at_mm, self.drift_mm_per_gpa, strict=True)
        return [start_mm + drift * pressure_gpa for start_mm, drift in pairs]


_LOOSE_RUBY = SimulatedRuby(at_mm=REFERENCE_RUBY_MM)


class World:
    """A cell with its rubies, a loose ruby beside it, and a laser spot."""

    def __init__(self, response: CellResponse, emission: Emission = emission) -> None:
        self.cell = SimulatedCell(response)
        self._emission = emission
        self.temperature_k = ROOM_K
        self.lamp_on = False
        self.stage_mm = [0.0, 0.0]
        self.rubies = [SimulatedRuby()]
        self.optics_mm = OPTICS_IN_MM
        self._lock = threading.Lock()
        self._power_mw = 0.0
        self._dose_mj = 0.0
        self._since_s = time.monotonic()

    def heat(self, temperature_k: float) -> None:
        """Bring the cell to this temperature, which may change its pressure."""
        self.cell.warm(temperature_k - self.temperature_k)
        self.temperature_k = temperature_k

    def shine(self, power_mw: float) -> None:
        """Change the power that reaches the cell."""
        with self._lock:
            now_s = time.monotonic()
            self._dose_mj += self._power_mw * (now_s - self._since_s)
            self._power_mw, self._since_s = power_mw, now_s

    def dose_mj(self) -> float:
        """Give all the light that has reached the cell so far."""
        with self._lock:
            return self._dose_mj + self._power_mw * (time.monotonic() - self._since_s)

    def fluorescence(self, wavelength_nm: Floats, pressure_gpa: float) -> Floats:
        """Give the light from the rubies in the spot, relative to a centred ambient one."""
        light = np.zeros_like(wavelength_nm)
        rubies = [(ruby, pressure_gpa, self.temperature_k) for ruby in self.rubies]
        for ruby, cell_gpa, cell_k in (*rubies, (_LOOSE_RUBY, 0.0, ROOM_K)):
            off_mm = math.dist(ruby.place_mm(cell_gpa), self.stage_mm)
            overlap = math.exp(-0.5 * (off_mm / _SPOT_SIGMA_MM) ** 2)
            if overlap > 1e-9 and self.optics_mm == OPTICS_IN_MM:
                ruby_k = cell_k + ruby.heating_k_per_mw * self._power_mw * overlap
                ruby_gpa = cell_gpa * ruby.pressure_ratio
                light += overlap * self._emission(wavelength_nm, ruby_gpa, ruby_k)
        return light
