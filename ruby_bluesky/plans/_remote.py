"""What a plan needs when its arguments arrive as text, from the queue server or from blueapi."""

import inspect
from collections.abc import Callable, Generator, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar, get_args

from bluesky.protocols import Flyable, Movable, Readable
from bluesky.utils import Msg
from ophyd import Device

from ruby_bluesky.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")


def remote_plan(
    plan: Callable[P, Generator[Msg, Any, T]],
) -> Callable[P, Generator[Msg, Any, T]]:
    """Have the queue server look names up, and refuse by name those that it did not find."""
    signature = inspect.signature(plan)
    parameters = signature.parameters
    devices = [name for name, each in parameters.items() if _takes_devices(each.annotation)]

    @wraps(plan)
    def checked(*args: P.args, **kwargs: P.kwargs) -> Generator[Msg, Any, T]:
        steps = plan(*args, **kwargs)
        given = signature.bind(*args, **kwargs).arguments
        for name in devices:
            _refuse_text("device", name, given.get(name))
        if isinstance(places := given.get("at"), Mapping | list | tuple):
            for each in places:
                _refuse_text("device", "at", each[:1] if isinstance(each, list | tuple) else each)
        _refuse_text("plan", "per_step", given.get("per_step"))
        return (yield from steps)

    # The queue server's own decorator sets this attribute, but importing it takes seconds.
    lookups = {"at": {"convert_device_names": True}, "per_step": {"convert_plan_names": True}}
    vars(checked)["_custom_parameter_annotation_"] = {
        "parameters": {name: how for name, how in lookups.items() if name in parameters}
    }
    return checked


def _takes_devices(annotation: Any) -> bool:
    if annotation in (Movable, Readable, Flyable):
        return True
    if isinstance(annotation, type) and issubclass(annotation, Device):
        return True
    return any(_takes_devices(each) for each in get_args(annotation))


def _refuse_text(what: str, argument: str, value: object) -> None:
    for each in value if isinstance(value, list | tuple) else [value]:
        if isinstance(each, str):
            raise InputError(
                f"Unknown {what} {each!r} in {argument}. In a queue, check its spelling and that "
                f"your group may use it. In Python, give the {what} itself, without quotes."
            )
