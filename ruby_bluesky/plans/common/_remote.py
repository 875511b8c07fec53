"""What a plan needs when its arguments arrive as text, from the queue server or from blueapi."""

import inspect
from collections.abc import Callable, Generator, Mapping, Sequence
from functools import wraps
from types import NoneType
from typing import Any, ParamSpec, TypeVar, Unpack, get_args, get_origin, get_type_hints

from bluesky.protocols import Flyable, Movable, Readable
from bluesky.utils import Msg
from ophyd import Device

from ruby_bluesky.devices import Membrane
from ruby_bluesky.errors import InputError, unknown_name

P = ParamSpec("P")
T = TypeVar("T")

_MEMBRANE_ARGUMENTS = ("membrane", "release")
_DEVICE_TYPES = (Movable, Readable, Flyable, Device)


class _CallError(InputError, TypeError):
    """A plan was called with an unknown or a missing argument. Callers may catch either base."""


def remote_plan(
    plan: Callable[P, Generator[Msg, Any, T]],
) -> Callable[P, Generator[Msg, Any, T]]:
    """Make a plan fit for the queue server and blueapi, and refuse a name in place of a device.

    ``**options: Unpack[SomeTypedDict]`` is shown as one typed keyword for each key, so that both
    servers check them when a plan is submitted. None stands for a key that is not given.
    """
    own = inspect.signature(plan)
    signature = _with_options_spelt_out(own)
    parameters = signature.parameters
    options = parameters.keys() - own.parameters.keys()
    takes_any_keyword = any(each.kind is each.VAR_KEYWORD for each in parameters.values())

    @wraps(plan)
    def checked(*args: P.args, **kwargs: P.kwargs) -> Generator[Msg, Any, T]:
        for name in options:
            if kwargs.get(name) is None:
                kwargs.pop(name, None)
        for name in kwargs.keys() - parameters.keys():
            if not takes_any_keyword:
                raise _CallError(f"{plan.__name__}: {unknown_name('option', name, parameters)}")
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise _CallError(f"{plan.__name__}() {error}") from None
        _check_devices(given, parameters)
        return (yield from plan(*args, **kwargs))

    # The queue server's own decorator sets this attribute, but importing it takes seconds.
    vars(checked)["_custom_parameter_annotation_"] = {
        "parameters": {name: _queue_annotation(each) for name, each in parameters.items()}
    }
    vars(checked)["__signature__"] = signature
    checked.__annotations__ = {name: each.annotation for name, each in parameters.items()}
    checked.__annotations__["return"] = signature.return_annotation
    return checked


def _queue_annotation(parameter: inspect.Parameter) -> dict[str, Any]:
    """Have the queue server look names up, and refuse an unknown one when the plan is added.

    It can do so only from a list of every device for each argument. That is slow in a large
    profile, so optional devices get no list, and are checked when their plan starts.
    """
    name, annotation = parameter.name, parameter.annotation
    if name == "per_step":
        return {"annotation": "KnownPlan | None", "plans": {"KnownPlan": [":.*"]}}
    if name == "at":
        return {"convert_device_names": True}
    if parameter.default is not parameter.empty or not _mentions(annotation, _DEVICE_TYPES):
        return {}
    kind = "list[KnownDevice]" if get_origin(annotation) is Sequence else "KnownDevice"
    pattern = ":.*" if name == "gauge" else ":?.*"  # the second takes the devices' parts too
    return {
        "annotation": f"{kind} | None" if NoneType in get_args(annotation) else kind,
        "devices": {"KnownDevice": [pattern]},
    }


def _with_options_spelt_out(signature: inspect.Signature) -> inspect.Signature:
    *named, last = signature.parameters.values()
    if last.kind is not last.VAR_KEYWORD or get_origin(last.annotation) is not Unpack:
        return signature
    options = [
        inspect.Parameter(name, last.KEYWORD_ONLY, default=None, annotation=_or_none(annotation))
        for name, annotation in get_type_hints(get_args(last.annotation)[0]).items()
    ]
    return signature.replace(parameters=[*named, *options])


def _or_none(annotation: Any) -> Any:
    return annotation if annotation is Any else annotation | None


def _check_devices(given: Mapping[str, Any], parameters: Mapping[str, inspect.Parameter]) -> None:
    for name, value in given.items():
        annotation = parameters[name].annotation
        if name == "at":
            _check_places(value, given)
        elif name == "per_step":
            _refuse_text("plan", name, value)
        elif _mentions(annotation, _DEVICE_TYPES):
            _refuse_text("device", name, value)
            if name not in _MEMBRANE_ARGUMENTS and _mentions(annotation, (Movable,)):
                _refuse_membrane(name, value, given)


def _check_places(places: object, given: Mapping[str, Any]) -> None:
    if isinstance(places, Mapping) and any(isinstance(each, str) for each in places):
        raise InputError(
            'A name can\'t be a key of at. In a queue, give pairs, as in [["stage_x", 0.5]]. In '
            "Python, give the motor itself, without quotes."
        )
    if isinstance(places, list | tuple):
        motors = [pair[0] for pair in places if isinstance(pair, list | tuple) and pair]
        _refuse_text("device", "at", motors)
        for motor in motors:
            _refuse_membrane("at", motor, given)


def _mentions(annotation: Any, kinds: tuple[Any, ...]) -> bool:
    if (get_origin(annotation) or annotation) in kinds:
        return True
    if Device in kinds and isinstance(annotation, type) and issubclass(annotation, Device):
        return True
    return any(_mentions(each, kinds) for each in get_args(annotation))


def _refuse_text(what: str, argument: str, value: object) -> None:
    for each in value if isinstance(value, list | tuple) else [value]:
        if isinstance(each, str):
            raise InputError(
                f"Unknown {what} {each!r} in {argument}. In a queue, check its spelling and that "
                f"your group may use it. In Python, give the {what} itself, without quotes."
            )


def _refuse_membrane(argument: str, device: Any, given: Mapping[str, Any]) -> None:
    """Refuse a membrane in any other argument: it would move with no look at the ruby."""
    known = [given.get(name) for name in _MEMBRANE_ARGUMENTS]
    known.append(getattr(given.get("gauge"), "membrane", None))
    is_known = any(device is each is not None for each in known)
    if (
        is_known
        or isinstance(device, Membrane)
        or "membrane" in getattr(device, "name", "").lower()
    ):
        raise InputError(
            f"{device.name} squeezes the cell, so it can't be given in {argument}: it would move "
            "with no look at the ruby. Use go_to_pressure for it."
        )
