"""What is measured at each pressure, and the run around it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
from bluesky.protocols import Readable
from bluesky.utils import Msg, ensure_generator
from ophyd import Signal

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import Flag
from ruby_bluesky.plans.common._checks import check_detectors
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.recording import Recorder, at_pressure, recorded_run


class PointPlan:
    """The user's detectors and ``per_step``, with the motors that set the cell's state.

    Attributes:
        target: Holds each point's target, in a plan that has targets.
        readables: What is read at each point.
    """

    def __init__(
        self, gauge: RubyGauge, detectors: Sequence[Any], motors: Sequence[Any], per_step: Any
    ) -> None:
        check_detectors(detectors)
        if not (per_step is None or callable(per_step)):
            raise InputError(
                "per_step is a function per_step(detectors, step, pos_cache) that gives a plan, "
                "not a plan that was already called."
            )
        self.target = Signal(name=f"{gauge.name}_target_gpa", value=0.0, kind="hinted")
        self._detectors, self._per_step = detectors, per_step or bps.one_nd_step
        self._motors = [motor for motor in motors if motor is not None]
        self.readables = [*detectors, *(m for m in self._motors if isinstance(m, Readable))]

    def plan(self, target_gpa: float | None = None) -> Plan[Any]:
        """Give the user's plan for one point."""
        step = {}
        if target_gpa is not None:
            self.target.put(target_gpa)
            step[self.target] = target_gpa
        pos_cache = defaultdict[Any, Any](lambda: None)
        return (yield from ensure_generator(self._per_step(self.readables, step, pos_cache)))

    def measure(
        self, recorder: Recorder, target_gpa: float | None = None, flags: Sequence[Flag] = ()
    ) -> Plan[None]:
        """Run it, so that each of its frames gets the pressure, and these flags."""
        md = {} if target_gpa is None else {"target_gpa": target_gpa}
        staged = [*self._detectors, *self._motors]
        yield from at_pressure(recorder, self.plan(target_gpa), staged=staged, md=md, flags=flags)

    def run(self, recorder: Recorder, body: Plan[Any], md: Mapping[str, Any]) -> Plan[str]:
        """Stage the devices, run the body in a recorded run, and give its uid."""
        metadata = {
            "detectors": [detector.name for detector in self._detectors],
            "motors": [getattr(motor, "name", "membrane") for motor in self._motors],
        }
        run = recorded_run(recorder, body, metadata | dict(md))
        yield from bpp.stage_wrapper(run, [*self._detectors, *self._motors])
        return recorder.run_uid


def dry_run_of(*plans: Iterable[Msg]) -> Plan[str]:
    """Show a dry run, such as ``check_limits``, the messages that are known beforehand."""
    yield Msg("open_run")
    for plan in plans:
        yield from plan
    yield Msg("close_run")
    return ""
