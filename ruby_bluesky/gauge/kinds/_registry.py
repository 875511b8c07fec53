"""Find a kind of gauge among the installed entry points."""

from functools import cache

from ruby_bluesky._plugins import load_plugin, plugin_names
from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.gauge.kinds._kind import Kind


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
