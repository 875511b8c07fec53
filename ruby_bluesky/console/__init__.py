"""The browser console, the idle monitor and the PVs."""

from typing import TYPE_CHECKING

from ruby_bluesky._imports import import_on_use

if TYPE_CHECKING:
    from ruby_bluesky.console._monitor import Monitor

__all__ = ["Monitor"]

if not TYPE_CHECKING:  # a station's file is read without ophyd
    __getattr__ = import_on_use(__name__, Monitor="_monitor")
