"""Check a plan's membranes and options, before anything moves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import unit_of
from ruby_bluesky.errors import InputError
from ruby_bluesky.plans.common._checks import check_reference
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.drive_hardware._approach import Approach
from ruby_bluesky.plans.drive_hardware._limits import checked_limits
from ruby_bluesky.plans.drive_hardware._membranes import Membranes, rules_for
from ruby_bluesky.plans.recording import Recorder


def prepared_approach(
    gauge: RubyGauge,
    membrane: Any,
    tolerance_gpa: float,
    options: Mapping[str, Any],
    *,
    allow_assumed: bool,
    grating: Any = None,
) -> Plan[Approach]:
    """Give what drives the cell in one run."""
    options = dict(options)
    release = options.pop("release", None)
    limits = yield from checked_limits(membrane)
    rules, release_low = rules_for(gauge, membrane, limits, tolerance_gpa, options), 0.0
    if release is not None:
        release_low, release_high = yield from checked_limits(release)
        if release is membrane or rules.direction < 0 or unit_of(release) != rules.unit:
            raise InputError(
                "release is a second membrane, in the same unit as the first. The first must "
                "raise the pressure as it is filled, and the second lower it."
            )
        rules = replace(rules, release_range=release_high - release_low)
    check_reference(gauge, allow_assumed=allow_assumed)
    recorder = Recorder(gauge, wanted_sigma_gpa=tolerance_gpa / 5, membrane=membrane)
    return Approach(recorder, Membranes(membrane, rules, release, release_low), rules, grating)
