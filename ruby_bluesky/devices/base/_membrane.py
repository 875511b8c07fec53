"""The base class of gas-membrane controllers."""

import math
import threading
import time
from typing import Any

from ophyd import Device
from ophyd.status import DeviceStatus

from ruby_bluesky.devices.common._describe import readings
from ruby_bluesky.devices.common._stacks import note_device
from ruby_bluesky.devices.common._waiting import in_background, wait_until
from ruby_bluesky.errors import DeviceError, InputError, RubyError
from ruby_bluesky.physics.numbers import finite, positive

_RAMP_TICK_S = 0.1
_POLL_S = 0.02


def module_suffix(channel: int) -> str:
    """Give what follows ``:SOUR``, ``:SENS`` or ``:OUTP`` to address a PACE's control module."""
    if channel not in (1, 2) or isinstance(channel, bool):
        raise InputError(f"channel is 1 or 2, not {channel!r}.")
    return "" if channel == 1 else "2"


class _LastSent:
    """A property that a driver may replace: many have a signal or a number called ``setpoint``."""

    def __get__(self, membrane: "Membrane | None", owner: type) -> float:
        return membrane._sent_to if membrane else math.nan


class Membrane(Device):
    """Base class of pressure controllers. A driver defines the ``write_`` and ``read_`` methods.

    It ramps linearly from the present pressure, holds on ``stop``, and vents only on ``vent``.

    Args:
        prefix: The PV prefix, for drivers that have one.
        name: The device's name.
        max_pressure: The highest setpoint, in ``unit``.
        slew_per_s: The rate of every ramp, in ``unit`` per second.
        unit: The unit of all pressures.
        tolerance: How near the setpoint counts as there; 0.1 % of ``max_pressure`` if not given.
        dwell_s: How long the pressure must stay that near.
        timeout_s: How much longer than its ramp a move may take.
        settle_s: The least wait after a step, which the drive takes as its default.

    Attributes:
        setpoint: Where it was last sent, or told to hold, from here. NaN until then.
    """

    #: False for a controller that jumps to its setpoint. It is then sent the ramp in small steps.
    ramps_itself = True
    setpoint = _LastSent()

    def __init__(
        self,
        prefix: str = "",
        *,
        name: str,
        max_pressure: float,
        slew_per_s: float,
        unit: str = "bar",
        tolerance: float | None = None,
        dwell_s: float = 2.0,
        timeout_s: float = 30.0,
        settle_s: float = 5.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(prefix, name=name, **kwargs)
        self.limits = (0.0, positive(max_pressure, "max_pressure"))
        self.slew_per_s = positive(slew_per_s, "slew_per_s")
        self.unit = unit
        self.tolerance = positive(
            max_pressure / 1000 if tolerance is None else tolerance, "tolerance"
        )
        self.dwell_s = positive(dwell_s, "dwell_s", or_zero=True)
        self.timeout_s = positive(timeout_s, "timeout_s")
        self.settle_s = positive(settle_s, "settle_s", or_zero=True)
        # Commands go out under the lock, so that a late setpoint can't follow a stop.
        self._commands = threading.RLock()
        self._cancel = threading.Event()
        self._ramp: tuple[float, float] | None = None  # from and to, while one is under way
        self._sent_to = math.nan
        note_device(self)

    def read_pressure(self) -> float:
        """Ask for the gas pressure. Raise rather than give a stale value."""
        raise NotImplementedError

    def write_setpoint(self, pressure: float) -> None:
        """Send a setpoint, and raise unless the controller reports it back."""
        raise NotImplementedError

    def prepare_ramp(self) -> None:
        """Set the unit, a linear ramp at ``slew_per_s`` and no overshoot, and read them back."""

    def read_control(self) -> bool:
        """Ask whether the controller is regulating."""
        return True

    def write_control_on(self) -> None:
        """Start regulating, and raise unless the controller reports it back."""
        raise NotImplementedError

    def read_supply_pressure(self) -> float | None:
        """Ask for the pressure of the gas supply, in ``unit``. None if it has no such reading."""
        return None

    def read_effort_percent(self) -> float | None:
        """Ask how far the valves are open: +100 to fill, -100 to release. None if it can't say."""
        return None

    def write_vent(self) -> None:
        """Let all the gas out."""
        raise InputError(f"{self.name} can't vent: move it to 0 instead.")

    @property
    def position(self) -> float:
        """The gas pressure."""
        return self.read_pressure()

    def check_value(self, pressure: float) -> None:
        """Refuse a setpoint outside the limits."""
        if not 0 <= finite(pressure, f"The setpoint of {self.name}") <= self.limits[1]:
            raise InputError(
                f"{pressure:g} {self.unit} is outside the limits of {self.name}, 0 to "
                f"{self.limits[1]:g}: ask for less, or raise max_pressure."
            )

    def set(self, pressure: float) -> DeviceStatus:
        """Ramp there. The status ends once the gas has stayed there, or on ``stop``."""
        self.check_value(pressure)
        with self._commands:
            self._cancel.set()
            cancel = self._cancel = threading.Event()
        return in_background(self, lambda: self._move(float(pressure), cancel))

    def stop(self, *, success: bool = False) -> None:
        """Hold where the gas is now. With no ramp under way, nothing is sent."""
        with self._commands:
            self._cancel.set()
            if self._ramp:
                low, high = sorted(self._ramp)
                held = min(max(self._pressure_now(), low, 0.0), high)
                self.write_setpoint(held)
                self._ramp, self._sent_to = None, held

    def pause(self) -> None:
        """Hold."""
        self.stop()

    def vent(self) -> None:
        """Release the membrane at once, which can destroy a sample. No plan calls this."""
        with self._commands:
            self._cancel.set()
            self._ramp = None
            self.write_vent()
            self._sent_to = 0.0

    def read(self) -> dict[str, Any]:
        """Give the gas pressure, under the device's name."""
        return readings({self.name: float(self.read_pressure())}, time.time())

    def describe(self) -> dict[str, Any]:
        """Describe the gas pressure."""
        source = f"{type(self).__name__} {self.prefix}".strip()
        entry = {"source": source, "dtype": "number", "dtype_numpy": "<f8", "shape": []}
        return {self.name: entry | {"units": self.unit, "precision": 3}}

    @property
    def hints(self) -> dict[str, list[str]]:
        """Put the gas pressure in live tables."""
        return {"fields": [self.name]}

    def _pressure_now(self) -> float:
        """Give the pressure at which to hold. A driver whose readback lags waits for it here."""
        return self.read_pressure()

    def _move(self, target: float, cancel: threading.Event) -> None:
        try:
            with self._commands:
                if cancel.is_set():
                    return
                self.prepare_ramp()
                start = finite(self.read_pressure(), f"The pressure of {self.name}")
                if not self.read_control():
                    # Regulation would otherwise drive to the old setpoint, perhaps 0.
                    self.write_setpoint(max(start, 0.0))
                    self.write_control_on()
                self._ramp, self._sent_to = (start, target), target
            if self._ramp_to(start, target, cancel) and self._settle_at(target, cancel):
                with self._commands:
                    self._ramp = self._ramp if cancel.is_set() else None
        except Exception as error:
            raise self._failed(error, cancel) from error

    def _ramp_to(self, start: float, target: float, cancel: threading.Event) -> bool:
        ramp_s = abs(target - start) / self.slew_per_s
        ticks = 1 if self.ramps_itself else int(ramp_s / _RAMP_TICK_S) + 1
        for tick in range(1, ticks + 1):
            with self._commands:
                if cancel.is_set():
                    return False
                step = start + (target - start) * tick / ticks
                self.write_setpoint(target if tick == ticks else max(step, 0.0))
            cancel.wait(ramp_s / ticks)
        return True

    def _settle_at(self, target: float, cancel: threading.Event) -> bool:
        """Wait for the gas itself: a controller's own "done" can't be relied on."""
        since_s: float | None = None

        def has_dwelt() -> bool:
            nonlocal since_s
            if not abs(self.read_pressure() - target) <= self.tolerance:
                since_s = None
                return False
            since_s = since_s or time.monotonic()
            return time.monotonic() - since_s >= self.dwell_s

        complaint = (
            f"{self.name} did not reach {target:g} {self.unit}: check the gas supply, and the "
            "line for leaks."
        )
        return wait_until(has_dwelt, self.timeout_s + self.dwell_s, complaint, cancel, _POLL_S)

    def _failed(self, error: Exception, cancel: threading.Event) -> DeviceError:
        text = str(error) if isinstance(error, RubyError) else f"{self.name} failed: {error}."
        try:
            if not cancel.is_set():
                self.stop()
        except Exception:
            text += " It could not be told to hold, so it may ramp on to its setpoint."
        return DeviceError(text)
