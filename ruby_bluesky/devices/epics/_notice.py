"""A PV through which a plan talks to other programs and to people."""

from typing import Any

import numpy as np
from ophyd import Signal
from ophyd.status import DeviceStatus

from ruby_bluesky.devices.common._waiting import in_background
from ruby_bluesky.devices.epics._link import Link
from ruby_bluesky.errors import DeviceError

_TIMEOUT_S = 10.0
_STRING_LENGTH = 39


class NoticePv(Signal):
    """A number, a string, an enum or a char waveform. Text is cut to what the PV holds."""

    def __init__(self, pv: str, *, name: str) -> None:
        super().__init__(name=name, value="")
        self._link = Link(name, _TIMEOUT_S)
        self._pv = self._link.signal("", pv, writable=True)

    def check_value(self, value: Any) -> None:
        """Refuse what the PV can't take, without writing it."""
        self._fitted(value)
        self._link.require_writable(self._pv)

    def get(self, **_: Any) -> str:
        """Ask for the value, as text."""
        return self._link.get_text(self._pv)

    def put(self, value: Any, **_: Any) -> None:
        """Write, and wait until the IOC has the value."""
        self._link.put_and_wait(self._pv, self._fitted(value))
        super().put(value, force=True)

    def set(self, value: Any, **_: Any) -> DeviceStatus:
        """Write, in a plan."""
        return in_background(self, lambda: self.put(value))

    def _fitted(self, value: Any) -> Any:
        held = self._link.get(self._pv)
        if not isinstance(held, str | np.ndarray):
            if isinstance(value, str) and not self._pv.enum_strs:
                raise DeviceError(
                    f"{self._pv.pvname} holds a number, but {self.name} is text: give it a string "
                    "or a char waveform."
                )
            return self._link.resolve(self._pv, value)
        text = str(value).replace("±", "+/-").encode("ascii", "replace").decode()
        return text[:_STRING_LENGTH] if isinstance(held, str) else text
