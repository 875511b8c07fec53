"""Put recorded spectra on the axis of another lamp calibration."""

import json
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.spectra.calibration import Calibration
from ruby_bluesky.spectra.files.internal import MAX_CORRECTION_NM


class Recalibration:
    """A calibration that takes the place of the recorded axis."""

    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self._id, self._axis_nm = calibration.id, calibration.wavelength_nm()

    def setting(self, recorded: str) -> str:
        """Give the setting as the spectrometer would have written it with this calibration."""
        return _with_calibration(recorded, self._id)

    def suits(self, setting: str) -> bool:
        """Tell whether it holds at this setting, as far as either names one."""
        own, other = self.calibration.setting, json.loads(setting or "{}")
        other.pop("calibration", None)
        return not own or not other or own == other

    def applied_to(self, record: SpectrumRecord) -> SpectrumRecord:
        """Give the spectrum on the new axis, unless the calibration is not for it."""
        if not self.suits(record.setting):
            raise InputError(
                f"The calibration is for the setting {self.calibration.setting}, but the spectra "
                f"were taken at {record.setting}. Give a calibration of that setting."
            )
        if record.counts.size != self._axis_nm.size:
            self.calibration.wavelength_nm(record.counts.size)  # raises, and names both sizes
        change_nm = np.nan_to_num(np.abs(record.wavelength_nm - self._axis_nm)).max()
        if change_nm > MAX_CORRECTION_NM:
            raise InputError(
                f"The calibration is up to {change_nm:.1f} nm from the run's own axis, so the "
                "grating may have moved. Give a calibration of the run's setting."
            )
        return replace(
            record,
            wavelength_nm=self._axis_nm,
            setting=self.setting(record.setting),
            calibration_id=self._id,
        )


@lru_cache(maxsize=64)
def _with_calibration(setting: str, calibration_id: str) -> str:
    return json.dumps(json.loads(setting or "{}") | {"calibration": calibration_id}, sort_keys=True)
