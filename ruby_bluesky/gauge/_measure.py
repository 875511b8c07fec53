"""The pure function from a spectrum, settings and a temperature to a reading."""

import math
from dataclasses import replace

import numpy as np

from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge._convert import Lines, convert_lines, temperatures_used_k
from ruby_bluesky.gauge._reading import NAN, Reading
from ruby_bluesky.gauge._settings import GaugeSettings
from ruby_bluesky.gauge.kinds import Fit
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.spectra import Spectrum


def measure(
    spectrum: Spectrum, settings: GaugeSettings | None = None, temperature_k: float | None = None
) -> Reading:
    """Fit a spectrum and convert it to pressure.

    Args:
        spectrum: The spectrum.
        settings: The scale, reference and so on; the defaults if not given.
        temperature_k: What the sensor read. A temperature typed in the settings overrules it.
    """
    settings, sensor_k = _with_sensor(settings or GaugeSettings(), temperature_k)
    fit = fit_spectrum(spectrum, settings, sensor_k[0])
    return replace(
        convert_lines(Lines.of([fit], settings.gauge_kind), settings, sensor_k)[0], fit=fit
    )


def convert(
    position: float, sigma: float, settings: GaugeSettings, temperature_k: float | None = None
) -> Reading:
    """Convert the position of a gauge's line to pressure.

    Args:
        position: In nm, or for a Raman gauge in cm⁻¹. NaN gives no pressure.
        sigma: Its 1σ.
        settings: The kind of gauge, its scale, reference and so on.
        temperature_k: What the sensor read. A temperature typed in the settings overrules it.
    """
    kind = settings.gauge_kind
    if kind.second_fields:
        raise InputError(f"{kind.name} needs a spectrum. For one position, use {kind.material}.")
    kind.checked(position, kind.label)
    lines = Lines.of([Fit((), {kind.position_field: position, kind.sigma_field: sigma})], kind)
    return convert_lines(lines, *_with_sensor(settings, temperature_k))[0]


def fit_spectrum(spectrum: Spectrum, settings: GaugeSettings, sensor_k: float) -> Fit:
    """Fit a spectrum. The scale and the reference play no part in it."""
    used_k = float(temperatures_used_k(settings, np.array(sensor_k)))
    return settings.gauge_kind.fit(spectrum, settings, None if math.isnan(used_k) else used_k)


def _with_sensor(settings: GaugeSettings, sensor_k: float | None) -> tuple[GaugeSettings, Floats]:
    if sensor_k is not None and settings.temperature_k is None:
        settings = replace(settings, temperature_source="sensor")
    return settings, np.array([NAN if sensor_k is None else sensor_k], dtype=np.float64)
