"""The decisions that bring a cell to a pressure. Pure logic: no device, no clock.

The plans and ``rehearse_drive`` both run it. It keeps one rule. Suppose that the ruby has stopped
telling the truth, and that the cell is as steep as it has ever been: what was sent, and has not
been seen answered, must still be harmless. Nothing here is public.
"""

from ruby_bluesky.plans.drive._drive import Drive
from ruby_bluesky.plans.drive._leg import spare_gpa
from ruby_bluesky.plans.drive._rehearsal import Rehearsal, typical_scan_s
from ruby_bluesky.plans.drive._route import MAX_TARGETS, Route, checked_targets, route_from
from ruby_bluesky.plans.drive._rules import (
    Arrived,
    Decision,
    DriveRules,
    Hold,
    Step,
    Stop,
    Wait,
    checked_options,
)

__all__ = [
    "MAX_TARGETS",
    "Arrived",
    "Decision",
    "Drive",
    "DriveRules",
    "Hold",
    "Rehearsal",
    "Route",
    "Step",
    "Stop",
    "Wait",
    "checked_options",
    "checked_targets",
    "route_from",
    "spare_gpa",
    "typical_scan_s",
]
