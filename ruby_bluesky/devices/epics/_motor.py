"""A motor record whose moves end, and say why if they end short."""

import threading
from typing import Any

from ophyd.utils import StatusTimeoutError

from ruby_bluesky.devices.common._ophyd_private import LockedMotor
from ruby_bluesky.devices.common._waiting import in_background, wait_until
from ruby_bluesky.devices.epics._link import Link
from ruby_bluesky.devices.epics._pyepics_races import open_with_known_type
from ruby_bluesky.errors import DeviceError
from ruby_bluesky.physics.numbers import positive

_SLOWER = 3.0  # than its speed says: backlash moves and retries take time too
_SHORT = 0.02  # of the way
_ROUNDING = 1e-9


class RecordMotor(LockedMotor):
    """ophyd's motor, which names the PV that doesn't answer, and the cause of a failed move.

    Args:
        prefix: The motor record.
        name: The device's name.
        timeout_s: How long the record may take to answer, and a move beyond its travel time.
        **kwargs: ophyd's own, such as ``labels``.
    """

    def __init__(self, prefix: str, *, name: str, timeout_s: float = 10.0, **kwargs: Any) -> None:
        link = self._link = Link(name, positive(timeout_s, "timeout_s"))
        link.check_prefix(prefix)
        self._handover = threading.RLock()
        self._orders = 0  # moves and stops from here
        self._mode, self._deadband = link.signal(prefix, ".SPMG"), link.signal(prefix, ".RDBD")
        for field in ("RBV", "DMOV", "HLM", "LLM"):  # those to which ophyd subscribes
            open_with_known_type(f"{prefix}.{field}")
        super().__init__(prefix, name=name, **kwargs)

    @property
    def limits(self) -> Any:
        """The soft limits, which ophyd gives as 0 until it has connected."""
        self._connect()
        return super().limits

    @property
    def position(self) -> float:
        """Where it is."""
        self._connect()
        return float(self.user_readback.get())

    def check_ready(self) -> None:
        """Refuse a record that would take a new position and not go there."""
        self._connect()
        link = self._link
        if link.is_served(self._mode) and (mode := link.label(self._mode)) in ("Stop", "Pause"):
            raise DeviceError(f"{self._mode.pvname} is {mode}, so {self.name} stays: set it to Go.")
        if link.get(self.set_use_switch):
            raise DeviceError(
                f"{self.set_use_switch.pvname} is Set, so a move would only relabel the position "
                f"of {self.name}: set it to Use."
            )

    def check_value(self, position: float) -> None:
        """Refuse a position outside the soft limits."""
        self._connect()
        super().check_value(position)

    def move(self, position: float, wait: bool = True, **kwargs: Any) -> Any:
        """Move, and give the status."""
        self.check_ready()
        distance = abs(position - self.position)
        if kwargs.get("timeout") is None:
            kwargs["timeout"] = self.timeout or self._longest_s(distance)
        with self._handover:
            order = self._orders = self._orders + 1
            moving = super().move(position, wait=False, **kwargs)
        status = in_background(self, lambda: self._follow(moving, position, distance, order))
        status.watch = moving.watch  # for Bluesky's progress bar
        try:
            if wait:
                status.wait()
        except KeyboardInterrupt:
            self.stop()
            raise
        return status

    def stop(self, *, success: bool = False) -> None:
        """Stop where it is."""
        self._orders += 1
        super().stop(success=success)

    def read(self) -> Any:
        """Give the position."""
        self._connect()
        return super().read()

    def _longest_s(self, distance: float) -> float | None:
        link = self._link
        speed, ramp_s = abs(link.get(self.velocity)), link.get(self.acceleration)
        return _SLOWER * (distance / speed + 2 * ramp_s) + link.timeout_s if speed else None

    def _follow(self, moving: Any, target: float, distance: float, order: int) -> None:
        link = self._link
        try:
            moving.wait()
        except Exception as error:
            cause = self._cause(error, is_overruled=order != self._orders)
            raise DeviceError(self._short_of(target, cause)) from error
        # A stop from elsewhere ends the move as a success, and sets VAL to where the motor is.
        miss = abs(link.get(self.user_setpoint) - target)
        if order == self._orders and miss > _SHORT * distance:
            deadband = link.get(self._deadband) if link.is_served(self._deadband) else 0.0
            if miss > max(deadband, _ROUNDING * abs(target)):
                cause = "another program stopped or moved it. Find out which"
                raise DeviceError(self._short_of(target, cause))

    def _cause(self, error: Exception, *, is_overruled: bool) -> str:
        for side, switch in (("high", self.high_limit_switch), ("low", self.low_limit_switch)):
            if self._link.get(switch):
                return f"it is on its {side} limit switch. Move it off, and check its soft limits"
        if isinstance(error, StatusTimeoutError):
            return f"its move did not end. Check {self._mode.pvname}, and its controller"
        if is_overruled:
            return "it was stopped, or sent elsewhere"
        return f"{self.prefix} is in alarm. Check its controller"

    def _short_of(self, target: float, cause: str) -> str:
        return f"{self.name} is at {self.position:g} and not at {target:g}: {cause}."

    def _connect(self) -> None:
        self._link.connect(self.user_readback)
        complaint = f"{self.prefix} lacks fields of a motor record: check the PV of {self.name}."
        wait_until(self._has_connected, self._link.timeout_s, complaint)

    def _has_connected(self) -> bool:
        fields = [each.item for each in self.walk_signals() if hasattr(each.item, "pvname")]
        return all(map(self._link.has_connected, fields))
