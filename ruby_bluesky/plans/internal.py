"""What higher layers may use of ``plans``. Users can't rely on it."""

from ruby_bluesky.plans.common._messages import Plan as Plan, value_of as value_of
from ruby_bluesky.plans.drive_hardware._by_hand import NO_WORD as NO_WORD, WORDS as WORDS
from ruby_bluesky.plans.drive_hardware._limits import checked_limits as checked_limits
from ruby_bluesky.plans.drive_logic import (
    DriveRules as DriveRules,
    Rehearsal as Rehearsal,
    checked_options as checked_options,
    checked_targets as checked_targets,
)
from ruby_bluesky.plans.recording import ruby_places as ruby_places
