"""Carry out the drive's decisions on a gauge and a membrane. Nothing here is public."""

from ruby_bluesky.plans.driving._approach import Approach as Approach
from ruby_bluesky.plans.driving._membranes import (
    Membranes as Membranes,
    rules_for as rules_for,
    stop_where_it_is as stop_where_it_is,
)
from ruby_bluesky.plans.driving._options import (
    DriveOptions as DriveOptions,
    ScanOptions as ScanOptions,
)
from ruby_bluesky.plans.driving._points import Points as Points, listed as listed
from ruby_bluesky.plans.driving._setup import prepared_approach as prepared_approach
from ruby_bluesky.plans.driving._targets import (
    FrameLostError as FrameLostError,
    TargetScan as TargetScan,
)
