"""The reference of a replay: another run's, or the recorded spectra fitted again."""

import logging
import math
import statistics
from dataclasses import replace
from typing import NamedTuple

from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge import GaugeSettings, Reference
from ruby_bluesky.gauge.internal import reference_from
from ruby_bluesky.gauge.record import SpectrumRecord, recorded_gauges, reference_stream
from ruby_bluesky.runs.store._documents import pick_gauge, start_and_events
from ruby_bluesky.runs.store._run import AnyDocument, AnyRun

logger = logging.getLogger(__name__)

Records = tuple[SpectrumRecord, ...]


class SettingsWithReference(NamedTuple):
    """Settings, with the records behind their reference, darks included."""

    settings: GaugeSettings
    spectra: Records


def reference_of(
    run: AnyRun, gauge_name: str | None
) -> tuple[AnyDocument, str, SettingsWithReference]:
    """Give a run's start, its gauge's name, and the reference that it measured or else used."""
    start, events = start_and_events(run)
    is_alone = len(recorded_gauges(start)) == 1
    name, settings = pick_gauge(start, None if is_alone else gauge_name)
    stream = reference_stream(name)
    records = (SpectrumRecord.from_event(e["data"], stream) for s, e in events if s == stream)
    spectra = tuple({record.spectrum_id: record for record in records}.values())
    lit = _without_darks(spectra)
    if start.get("plan_name") == "measure_reference" and not lit:
        raise InputError(f"Run {start['uid'][:8]} failed to measure a reference: choose another.")
    if lit and settings.reference.time != lit[-1].end_time:  # its start holds the one before
        known = _conditions(start, settings, lit)
        settings = replace(settings, reference=measured_again(known, spectra, settings))
    return start, name, SettingsWithReference(settings, spectra)


def measured_again(known: Reference, records: Records, settings: GaugeSettings) -> Reference:
    """Fit a reference's spectra with these settings, and keep what else is known of it."""
    by_id = {each.spectrum_id: each for each in records}
    lit, kind = _without_darks(records), settings.gauge_kind
    spectra = [record.spectrum(by_id.get(record.dark_id)) for record in lit]
    # This line passed for ambient once, perhaps on an axis that is known to be far off.
    max_offset = math.inf if known.material == kind.material else None
    found = reference_from(
        spectra, settings, known.temperature_k, known.temperature_sigma_k, max_offset=max_offset
    )
    kept = {key: getattr(known, key) for key in ("source", "time", "laser_power_mw")}
    if known.second(kind.name) and not kind.second_fields[0].endswith("_nm"):
        kept["thermometer"] = known.thermometer  # calibrated by itself, and free of the axis
    if lit[-1].setting == known.setting:
        kept["carried_to"] = known.carried_to
    return replace(found, setting=lit[-1].setting, **kept)


def _without_darks(records: Records) -> list[SpectrumRecord]:
    return sorted((each for each in records if each.role != "dark"), key=lambda r: r.end_time)


def _conditions(
    start: AnyDocument, settings: GaugeSettings, lit: list[SpectrumRecord]
) -> Reference:
    """Give the temperature, time and laser power at which a run measured its reference."""
    arguments = start.get("plan_args", {})
    sensor_k = statistics.fmean(record.sensor_temperature_k for record in lit)
    gauge_k = settings.temperature_k or (None if math.isnan(sensor_k) else sensor_k)
    typed_k = arguments.get("temperature_k")
    if gauge_k and "temperature_k" not in arguments:
        logger.warning(
            "The reference of run %.8s counts as measured at the gauge's %.1f K. If it was not, "
            "give --reference-temperature.",
            start["uid"],
            gauge_k,
        )
    power_mw = lit[-1].laser_power_mw
    return Reference.of(
        settings.gauge_kind,
        settings.reference.zero,
        temperature_k=typed_k or gauge_k,
        temperature_sigma_k=0.0 if typed_k else settings.temperature_sigma_k,
        source=start["uid"],
        time=lit[-1].end_time,
        laser_power_mw=None if math.isnan(power_mw) else power_mw,
    )
