"""Carry out the decisions of ``drive_logic`` on real devices. Nothing here is public."""

from ruby_bluesky.plans.drive_hardware._approach import Approach as Approach
from ruby_bluesky.plans.drive_hardware._membranes import (
    Membranes as Membranes,
    rules_for as rules_for,
    stop_where_it_is as stop_where_it_is,
)
from ruby_bluesky.plans.drive_hardware._options import (
    DriveOptions as DriveOptions,
    ScanOptions as ScanOptions,
)
from ruby_bluesky.plans.drive_hardware._points import (
    PointPlan as PointPlan,
    dry_run_of as dry_run_of,
)
from ruby_bluesky.plans.drive_hardware._setup import prepared_approach as prepared_approach
from ruby_bluesky.plans.drive_hardware._targets import (
    FrameLostError as FrameLostError,
    TargetScan as TargetScan,
)
