"""Choose the next exposure from the last spectrum. The laser's power is never touched."""

import math
from dataclasses import dataclass

import numpy as np

from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import Reading
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.physics.numbers import positive

_CLIPPING = frozenset({Flag.CLIPPED, Flag.SATURATED})
_FULLEST = 0.8  # of the room between the detector's floor and its full scale
_BLIND_FACTOR = 4.0  # the change when a spectrum gives no number to go by
_RUNG = math.sqrt(2)  # exposures come from a ladder, so that dark frames can be used again
_TOO_NOISY = 3.0


@dataclass(frozen=True, kw_only=True)
class AutoExposure:
    """Expose for a wanted precision, without clipping.

    Attributes:
        sigma_gpa: The 1σ that the fit should reach.
        min_s: The shortest exposure.
        max_s: The longest exposure.
        usual_s: Only clipping takes the exposure below this, however good the precision.
    """

    sigma_gpa: float = 0.01
    min_s: float = 0.01
    max_s: float = 10.0
    usual_s: float = 0.0

    def __post_init__(self) -> None:
        positive(self.sigma_gpa, "sigma_gpa")
        positive(self.usual_s, "usual_s", or_zero=True)
        if positive(self.min_s, "min_s") > positive(self.max_s, "max_s"):
            raise InputError(f"min_s, {self.min_s:g}, must not exceed max_s, {self.max_s:g}.")

    def next_s(self, record: SpectrumRecord, reading: Reading) -> float:
        """Give the exposure for the next spectrum."""
        now_s = record.exposure_s
        if is_clipped(reading):
            return self._limited(now_s / _BLIND_FACTOR)
        if Flag.NO_LINE in reading.flags:
            wanted_s = now_s * _BLIND_FACTOR
        elif math.isfinite(ratio := self._noise_ratio(reading)):
            wanted_s = max(now_s * ratio**2, self.usual_s)
        else:
            return self._limited(now_s)
        wanted_s = min(wanted_s, now_s * _headroom(record, reading))
        if 0.5 < wanted_s / now_s < _RUNG and _headroom(record, reading) >= 1:
            return self._limited(now_s)
        return self._limited(now_s * _RUNG ** math.floor(math.log(wanted_s / now_s, _RUNG) + 1e-9))

    def is_too_poor(self, reading: Reading) -> bool:
        """Tell whether the spectrum is worth taking again at another exposure."""
        is_faint = Flag.NO_LINE in reading.flags or self._noise_ratio(reading) > _TOO_NOISY
        return is_clipped(reading) or is_faint

    def _noise_ratio(self, reading: Reading) -> float:
        return reading.noise_gpa / self.sigma_gpa

    def _limited(self, exposure_s: float) -> float:
        return min(max(exposure_s, self.min_s), self.max_s)


def is_clipped(reading: Reading) -> bool:
    """Tell whether the line reached full scale."""
    return not _CLIPPING.isdisjoint(reading.flags)


def _headroom(record: SpectrumRecord, reading: Reading) -> float:
    """Give the factor by which the light may grow before the detector is nearly full."""
    if not math.isfinite(record.full_scale):
        return math.inf
    floor, most = np.nanpercentile(record.counts, (1, 99))
    curve = reading.fit.curve if reading.ok and reading.fit else None
    top = most if curve is None else curve.model.max()  # the model has no cosmic rays
    return float(max(_FULLEST * (record.full_scale - floor) / max(top - floor, 1e-9), 0.25))
