"""Find drivers, kinds of gauge and file readers through entry points, ours among them."""

import logging
import tomllib
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Literal

from ruby_bluesky.errors import InputError, RubyError

logger = logging.getLogger(__name__)

Group = Literal["drivers", "gauges", "readers"]
_PROJECT = "ruby-bluesky"
_CHECKOUT = Path(__file__).parent.with_name("pyproject.toml")


def plugin_names(group: Group) -> tuple[str, ...]:
    """Give a group's names, in lower case and ours first. Nothing is imported."""
    return (*_ours(group), *_others(group))


def load_plugin(group: Group, name: str) -> object | None:
    """Import what a name stands for, or give None if nothing has that name.

    Raises:
        InputError: Its package is broken, or two packages claim the name.
    """
    name = name.strip().lower()
    # Looking through every installed package takes time, so only an outside name does it.
    if ours := _ours(group).get(name):
        built_in: object = ours.load()
        return built_in
    claims = _others(group).get(name)
    if not claims:
        return None
    packages = " and ".join(each.dist.name if each.dist else each.module for each in claims)
    if len(claims) > 1:
        raise InputError(f"The packages {packages} each offer {name!r}: uninstall all but one.")
    try:
        loaded: object = claims[0].load()
    except RubyError:
        raise
    except Exception as error:
        raise InputError(
            f"{name!r}, from the package {packages}, can't be imported "
            f"({type(error).__name__}: {error}). Mend that package, or uninstall it."
        ) from error
    return loaded


@cache
def load_plugins(group: Group) -> dict[str, object]:
    """Import a whole group, by name. A broken package is logged, and costs only its own entries."""
    loaded = {}
    for name in plugin_names(group):
        try:
            loaded[name] = load_plugin(group, name)
        except RubyError as error:
            logger.warning("%s", error)
    return loaded


@cache
def _ours(group: Group) -> dict[str, metadata.EntryPoint]:
    full_name = f"ruby_bluesky.{group}"
    # An editable install's metadata is as old as the install, so a checkout speaks for itself.
    if _CHECKOUT.is_file():
        project = tomllib.loads(_CHECKOUT.read_text(encoding="utf-8")).get("project", {})
        if project.get("name") == _PROJECT:
            declared = project.get("entry-points", {}).get(full_name, {})
            return {name: metadata.EntryPoint(name, to, full_name) for name, to in declared.items()}
    installed = metadata.distribution(_PROJECT).entry_points.select(group=full_name)
    return {each.name: each for each in installed}


@cache
def _others(group: Group) -> dict[str, list[metadata.EntryPoint]]:
    claims: dict[str, list[metadata.EntryPoint]] = {}
    for each in metadata.entry_points(group=f"ruby_bluesky.{group}"):
        if each.module.partition(".")[0] == __package__:
            continue
        if each.name.lower() in _ours(group):  # stored runs name ours, and must keep their meaning
            logger.warning("%s is ignored: %r is a built-in name.", each.value, each.name)
        else:
            claims.setdefault(each.name.lower(), []).append(each)
    return dict(sorted(claims.items()))
