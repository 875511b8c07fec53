"""Make a command from a function, whose parameters may be groups of shared options."""

import inspect
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import is_dataclass
from functools import wraps
from typing import Annotated, Any, get_args

import typer
from typer.models import OptionInfo

from ruby_bluesky.cli._help import OTHER_OPTIONS, Command
from ruby_bluesky.cli._inputs import protect_inputs


def add_command(
    app: typer.Typer,
    function: Callable[..., None],
    example: str,
    most_used: Sequence[str] = (),
    without: Sequence[str] = (),
    **settings: Any,
) -> None:
    """Add a command. Each field of a dataclass parameter becomes an option.

    Args:
        app: The group of commands.
        function: What the command does. It gets each dataclass whole.
        example: A usual call, for ``--help``.
        most_used: The parameters that ``--help`` shows ahead of the rest, in this order.
        without: The fields of its dataclasses that this command has no use for.
        **settings: Those of ``Typer.command``.
    """
    parameters: dict[str, inspect.Parameter] = {}
    groups = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            fields = inspect.signature(parameter.annotation).parameters
            offered = {field: each for field, each in fields.items() if field not in without}
            groups[name] = parameter.annotation, offered
            parameters |= offered
        else:
            parameters[name] = parameter
    first = [_in_panel(parameters.pop(name), is_first=True) for name in most_used]
    rest = [_in_panel(each, is_first=False) if first else each for each in parameters.values()]

    @wraps(function)
    def command(**values: Any) -> None:
        protect_inputs(values)
        for name, (group, offered) in groups.items():
            values[name] = group(**{field: values.pop(field) for field in offered})
        function(**values)

    by_keyword = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in first + rest]
    command.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in by_keyword}
    app.command(cls=Command, epilog=example, **settings)(command)


def _in_panel(parameter: inspect.Parameter, *, is_first: bool) -> inspect.Parameter:
    """The options with no panel are shown first, so give one to all the others."""
    value_type, option = get_args(parameter.annotation)
    if not isinstance(option, OptionInfo):
        return parameter
    option = copy(option)  # other commands share it
    option.rich_help_panel = None if is_first else option.rich_help_panel or OTHER_OPTIONS
    return parameter.replace(annotation=Annotated[value_type, option])
