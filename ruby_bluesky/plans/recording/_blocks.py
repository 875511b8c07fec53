"""Run any plan at one pressure of a scan."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import bluesky.plan_stubs as bps
from bluesky.utils import Msg, root_ancestor, short_uid

from ruby_bluesky.flags import Flag
from ruby_bluesky.plans.common._messages import Plan, intercept
from ruby_bluesky.plans.recording._engine import outer_monitors
from ruby_bluesky.plans.recording._recorder import Recorder


def at_pressure(
    recorder: Recorder,
    plan: Iterable[Msg],
    *,
    staged: Sequence[Any] = (),
    md: Mapping[str, Any] | None = None,
    flags: Sequence[Flag] = (),
) -> Plan[Any]:
    """Run a plan inside the scan's run, even one that stages detectors and opens runs itself.

    Args:
        recorder: The scan's.
        plan: What to do at this pressure.
        staged: The devices that the scan has staged.
        md: Metadata for the runs that the plan opens.
        flags: What its frames get beside their own flags.
    """
    roots = {id(root_ancestor(device)): root_ancestor(device) for device in staged}
    unstaged: dict[int, Any] = {}
    key: str | None = None  # of an inner run that the plan gave no key
    metadata = {"parent_uid": recorder.run_uid, **(md or {})}

    def handle(msg: Msg) -> Plan[Any]:
        nonlocal key
        if msg.command == "open_run":
            key = short_uid("at-pressure") if msg.run is None and key is None else key
            msg = msg._replace(kwargs=metadata | msg.kwargs)
        if key is not None and msg.run is None:
            msg = msg._replace(run=key)
            key = None if msg.command == "close_run" else key
        if msg.command == "stage" and id(msg.obj) in roots:
            # A detector begins a file for each run when it is staged, and can't be staged twice.
            if unstaged.pop(id(msg.obj), None) is None:
                yield from bps.unstage(msg.obj, wait=True)
        elif msg.command == "unstage" and id(msg.obj) in roots:
            unstaged[id(msg.obj)] = msg.obj
        elif msg.command in ("trigger", "prepare", "kickoff"):
            yield from stage_again([id(root_ancestor(msg.obj))])
        # Bluesky's wrapper monitors anew for each inner run, but in the scan's, which can't twice.
        for signal in outer_monitors() if msg.command == "open_run" else ():
            yield from bps.unmonitor(signal)
        result = yield msg
        for signal in outer_monitors() if msg.command == "close_run" else ():
            yield from bps.monitor(signal, name=f"{signal.name}_monitor")
        return result

    def stage_again(ids: Iterable[int]) -> Plan[None]:
        for device in [unstaged.pop(each) for each in ids if each in unstaged]:
            yield from bps.stage(device, wait=True)

    recorder.frame_flags = tuple(flags)
    try:
        result = yield from intercept(plan, handle)
    finally:
        recorder.frame_flags = ()
    yield from stage_again(list(unstaged))
    return result
