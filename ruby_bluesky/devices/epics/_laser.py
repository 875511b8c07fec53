"""Any laser or shutter, given its PVs and labels."""

import math
from typing import Any

from ruby_bluesky.devices.base._exit import note_off
from ruby_bluesky.devices.base._laser import Laser
from ruby_bluesky.devices.base._shutter import Shutter
from ruby_bluesky.devices.common._waiting import wait_until
from ruby_bluesky.devices.epics._link import Link
from ruby_bluesky.devices.epics._switch import Switch
from ruby_bluesky.errors import DeviceError, InputError, unknown_name
from ruby_bluesky.physics.numbers import positive

_MW_PER_UNIT = {"mW": 1.0, "W": 1000.0}
_LIT_SHARE = 0.5  # of the power asked for
_READBACK_LAG_S = 2.5  # two polls of a Ventus (GSECARS-EPICS, LQVentus.db), and their queries


class EpicsShutter(Shutter):
    """A shutter. Each value is a number, or an enum's label.

    Args:
        prefix: What comes before each PV name here.
        name: The device's name.
        command_pv: What opens it and, without ``close_pv``, closes it.
        status_pv: What says where it really is.
        close_pv: A second, momentary command that closes it.
        open_value: What to write to open it.
        close_value: What to write to close it: 0, or 1 to a ``close_pv``.
        open_status: The status while it is open.
        closed_status: The status while it is closed.
        interlock_pv: An interlock to name when it keeps the shutter closed.
        interlock_ok: Its value while light is allowed.
        timeout_s: How long a PV may take to answer.
    """

    def __init__(
        self,
        prefix: str = "",
        *,
        name: str,
        command_pv: str,
        status_pv: str,
        close_pv: str | None = None,
        open_value: str | int = 1,
        close_value: str | int | None = None,
        open_status: str | int = 1,
        closed_status: str | int = 0,
        interlock_pv: str | None = None,
        interlock_ok: str | int | None = None,
        timeout_s: float = 10.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(prefix, name=name, **kwargs)
        link = Link(name, positive(timeout_s, "timeout_s"))
        self._switch = Switch(
            link,
            prefix,
            (command_pv, close_pv),
            (open_value, close_value),
            status_pv,
            (open_status, closed_status),
            (interlock_pv, interlock_ok),
        )

    def write_open(self, is_open: bool) -> None:
        """Send the command."""
        self._switch.write(is_open)

    def read_open(self) -> bool:
        """Ask the status PV."""
        return self._switch.read()

    def check_ready(self) -> None:
        """Try its PVs, labels and interlock, and write to none."""
        self._switch.check()


class EpicsLaser(Laser):
    """A laser. Each value is a number, or an enum's label.

    Args:
        prefix: What comes before each PV name here.
        name: The device's name.
        command_pv: What switches it on and, without ``off_pv``, off.
        status_pv: What says whether it really emits.
        off_pv: A second, momentary command that switches it off.
        on_value: What to write to switch it on.
        off_value: What to write to switch it off: 0, or 1 to an ``off_pv``.
        on_status: The status while it emits.
        off_status: The status while it is dark.
        enable_pv: A PLC's enable, which is set to 1 before the emission.
        enable_status_pv: What reads 1 once it is enabled.
        power_pv: The power's setpoint. Without it, you declare ``power_mw``.
        power_readback_pv: The measured power. The laser is lit once that has come up.
        power_unit: The unit of those two, ``mW`` or ``W``.
        interlock_pv: An interlock to name when it keeps the laser dark.
        interlock_ok: Its value while light is allowed.
        **kwargs: ``power_mw``, ``max_power_mw``, ``shutter`` and ``timeout_s``, as for ``Laser``.
    """

    def __init__(
        self,
        prefix: str = "",
        *,
        name: str,
        command_pv: str,
        status_pv: str,
        off_pv: str | None = None,
        on_value: str | int = 1,
        off_value: str | int | None = None,
        on_status: str | int = 1,
        off_status: str | int = 0,
        enable_pv: str | None = None,
        enable_status_pv: str | None = None,
        power_pv: str | None = None,
        power_readback_pv: str | None = None,
        power_unit: str = "mW",
        interlock_pv: str | None = None,
        interlock_ok: str | int | None = None,
        **kwargs: Any,
    ) -> None:
        if power_pv is None and "power_mw" not in kwargs:
            raise InputError(f"{name} can't set its power: give power_pv, or declare power_mw.")
        if (enable_pv is None) != (enable_status_pv is None):
            raise InputError(f"{name} needs both enable_pv and enable_status_pv, or neither.")
        if power_unit not in _MW_PER_UNIT:
            raise unknown_name("power_unit", power_unit, _MW_PER_UNIT)
        super().__init__(prefix, name=name, **kwargs)
        link = self._link = Link(name, self.timeout_s)
        interlock = interlock_pv, interlock_ok
        self._emission = Switch(
            link,
            prefix,
            (command_pv, off_pv),
            (on_value, off_value),
            status_pv,
            (on_status, off_status),
            interlock,
        )
        self._enable = None
        if enable_pv is not None and enable_status_pv is not None:
            commands = (enable_pv, None)
            self._enable = Switch(
                link, prefix, commands, (1, 0), enable_status_pv, (1, 0), interlock
            )
        self._was_enabled_here = False
        self._mw_per_unit = _MW_PER_UNIT[power_unit]
        self._power = None if power_pv is None else link.signal(prefix, power_pv, writable=True)
        has_readback = power_readback_pv not in (None, power_pv)
        self._measured = link.signal(prefix, str(power_readback_pv)) if has_readback else None
        self.sets_power = self._power is not None
        if has_readback:
            self.readback_lag_s, self.lit_shares = _READBACK_LAG_S, (_LIT_SHARE, math.inf)

    def write_emission(self, on: bool) -> None:
        """Switch the source, after enabling it if need be."""
        if on and self._enable and not self._enable.read():
            self._was_enabled_here = True
            self._set_enable(self._enable, True)
        self._emission.write(on)

    def read_emission(self) -> bool:
        """Ask the status PV."""
        return self._emission.read()

    def check_ready(self) -> None:
        """Try its PVs, labels and interlock, and write to none."""
        for switch in filter(None, (self._enable, self._emission)):
            switch.check()
        if self._power:
            self._link.require_writable(self._power)
        if self._measured:
            self._link.get_valid(self._measured)

    def write_power_mw(self, power_mw: float) -> None:
        """Set the power, if there is a PV for it, before any light comes at the old one."""
        if not self._power:
            return
        self._link.put_and_wait(self._power, power_mw / self._mw_per_unit)
        held_mw = float(self._link.get(self._power)) * self._mw_per_unit
        if not math.isclose(held_mw, power_mw, rel_tol=0.1):
            raise DeviceError(
                f"{self._power.pvname} holds {held_mw:g} mW in place of {power_mw:g}: set power_mw "
                "within the record's drive limits."
            )

    def read_power_mw(self) -> float:
        """Give the measured power, or else the one set or declared."""
        source = self._measured or self._power
        if source is None:
            return float(self.power_mw.get())
        value = self._link.get_valid(source) if self._measured else self._link.get(source)
        return float(value) * self._mw_per_unit

    def switch_off(self) -> None:
        """Go dark, and take back an enable that was given here."""
        with self._commands:
            try:
                super().switch_off()
            finally:
                if self._enable and self._was_enabled_here:
                    self._set_enable(self._enable, False)
                    self._was_enabled_here = False
            note_off(self)

    def _set_enable(self, enable: Switch, on: bool) -> None:
        enable.write(on)
        complaint = f"The enable of {self.name} did not follow: check its key and interlock."
        wait_until(lambda: enable.read() == on, self.timeout_s, complaint)
