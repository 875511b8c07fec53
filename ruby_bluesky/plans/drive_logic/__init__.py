"""The decisions that bring a cell to a pressure. Pure logic: no device, no clock.

The plans and ``rehearse_drive`` both run it. It keeps one rule. Suppose that the ruby has stopped
telling the truth, and that the cell is as steep as it has ever been: what was sent, and has not
been seen answered, must still be harmless. ``drive_hardware`` carries the decisions out.
Nothing here is public.

The words used here:

- travel: the membrane's value, signed so that more travel brings the cell nearer to its target.
- gain: the change of pressure per unit of travel, such as GPa per bar.
- answer: a change of pressure that is about as large as the travel should bring.
- branch: one compression or one decompression.
- dead zone: the first travel of a branch, before the membrane bears on the cell.
- hold: to stop the membrane and end the plan.
"""

from ruby_bluesky.plans.drive_logic._branch import spare_gpa as spare_gpa
from ruby_bluesky.plans.drive_logic._drive import Drive as Drive
from ruby_bluesky.plans.drive_logic._gain import LastAnswer as LastAnswer
from ruby_bluesky.plans.drive_logic._rehearsal import (
    Rehearsal as Rehearsal,
    typical_scan_s as typical_scan_s,
)
from ruby_bluesky.plans.drive_logic._rules import (
    Arrived as Arrived,
    Decision as Decision,
    DriveRules as DriveRules,
    Hold as Hold,
    Step as Step,
    Stop as Stop,
    Wait as Wait,
    checked_options as checked_options,
)
from ruby_bluesky.plans.drive_logic._target_list import (
    MAX_TARGETS as MAX_TARGETS,
    TargetList as TargetList,
    checked_targets as checked_targets,
    target_list_from as target_list_from,
)
