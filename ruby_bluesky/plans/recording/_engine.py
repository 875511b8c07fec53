"""What the RunEngine will add to a run, which Bluesky gives a plan no way to ask.

So we look up the stack. If Bluesky changes, these find nothing, and their tests fail.
"""

import inspect
from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any

from bluesky import RunEngine


def engine_metadata() -> tuple[Mapping[str, Any], Mapping[str, Any]]:
    """Give ``RE.md``, which a plan's metadata overrules, and the call's, which overrules that."""
    for frame in _callers():
        if frame.f_code.co_name == "_run" and isinstance(frame.f_locals.get("self"), RunEngine):
            engine = frame.f_locals["self"]
            return engine.md, getattr(engine, "_metadata_per_call", {})
    return {}, {}


def is_in_outer_baseline(device: object) -> bool:
    """Tell whether a wrapper around ours, such as ``SupplementalData``, reads it as a baseline."""
    baselines = (frame for frame in _callers() if frame.f_code.co_name == "baseline_wrapper")
    return any(each is device for frame in baselines for each in frame.f_locals.get("devices", ()))


def _callers() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    frame = frame and frame.f_back
    while frame:
        yield frame
        frame = frame.f_back
