"""Import slow or optional parts only when they are needed."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ruby_bluesky.errors import MissingExtraError


def require_extra(what: str, extra: str, *modules: str) -> None:
    """Say that ``what`` needs this extra, unless all these modules are installed."""
    if not all(map(find_spec, modules)):
        raise MissingExtraError(what, extra)


def import_on_use(package: str, **modules: str) -> Callable[[str], Any]:
    """Give a package's ``__getattr__``, which imports each name from the module given for it."""

    def get(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{modules[name]}"), name)

    return get
