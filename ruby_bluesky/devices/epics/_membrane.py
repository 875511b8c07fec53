"""Any pressure controller with a setpoint and a readback."""

import math
import time
from typing import Any

from ruby_bluesky.devices.base._membrane import Membrane
from ruby_bluesky.devices.common._waiting import holds_within, wait_until
from ruby_bluesky.devices.epics._link import Link
from ruby_bluesky.errors import DeviceError, InputError
from ruby_bluesky.physics.numbers import positive

# A stop waits behind a command, so a PV gets less time than the gas does.
LONGEST_ANSWER_S = 10.0
_SLOWEST_POLL_S = 1.2  # a readback that posts only changes may have none to post


class EpicsMembrane(Membrane):
    """A controller that jumps to its setpoint, so it is sent each ramp in small steps.

    Args:
        prefix: What comes before each PV name here.
        name: The device's name.
        setpoint_pv: The setpoint, in ``unit``.
        readback_pv: The measured gas pressure, in ``unit``.
        max_age_s: A readback with an older timestamp is stale. ``None`` accepts any age.
        supply_pv: The pressure of the gas supply, in ``unit``.
        effort_pv: How far the valves are open, in percent: positive while filling.
        **kwargs: ``max_pressure``, ``slew_per_s`` and the others of ``Membrane``.
    """

    ramps_itself = False

    def __init__(
        self,
        prefix: str = "",
        *,
        name: str,
        setpoint_pv: str,
        readback_pv: str,
        max_age_s: float | None = 60.0,
        supply_pv: str | None = None,
        effort_pv: str | None = None,
        **kwargs: Any,
    ) -> None:
        if setpoint_pv == readback_pv:
            raise InputError(f"The readback_pv of {name} must be a measurement, not its setpoint.")
        super().__init__(prefix, name=name, **kwargs)
        self._max_age_s = math.inf if max_age_s is None else positive(max_age_s, "max_age_s")
        self._link = Link(name, min(self.timeout_s, LONGEST_ANSWER_S))
        self._setpoint = self._link.signal(prefix, setpoint_pv, writable=True)
        self._readback = self._link.signal(prefix, readback_pv)
        self._supply = None if supply_pv is None else self._link.signal(prefix, supply_pv)
        self._effort = None if effort_pv is None else self._link.signal(prefix, effort_pv)

    def read_pressure(self) -> float:
        """Ask for the gas pressure."""
        pressure = float(self._link.get_valid(self._readback))
        if (age_s := time.time() - self._readback.timestamp) > self._max_age_s:
            raise DeviceError(
                f"{self._readback.pvname} is {age_s:.0f} s old: check that its IOC still reads "
                f"{self.name}, and the IOC's clock; or raise max_age_s."
            )
        return pressure

    def read_supply_pressure(self) -> float | None:
        """Ask ``supply_pv``, if there is one."""
        return float(self._link.get_valid(self._supply)) if self._supply else None

    def read_effort_percent(self) -> float | None:
        """Ask ``effort_pv``, if there is one."""
        return float(self._link.get_valid(self._effort)) if self._effort else None

    def check_ready(self) -> None:
        """Try the setpoint's PV, without writing to it."""
        self._link.require_writable(self._setpoint)

    def write_setpoint(self, pressure: float) -> None:
        """Send a setpoint, and check that the record did not clamp it."""
        link, setpoint = self._link, self._setpoint
        link.get_valid(self._readback)  # or the rest of a ramp would be sent blind
        link.command(setpoint, pressure)
        wait_until(
            lambda: abs(link.get(setpoint) - pressure) <= self.tolerance,
            link.timeout_s,
            f"{setpoint.pvname} did not take {pressure:g} {self.unit}: check its drive limits.",
        )

    def _pressure_now(self) -> float:
        """Wait for the next poll: a hold at the last one would let gas out."""
        link, readback = self._link, self._readback
        before = link.posted_at(readback)
        holds_within(lambda: link.posted_at(readback) != before, _SLOWEST_POLL_S, poll_s=0.02)
        return self.read_pressure()
