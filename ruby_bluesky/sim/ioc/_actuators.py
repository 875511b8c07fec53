"""A pump and a gearbox that load the cell, and what brings the ruby into view."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from ruby_bluesky.sim._world import OPTICS_IN_MM, OPTICS_OUT_MM
from ruby_bluesky.sim.ioc._end_station import EndStation
from ruby_bluesky.sim.ioc._records import NO_YES

_PUMP_MAX_BAR = 150.0
_PUMP_SCAN_S = 0.02
_BAR_PER_MM = 100.0
_MOVE_S = 0.01


class Pump:
    """It jumps to its setpoint, which the record clamps."""

    def __init__(self, station: EndStation, prefix: str) -> None:
        self._station = station
        station.faults.output("Pump", "OK", ("OK", "Frozen", "Unplugged"))
        pvs = self._pvs = station.records(prefix, self._scan)
        pvs.output("A:PressureSP", 0.0, then=self._go)
        pvs.input("A:Pressure_RBV", 0.0)
        station.truth.input("PumpGas", lambda: pvs["A:PressureSP"])

    async def _go(self, bar: float) -> None:
        await self._pvs.post("A:PressureSP", min(max(bar, 0.0), _PUMP_MAX_BAR))
        self._station.load("pump", self._pvs["A:PressureSP"])

    async def _scan(self) -> None:
        pvs = self._pvs
        while True:
            if (fault := self._station.faults["Pump"]) != "Frozen":
                bar = pvs["A:PressureSP" if fault == "OK" else "A:Pressure_RBV"]
                await pvs.post("A:Pressure_RBV", bar, invalid=fault != "OK")
            await asyncio.sleep(_PUMP_SCAN_S)


class Motor:
    """The fields of a motor record that ophyd uses, and its backlash correction."""

    def __init__(
        self,
        station: EndStation,
        name: str,
        limits_mm: tuple[float, float],
        go: Callable[[float], None],
    ) -> None:
        self._station, self._go = station, go
        pvs = self._pvs = station.records(f"{name}.", self._show_limits)
        pvs.output("VAL", 0.0, then=self._move)
        pvs.input("RBV", 0.0)
        pvs.output("LLM", limits_mm[0], then=self._show_limits)
        pvs.output("HLM", limits_mm[1], then=self._show_limits)
        pvs.output("EGU", "mm")
        pvs.output("DIR", "Pos", ("Pos", "Neg"))
        for field, value in {
            "BDST": 0.0,
            "RDBD": 1e-4,
            "OFF": 0.0,
            "VELO": 1.0,
            "ACCL": 0.1,
        }.items():
            pvs.output(field, value)
        pvs.output("SPMG", "Go", ("Stop", "Pause", "Move", "Go"))
        pvs.output("SET", "Use", ("Use", "Set"))
        for field in ("FOFF", "STOP", "HOMF", "HOMR"):
            pvs.output(field, "No", NO_YES)
        for field, flag in {"DMOV": 1, "MOVN": 0, "HLS": 0, "LLS": 0, "TDIR": 0}.items():
            pvs.input(field, flag)

    async def _show_limits(self, _: Any = None) -> None:
        limits = {"lower_ctrl_limit": self._pvs["LLM"], "upper_ctrl_limit": self._pvs["HLM"]}
        await self._pvs.channel("VAL").write_metadata(**limits)

    async def _move(self, mm: float) -> None:
        pvs = self._pvs
        if pvs["SPMG"] in ("Stop", "Pause"):
            return
        await pvs.post("TDIR", int(mm > pvs["RBV"]))
        await pvs.post("DMOV", 0)
        await pvs.post("MOVN", 1)
        if (fault := self._station.faults["Motors"]) == "Stalled":
            return
        if fault != "OK":  # the record ends such a move as any other, with VAL where it stands
            mm = (pvs["RBV"] + mm) / 2
            await pvs.post("VAL", mm)
        await pvs.update("HLS", int(fault == "Limit switch"))
        for place_mm in (mm - pvs["BDST"], mm):
            await asyncio.sleep(_MOVE_S)
            self._go(place_mm)
            await pvs.post("RBV", place_mm)
        await pvs.post("MOVN", 0)
        await pvs.post("DMOV", 1)


class Optics:
    """An objective on a motor, and a mirror on a switch. A spectrum needs both in."""

    def __init__(self, station: EndStation) -> None:
        self._station = station
        self._objective_mm = OPTICS_IN_MM
        station.faults.output("MirrorStuck", "No", NO_YES)
        mirror = self._mirror = station.records("SIM:Mirror:", self._boot)
        mirror.output("Select", "Ruby", ("Xray", "Ruby"), self._flip)
        mirror.input("Select_RBV", "Ruby", ("Xray", "Ruby", "Moving"))
        Motor(station, "SIM:m4", (OPTICS_IN_MM - 1, OPTICS_OUT_MM + 1), self._place)

    async def _boot(self) -> None:
        self._place(OPTICS_IN_MM)

    async def _flip(self, choice: str) -> None:
        if choice != self._mirror["Select_RBV"] and not self._station.has_fault("MirrorStuck"):
            for state in ("Moving", choice):
                await asyncio.sleep(_MOVE_S)
                await self._mirror.post("Select_RBV", state)
                self._place(self._objective_mm)

    def _place(self, objective_mm: float) -> None:
        self._objective_mm = objective_mm
        is_in = self._mirror["Select_RBV"] == "Ruby"
        self._station.world.optics_mm = objective_mm if is_in else OPTICS_OUT_MM


def add_motors(station: EndStation) -> None:
    """Add the gearbox, and the stage under the cell."""

    def shift(axis: int, mm: float) -> None:
        station.world.stage_mm[axis] = mm

    station.faults.output("Motors", "OK", ("OK", "Stalled", "Limit switch", "Stopped"))
    Motor(station, "SIM:m1", (0.0, 2.0), lambda mm: station.load("motor", _BAR_PER_MM * mm))
    for axis, name in enumerate(("SIM:m2", "SIM:m3")):
        Motor(station, name, (-5.0, 5.0), partial(shift, axis))
