"""Plans for hot and cold cells."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
from bluesky.protocols import Movable, Readable

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError, MeasurementError
from ruby_bluesky.gauge._averaging import good_fits, thermometer_from
from ruby_bluesky.gauge.kinds._kind import Quantity
from ruby_bluesky.physics.numbers import finite, kelvin, positive
from ruby_bluesky.plans import _checks
from ruby_bluesky.plans._approach import ONLY_READ, Approach
from ruby_bluesky.plans._messages import Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.recording import Recorder, recorded_run

# More than this between two temperatures is not the cell's thermal expansion.
_FALL_GPA, _FALL_SHARE = 1.0, 0.2


def hold_pressure(
    detectors: Sequence[Readable],  # type: ignore[type-arg]
    gauge: RubyGauge,
    membrane: Movable,  # type: ignore[type-arg]
    target_gpa: float,
    heater: Movable,  # type: ignore[type-arg]
    setpoints: Sequence[float],
    tolerance_gpa: float | None = None,
    *,
    soak_s: float = 0.0,
    decompress: bool = False,
    allow_assumed_lambda0: bool = False,
    md: dict[str, Any] | None = None,
    **options: Any,
) -> Plan[str]:
    """Scan the temperature, and bring the pressure back to one target before each frame.

    Args:
        detectors: What to trigger and read at each temperature.
        gauge: The gauge. It must know the temperature, from a sensor or from its own spectrum.
        membrane: Any positioner with limits.
        target_gpa: The pressure to hold.
        heater: What sets the temperature: a heater or a cryostat.
        setpoints: Its values, in its own units.
        tolerance_gpa: How close to the target is close enough: 0.05, or 1 with diamond.
        soak_s: The wait after the heater has arrived.
        decompress: Lower a pressure that has risen past the target. Without it, the frame is taken
            at that higher pressure.
        allow_assumed_lambda0: Drive without a reference, on the textbook λ0.
        md: Metadata for the run.
        **options: The drive's limits, as for :func:`pressure_scan`.
    """
    require_gauge(gauge)
    _checks.check_detectors(detectors)
    (target_gpa,) = _checks.checked_targets([target_gpa], gauge)
    positive(soak_s, "soak_s", or_zero=True)
    values = _checked_setpoints(heater, setpoints)
    if not (gauge.thermometer or gauge.settings.gauge.second_fields):
        raise InputError(
            f"{gauge.name} does not know the temperature, so it would take heat for pressure: give "
            "it a sensor with temperature=, or use the kind ruby+srb4o7."
        )
    tolerance_gpa = _checks.checked_tolerance(tolerance_gpa, gauge)
    if (yield from is_dry_run()):
        return ""
    rules = yield from _checks.checked_rules(membrane, tolerance_gpa, options)
    _checks.check_reference(gauge, allow_assumed=allow_assumed_lambda0)
    recorder = Recorder(gauge, wanted_sigma_gpa=tolerance_gpa / 5)
    approach = Approach(recorder, membrane, rules, None)
    motors = [each for each in (heater, membrane) if isinstance(each, Readable)]

    def body() -> Plan[None]:
        last_gpa = yield from approach.to(ONLY_READ)
        for index, value in enumerate(values):
            yield from bps.checkpoint()
            yield from bps.mv(heater, value)
            yield from bps.sleep(soak_s)
            yield from approach.start_afresh()
            now_gpa = yield from approach.to(ONLY_READ)
            if now_gpa < last_gpa - max(_FALL_GPA, _FALL_SHARE * last_gpa):
                reason = f"the pressure fell from {last_gpa:.2f} to {now_gpa:.2f} GPa"
                yield from recorder.note("hold", text=reason)
                raise MeasurementError(
                    f"Holding: {reason}. Check the gasket, or take smaller steps in temperature. "
                    "Finished points are stored."
                )
            is_above = now_gpa > target_gpa + tolerance_gpa
            if is_above and not decompress:
                print(f"The cell is at {now_gpa:.2f} GPa, above the target, and stays there.")
                yield from recorder.note("above", now_gpa)
            last_gpa = yield from approach.to(
                target_gpa, index / len(values), lowering=is_above and decompress
            )
            yield from bps.checkpoint()
            yield from bps.trigger_and_read([*detectors, *motors])

    metadata = {
        "plan_name": "hold_pressure",
        "detectors": [detector.name for detector in detectors],
        "motors": [motor.name for motor in motors],
        "num_points": len(values),
        "plan_args": {"target_gpa": target_gpa, "setpoints": values, **vars(rules)},
    }
    run = recorded_run(recorder, body(), metadata | (md or {}))
    yield from bpp.stage_wrapper(run, [*detectors, *motors])
    return recorder.run_uid


def _checked_setpoints(heater: Any, setpoints: Any) -> list[float]:
    if not isinstance(heater, Movable):
        raise InputError(f"The heater must be a positioner or a signal, not {heater!r}.")
    try:
        values = [finite(each, "A setpoint") for each in setpoints]
    except TypeError:
        values = []
    if not values:
        raise InputError(f"The setpoints go in a list, as in [300, 350], not {setpoints!r}.")
    low, high = getattr(heater, "limits", (0, 0))
    if low < high and not low <= min(values) <= max(values) <= high:
        raise InputError(f"The heater goes from {low:g} to {high:g}: keep the setpoints inside.")
    return values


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
