"""Groups of commands, and groups of options that commands share."""

import inspect
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import wraps
from typing import Annotated, Any, get_args

from typer.models import OptionInfo

from ruby_bluesky.cli._inputs import protect_inputs

_OTHER = "Other options"


class HelpSection(Enum):
    """The headings of ``--help``, in order."""

    TRY = "Try it"
    FILES = "Numbers and files"
    BEAMLINE = "At the beamline"
    RUNS = "Stored runs"
    STANDARDS = "Markers and pressure standards"
    LOOK_UP = "Look up"


def expand_groups(
    command: Callable[..., None], most_used: Sequence[str] = ()
) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter, and call the command with the whole.

    Args:
        command: The command's function.
        most_used: The parameters that ``--help`` shows ahead of the rest, in this order.
    """
    parameters: list[inspect.Parameter] = []
    groups = {}
    for parameter in inspect.signature(command).parameters.values():
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)
    if most_used:
        by_name = {each.name: each for each in parameters}
        first = [_in_panel(by_name.pop(name), is_first=True) for name in most_used]
        rest = [_in_panel(each, is_first=False) for each in by_name.values()]
        parameters = first + sorted(rest, key=_is_other)

    @wraps(command)
    def expanded(**values: Any) -> None:
        protect_inputs(values)
        for name, group in groups.items():
            values[name] = group(**{each.name: values.pop(each.name) for each in fields(group)})
        command(**values)

    by_keyword = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in parameters]
    expanded.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    return expanded


def _in_panel(parameter: inspect.Parameter, *, is_first: bool) -> inspect.Parameter:
    """Typer shows the options with no panel first, so give one to all the others."""
    value_type, option = get_args(parameter.annotation)
    if not isinstance(option, OptionInfo):
        return parameter
    option = copy(option)  # other commands share it
    option.rich_help_panel = None if is_first else option.rich_help_panel or _OTHER
    return parameter.replace(annotation=Annotated[value_type, option])


def _is_other(parameter: inspect.Parameter) -> bool:
    return bool(get_args(parameter.annotation)[1].rich_help_panel == _OTHER)
