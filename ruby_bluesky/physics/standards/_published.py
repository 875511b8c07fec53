"""The standards that ship with the package, as cited data."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ruby_bluesky.physics._tables import published_rows
from ruby_bluesky.physics.standards._free_energy import REFERENCE_K, FreeEnergy
from ruby_bluesky.physics.standards._isotherms import AP2, ExtendedVinet, Isotherm, Vinet
from ruby_bluesky.physics.standards._standard import ISOTHERM_SLACK_K, Standard

A3_PER_CM3_MOL = 1 / 0.602214076


class Crystal(NamedTuple):
    """A marker's name, its structure, its formula units per cell, and its IUPAC molar mass."""

    name: str
    structure: str
    units: int
    g_mol: float


CRYSTALS = {
    "Ag": Crystal("silver", "fcc", 4, 107.868),
    "Al": Crystal("aluminum", "fcc", 4, 26.9815),
    "Au": Crystal("gold", "fcc", 4, 196.967),
    "Cu": Crystal("copper", "fcc", 4, 63.546),
    "Mo": Crystal("molybdenum", "bcc", 2, 95.95),
    "Pt": Crystal("platinum", "fcc", 4, 195.084),
    "Ta": Crystal("tantalum", "bcc", 2, 180.948),
    "W": Crystal("tungsten", "bcc", 2, 183.84),
    "MgO": Crystal("mgo", "rocksalt", 4, 40.304),
    "diamond": Crystal("diamond", "diamond", 8, 12.011),
}

_DOROGOKUPETS = "Dorogokupets and Oganov 2007, Phys. Rev. B 75, 024115"
_SHEN = "Shen et al. 2020, High Press. Res. 40, 299"
_FRATANDUONO = "Fratanduono et al. 2020, Phys. Rev. Lett. 124, 015701"
_CHIJIOKE = "Chijioke, Nellis, Soldatov and Silvera 2005, conference paper, Table 3"
_WANG = "Wang, Ahuja and Johansson 2002, J. Appl. Phys. 92, 6616"
_LIU = "as given by Liu and Bi 2016, Matter Radiat. Extremes 1, 224"
_COLDEST_K = 10.0
_RUBY2020_GPA = 150.0


@cache
def list_standards() -> tuple[Standard, ...]:
    """Give the standards that need no extra. The first of each material is its default."""
    return (*_thermal(), *_ruby2020(), *_shock_reduced(), _absolute())


def _thermal() -> Iterator[Standard]:
    # Each holds as far as the paper tabulates its isochors.
    isochors = published_rows("do2007_isochors")
    for row in published_rows("do2007_parameters"):
        material = row.pop("material")
        model = FreeEnergy({key: float(cell) for key, cell in row.items()})
        states = [state for state in isochors if state["material"] == material]
        yield Standard(
            material,
            "dorogokupets2007",
            _DOROGOKUPETS,
            CRYSTALS[material].structure,
            _cell_a3(material, model.v0_cm3_mol),
            (0.0, round(max(float(state["pressure_gpa"]) for state in states), 0)),
            (_COLDEST_K, max(float(state["temperature_k"]) for state in states)),
            model.pressure_gpa,
            model,
        )


def _ruby2020() -> Iterator[Standard]:
    # Diamond's molar volume is the one behind the paper's c0 = 0.6583 and c2 = 0.3917.
    for material, form in (
        ("Mo", AP2(260, 4.00, 42, 9.39)),
        ("diamond", AP2(443.3, 3.7, 6, 3.417)),
    ):
        yield _isothermal(material, "ruby2020", _SHEN, form, form.v0_cm3_mol, _RUBY2020_GPA)
    ramp = ExtendedVinet(133.6, 6.29, 2.06, 1.65)
    citation = f"{_FRATANDUONO}, as used by {_SHEN}"
    yield _isothermal("Cu", "ruby2020", citation, ramp, _molar("Cu", 8.939), _RUBY2020_GPA)


def _shock_reduced() -> Iterator[Standard]:
    for row in published_rows("shock_standards"):
        material = row["material"]
        form = ExtendedVinet(*(float(row[key]) for key in ("k0_gpa", "eta", "beta", "xi", "delta")))
        name, citation = ("chijioke2005", _CHIJIOKE)
        if material == "Mo":
            name, citation = "wang2002", f"{_WANG}, as given by {_SHEN}"
        molar = _molar(material, float(row["rho0_g_cm3"]))
        limit_gpa = float(row.get("isotherm_limit_gpa", _RUBY2020_GPA))
        yield _isothermal(material, name, citation, form, molar, limit_gpa)


def _absolute() -> Standard:
    citation = f"Bi and Xu 2011, {_LIU}"
    return _isothermal("MgO", "bi2011", citation, Vinet(156.5, 4.275), _molar("MgO", 3.586), 65.0)


def _isothermal(
    material: str, name: str, citation: str, form: Isotherm, v0_cm3_mol: float, limit_gpa: float
) -> Standard:
    return Standard(
        material,
        name,
        citation,
        CRYSTALS[material].structure,
        _cell_a3(material, v0_cm3_mol),
        (0.0, limit_gpa),
        (REFERENCE_K - ISOTHERM_SLACK_K, REFERENCE_K + ISOTHERM_SLACK_K),
        lambda v, t: np.where(np.isnan(t), np.nan, form.formula(v)),
    )


def _molar(material: str, density_g_cm3: float) -> float:
    return CRYSTALS[material].g_mol / density_g_cm3


def _cell_a3(material: str, v0_cm3_mol: float) -> float:
    return v0_cm3_mol * A3_PER_CM3_MOL * CRYSTALS[material].units
