"""Pressure standards: the equations of state behind the ruby scale, and fits of your own."""

from ruby_bluesky.physics.standards._absolute import absolute_pressure, mgo_thermal_terms
from ruby_bluesky.physics.standards._calibration import ScaleCalibration, calibrate_scale
from ruby_bluesky.physics.standards._conversion import convert_pressure
from ruby_bluesky.physics.standards._eos_fit import fit_eos
from ruby_bluesky.physics.standards._eos_result import EosFit
from ruby_bluesky.physics.standards._free_energy import FreeEnergy, Properties
from ruby_bluesky.physics.standards._isotherms import (
    AP2,
    BirchMurnaghan,
    ExtendedVinet,
    Isotherm,
    Vinet,
)
from ruby_bluesky.physics.standards._lookup import get_standard, marker_pressure
from ruby_bluesky.physics.standards._published import list_standards
from ruby_bluesky.physics.standards._shock import MOLYBDENUM_HUGONIOT, Hugoniot, ReducedIsotherm
from ruby_bluesky.physics.standards._standard import Standard

__all__ = [
    "AP2",
    "MOLYBDENUM_HUGONIOT",
    "BirchMurnaghan",
    "EosFit",
    "ExtendedVinet",
    "FreeEnergy",
    "Hugoniot",
    "Isotherm",
    "Properties",
    "ReducedIsotherm",
    "ScaleCalibration",
    "Standard",
    "Vinet",
    "absolute_pressure",
    "calibrate_scale",
    "convert_pressure",
    "fit_eos",
    "get_standard",
    "list_standards",
    "marker_pressure",
    "mgo_thermal_terms",
]
