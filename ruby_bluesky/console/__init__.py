"""The browser console, the idle monitor and the PVs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ruby_bluesky.console._monitor import Monitor

__all__ = ["Monitor"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import ophyd only when it is needed: a station's file is read without it."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}._monitor"), name)
