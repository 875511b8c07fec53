"""What higher layers may use of ``physics.standards``. Users can't rely on it."""

from ruby_bluesky.physics.standards._calibration import CALIBRATED as CALIBRATED
from ruby_bluesky.physics.standards._eos_points import (
    fit_points as fit_points,
    name_keys as name_keys,
)
from ruby_bluesky.physics.standards._eos_result import (
    at_temperatures as at_temperatures,
    strain_and_stress as strain_and_stress,
)
from ruby_bluesky.physics.standards._papers import (
    AGREEING as AGREEING,
    Differences as Differences,
    gold_differences as gold_differences,
    grouped as grouped,
    hugoniot_differences as hugoniot_differences,
    isochor_differences as isochor_differences,
    molybdenum_differences as molybdenum_differences,
    molybdenum_fit as molybdenum_fit,
    results as results,
    ruby2020_calibration as ruby2020_calibration,
)
from ruby_bluesky.physics.standards._points import AMBIENT_GPA as AMBIENT_GPA, rms as rms
from ruby_bluesky.physics.standards._standard import ISOTHERM_SLACK_K as ISOTHERM_SLACK_K
