"""What other people's Bluesky stacks need of our devices."""

import math
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any
from weakref import WeakValueDictionary

from ruby_bluesky.errors import InputError

_built: WeakValueDictionary[str, Any] = WeakValueDictionary()


def note_device(device: Any) -> None:
    """Make a device findable by name: guarneri registers a file's devices only after the last."""
    _built[device.name] = device


def find_device(device: Any, role: str, registry: Any = None) -> Any:
    """Give the device that a name stands for in a file of devices. Anything else is given back.

    Args:
        device: A name, which may lead to a part, as in ``lakeshore.input_a``; or not a name.
        role: What the device is for, for the message.
        registry: guarneri's registry, or a mapping of names to devices.

    Raises:
        InputError: No device has that name.
    """
    if not isinstance(device, str):
        return device
    name, *parts = device.split(".")
    found = _in_registry(name, registry)
    if found is None:
        found = _in_happi(name)
    if found is None:
        found = _built.get(name)
    for part in parts:
        found = getattr(found, part, None)
    if found is None:
        raise InputError(
            f"Unknown device {device!r}, given as the {role}. Check its spelling, and that it is "
            "built first: in an earlier file of devices, if it is not one of ruby-bluesky's."
        )
    return found


def mend_spec_writer() -> None:
    """Let apstools' SPEC writer, if it is in use, write NaN and booleans as numbers.

    apstools 1.7.12 passes each float through ``eval``, so NaN ends the plan. It writes a boolean
    as a word, which readers of SPEC files refuse. Any other type for NaN would be worse: the
    writer puts the row's number in its place, which would read as a pressure.
    """
    if "apstools.callbacks" not in sys.modules:
        return
    module = vars(import_module("apstools.utils.misc"))
    original: Callable[..., str] | None = module.get("render")
    if original is None or original.__module__ == __name__:
        return

    def render(value: object, *args: Any, **kwargs: Any) -> str:
        if isinstance(value, float) and not math.isfinite(value):
            return str(float(value))
        return original(int(value) if isinstance(value, bool) else value, *args, **kwargs)

    module["render"] = render


def _in_registry(name: str, registry: Any) -> Any:
    try:
        return None if registry is None else registry[name]
    except LookupError:
        return None


def _in_happi(name: str) -> Any:
    """Give what happi has loaded already, or else load it from the site's configured database."""
    if "happi.loader" not in sys.modules:
        return None
    happi = sys.modules["happi"]
    if name in happi.loader.cache:
        return happi.loader.cache[name]
    try:
        client = happi.Client.from_config()
    except OSError:  # no configuration file
        return None
    results = client.search(name=name)
    return results[0].get() if results else None
