"""The papers' results, computed again from their tables."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ruby_bluesky.physics._tables import published_columns, published_rows
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.scales import SCALES
from ruby_bluesky.physics.standards._absolute import mgo_thermal_terms
from ruby_bluesky.physics.standards._calibration import ScaleCalibration, calibrate_scale
from ruby_bluesky.physics.standards._conversion import convert_pressure
from ruby_bluesky.physics.standards._eos_fit import fit_eos
from ruby_bluesky.physics.standards._eos_result import EosFit
from ruby_bluesky.physics.standards._free_energy import REFERENCE_K
from ruby_bluesky.physics.standards._lookup import get_standard
from ruby_bluesky.physics.standards._points import rms
from ruby_bluesky.physics.standards._shock import MOLYBDENUM_HUGONIOT

# By label: pressures, and a difference at each.
Differences = dict[str, tuple[Floats, Floats]]

# The scales that Shen et al. set against Ruby2020, by the per cent within which they agree.
AGREEING = {
    1.0: ("dewaele2008", "dorogokupets2007", "chijioke2005"),
    2.5: ("kunc2004", "jacobsen2008", "syassen2008", "sokolova2013", "holzapfel2005"),
}
_TOP_GPA = 150.0
_STRONG_SHOCK_V = 0.85


@dataclass(frozen=True)
class Result:
    """One published figure, and ours."""

    source: str
    quantity: str
    published: str
    ours: float
    digits: int


@cache
def ruby2020_calibration() -> ScaleCalibration:
    """Calibrate on Table S2 of Shen et al."""
    groups, shift, p = published_columns(
        "ruby2020_calibration", "calibrant", "shift_nm", "pressure_gpa"
    )
    return calibrate_scale(shift.astype(float), p.astype(float), groups.tolist())


@cache
def molybdenum_fit() -> EosFit:
    """Fit AP2 to Table S1 of Shen et al., up to 150 GPa."""
    v, p = (c.astype(float) for c in published_columns("mo_isotherms", "v_over_v0", "pressure_gpa"))
    v0_a3, used = get_standard("Mo").v0_a3, p <= _TOP_GPA
    fixed = {"v0": v0_a3, "k0_gpa": 260}
    return fit_eos(p[used], v[used] * v0_a3, form="ap2", fixed=fixed, electrons=2 * 42)


def molybdenum_differences() -> Differences:
    """Give each source's isotherm of Mo, less the fit."""
    source, p = published_columns("mo_isotherms", "source", "pressure_gpa")
    fit = molybdenum_fit()
    return grouped(source[p.astype(float) <= _TOP_GPA], fit.pressure_gpa, fit.residual_gpa)


def hugoniot_differences() -> Differences:
    """Give our reduction of Mo's Hugoniot, less that of Shen et al."""
    source, *columns = published_columns("mo_isotherms", "source", "v_over_v0", "pressure_gpa")
    v, p = (column[source == "fatyanov2017"].astype(float) for column in columns)
    labels = np.where(v <= _STRONG_SHOCK_V, "V/V0 from 0.85 to 0.67", "V/V0 above 0.85")
    return grouped(labels, p, MOLYBDENUM_HUGONIOT.reduce(v).pressure_gpa - p)


def isochor_differences() -> Differences:
    """Give our P(V,T), less the tables of Dorogokupets and Oganov."""
    material, *columns = published_columns(
        "do2007_isochors", "material", "v_over_v0", "temperature_k", "pressure_gpa"
    )
    v, t, p = (column.astype(float) for column in columns)
    ours = [
        get_standard(name).pressure_gpa(*state) for name, *state in zip(material, v, t, strict=True)
    ]
    return grouped(material, p, ours - p)


def gold_differences() -> Differences:
    """Give gold less ruby, as Dewaele et al. 2004 measured them together."""
    ruby_gpa, volume_a3 = _gold()
    gold = get_standard("Au")
    gold_gpa = gold.pressure_gpa(4 * volume_a3 / gold.v0_a3)
    return {
        scale: (gold_gpa, gold_gpa - convert_pressure(ruby_gpa, "dewaele2004", scale))
        for scale in ("ruby2020", "dewaele2004")
    }


def results() -> list[Result]:
    """Compute every figure."""
    return [*_shen(), *_dorogokupets(), *_dewaele(), *_liu()]


def _shen() -> list[Result]:
    calibration, mo = ruby2020_calibration(), molybdenum_fit()
    (_, weak), (_, strong) = hugoniot_differences().values()
    # The paper quotes these two on the isotherm, at 58 and 150 GPa.
    reduced = MOLYBDENUM_HUGONIOT.reduce([0.85, 0.732])
    strength = 100 * reduced.strength_gpa / reduced.pressure_gpa
    rows = [
        ("Ruby2020: A (GPa)", "1870 ± 10", calibration.fitted_a_gpa, 1),
        ("Ruby2020: B", "5.63 ± 0.03", calibration.scale.b, 3),
        ("Ruby2020: RMS (GPa)", "0.7", calibration.rms_gpa, 2),
        ("Mo: K′", "4.00 ± 0.01", mo.values["k0_prime"], 3),
        ("Mo: RMS (GPa)", "0.5", mo.rms_gpa, 2),
        ("Mo Hugoniot, V/V0 0.85 to 0.67: worst (GPa)", "Table S1", np.abs(strong).max(), 2),
        ("Mo Hugoniot, V/V0 above 0.85: worst (GPa)", "Table S1", np.abs(weak).max(), 2),
        ("Mo strength term at 58 GPa (%)", "2.3", strength[0], 1),
        ("Mo strength term at 150 GPa (%)", "1.5", strength[1], 1),
    ]
    table = published_rows("ruby2020_calibration")
    for material in ("Mo", "Cu", "diamond"):
        points = [row for row in table if row["calibrant"] == material]
        v, p = np.array([[row["v_over_v0"], row["pressure_gpa"]] for row in points], dtype=float).T
        worst = np.abs(get_standard(material, "ruby2020").pressure_gpa(v) - p).max()
        rows.append((f"{material} isotherm: worst (GPa)", "Table S2", worst, 2))
    grid_gpa = np.linspace(50, _TOP_GPA, 101)
    r1_nm = SCALES["ruby2020"].r1_nm(grid_gpa)
    for percent, names in AGREEING.items():
        worst = max(np.abs(SCALES[name].pressure_gpa(r1_nm) / grid_gpa - 1).max() for name in names)
        quantity = f"{len(names)} scales against Ruby2020, 50 to 150 GPa: worst (%)"
        rows.append((quantity, f"within {percent:g}", 100 * worst, 1))
    return [Result("Shen 2020", *row) for row in rows]


def _dorogokupets() -> list[Result]:
    differences = np.concatenate([each for _, each in isochor_differences().values()])
    worst = np.abs(differences).max()
    rows = [(f"{differences.size} isochor values: worst (GPa)", "tables", worst, 2)]
    for row in published_rows("do2007_parameters"):
        entropy = get_standard(row["material"]).properties().entropy_j_mol_k
        quantity = f"{row['material']}: entropy (J/mol/K)"
        rows.append((quantity, row["entropy298_j_mol_k"], entropy, 3))
    return [Result("Dorogokupets 2007", *row) for row in rows]


def _dewaele() -> list[Result]:
    fit = fit_eos(*_gold(), fixed={"k0_gpa": 167})
    _, difference_gpa = gold_differences()["ruby2020"]
    rows = [
        ("Au: K′, with K0 = 167 GPa", "6.00", fit.values["k0_prime"], 2),
        ("Au less Ruby2020: RMS (GPa)", "-", rms(difference_gpa), 2),
        ("Au less Ruby2020: worst (GPa)", "-", float(np.abs(difference_gpa).max()), 2),
    ]
    return [Result("Dewaele 2004", *row) for row in rows]


def _liu() -> list[Result]:
    expansivity, gruneisen = mgo_thermal_terms(get_standard("MgO", "bi2011").v_over_v0([0, 65]))
    ambient, top = 100 * expansivity * gruneisen * REFERENCE_K
    return [
        Result("Liu 2016", "MgO: K_S over K_T at 0 GPa (%)", "1.5", ambient, 2),
        Result("Liu 2016", "MgO: K_S over K_T at 65 GPa (%)", "0.4", top, 2),
    ]


def _gold() -> tuple[Floats, Floats]:
    p, volume_a3 = published_columns(
        "dewaele2004_gold", "pressure_dewaele2004_gpa", "atomic_volume_a3"
    )
    return p.astype(float), volume_a3.astype(float)


def grouped(labels: NDArray[np.str_], pressure_gpa: Floats, difference_gpa: Floats) -> Differences:
    """Sort points by their labels."""
    return {
        label: (pressure_gpa[labels == label], difference_gpa[labels == label])
        for label in dict.fromkeys(labels.tolist())
    }
