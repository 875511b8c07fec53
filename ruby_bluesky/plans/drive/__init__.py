"""The decisions that bring a cell to a pressure. Pure logic: no device, no clock.

The plans and ``rehearse_drive`` both run it. It keeps one rule. Suppose that the ruby has stopped
telling the truth, and that the cell is as steep as it has ever been: what was sent, and has not
been seen answered, must still be harmless. Nothing here is public.
"""

from ruby_bluesky.plans.drive._drive import Drive as Drive
from ruby_bluesky.plans.drive._leg import spare_gpa as spare_gpa
from ruby_bluesky.plans.drive._rehearsal import (
    Rehearsal as Rehearsal,
    typical_scan_s as typical_scan_s,
)
from ruby_bluesky.plans.drive._route import (
    MAX_TARGETS as MAX_TARGETS,
    Route as Route,
    checked_targets as checked_targets,
    route_from as route_from,
)
from ruby_bluesky.plans.drive._rules import (
    Arrived as Arrived,
    Decision as Decision,
    DriveRules as DriveRules,
    Hold as Hold,
    Step as Step,
    Stop as Stop,
    Wait as Wait,
    checked_options as checked_options,
)
