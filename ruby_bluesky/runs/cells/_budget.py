"""The error budget of each pressure: all that a paper's error bar should hold."""

import math
from functools import partial

import numpy as np
import pandas as pd

from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings, Reference
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.temperature import ROOM_K

# What is allowed for a value that has no σ. These are judgements, not measurements: a σ that the
# user gives takes their place.
TYPED_SIGMA_K = 1.0  # a thermometer near the cell, read once
SENSOR_SIGMA_K = 0.5
UNKNOWN_SIGMA_K = 2.0  # between the reference and the sample, in a hutch at room temperature
TYPED_ZERO_SIGMA_GPA = 0.03  # ruby's λ0 to 0.01 nm
ASSUMED_ZERO_SIGMA_GPA = 0.3  # 0.1 nm, of an axis that nothing has checked
_ROUNDING = 0.01  # of pressure_sigma_gpa: a remainder below this is no share

SHARES = {
    "sigma_fit_gpa": "the fit",
    "sigma_reference_gpa": "the reference",
    "sigma_reference_drift_gpa": "the drift of the reference",
    "sigma_temperature_gpa": "the temperature",
    "sigma_frame_gpa": "the change during the frame",
}


def with_budget(table: pd.DataFrame, second: Reference | None = None) -> pd.DataFrame:
    """Add the shares of the error, and their sums, to one run's table of points or frames.

    Args:
        table: From ``replay`` or ``tag_frames``.
        second: Another reference of the cell, which shows the drift during the run.
    """
    settings = GaugeSettings.from_dict(table.attrs["settings"])
    bare = pd.DataFrame(table)  # with no attrs, which pandas would copy for each column
    with np.errstate(all="ignore"):
        shares = _shares(bare, settings, second)
    total = np.sqrt(np.nansum(np.square(list(shares.values())), axis=0))
    absolute = np.hypot(total, table["scale_uncertainty_gpa"].to_numpy(float))
    columns = shares | {"sigma_total_gpa": total, "sigma_absolute_gpa": absolute}
    is_ok = table["ok"].to_numpy(bool)
    added = {name: np.where(is_ok, each, np.nan) for name, each in columns.items()}
    whole = pd.concat([table, pd.DataFrame(added, table.index)], axis=1)
    whole.attrs = table.attrs
    return whole


def allowed_sigma_k(settings: GaugeSettings) -> float:
    """Give the σ that is allowed for the temperature, beyond any that the settings state."""
    if settings.gauge_kind.second_fields:
        return 0.0 if settings.reference.temperature_k else UNKNOWN_SIGMA_K
    if settings.temperature_source == "none":
        return 0.0 if settings.temperature_sigma_k else UNKNOWN_SIGMA_K
    own_k = TYPED_SIGMA_K if settings.temperature_source == "typed" else SENSOR_SIGMA_K
    return math.hypot(
        0.0 if settings.temperature_sigma_k else own_k,
        0.0 if settings.reference.temperature_k else UNKNOWN_SIGMA_K,
    )


def allowed_zero_sigma_gpa(reference: Reference) -> float:
    """Give the σ that is allowed for a reference that states none."""
    allowed = {"typed": TYPED_ZERO_SIGMA_GPA, "assumed": ASSUMED_ZERO_SIGMA_GPA}
    return 0.0 if reference.zero_sigma else allowed.get(reference.origin, 0.0)


def reference_drift_gpa(settings: GaugeSettings, second: Reference | None) -> float:
    """Give the pressure that the second reference reads, which should be zero; NaN with none."""
    first = settings.reference
    if (
        second is None
        or first.origin != "measured"
        or (second.material, second.setting) != (first.material, first.setting)
        or second.time == first.time
    ):
        return math.nan
    temperatures_k = second.temperature_k, first.temperature_k
    values = second.zero, first.zero, *(temperatures_k if all(temperatures_k) else (ROOM_K,) * 2)
    line, zero, line_k, zero_k = (np.array([value], float) for value in values)
    return float(settings.gauge_kind.pressure_gpa(line, zero, line_k, zero_k, settings)[0])


def _shares(
    table: pd.DataFrame, settings: GaugeSettings, second: Reference | None
) -> dict[str, Floats]:
    kind, reference = settings.gauge_kind, settings.reference
    effect_of = partial(_effect_of, table, settings)
    is_void = table["flags"].str.contains(Flag.VOID_REFERENCE).to_numpy(bool)

    # First the shares that pressure_sigma_gpa holds. What is left of it is the fit's, and for a
    # frame between spectra the unknown path of the pressure.
    of_zero = np.where(is_void, 0.0, effect_of("zero", reference.zero_sigma))
    of_temperature = np.zeros(len(table))
    if not kind.second_fields and settings.temperature_source != "none":
        of_temperature = np.hypot(
            effect_of("temperature_k", settings.temperature_sigma_k),
            np.where(is_void, 0.0, effect_of("reference_k", reference.temperature_sigma_k)),
        )
    stated = table["pressure_sigma_gpa"].to_numpy(float)
    rest = np.sqrt(np.maximum(stated**2 - of_zero**2 - of_temperature**2, 0))
    drift = table["drift_gpa"].to_numpy(float)
    of_line = effect_of("position", table[kind.sigma_field].to_numpy(float))
    of_fit = rest if kind.second_fields else np.fmin(rest, of_line)
    # A steady change of d spreads the frame's pressures evenly, with a σ of d/√12.
    of_frame = np.sqrt(rest**2 - of_fit**2 + np.nan_to_num(drift) ** 2 / 12)
    is_change_unknown = np.isnan(drift) & (of_frame < _ROUNDING * stated)

    allowed_k = allowed_sigma_k(settings)
    if settings.temperature_source == "none" and not kind.second_fields:
        allowed_k = allowed_k or settings.temperature_sigma_k
    allowed_gpa = np.where(is_void, ASSUMED_ZERO_SIGMA_GPA, allowed_zero_sigma_gpa(reference))
    # The true λ0 lies anywhere between the two references, and one of them was used.
    of_drift = abs(reference_drift_gpa(settings, second)) / math.sqrt(3)
    return {
        "sigma_fit_gpa": of_fit,
        "sigma_reference_gpa": np.hypot(of_zero, allowed_gpa),
        "sigma_reference_drift_gpa": np.where(is_void, np.nan, of_drift),
        "sigma_temperature_gpa": np.hypot(of_temperature, effect_of("temperature_k", allowed_k)),
        "sigma_frame_gpa": np.where(is_change_unknown, np.nan, of_frame),
    }


def _effect_of(
    table: pd.DataFrame, settings: GaugeSettings, name: str, sigma: Floats | float
) -> Floats:
    """Give half the change in pressure from -σ to +σ of one input, which is kept above 0."""
    kind, used_k = settings.gauge_kind, table["temperature_k"].to_numpy(float)
    reference_k = np.full(len(table), settings.reference.temperature_k or ROOM_K)
    inputs = {  # in the order of the gauge's formula
        "position": table[kind.position_field].to_numpy(float),
        "zero": table[kind.zero_field].to_numpy(float),
        "temperature_k": np.where(np.isnan(used_k), reference_k, used_k),
        "reference_k": reference_k,
    }
    pressures_gpa = []
    for value in (inputs[name] + sigma, np.fmax(inputs[name] - sigma, inputs[name] / 2)):
        position, zero, temperature_k, zero_k = (inputs | {name: value}).values()
        pressures_gpa.append(kind.pressure_gpa(position, zero, temperature_k, zero_k, settings))
    return np.asarray(np.abs(pressures_gpa[0] - pressures_gpa[1]) / 2)
