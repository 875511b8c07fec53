"""A spectrometer that serves measured spectra."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from ophyd import Component as Cpt, Signal

from ruby_bluesky.devices import Exposure, Setting, Spectrometer
from ruby_bluesky.devices.internal import CheckedSignal
from ruby_bluesky.errors import InputError
from ruby_bluesky.spectra import Spectrum


class PlaybackSpectrometer(Spectrometer):
    """Serves the spectrum that ``index`` points at, whatever the laser does. Scan ``index``.

    Shorter spectra are padded with NaN counts, because a run's arrays must keep one shape.

    Args:
        spectra: What to serve, as ``read_spectra`` gives it.
        name: The device's name.
    """

    index = Cpt(CheckedSignal, value=0.0, kind="hinted")
    source = Cpt(Signal, value="")

    def __init__(self, spectra: Sequence[Spectrum], *, name: str = "playback") -> None:
        if not spectra:
            raise InputError("There are no spectra to play back: give at least one.")
        super().__init__(name=name, exposure_s=0.02)
        self._spectra = list(spectra)
        self.index.subscribe(self._name_source, run=False)
        self.index.put(0)

    def check_index(self, index: float) -> None:
        """Refuse an index with no spectrum."""
        if index not in range(len(self._spectra)):
            raise InputError(f"The index goes from 0 to {len(self._spectra) - 1}, not {index!r}.")

    def acquire(self, exposure_s: float, cancel: threading.Event) -> Exposure | None:
        """Serve the spectrum."""
        spectrum = self._spectra[int(self.index.get())]
        if cancel.wait(exposure_s):
            return None
        missing = self.pixels() - len(spectrum.counts)
        axis_nm = np.pad(spectrum.wavelength_nm, (0, missing), constant_values=np.nan)
        counts = np.pad(spectrum.counts, (0, missing), constant_values=np.nan)
        return Exposure(counts, axis_nm, exposure_s, spectrum.saturation or math.nan)

    def pixels(self) -> int:
        """Give the length of the longest spectrum."""
        return max(len(spectrum.counts) for spectrum in self._spectra)

    def read_setting(self) -> Setting:
        """Give no setting: each file brings its own axis."""
        return {}

    def _name_source(self, value: float, **_: Any) -> None:
        self.source.put(self._spectra[int(value)].source)
