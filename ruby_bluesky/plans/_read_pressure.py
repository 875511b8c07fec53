"""The pressure now."""

from typing import Any

import bluesky.plan_stubs as bps

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.gauge import Reading
from ruby_bluesky.plans.common._messages import Plan, require_gauge
from ruby_bluesky.plans.common._remote import remote_plan
from ruby_bluesky.plans.recording import Recorder, recorded_run


@remote_plan
def read_pressure(gauge: RubyGauge, *, md: dict[str, Any] | None = None) -> Plan[Reading]:
    """Measure the pressure now, print it, and store it as a run of one event.

    Args:
        gauge: The gauge.
        md: Metadata for the run.
    """
    require_gauge(gauge)
    metadata = {"plan_name": "read_pressure", "detectors": [gauge.name], "num_points": 1}

    def body() -> Plan[None]:  # Bluesky's stub warns if a failed start leaves it unused
        yield from bps.one_shot([gauge])

    yield from recorded_run(Recorder(gauge), body(), metadata | (md or {}))
    print(f"{gauge.name}: {gauge.reading}")
    return gauge.reading
