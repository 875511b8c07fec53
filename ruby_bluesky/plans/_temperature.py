"""Calibrate the thermometer that ruby's two lines make."""

import statistics
from dataclasses import replace
from typing import Any

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError, MeasurementError
from ruby_bluesky.gauge.internal import good_fits, thermometer_from
from ruby_bluesky.gauge.kinds import Quantity
from ruby_bluesky.physics.numbers import kelvin
from ruby_bluesky.plans.common import _checks
from ruby_bluesky.plans.common._messages import Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.common._remote import remote_plan
from ruby_bluesky.plans.recording import Recorder, recorded_run


@remote_plan
def calibrate_thermometer(
    gauge: RubyGauge,
    temperature_k: float | None = None,
    num: int = 5,
    *,
    md: dict[str, Any] | None = None,
) -> Plan[None]:
    """Calibrate the R2/R1 thermometer on the ruby in the cell, at any pressure.

    Args:
        gauge: A gauge of the kind ``ruby+ratio``.
        temperature_k: The ruby's temperature now. If not given, what the gauge's sensor reads.
        num: How many spectra to average.
        md: Metadata for the run.
    """
    require_gauge(gauge)
    _checks.check_count(num)
    if gauge.settings.kind != "ruby+ratio":
        raise InputError(f"{gauge.name} has no R2/R1 thermometer: make it with kind='ruby+ratio'.")
    if temperature_k is None and gauge.thermometer is None:
        raise InputError("Give the ruby's temperature, in K: the gauge has no sensor.")
    if temperature_k is not None:
        kelvin(temperature_k, "temperature_k")
    if (yield from is_dry_run()):
        return
    recorder, settings = Recorder(gauge), gauge.settings

    def body() -> Plan[None]:
        records = yield from recorder.measure_several("reference", num)
        fits = good_fits(recorder.spectra_of(records), settings, None, "calibration")
        known = Quantity(temperature_k, 0.0)
        if temperature_k is None:
            sensed_k = statistics.fmean(record.sensor_temperature_k for record in records)
            known = Quantity(sensed_k, settings.temperature_sigma_k)
        thermometer = thermometer_from(fits, settings, known)
        if thermometer is None:
            raise MeasurementError(
                "No calibration: R2 is too faint, or the sensor failed. Calibrate above 20 K, and "
                "give temperature_k."
            )
        reference = replace(gauge.memory.reference, thermometer=thermometer)
        gauge.keep_reference(reference, gauge.memory.spectra)
        yield from recorder.note("eta", thermometer[1], f"at {known.value:g} K")
        print(f"{gauge.name}: η = {thermometer[1]:.4f} ± {thermometer[2]:.4f} at {known.value:g} K")

    metadata = {"plan_name": "calibrate_thermometer", "plan_args": {"num": int(num)}} | (md or {})
    yield from recorded_run(recorder, recorder.visit.around(body()), metadata)
