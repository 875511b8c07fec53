"""List the installed package's public names, a line each, with their parameters or options.

At a release: python tests/released/names.py > tests/released/VERSION.txt
"""

import dataclasses
import inspect
import pkgutil
from enum import Enum
from importlib import import_module

import typer.main

PACKAGE = "ruby_bluesky"


def parameters(value):
    """`x` is required, `x=` is not, and those after `*` go by keyword only. `**` takes any."""
    try:
        listed = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [each for each in listed if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    words = {each: each.name + ("" if each.default is each.empty else "=") for each in named}
    by_keyword = [each for each in named if each.kind is each.KEYWORD_ONLY]
    by_position = [words[each] for each in named if each not in by_keyword]
    more = ["**" for each in listed if each.kind is each.VAR_KEYWORD]
    return by_position + (["*", *map(words.get, by_keyword), *more] if by_keyword or more else [])


def members(cls):
    if issubclass(cls, Enum):
        return dict.fromkeys(cls.__members__)
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    found = {field.name: None for field in fields}
    for base in reversed(cls.__mro__):
        found |= vars(base) if base.__module__.startswith(PACKAGE) else {}
    return {name: each for name, each in found.items() if not name.startswith("_")}


def python_names():
    path = import_module(PACKAGE).__path__
    modules = [PACKAGE, *(each.name for each in pkgutil.walk_packages(path, f"{PACKAGE}."))]
    for module in (import_module(name) for name in modules if "._" not in name):
        for name in getattr(module, "__all__", ()):
            value, key = getattr(module, name), f"{module.__name__}:{name}"
            is_enum = inspect.isclass(value) and issubclass(value, Enum)
            yield key, [] if is_enum else parameters(value)
            for member, each in members(value).items() if inspect.isclass(value) else ():
                yield f"{key}.{member}", parameters(each) if inspect.isfunction(each) else []


def commands(command=None, name="ruby-bluesky"):
    command = command or typer.main.get_command(import_module(f"{PACKAGE}.cli._app").app)
    options = (option for each in command.params for option in (*each.opts, *each.secondary_opts))
    yield name, sorted(option for option in options if option.startswith("-"))
    for word, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{name}/{word}")


def public_names():
    return dict(sorted([*python_names(), *commands()]))


if __name__ == "__main__":
    from ruby_bluesky._loopback import pin_epics_to_loopback

    pin_epics_to_loopback()
    for key, words in public_names().items():
        print(key, *words)
