"""Lasers on a serial port."""

import logging
import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from ruby_bluesky.devices.base._laser import Laser
from ruby_bluesky.devices.common._waiting import wait_until
from ruby_bluesky.devices.direct._line import Line, RefusedError, WireProtocol, parse_number
from ruby_bluesky.devices.direct._ports import SerialPort
from ruby_bluesky.errors import DeviceError

logger = logging.getLogger(__name__)

T = TypeVar("T")

_POLL_S = 0.02
# Shares of the set power. A monitor diode reads a little even when the source is off.
_GLIMMER_WHEN_ON, _GLIMMER_WHEN_OFF = 0.01, 0.2
_DARK_MW = 0.15  # one step of a Cobolt's reply
_FALL_S = 2.0
_FROM_CONTROLLER = 1 << 31  # in an OBIS word, it only says that a Remote is answering
_INTERLOCK_OPEN = "its interlock is open. Close it, then turn the key off and on"


class _SerialLaser(Laser):
    """A laser that counts as lit by its measured power, and never by an acknowledgement."""

    lit_shares = (0.9, 1.1)

    _protocol: ClassVar[WireProtocol]
    _gap_s: ClassVar[float] = 0.0
    _off: ClassVar[str]
    _constant_power: ClassVar[str]
    _set_w: ClassVar[str]
    _measured_w: ClassVar[str]

    def __init__(
        self,
        port: str,
        *,
        name: str,
        baud: int = 115200,
        reply_timeout_s: float = 2.0,
        command_gap_s: float | None = None,
        timeout_s: float = 30.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(port, name=name, timeout_s=timeout_s, **kwargs)
        gap_s = self._gap_s if command_gap_s is None else command_gap_s
        self._line = Line(name, SerialPort(port, baud), self._protocol, reply_timeout_s, gap_s)

    def read_fault(self) -> str:
        """Say what keeps the laser from emitting, if anything does."""
        raise NotImplementedError

    def check_ready(self) -> None:
        """Name an open interlock or a fault."""
        if fault := self.read_fault():
            raise DeviceError(f"{self.name} can't emit: {fault}.")

    def write_emission(self, on: bool) -> None:
        """Switch the source."""
        if not on:
            self._line.tell(self._off, urgent=True)
            # A source in its start-up delay gives no light yet, but will.
            complaint = "it still reports that it is on"
            wait_until(lambda: not self._is_on(), self.timeout_s, complaint, poll_s=_POLL_S)
            return
        self.check_ready()
        try:  # also if it is on: in a modulated mode it may be on and dark
            self._line.tell(self._constant_power)
        except RefusedError as error:
            if "illegal command" not in str(error):  # a model with no other mode
                raise
        if not self._is_on():  # or its warm-up would start again
            self._switch_on()

    def read_emission(self) -> bool:
        """Ask for the measured power."""
        glimmer = _GLIMMER_WHEN_ON if self._is_on() else _GLIMMER_WHEN_OFF
        return bool(self.read_power_mw() > glimmer * self.power_mw.get())

    def write_power_mw(self, power_mw: float) -> None:
        """Set the power, and read the setpoint back."""
        if self._has_setpoint(power_mw):
            return
        advice = "Set power_mw within the laser's own range."
        try:
            self._line.tell(f"{self._set_w} {power_mw / 1000:.6f}")
        except RefusedError as error:
            raise DeviceError(f"{error} {advice}") from error
        if not self._has_setpoint(power_mw):
            raise DeviceError(f"{self.name} did not take {power_mw:g} mW. {advice}")

    def read_power_mw(self) -> float:
        """Ask for the measured power."""
        return 1000 * self._ask(self._measured_w, parse_number)

    def destroy(self) -> None:
        """Let go of the port."""
        self._line.close()
        super().destroy()

    def _is_on(self) -> bool:
        raise NotImplementedError

    def _switch_on(self) -> None:
        raise NotImplementedError

    def _has_setpoint(self, power_mw: float) -> bool:
        setpoint_mw = 1000 * self._ask(f"{self._set_w}?", parse_number)
        return math.isclose(setpoint_mw, power_mw, abs_tol=0.051)  # replies step by 0.1 mW

    def _ask(self, query: str, parse: Callable[[str], T]) -> T:
        reply = self._line.ask(query)
        try:
            return parse(reply)
        except (KeyError, ValueError):
            raise self._line.nonsense(query, reply) from None


class CoboltLaser(_SerialLaser):
    """A Cobolt (Hübner) laser that takes its power in W with ``p``.

    In autostart mode it warms up each time it is switched on, and with a CDRH key it first waits
    for the key to be turned. So give it a shutter. Without one, a source that the key has started
    is held at zero power between spectra, and is switched off only by ``switch_off``.

    Args:
        port: The serial port, such as ``/dev/ttyACM0`` or ``COM3``.
        name: The device's name.
        baud: The port's speed.
        reply_timeout_s: How long one reply may take.
        command_gap_s: The least time between commands: 0.1, as in its maker's library, pycobolt.
        timeout_s: How long the light may take to come or go, warm-up included.
        **kwargs: As for :class:`~ruby_bluesky.devices.Laser`.
    """

    # The serial number is the only reply that has several digits and no point.
    _protocol = WireProtocol(
        ending="\r", marker="sn?", marker_reply=r"[\w-]*\d\d[\w-]*", refusal=r".*error"
    )
    _off, _constant_power, _set_w, _measured_w = "l0", "cp", "p", "pa?"
    _gap_s = 0.1
    _no_light_cure = "turn its key off and on, let it warm up, and try again"
    _restarts_unaided = False  # known only once it has done so
    _is_idling = False

    def write_emission(self, on: bool) -> None:
        """Switch the source; or hold it at zero power, if only its key might start it again."""
        if on and self._is_idling:
            self.check_ready()
            self._is_idling = False
            self.write_power_mw(self.power_mw.get())
        if on or not self._idle():
            self._is_idling = False
            super().write_emission(on)

    def read_emission(self) -> bool:
        """Ask for the measured power."""
        return self.read_power_mw() > _DARK_MW if self._is_idling else super().read_emission()

    def write_power_mw(self, power_mw: float) -> None:
        """Set the power, unless that would light a source which is held at zero."""
        if not self._is_idling:
            super().write_power_mw(power_mw)

    def switch_off(self) -> None:
        """Go dark, and switch the source off."""
        with self._commands:
            super().switch_off()
            if self._is_idling:
                self._is_idling = False
                super().write_emission(False)

    def read_fault(self) -> str:
        """Say what keeps the laser from emitting. A fault is never cleared from here."""
        if self._ask("ilk?", _bit):
            return _INTERLOCK_OPEN
        code = self._ask("f?", int)
        kinds = {1: "temperature", 3: "interlock", 4: "power"}
        kind = f" ({kinds[code]})" if code in kinds else ""
        return f"it holds fault {code}{kind}. Mend the cause, then clear it" if code else ""

    def _is_on(self) -> bool:
        return self._ask("l?", _bit)

    def _switch_on(self) -> None:
        has_autostart = self._ask("@cobas?", _bit)
        self._line.tell("@cob1" if has_autostart else "l1")
        self._restarts_unaided = not has_autostart or self._is_on()
        if not self._restarts_unaided:
            logger.warning("%s has not started. If it has a key, turn that off and on.", self.name)

    def _idle(self) -> bool:
        """Try to go dark at zero power, and tell whether the measured power has followed."""
        if self.shutter or self._restarts_unaided:
            return False
        try:
            self._line.tell(f"{self._set_w} 0.000000", urgent=True)
            if not (self._is_on() and self._ask("@cobas?", _bit)):
                return False
            complaint = f"{self.name} still emits at zero power"
            wait_until(lambda: self.read_power_mw() <= _DARK_MW, _FALL_S, complaint, poll_s=_POLL_S)
        except DeviceError as error:
            logger.warning("%s, so it is switched off. Give it a shutter.", str(error).rstrip("."))
            return False
        self._is_idling = True
        return True


class ObisLaser(_SerialLaser):
    """A Coherent OBIS laser.

    With its CDRH delay on it waits several seconds before each spectrum, so give it a shutter.

    Args:
        port: The serial port, such as ``/dev/ttyACM0`` or ``COM3``.
        name: The device's name.
        baud: The port's speed.
        reply_timeout_s: How long one reply may take.
        timeout_s: How long the light may take to come or go, warm-up included.
        **kwargs: As for :class:`~ruby_bluesky.devices.Laser`.
    """

    _protocol = WireProtocol(
        ending="\r\n",
        marker="*IDN?",
        marker_reply=r"(?i).*(coherent|obis).*",
        refusal="ERR",
        # Without handshaking it would not report errors.
        greeting=("SYSTem:COMMunicate:HANDshaking ON", "SYSTem:COMMunicate:PROMpt OFF"),
    )
    _off = "SOURce:AM:STATe OFF"
    _constant_power = "SOURce:AM:INTernal CWP"
    _set_w = "SOURce:POWer:LEVel:IMMediate:AMPLitude"
    _measured_w = "SOURce:POWer:LEVel?"

    def read_fault(self) -> str:
        """Say what keeps the laser from emitting."""
        status = self._ask("SYSTem:STATus?", lambda reply: int(reply, 16))
        if status & 1 << 26:
            return _INTERLOCK_OPEN
        if status & 1 << 25:
            return "its key is at standby. Turn it on"
        code = self._ask("SYSTem:FAULt?", lambda reply: int(reply, 16)) & ~_FROM_CONTROLLER
        return f"it holds fault {code:08X}. Look that up in its manual" if code else ""

    def _is_on(self) -> bool:
        return self._ask("SOURce:AM:STATe?", {"ON": True, "OFF": False}.__getitem__)

    def _switch_on(self) -> None:
        self._line.tell("SOURce:AM:STATe ON")


def _bit(reply: str) -> bool:
    return {"0": False, "1": True}[reply]
