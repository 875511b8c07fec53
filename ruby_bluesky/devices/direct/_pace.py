"""A Druck PACE controller, over SCPI (manual K0472)."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import WeakValueDictionary

from ruby_bluesky.devices.base._membrane import Membrane, module_suffix
from ruby_bluesky.devices.direct._line import Line, WireProtocol, parse_number
from ruby_bluesky.devices.direct._ports import SerialPort, TcpPort
from ruby_bluesky.errors import DeviceError, InputError, unknown_name

_PA_PER_UNIT = {"bar": 1e5, "mbar": 1e2, "MPa": 1e6, "kPa": 1e3, "Pa": 1.0, "psi": 6894.757293}
_UNITS = {unit.upper(): unit for unit in _PA_PER_UNIT}
_PROTOCOL = WireProtocol(ending="\r\n", marker="*IDN?", marker_reply=r"\*IDN .*")
_VENT = ":SOUR:PRES:LEV:IMM:AMPL:VENT"
_ERROR_QUEUE_LENGTH = 5
_ENDINGS = {"CRLF": "\r\n", "CR": "\r", "LF": "\n"}

# A controller takes one connection, so its two modules share it.
_lines: WeakValueDictionary[str, Line] = WeakValueDictionary()


class ScpiPace(Membrane):
    """A control module of a PACE5000 or PACE6000. Give ``host`` or ``port``.

    Args:
        host: Its network name or address.
        port: Its serial port, such as ``/dev/ttyUSB0`` or ``COM4``.
        name: The device's name.
        channel: The module: 1, or on a PACE6000, 2. Make a device for each.
        line_end: What ends a command: CRLF, CR or LF.
        tcp_port: Where it listens on the network.
        baud: The serial port's speed.
        reply_timeout_s: How long one reply may take.
        **kwargs: As for :class:`~ruby_bluesky.devices.Membrane`. ``unit`` is one of bar, mbar,
            MPa, kPa, Pa and psi.
    """

    def __init__(
        self,
        host: str = "",
        *,
        port: str = "",
        name: str,
        channel: int = 1,
        line_end: str = "CRLF",
        tcp_port: int = 5025,
        baud: int = 9600,
        reply_timeout_s: float = 2.0,
        **kwargs: Any,
    ) -> None:
        if bool(host) == bool(port):
            raise InputError(f"Give {name} either a host on the network, or a serial port.")
        if not 0 < tcp_port < 2**16:
            raise InputError(f"tcp_port goes from 1 to 65535, not {tcp_port}.")
        link = TcpPort(host, tcp_port) if host else SerialPort(port, baud)
        super().__init__(link.address, name=name, **kwargs)
        if self.unit.upper() not in _UNITS:
            raise unknown_name("unit", self.unit, _PA_PER_UNIT)
        self.unit: str = _UNITS[self.unit.upper()]
        if line_end not in _ENDINGS:
            raise unknown_name("line_end", line_end, _ENDINGS)
        self._module = module_suffix(channel)
        line = Line(name, link, replace(_PROTOCOL, ending=_ENDINGS[line_end]), reply_timeout_s)
        self._line = _lines.setdefault(link.address, line)

    def read_pressure(self) -> float:
        """Ask for the gas pressure, whichever unit the front panel shows."""
        return self._ask_pressure(":SENS:PRES")

    def read_supply_pressure(self) -> float | None:
        """Ask for the pressure in the bottle."""
        return self._ask_pressure(":SOUR:PRES:COMP1")

    def read_effort_percent(self) -> float | None:
        """Ask how far the valves are open."""
        return self._ask_number(":SOUR:PRES:EFF")

    def prepare_ramp(self) -> None:
        """Undo its defaults, which are full speed with overshoot."""
        if self._ask_number(_VENT) == 1:
            raise DeviceError(f"{self.name} is venting: wait until that has finished.")
        self._errors()  # those of other programs
        self._set(":UNIT:PRES", self.unit.upper())  # first, as it rescales the slew rate
        self._set(":SOUR:PRES:SLEW:MODE", "LIN")
        self._set(":SOUR:PRES:SLEW", self.slew_per_s, within=self.slew_per_s / 100)
        self._set(":SOUR:PRES:SLEW:OVER", "0")

    def write_setpoint(self, pressure: float) -> None:
        """Send a setpoint that the supply can reach, and read it back."""
        if self._ask(":UNIT:PRES").upper() != self.unit.upper():  # changed on the front panel
            self.prepare_ramp()
        supply = self._ask_number(":SOUR:PRES:COMP1")
        if pressure > max(supply, self._ask_number(":SENS:PRES") + self.tolerance):
            raise DeviceError(
                f"The supply of {self.name} has {supply:g} {self.unit}, too little for "
                f"{pressure:g}: open or change the bottle."
            )
        self._set(":SOUR:PRES", pressure, within=self.tolerance / 2)

    def read_control(self) -> bool:
        """Ask whether it is regulating."""
        return self._ask_number(":OUTP:STAT") == 1

    def write_control_on(self) -> None:
        """Start regulating."""
        self._set(":OUTP:STAT", "1")

    def write_vent(self) -> None:
        """Let all the gas out."""
        self._errors()
        self._line.tell(f"{self._addressed(_VENT)} 1")
        if errors := self._errors():
            raise DeviceError(f"{self.name} did not vent: {errors}.")

    def unstage(self) -> Any:
        """Give the front panel back, which any command locks."""
        self._release_panel()
        return super().unstage()

    def destroy(self) -> None:
        """Give the front panel back, and let go of the connection."""
        self._release_panel()
        self._line.close()
        _lines.pop(self.prefix, None)
        super().destroy()

    def _release_panel(self) -> None:
        with suppress(DeviceError):  # a plan that needed the controller has said so already
            self._line.send_last(":LOC")

    def _set(self, header: str, value: str | float, within: float = 0.0) -> None:
        """Write and read back: a write has no reply, and a refusal only joins a queue."""
        text = value if isinstance(value, str) else f"{value:.7f}"
        self._line.tell(f"{self._addressed(header)} {text}")
        if isinstance(value, str):
            is_taken = self._ask(header).upper() == value
        else:
            is_taken = abs(self._ask_number(header) - value) <= within
        if not is_taken:
            raise DeviceError(
                f"{self.name} did not take '{header} {text}' ({self._errors() or 'no error given'}"
                "): check the value against its range, and that nothing else commands it."
            )

    def _errors(self) -> str:
        errors = []
        for _ in range(_ERROR_QUEUE_LENGTH):
            if (error := self._ask(":SYST:ERR")).startswith("0"):
                break
            errors.append(error)
        return "; ".join(errors)

    def _ask(self, header: str) -> str:
        """Give the value of a reply, whose header may be longer than the query's."""
        header = self._addressed(header)
        reply = self._line.ask(f"{header}?")
        echo, _, value = reply.partition(" ")
        if not echo.upper().startswith(header.rstrip("1")):
            raise self._line.nonsense(f"{header}?", reply)
        return value.strip()

    def _addressed(self, header: str) -> str:
        return re.sub(r"^:(SOUR|SENS|OUTP|UNIT)", rf"\g<0>{self._module}", header)

    def _ask_pressure(self, header: str) -> float:
        with self._line.lock:  # so that our own change of unit can't come between the two
            shown = self._ask(":UNIT:PRES").upper()
            if shown not in _UNITS:
                raise DeviceError(f"{self.name} shows {shown}: set its front panel to {self.unit}.")
            scale = _PA_PER_UNIT[_UNITS[shown]] / _PA_PER_UNIT[self.unit]
            return self._ask_number(header) * scale

    def _ask_number(self, header: str) -> float:
        value = self._ask(header)
        with suppress(ValueError):
            return parse_number(value)
        raise self._line.nonsense(f"{header}?", value)
