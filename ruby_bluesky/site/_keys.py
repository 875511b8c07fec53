"""A table's keys are the arguments of what it builds, so the two can't drift apart."""

import difflib
import inspect
import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from inspect import Parameter
from pathlib import Path
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from ruby_bluesky.errors import InputError
from ruby_bluesky.site._toml import BACKSLASH_CURE

Keys = dict[str, Parameter]

_WORDS: dict[object, tuple[str, tuple[type, ...]]] = {
    bool: ("true or false", (bool,)),
    int: ("a whole number", (int,)),
    float: ("a number", (int, float)),
    str: ("text in quotes", (str,)),
    Path: ("a path in quotes", (str,)),
    os.PathLike: ("a path in quotes", (str,)),
    Sequence: ("a list, as in [1, 2]", (list,)),
    tuple: ("a list, as in [1, 2]", (list,)),
    list: ("a list, as in [1, 2]", (list,)),
    Mapping: ('a table, as in {name = "value"}', (dict,)),
    dict: ('a table, as in {name = "value"}', (dict,)),
}
# Linters move these imports under TYPE_CHECKING.
_USUAL_NAMES = {"Path": Path, "Sequence": Sequence, "Mapping": Mapping, "os": os}


def keys_of(cls: type, without: Iterable[str] = ()) -> Keys:
    """Give a class's arguments, following ``**kwargs`` up through its bases as far as ophyd."""
    keys: Keys = {}
    for base in cls.__mro__[:-1]:
        if "__init__" not in vars(base):
            continue
        init = vars(base)["__init__"]
        _, *parameters = (
            each.replace(annotation=_evaluated(each.annotation, base, init))
            for each in inspect.signature(init).parameters.values()
        )
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        if keys and not _passes_positionals(cls):  # the subclass gives its base the prefix itself
            named = [p for p in named if p.kind is p.KEYWORD_ONLY]
        is_ophyd = base.__module__.startswith("ophyd.")
        for each in named:
            if not is_ophyd or each.name in ("prefix", "read_pv", "name"):
                keys.setdefault(each.name, each)
        if not any(p.kind is p.VAR_KEYWORD for p in parameters):
            break
    return {name: each for name, each in keys.items() if name not in without}


def named_keys(**annotations: Any) -> Keys:
    """Give keys that are no class's arguments. One that may be None may be left out."""
    return {
        name: Parameter(
            name,
            Parameter.KEYWORD_ONLY,
            annotation=annotation,
            default=None if NoneType in get_args(annotation) else Parameter.empty,
        )
        for name, annotation in annotations.items()
    }


def checked(table: Mapping[str, Any], keys: Keys, folder: Path) -> dict[str, Any]:
    """Give the table as arguments, with its paths taken from the folder."""
    for key in table:
        if key not in keys:
            raise InputError(f"has no key {key!r}. {nearest(key, keys)}")
    if missing := [k for k, each in keys.items() if each.default is each.empty and k not in table]:
        raise InputError(f"needs {' and '.join(missing)}.")
    return {key: _value(key, value, keys[key].annotation, folder) for key, value in table.items()}


def nearest(name: str, known: Iterable[str]) -> str:
    """Suggest the name that was meant, or list them all."""
    names = {each.lower(): each for each in known}
    name = name.lower().strip()
    close = difflib.get_close_matches(name, names, n=1, cutoff=0.7)
    if close := close or [each for each in names if each.startswith(f"{name}_")]:
        return f"Did you mean {names[close[0]]}?"
    return f"Choose from: {', '.join(names.values())}."


def _evaluated(annotation: Any, cls: type, init: Any) -> Any:
    """Give the type that a postponed annotation stands for.

    Each is tried alone, so that a name which is imported only for type checkers costs no other key
    its check.
    """
    module = sys.modules.get(cls.__module__)
    names = getattr(inspect.unwrap(init), "__globals__", {}) | (vars(module) if module else {})
    holder = SimpleNamespace(__annotations__={"key": annotation})
    try:
        return get_type_hints(holder, _USUAL_NAMES | names)["key"]
    except Exception:  # whatever the text of an annotation may raise
        return annotation


def _passes_positionals(cls: type) -> bool:
    parameters = inspect.signature(cls).parameters.values()
    return any(each.kind is each.VAR_POSITIONAL for each in parameters)


def _value(key: str, value: Any, annotation: Any, folder: Path) -> Any:
    if isinstance(value, str) and "\ufffd" in value:
        raise InputError(f"{key} has a letter that can't be read: save the file as UTF-8.")
    if isinstance(value, str) and any(each < " " for each in value):
        raise InputError(f"{key} has a backslash that TOML takes as an escape. {BACKSLASH_CURE}")
    is_union = get_origin(annotation) in (Union, UnionType)
    kinds = [
        get_origin(each) or each for each in (get_args(annotation) if is_union else [annotation])
    ]
    if get_origin(annotation) is Literal and value not in get_args(annotation):
        choices = ", ".join(map(repr, get_args(annotation)))
        raise InputError(f"{key} must be one of {choices}, not {value!r}.")
    allowed = [_WORDS[kind] for kind in kinds if kind in _WORDS]
    if allowed and not any(type(value) in types for _, types in allowed):
        wanted = " or ".join(dict.fromkeys(words for words, _ in allowed))
        raise InputError(f"{key} must be {wanted}, not {value!r}.")
    if value == math.inf and type(None) in kinds:  # TOML has no None
        return None
    if isinstance(value, str) and (Path in kinds or os.PathLike in kinds):
        if not value.strip():
            raise InputError(f"{key} is empty: give a path, or take the line out.")
        return folder / Path(value).expanduser()
    return value
