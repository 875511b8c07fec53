"""Bluesky plans that measure and set pressure."""

# No module here may use `from __future__ import annotations`: the queue server rejects such plans.
from ruby_bluesky.plans._align import align
from ruby_bluesky.plans._calibrate import calibrate_axis
from ruby_bluesky.plans._cells import new_cell, switch_cell
from ruby_bluesky.plans._heating import Heating, check_heating
from ruby_bluesky.plans._hold_pressure import hold_pressure
from ruby_bluesky.plans._nudge import membrane_scan, nudge_membrane
from ruby_bluesky.plans._pressure_scan import estimate_scan_s, go_to_pressure, pressure_scan
from ruby_bluesky.plans._ramp import pressure_ramp
from ruby_bluesky.plans._read_pressure import read_pressure
from ruby_bluesky.plans._reference import measure_reference
from ruby_bluesky.plans._rubies import RubySurvey, find_ruby, survey_rubies
from ruby_bluesky.plans._temperature import calibrate_thermometer
from ruby_bluesky.plans._with_pressure import (
    PressurePreprocessor,
    with_pressure,
    with_pressure_decorator,
)
from ruby_bluesky.plans.drive_hardware import DriveOptions

__all__ = [
    "DriveOptions",
    "Heating",
    "PressurePreprocessor",
    "RubySurvey",
    "align",
    "calibrate_axis",
    "calibrate_thermometer",
    "check_heating",
    "estimate_scan_s",
    "find_ruby",
    "go_to_pressure",
    "hold_pressure",
    "measure_reference",
    "membrane_scan",
    "new_cell",
    "nudge_membrane",
    "pressure_ramp",
    "pressure_scan",
    "read_pressure",
    "survey_rubies",
    "switch_cell",
    "with_pressure",
    "with_pressure_decorator",
]
