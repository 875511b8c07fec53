"""A laser of which only the shutter can be commanded."""

from typing import Any

from ruby_bluesky.devices.base._laser import Laser
from ruby_bluesky.devices.base._shutter import Shutter
from ruby_bluesky.errors import DeviceError


class ShutterOnlyLaser(Laser):
    """A laser that is run by hand behind a shutter. You declare its power."""

    sets_power = False

    def __init__(
        self, shutter: Shutter | str, *, name: str, power_mw: float, **kwargs: Any
    ) -> None:
        super().__init__(name=name, power_mw=power_mw, shutter=shutter, **kwargs)

    def write_emission(self, on: bool) -> None:
        """Fail: there is no source to command."""
        raise DeviceError(f"{self.name} has only a shutter")

    def read_emission(self) -> bool:
        """Count the source as on."""
        return True

    def write_power_mw(self, power_mw: float) -> None:
        """Do nothing: the power is declared."""

    def read_power_mw(self) -> float:
        """Give the declared power."""
        return float(self.power_mw.get())

    def switch_off(self) -> None:
        """Close the shutter."""
        self.darken()
