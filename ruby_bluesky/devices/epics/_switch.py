"""Something that PVs switch on and off, unless an interlock forbids it."""

from typing import Any

from ruby_bluesky.devices.common._waiting import wait_until
from ruby_bluesky.devices.epics._link import Link, RefusedWriteError, Value, label_of
from ruby_bluesky.errors import DeviceError, InputError


class Switch:
    """One command PV or two momentary ones, and a status. Each pair is (on, off).

    The interlock is a PV, and its value while light is allowed.
    """

    def __init__(
        self,
        link: Link,
        prefix: str,
        command_pvs: tuple[str, str | None],
        values: tuple[Value, Value | None],
        status_pv: str,
        states: tuple[Value, Value],
        interlock: tuple[str | None, Value | None] = (None, None),
    ) -> None:
        interlock_pv, self._interlock_ok = interlock
        if (interlock_pv is None) != (self._interlock_ok is None):
            raise InputError(
                f"{link.owner} needs both interlock_pv and interlock_ok, its value while light is "
                "allowed."
            )
        (on_pv, off_pv), (on_value, off_value) = command_pvs, values
        if off_value is None:
            off_value = 0 if off_pv is None else 1
        if states[0] == states[1] or (off_pv in (None, on_pv) and on_value == off_value):
            raise InputError(f"{link.owner} has the same value for on and off: check its labels.")
        if status_pv in command_pvs:
            raise InputError(f"The status of {link.owner} must be a readback, not its command.")
        on = link.signal(prefix, on_pv, writable=True)
        off = on if off_pv in (None, on_pv) else link.signal(prefix, str(off_pv), writable=True)
        self._commands = {True: (on, on_value), False: (off, off_value)}
        self._status = link.signal(prefix, status_pv)
        self._interlock = None if interlock_pv is None else link.signal(prefix, interlock_pv)
        self._link, self._states = link, states
        self._told_on = False

    def check(self) -> None:
        """Fail unless it could be switched both ways now. Nothing is sent."""
        self._check_interlock()
        for signal, value in self._commands.values():
            self._link.resolve(signal, value)
            self._link.require_writable(signal)
        self._wanted_states()

    def write(self, on: bool) -> None:
        """Send the command."""
        link = self._link
        if on:
            self.check()  # never switch on what could not be switched off again, or seen to be
        signal, value = self._commands[on]
        may_be_on, self._told_on = self._told_on, on
        try:
            link.command(signal, link.resolve(signal, value), urgent=not on)
        except RefusedWriteError:
            # A polled status may not show the last "on" yet, so it can't vouch for this "off".
            self._told_on = may_be_on
            if on or may_be_on:
                raise

    def read(self) -> bool:
        """Ask for the status, and wait out one that is neither on nor off, such as Moving."""
        on, off = self._wanted_states()
        value: Any = None

        def is_known() -> bool:
            nonlocal value
            value = self._link.get_valid(self._status)
            if value != on and self._told_on:
                self._check_interlock()
            return value in (on, off)

        if not is_known():
            complaint = (
                f"{self._status.pvname} is {label_of(self._status, value)!r}, which is neither "
                f"{self._states[0]!r} nor {self._states[1]!r}: check {self._link.owner}, and its "
                "labels."
            )
            wait_until(is_known, self._link.timeout_s, complaint)
        return bool(value == on)

    def _check_interlock(self) -> None:
        link, signal, ok = self._link, self._interlock, self._interlock_ok
        if signal is None or ok is None:
            return
        if (value := link.get_valid(signal)) != link.resolve(signal, ok):
            raise DeviceError(
                f"The interlock of {link.owner} is open: {signal.pvname} is "
                f"{label_of(signal, value)}. Close it, and try again."
            )

    def _wanted_states(self) -> list[Value]:
        return [self._link.resolve(self._status, state) for state in self._states]
