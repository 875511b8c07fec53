from __future__ import annotations

import numpy as np

from ruby_bluesky.devices import Exposure, Spectrometer


class AcmeSpectrometer(Spectrometer):
    """It sees one line, which moves by 0.25 nm for each GPa that ``pressure_gpa`` gives."""

    axis_nm = np.linspace(605, 645, 1000)

    def __init__(self, *, cooled: bool = True, **kwargs):
        super().__init__(**kwargs)
        self.pressure_gpa = lambda: 0.0
        self._rng, self._dark = np.random.default_rng(0), 100 if cooled else 1000

    def acquire(self, exposure_s, cancel):
        line = 1 / (1 + ((self.axis_nm - 618.6 - 0.25 * self.pressure_gpa()) / 0.3) ** 2)
        return Exposure(self._rng.poisson(self._dark + 4e4 * line), self.axis_nm, exposure_s)

    def pixels(self):
        return self.axis_nm.size

    def read_setting(self):
        return {}
