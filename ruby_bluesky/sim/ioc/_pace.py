"""A PACE5000 under the ``ip`` module: polled readbacks, and no signal that a move is done."""

import asyncio
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from ruby_bluesky.sim.ioc._end_station import GAS_AT_BOOT_BAR, EndStation
from ruby_bluesky.sim.ioc._records import NO_YES, OFF_ON

_KPA = {"BAR": 100.0, "MPA": 1000.0, "KG/CM2": 98.0665, "PSI": 6.894757}
_VENT_STATES = ("Vent OK", "Vent in progress", "Vent complete")
_FULL_SCALE_BAR, _SUPPLY_BAR = 210.0, 230.0
_FULL_SPEED_BAR_PER_S = 300.0
_OVERSHOOT_SHARE = 0.3
_TICK_S, _SCAN_S = 0.01, 1.0


@dataclass
class _Controller:
    """As it wakes up: control off, a setpoint of 0, full speed, and overshoot allowed."""

    gas_bar: float = GAS_AT_BOOT_BAR
    setpoint_bar: float = 0.0
    turn_at_bar: float = 0.0
    slew_bar_per_s: float = 100.0
    units: str = "BAR"
    mode: str = "MAX"
    control: str = "Off"
    vent: str = "Vent OK"
    overshoots: bool = True
    supply_bar: float = _SUPPLY_BAR

    def effort_percent(self) -> float:
        gap_bar = (self.setpoint_bar - self.gas_bar) * (self.control == "On")
        return min(max(100 * gap_bar, -100.0), 100.0)

    def step(self, elapsed_s: float) -> None:
        is_venting = self.vent == "Vent in progress"
        if is_venting or self.control == "On":
            is_slow = self.mode == "LIN" and not is_venting
            reach = elapsed_s * (self.slew_bar_per_s if is_slow else _FULL_SPEED_BAR_PER_S)
            goal_bar = 0.0 if is_venting else self.turn_at_bar
            goal_bar = min(goal_bar, max(self.supply_bar, self.gas_bar))
            self.gas_bar = min(max(goal_bar, self.gas_bar - reach), self.gas_bar + reach)
            if self.gas_bar == goal_bar:
                self.turn_at_bar = self.setpoint_bar
                self.vent = "Vent complete" if is_venting else self.vent


class Pace:
    """The records, and the controller behind them."""

    def __init__(self, station: EndStation, prefix: str) -> None:
        self._station, self._unit = station, _Controller()
        self._since_s = time.monotonic()
        for fault in ("PaceUnplugged", "PaceOvershoots", "PaceInMbar", "PaceBottleEmpty"):
            station.faults.output(fault, "No", NO_YES)
        station.faults.output("PacePoll", 0.0)  # in s; at 9600 baud, its nine queries take 0.5
        station.truth.output("PaceGas", lambda: self._step().gas_bar, then=self._fill)
        pvs = self._pvs = station.records(prefix, self._run)
        for name, value, labels in (
            ("Setpoint", 0.0, ()),
            ("Slew", 100.0, ()),
            ("SlewMode", "MAX", ("MAX", "LIN")),
            ("Control", "Off", OFF_ON),
            ("Units", "BAR", tuple(_KPA)),
        ):
            pvs.output(name, value, labels, partial(self._send, name))
            pvs.input(f"{name}_RBV", value, labels)
        pvs.output("Vent", "Stop vent", ("Stop vent", "Start vent"), partial(self._send, "Vent"))
        pvs.input("Vent_RBV", _VENT_STATES[0], _VENT_STATES)
        pvs.input("Pressure_RBV", GAS_AT_BOOT_BAR)
        pvs.input("Effort_RBV", 0.0)
        pvs.output("ReadSettings", 0, then=lambda _: self._poll())
        pvs.output("Asyn.OEOS", r"\r\n")
        pvs.output("Asyn.TMOD", "Write/Read", ("Write/Read", "Write", "Read", "Flush", "NoI/O"))
        pvs.output("Asyn.AOUT", "", then=self._send_line)
        pvs.input("Asyn.TINP", "")

    def _step(self) -> _Controller:
        now_s = time.monotonic()
        self._unit.supply_bar = 0.0 if self._station.has_fault("PaceBottleEmpty") else _SUPPLY_BAR
        self._unit.step(now_s - self._since_s)
        self._since_s = now_s
        self._station.load("PACE", self._unit.gas_bar)
        return self._unit

    async def _fill(self, gas_bar: float) -> None:
        self._unit.gas_bar = gas_bar

    async def _run(self) -> None:
        self._unit, self._is_polling = _Controller(), False
        scan_s = 0.0
        while True:
            self._step()
            if time.monotonic() > scan_s:
                scan_s = time.monotonic() + _SCAN_S
                self._pvs.spawn(self._poll())
            await asyncio.sleep(_TICK_S)

    async def _send(self, name: str, value: Any) -> None:
        unit = self._step()
        bar_per_unit = _KPA[unit.units] / 100
        if self._station.has_fault("PaceUnplugged"):
            return
        if name == "Setpoint" and 0 <= value * bar_per_unit <= _FULL_SCALE_BAR:
            unit.setpoint_bar = value * bar_per_unit
            may_pass = unit.overshoots or self._station.has_fault("PaceOvershoots")
            extra_bar = may_pass * _OVERSHOOT_SHARE * (unit.setpoint_bar - unit.gas_bar)
            unit.turn_at_bar = max(unit.setpoint_bar + extra_bar, 0.0)
        elif name == "Slew":
            unit.slew_bar_per_s = value * bar_per_unit
        elif name == "Vent" and value == "Start vent":
            unit.vent, unit.control = "Vent in progress", "Off"
        elif attribute := {"SlewMode": "mode", "Control": "control", "Units": "units"}.get(name):
            setattr(unit, attribute, value)

    async def _send_line(self, line: str) -> None:
        reply, words = "", line.upper().split()
        if self._pvs["Asyn.OEOS"] and not self._station.has_fault("PaceUnplugged"):
            if words == [":SOUR:PRES:SLEW:OVER?"]:
                reply = f":SOUR:PRES:SLEW:OVER:STAT {self._unit.overshoots:d}"
            elif words == [":SOUR:PRES:COMP1?"]:
                reply = (
                    f":SOUR:PRES:COMP {100 * self._step().supply_bar / _KPA[self._unit.units]:.7f}"
                )
            elif words[:1] == [":SOUR:PRES:SLEW:OVER"]:
                self._unit.overshoots = words[1:] != ["0"]
        if self._pvs["Asyn.TMOD"] == "Write/Read":
            await self._pvs.post("Asyn.TINP", reply)

    async def _poll(self) -> None:
        """Ask the controller. A request that comes meanwhile ends at once, and is forgotten."""
        if not self._is_polling:
            self._is_polling = True
            try:
                await asyncio.sleep(self._station.faults["PacePoll"])
                await self._post_readbacks()
            finally:
                self._is_polling = False

    async def _post_readbacks(self) -> None:
        pvs, unit = self._pvs, self._step()
        bar_per_unit = _KPA[unit.units] / 100
        is_unplugged = self._station.has_fault("PaceUnplugged")
        for name, value in {
            "Pressure_RBV": round(unit.gas_bar / bar_per_unit, 7),
            "Setpoint_RBV": round(unit.setpoint_bar / bar_per_unit, 7),
            "Slew_RBV": round(unit.slew_bar_per_s / bar_per_unit, 7),
            "Units_RBV": unit.units,
            "SlewMode_RBV": unit.mode,
            "Control_RBV": unit.control,
            "Vent_RBV": unit.vent,
            "Effort_RBV": unit.effort_percent(),
        }.items():
            # The record of the units has no state for mbar.
            is_lost = is_unplugged or (
                name == "Units_RBV" and self._station.has_fault("PaceInMbar")
            )
            await pvs.post(name, pvs[name] if is_lost else value, invalid=is_lost)
