"""The kinds of gauge. Each is an entry point of the group ``ruby_bluesky.gauges``."""

from functools import cache

from ruby_bluesky._plugins import load_plugin, plugin_names
from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.gauge.kinds._kind import Fit, Kind, Quantity
from ruby_bluesky.gauge.kinds._single_line import SingleLine

__all__ = ["KINDS", "Fit", "Kind", "Quantity", "SingleLine", "get_kind"]

KINDS: tuple[str, ...]  # found on demand, as that scans the installed packages


def __getattr__(name: str) -> tuple[str, ...]:
    if name != "KINDS":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return plugin_names("gauges")


@cache
def get_kind(name: str) -> Kind:
    """Look a kind up by name, in any case."""
    kind = load_plugin("gauges", str(name))
    if kind is None:
        hint = "A kind from another package needs that package installed."
        raise unknown_name("kind of gauge", name, plugin_names("gauges"), hint)
    if not isinstance(kind, Kind) or kind.name != str(name).strip().lower():
        raise InputError(f"The entry point {name!r} must be a Kind of that name: mend its package.")
    return kind
