"""Cobolt and OBIS lasers, which acknowledge long before they shine."""

import math
import re
import time

_MAX_W = 0.1
_FROM_REMOTE = 0x80000000  # in both of its words, also when all is well
_DIODE_OFFSET_W = 0.0001


class _LaserSource:
    """What both lasers do.

    Attributes:
        on: Whether it has been switched on.
        setpoint_w: Its power, as the last user left it.
        constant_power: If False, it gives its full power whatever the setpoint.
        delay_s: From the command to half power. Full power comes as long after that.
        interlock_open: Commands are still acknowledged, but no light comes.
        keeps_power: It acknowledges a new power, and keeps the old one.
        stuck_on: It acknowledges "off", and shines on.
        fault: Its fault code.
        starts: How often it was switched on.
    """

    def __init__(self, delay_s: float = 0.03) -> None:
        self.on, self.setpoint_w, self.constant_power = False, 0.08, False
        self.delay_s = delay_s
        self.interlock_open = self.stuck_on = self.keeps_power = False
        self.fault = self.starts = 0
        self._since_s = -math.inf

    def light_mw(self) -> float:
        """Give the true power."""
        elapsed_s = time.monotonic() - self._since_s
        if not self.on or self.interlock_open or self.fault or elapsed_s < self.delay_s:
            return 0.0
        full_mw = 1000 * (self.setpoint_w if self.constant_power else _MAX_W)
        return full_mw if elapsed_s >= 2 * self.delay_s else full_mw / 2

    def _switch(self, on: bool) -> None:
        if on:
            self.starts += 1
            self._since_s = time.monotonic()
        self.on = on or (self.on and self.stuck_on)

    def _measured_w(self) -> float:
        return self.light_mw() / 1000 or _DIODE_OFFSET_W

    def _take_setpoint(self, text: str) -> bool:
        if is_taken := bool(re.fullmatch(r"\d*\.?\d+", text)) and float(text) <= _MAX_W:
            self.setpoint_w = self.setpoint_w if self.keeps_power else float(text)
        return is_taken


class SimulatedCobolt(_LaserSource):
    """A Cobolt laser, which sends an empty line before some replies.

    Attributes:
        autostart: If True it refuses ``l1``.
        has_key: If True, ``@cob1`` switches it off until :meth:`turn_key`, as CDRH rules ask.
    """

    autostart, has_key = True, False

    def turn_key(self) -> None:
        """Turn the key off and on, which starts it."""
        self._switch(True)

    def answer(self, command: str) -> str:
        """Obey one command."""
        stray = "\r\n" if command == "l?" else ""
        return f"{stray}{self._reply(command)}\r\n"

    def _reply(self, command: str) -> object:
        values = {
            "sn?": 20417,
            "l?": int(self.on),
            "p?": f"{self.setpoint_w:.4f}",
            "pa?": f"{self._measured_w():.4f}",
            "ilk?": int(self.interlock_open),
            "f?": 3 if self.interlock_open else self.fault,
            "@cobas?": int(self.autostart),
        }
        match command.split():
            case [query] if query in values:
                return values[query]
            case ["l1"] if self.autostart:
                return "Syntax error: not allowed in autostart mode"
            case ["@cob1"] if self.has_key:
                self._switch(False)
            case ["l1" | "@cob1" | "l0"]:
                self._switch(command != "l0")
            case ["cp"]:
                self.constant_power = True
            case ["p", watts]:
                if not self._take_setpoint(watts):
                    return "Syntax error: value is out of range"
            case _:
                return "Syntax error: illegal command"
        return "OK"


class SimulatedObis(_LaserSource):
    """A Coherent OBIS laser behind an OBIS Remote, which wakes up with a prompt.

    Attributes:
        handshake: Whether ``OK`` or an error follows every reply.
        prompt: Whether a prompt does.
        key_at_standby: It acknowledges "on", and stays off.
    """

    handshake, prompt, key_at_standby = False, True, False

    def answer(self, command: str) -> str:
        """Obey one command, in its long form or its short one."""
        header, _, argument = command.partition(" ")
        short = re.sub("[a-z]", "", header)
        value = self._values().get(short)
        verdict = "OK" if value else self._obey(short, argument)
        lines = [value, verdict if self.handshake else None]
        return "".join(f"{line}\r\n" for line in lines if line) + "\r\n> " * self.prompt

    def _values(self) -> dict[str, str]:
        status = _FROM_REMOTE + 0x04000000 * self.interlock_open + 0x02000000 * self.key_at_standby
        return {
            "*IDN?": "Coherent, Inc - OBIS 532nm 100mW - V2.1 - 20190412",
            "SOUR:AM:STAT?": "ON" if self.on else "OFF",
            "SOUR:POW:LEV:IMM:AMPL?": f"{self.setpoint_w:.5f}",
            "SOUR:POW:LEV?": f"{self._measured_w():.5f}",
            "SYST:STAT?": f"{status + 2 * self.on + bool(self.fault):08X}",
            "SYST:FAUL?": f"{_FROM_REMOTE | self.fault:08X}",
        }

    def _obey(self, header: str, argument: str) -> str:
        match header, argument:
            case "SYST:COMM:HAND", "ON" | "OFF":
                self.handshake = argument == "ON"
            case "SYST:COMM:PROM", "ON" | "OFF":
                self.prompt = argument == "ON"
            case "SOUR:AM:STAT", "ON" | "OFF":
                self._switch(argument == "ON" and not self.key_at_standby)
            case "SOUR:AM:INT", "CWP":
                self.constant_power = True
            case "SOUR:POW:LEV:IMM:AMPL", watts:
                if not self._take_setpoint(watts):
                    return "ERR-220"
            case _:
                return "ERR-100"
        return "OK"
