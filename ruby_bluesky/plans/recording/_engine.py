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
    return any(each is device for each in _arguments_of("baseline_wrapper", "devices"))


def outer_monitors() -> list[Any]:
    """Give the signals that a wrapper around ours, such as ``SupplementalData``, monitors."""
    return _arguments_of("monitor_during_wrapper", "signals")


def _arguments_of(wrapper: str, name: str) -> list[Any]:
    frames = (frame for frame in _callers() if frame.f_code.co_name == wrapper)
    return [each for frame in frames for each in frame.f_locals.get(name, ())]


def _callers() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    frame = frame and frame.f_back
    while frame:
        yield frame
        frame = frame.f_back
