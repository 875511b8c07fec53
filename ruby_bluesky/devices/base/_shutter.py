"""The base class of shutters."""

from typing import Any

from ophyd import Device

from ruby_bluesky.devices.common._stacks import note_device


class Shutter(Device):
    """Base class of shutters. A driver defines the two methods."""

    def __init__(self, prefix: str = "", *, name: str, **kwargs: Any) -> None:
        super().__init__(prefix, name=name, **kwargs)
        note_device(self)

    def write_open(self, is_open: bool) -> None:
        """Send the command, without waiting for it to take effect."""
        raise NotImplementedError

    def read_open(self) -> bool:
        """Ask the instrument. Anything but surely closed is open."""
        raise NotImplementedError
