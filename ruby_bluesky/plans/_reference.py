"""Measure λ0."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bluesky.protocols import Movable

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError, MeasurementError
from ruby_bluesky.flags import Flag, explain
from ruby_bluesky.gauge import Reference
from ruby_bluesky.gauge.internal import reference_from
from ruby_bluesky.gauge.record import SpectrumRecord
from ruby_bluesky.physics.numbers import finite, kelvin, positive
from ruby_bluesky.physics.temperature import NEAR_ROOM_K, ROOM_K
from ruby_bluesky.plans.common._checks import check_count
from ruby_bluesky.plans.common._messages import Plan, is_dry_run, require_gauge
from ruby_bluesky.plans.common._remote import remote_plan
from ruby_bluesky.plans.recording import Recorder, recorded_run, sensor_temperature_k


@remote_plan
def measure_reference(
    gauge: RubyGauge,
    num: int = 5,
    *,
    at: Sequence[tuple[Movable, Any]] | Mapping[Movable, Any] | None = None,  # type: ignore[type-arg]
    temperature_k: float | None = None,
    max_offset: float | None = None,
    md: dict[str, Any] | None = None,
) -> Plan[Reference]:
    """Measure the gauge's line at ambient pressure, λ0, and keep it for this cell.

    If the line can't be at ambient pressure, the plan fails and the last reference stays.

    Args:
        gauge: The gauge.
        num: How many spectra to average.
        at: Where the reference ruby is, as ``{motor: position}`` or ``[(motor, position), ...]``.
            The motors go back afterwards, also after a failure.
        temperature_k: The reference ruby's temperature, if it is not the gauge's.
        max_offset: How far from the textbook's the line may lie, for an axis known to be far off:
            in nm, or for a Raman gauge in cm⁻¹.
        md: Metadata for the run.
    """
    require_gauge(gauge)
    check_count(num)
    if temperature_k is not None:
        kelvin(temperature_k, "temperature_k")
    if max_offset is not None:
        positive(max_offset, "max_offset")
    there = _places(at)
    if (yield from is_dry_run()):
        return gauge.settings.reference
    if there and temperature_k is None:
        yield from _check_near_room(gauge)
    recorder = Recorder(gauge)

    def body() -> Plan[Reference]:
        records = yield from recorder.measure_several("reference", num)
        reference = _average(recorder, records, temperature_k, max_offset)
        reference = replace(reference, source=recorder.run_uid)
        if gauge.settings.gauge_kind.is_calibrated_in_place and (
            there or not reference.thermometer
        ):
            reference = replace(reference, thermometer=gauge.memory.reference.thermometer)
        gauge.keep_reference(reference, [*recorder.darks.values(), *records])
        yield from recorder.store_reference(gauge.memory.spectra)
        return reference

    typed_k = None if temperature_k is None else float(temperature_k)
    arguments = {"num": int(num), "temperature_k": typed_k}  # a replay's refit needs it
    metadata = {"plan_name": "measure_reference", "plan_args": arguments} | (md or {})
    trip = recorder.visit.around(body(), at=there or None)
    reference: Reference = yield from recorded_run(recorder, trip, metadata, copy_reference=False)
    symbol, unit = gauge.settings.gauge_kind.symbols
    digits = 4 if unit == "nm" else 2
    value = f"{reference.zero:.{digits}f} ± {reference.zero_sigma:.{digits}f}"
    print(f"{gauge.name}: {symbol} = {value} {unit}")
    if gauge.settings.has_unusual_reference:
        print(explain([Flag.UNUSUAL_LAMBDA0]))
    return reference


def _check_near_room(gauge: RubyGauge) -> Plan[None]:
    """Refuse to give a ruby that lies elsewhere the temperature of a hot or cold cell."""
    cell_k = gauge.settings.temperature_k or (yield from sensor_temperature_k(gauge))
    if cell_k and abs(cell_k - ROOM_K) > NEAR_ROOM_K:
        raise InputError(
            f"The cell is at {cell_k:.0f} K, and the reference lies elsewhere: give its own "
            "temperature as temperature_k."
        )


def _places(at: Any) -> list[tuple[Any, float]]:
    try:
        pairs = list(at.items() if isinstance(at, Mapping) else at or ())
        return [(motor, finite(to, f"The position of {motor.name}")) for motor, to in pairs]
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"Give `at` as {{motor: position}}, not {at!r}.") from error


def _average(
    recorder: Recorder,
    records: Sequence[SpectrumRecord],
    temperature_k: float | None,
    max_offset: float | None,
) -> Reference:
    gauge, settings = recorder.gauge, recorder.gauge.settings
    sigma_k = settings.temperature_sigma_k if temperature_k is None else 0.0
    temperature_k = temperature_k or settings.temperature_k
    if temperature_k is None and gauge.thermometer and records:
        temperature_k = statistics.fmean(record.sensor_temperature_k for record in records)
        if math.isnan(temperature_k):
            raise MeasurementError(
                f"No reference: {Flag.BAD_TEMPERATURE}. Mend the sensor, or give temperature_k."
            )
    if len({record.setting for record in records}) > 1:
        raise MeasurementError("No reference: the spectrometer's setting changed. Measure again.")
    spectra = recorder.spectra_of(records)
    return replace(
        reference_from(spectra, settings, temperature_k, sigma_k, max_offset=max_offset),
        time=records[-1].end_time,
        setting=records[-1].setting,
        laser_power_mw=records[-1].laser_power_mw,
    )
