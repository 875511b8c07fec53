"""Keep the line on the detector."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import setting_text
from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge import Reading
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.recording import Recorder, move
from ruby_bluesky.spectra.calibration import Calibration

logger = logging.getLogger(__name__)

_CENTRE = "centre_nm"
_WORTH_MOVING_NM = 1.5


class SpectralRange:
    """What the detector sees, and the calibrated settings that the grating may move to."""

    def __init__(self, recorder: Recorder, grating: Any) -> None:
        """Call this before the run opens: it carries the reference over to those settings."""
        self._recorder, self._gauge, self._grating = recorder, recorder.gauge, grating
        self._calibrations = [] if grating is None else _carry_reference(recorder.gauge)

    def warn_of(self, targets_gpa: Sequence[float], reading: Reading) -> None:
        """Say at the start which targets no setting shows."""
        if hidden := [target for target in targets_gpa if not self.can_show(target, reading)]:
            logger.warning(
                "%s is out of view at %d of the targets, from %g GPa on, so the scan will hold "
                "there. Calibrate another grating position, and pass `grating`.",
                reading.gauge_kind.label,
                len(hidden),
                hidden[0],
            )

    def can_show(self, target_gpa: float, reading: Reading) -> bool:
        """Tell whether any setting has the target's line in view."""
        axes_nm = [self._axis_nm(), *(each.wavelength_nm() for each in self._calibrations)]
        needs_nm = self._needs_nm(target_gpa, reading)
        return any(_room_nm(axis_nm, needs_nm) > 0 for axis_nm in axes_nm)

    def follow(self, target_gpa: float, reading: Reading) -> Plan[str]:
        """Move the grating if the target is out of view. Give the reason to hold, if any."""
        target_nm, now_nm = (self._needs_nm(p, reading) for p in (target_gpa, reading.pressure_gpa))
        room_nm = _room_nm(self._axis_nm(), target_nm)
        if room_nm > 0:
            return ""
        options = [
            (_room_nm(each.wavelength_nm(), target_nm), index)
            for index, each in enumerate(self._calibrations)
            if _room_nm(each.wavelength_nm(), now_nm) > 0
        ]
        best_nm, index = max(options, default=(-math.inf, 0))
        if best_nm > room_nm + _WORTH_MOVING_NM or best_nm > 0:
            return (yield from self._move_to(self._calibrations[index]))
        if self.can_show(target_gpa, reading) and _room_nm(self._axis_nm(), now_nm) > 0:
            return ""  # the next setting takes over further on
        return (
            f"{reading.gauge_kind.label} would need {target_nm[0]:.1f} to {target_nm[1]:.1f} nm, "
            "past the end of the detector, and no calibrated setting shows it: run calibrate_axis "
            "at another centre, and pass `grating`"
        )

    def _move_to(self, calibration: Calibration) -> Plan[str]:
        centre_nm = float(calibration.setting[_CENTRE])
        yield from move(self._gauge, [(self._grating, centre_nm)])
        yield from self._recorder.note("grating", centre_nm, calibration.id)
        if self._gauge.spectrometer.calibration != calibration:
            return f"the grating did not arrive at its calibrated setting, {centre_nm:g} nm"
        return ""

    def _axis_nm(self) -> Floats:
        if calibration := self._calibrations and self._gauge.spectrometer.calibration:
            return calibration.wavelength_nm()
        record = self._recorder.record
        return record.wavelength_nm if record else np.array([0, math.inf])

    def _needs_nm(self, pressure_gpa: float, reading: Reading) -> tuple[float, float]:
        """Predict from the present line, which has the temperature's shift in it."""
        kind, settings = reading.gauge_kind, self._gauge.settings
        then, now = kind.position_at([pressure_gpa, reading.pressure_gpa], settings)
        width = reading.lines[kind.width_field]
        return kind.needs_nm(reading.position + then - now, width, settings)


def _room_nm(axis_nm: Floats, needs_nm: tuple[float, float]) -> float:
    """Give how far the line could move either way and still be fitted; negative if not now."""
    return float(min(needs_nm[0] - np.nanmin(axis_nm), np.nanmax(axis_nm) - needs_nm[1]))


def _carry_reference(gauge: RubyGauge) -> list[Calibration]:
    """Let λ0 hold at each calibrated centre, and give those calibrations."""
    spectrometer, reference = gauge.spectrometer, gauge.settings.reference
    present = spectrometer.calibration
    if present is None or _CENTRE not in present.setting:
        raise InputError(
            "The grating can only move between settings that a lamp has calibrated, and this one "
            "is not: run calibrate_axis at each centre, then measure_reference."
        )
    usable = [
        each
        for each in spectrometer.calibrations
        if each.setting | {_CENTRE: 0} == present.setting | {_CENTRE: 0}
    ]
    carried_to = {
        setting_text(each.setting, each): math.hypot(each.sigma_nm, present.sigma_nm)
        for each in usable
    }
    merged = tuple((carried_to | dict(reference.carried_to)).items())
    gauge.keep_reference(replace(reference, carried_to=merged), gauge.memory.spectra)
    return usable
