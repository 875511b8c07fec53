"""Calibrate the wavelength axis with a lamp."""

from dataclasses import replace
from typing import Any

import bluesky.plan_stubs as bps
import numpy as np

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError, MeasurementError, unknown_name
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.physics.lamps import LAMP_LINES_NM
from ruby_bluesky.plans.common._messages import Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.common._remote import remote_plan
from ruby_bluesky.plans.recording import Recorder, recorded_run
from ruby_bluesky.spectra.calibration import Calibration, calibrate

_SPECTRA = 3  # the fewest whose median drops a cosmic ray


@remote_plan
def calibrate_axis(
    gauge: RubyGauge,
    centre_nm: float | None = None,
    span_nm: float | None = None,
    lamp: str = "neon",
    *,
    md: dict[str, Any] | None = None,
) -> Plan[Calibration | None]:
    """Calibrate the spectrometer's present setting from a lamp that you have lit.

    The laser stays dark. A doubtful match fails the plan and changes nothing. A new axis voids the
    reference, so run ``measure_reference`` afterwards.

    Args:
        gauge: The gauge.
        centre_nm: The rough wavelength at the middle of the detector, if it has no axis yet.
        span_nm: The rough range of the whole detector, likewise.
        lamp: ``neon`` or ``argon``.
        md: Metadata for the run.
    """
    require_gauge(gauge)
    if lamp not in LAMP_LINES_NM:
        raise unknown_name("lamp", lamp, LAMP_LINES_NM)
    if (yield from is_dry_run()):
        return None
    recorder = Recorder(gauge)
    setting = gauge.spectrometer.read_setting()

    def body() -> Plan[Calibration]:
        records = []
        for _ in range(_SPECTRA):
            yield from bps.checkpoint()
            yield from recorder.measure("lamp", lit=False)
            records += [recorder.record] if recorder.record else []
        found = _calibrated(records, centre_nm, span_nm, lamp)
        return gauge.spectrometer.keep_calibration(replace(found, setting=setting))

    arguments = {"centre_nm": centre_nm, "span_nm": span_nm, "lamp": lamp}
    metadata = {"plan_name": "calibrate_axis", "plan_args": arguments} | (md or {})
    calibration: Calibration = yield from recorded_run(
        recorder, recorder.visit.around(body(), at=()), metadata, copy_reference=False
    )
    low_nm, high_nm = calibration.covered_nm
    print(
        f"{len(calibration.lines)} {lamp} lines from {low_nm:.1f} to {high_nm:.1f} nm, residual "
        f"{calibration.residual_nm:.4f} nm. Next: switch the lamp off, and measure_reference."
    )
    return calibration


def _calibrated(
    records: list[SpectrumRecord], centre_nm: float | None, span_nm: float | None, lamp: str
) -> Calibration:
    if not records:
        raise MeasurementError("No lamp spectrum was taken: check the spectrometer.")
    spectrum = records[-1].spectrum()
    axis_nm = spectrum.wavelength_nm[np.isfinite(spectrum.wavelength_nm)]
    if not axis_nm.size and (centre_nm is None or span_nm is None):
        raise InputError("The spectrometer has no axis yet: give a rough centre_nm and span_nm.")
    return calibrate(
        np.median([record.counts for record in records], axis=0),
        centre_nm=float(np.median(axis_nm)) if centre_nm is None else centre_nm,
        span_nm=float(np.ptp(axis_nm)) if span_nm is None else span_nm,
        lamp=lamp,
        saturation=spectrum.saturation,
    )
