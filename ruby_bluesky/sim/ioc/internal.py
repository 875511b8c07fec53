"""What higher layers may use of ``sim.ioc``. Users can't rely on it."""

from ruby_bluesky.sim.ioc._network import environment as environment
from ruby_bluesky.sim.ioc._process import (
    PREFIXES as PREFIXES,
    require_epics_extra as require_epics_extra,
)
