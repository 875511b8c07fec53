"""Carry out the drive's decisions on a gauge and a membrane. Nothing here is public."""

from ruby_bluesky.plans.driving._approach import Approach
from ruby_bluesky.plans.driving._membranes import Membranes, rules_for, stop_where_it_is
from ruby_bluesky.plans.driving._options import DriveOptions, ScanOptions
from ruby_bluesky.plans.driving._points import Points, listed
from ruby_bluesky.plans.driving._setup import prepared_approach
from ruby_bluesky.plans.driving._targets import FrameLostError, TargetScan

__all__ = [
    "Approach",
    "DriveOptions",
    "FrameLostError",
    "Membranes",
    "Points",
    "ScanOptions",
    "TargetScan",
    "listed",
    "prepared_approach",
    "rules_for",
    "stop_where_it_is",
]
