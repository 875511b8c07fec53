"""What higher layers may use of ``physics.standards``. Users can't rely on it."""

from ruby_bluesky.physics.standards._calibration import CALIBRATED
from ruby_bluesky.physics.standards._eos_points import fit_points, name_keys
from ruby_bluesky.physics.standards._eos_result import at_temperatures, strain_and_stress
from ruby_bluesky.physics.standards._papers import (
    AGREEING,
    Differences,
    gold_differences,
    grouped,
    hugoniot_differences,
    isochor_differences,
    molybdenum_differences,
    molybdenum_fit,
    results,
    ruby2020_calibration,
)
from ruby_bluesky.physics.standards._points import AMBIENT_GPA, rms
from ruby_bluesky.physics.standards._standard import ISOTHERM_SLACK_K
