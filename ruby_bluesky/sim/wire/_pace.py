"""A Druck PACE that wakes up as the real one does: full speed, overshoot, a setpoint of 0."""

import math
import re
import threading
import time

_BAR_IN = {"BAR": 1.0, "MBAR": 1000.0, "MPA": 0.1, "KPA": 100.0, "PSI": 14.503774, "ATM": 0.986923}
_FULL_SCALE_BAR = 210.0
_OVERSHOOT = 0.1  # of the step


class SimulatedPace:
    """A pressure controller with gas in its line. It keeps everything in bar.

    Attributes:
        lowest_bar: The lowest that the gas has been.
        highest_bar: The highest.
        supply_bar: The pressure in the bottle.
        unit: What the front panel shows, and every number on the wire is in.
        ignored: Headers of commands that it refuses, as it does: only into its error queue.
        second: The other control module of a PACE6000, which ``:SOUR2`` and its like address.
    """

    def __init__(self, pressure_bar: float = 10.0, unit: str = "PSI") -> None:
        self._bar = self.lowest_bar = self.highest_bar = pressure_bar
        self.supply_bar, self.unit = 180.0, unit
        self.setpoint_bar, self.slew_bar_per_s = 0.0, 100.0
        self.mode, self.overshoot, self.control, self.vent = "MAX", 1, 0, 0
        self.ignored: set[str] = set()
        self.second: SimulatedPace | None = None
        self._errors: list[str] = []
        self._path: list[float] = []
        self._since_s = time.monotonic()
        self._lock = threading.RLock()

    def pressure_bar(self) -> float:
        """Give the true pressure."""
        with self._lock:
            since_s, self._since_s = self._since_s, time.monotonic()
            is_linear = self.mode == "LIN"
            reach = self.slew_bar_per_s * (self._since_s - since_s) if is_linear else math.inf
            while self._path and reach > 0:
                gap = self._path[0] - self._bar
                if abs(gap) <= reach:
                    self._bar = self._path.pop(0)
                else:
                    self._bar += math.copysign(reach, gap)
                reach -= abs(gap)
                self.lowest_bar = min(self.lowest_bar, self._bar)
                self.highest_bar = max(self.highest_bar, self._bar)
            return self._bar

    def answer(self, command: str) -> str:
        """Obey one command. Only a query gets a reply, with a header in front."""
        if self.second and (found := re.match(r"(:[A-Z]+)2(:.*)", command.upper())):
            return self.second.answer(found[1] + found[2]).replace(found[1], f"{found[1]}2", 1)
        header, _, argument = command.upper().partition(" ")
        with self._lock:
            self.pressure_bar()
            try:
                if header.endswith("?"):
                    return f"{self._query(header[:-1])}\r\n"
                if header in self.ignored:
                    raise ValueError(header)
                self._obey(header, argument)
            except KeyError:
                self._errors = [*self._errors, '-113,"Undefined header"'][:5]
            except ValueError:
                self._errors = [*self._errors, '-222,"Data out of range; Parameter 1"'][:5]
        return ""

    def _query(self, header: str) -> str:
        if header == ":SYST:ERR":
            return ":SYST:ERR " + (self._errors.pop(0) if self._errors else '0,"No error"')
        per_bar = _BAR_IN[self.unit]
        longer, value = {
            "*IDN": ("", "GE Druck,Pace5000 User Interface,58784,01.05.04"),
            ":UNIT:PRES": ("", self.unit),
            ":SENS:PRES": ("", f"{self._bar * per_bar:.7f}"),
            ":SOUR:PRES": (":LEV:IMM:AMPL", f"{self.setpoint_bar * per_bar:.7f}"),
            ":SOUR:PRES:COMP1": ("", f"{self.supply_bar * per_bar:.7f}"),
            ":SOUR:PRES:EFF": ("", f"{self._effort_percent():.7f}"),
            ":SOUR:PRES:SLEW": ("", f"{self.slew_bar_per_s * per_bar:.7f}"),
            ":SOUR:PRES:SLEW:MODE": ("", self.mode),
            ":SOUR:PRES:SLEW:OVER": (":STAT", self.overshoot),
            ":SOUR:PRES:LEV:IMM:AMPL:VENT": ("", self.vent),
            ":OUTP:STAT": ("", self.control),
        }[header]
        return f"{header.replace('COMP1', 'COMP')}{longer} {value}"

    def _obey(self, header: str, argument: str) -> None:
        match header, argument:
            case ":UNIT:PRES", unit if unit in _BAR_IN:
                self.unit = unit
            case ":SOUR:PRES:SLEW:MODE", "MAX" | "LIN":
                self.mode = argument
            case ":SOUR:PRES:SLEW:OVER", "0" | "1":
                self.overshoot = int(argument)
            case ":SOUR:PRES:SLEW", rate:
                self.slew_bar_per_s = float(rate) / _BAR_IN[self.unit]
            case ":SOUR:PRES", setpoint:
                if not 0 <= (bar := float(setpoint) / _BAR_IN[self.unit]) <= _FULL_SCALE_BAR:
                    raise ValueError(setpoint)
                self.setpoint_bar = bar
                self._aim()
            case ":OUTP:STAT", "0" | "1":
                self.control = int(argument)
                self._aim()
            case ":SOUR:PRES:LEV:IMM:AMPL:VENT", "1":
                self.control, self.vent, self._path = 0, 2, []
                self._bar = self.lowest_bar = 0.0
            case ":LOC", "":
                pass
            case _:
                raise KeyError(header)

    def _effort_percent(self) -> float:
        return min(max(100 * (self.setpoint_bar - self._bar), -100), 100) * self.control

    def _aim(self) -> None:
        goal = min(self.setpoint_bar, max(self.supply_bar, self._bar))
        beyond = goal + _OVERSHOOT * (goal - self._bar) * self.overshoot
        self._path = [max(beyond, 0.0), goal] if self.control else []
