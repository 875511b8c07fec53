"""Two lasers and a shutter. Each obeys late, and its readbacks are later still."""

import asyncio
import time

from ruby_bluesky.sim.ioc._end_station import EndStation
from ruby_bluesky.sim.ioc._records import NO_YES, OFF_ON

_TICK_S = 0.01
_PLC_MW = 5.0
_MW_AT_BOOT = 200.0
_FAULTS = ("InterlockOpen", "LaserStuck", "LaserUnplugged", "LaserRefusesPower", "ShutterStuck")


class Lasers:
    """The shutter is open at boot, and the Ventus is set to a power that would heat the ruby."""

    def __init__(self, station: EndStation) -> None:
        self._station = station
        self._light_mw = 0.0
        for fault in _FAULTS:
            station.faults.output(fault, "No", NO_YES)
        station.faults.output("LaserPoll", 0.0)  # in s; a real Ventus is polled each second
        station.faults.output("LaserDelay", 0.0)  # in s, from its status to its light
        station.truth.input("Light", lambda: self._light_mw)
        ventus = self._ventus = station.records("SIM:Laser:", self._run)
        ventus.output("On", 0, then=lambda _: self._command(True))
        ventus.output("Off", 0, then=lambda _: self._command(False))
        ventus.output("PowerOut", _MW_AT_BOOT, then=self._set_power)
        ventus.input("PowerIn", 0.0)
        ventus.input("Status", "DISABLED")
        states = ("Closed", "Open")
        ventus.input("Interlock", lambda: states[station.has_fault("InterlockOpen")], states[::-1])
        plc = self._plc = station.records("SIM:PLC:LQ_")
        for name in ("Enable", "Emission"):
            plc.output(f"{name}_Control", "Off", OFF_ON)
            plc.input(f"{name}_Status", "Off", OFF_ON)
        shutter = self._shutter = station.records("SIM:Shutter:")
        shutter.output("ShutterControl", "Open", ("Close", "Open"))
        shutter.input("ShutterStatus_RBV", "Open", ("Closed", "Open", "Moving"))

    async def _command(self, on: bool) -> None:
        if not (self._station.has_fault("LaserStuck") or self._station.has_fault("LaserUnplugged")):
            self._is_on = on

    async def _set_power(self, power_mw: float) -> None:
        is_refused = any(map(self._station.has_fault, ("LaserRefusesPower", "LaserUnplugged")))
        await self._ventus.post("PowerOut", power_mw, invalid=is_refused)
        if not is_refused:
            self._set_mw = power_mw

    async def _run(self) -> None:
        self._is_on, self._set_mw, self._polled_s = False, _MW_AT_BOOT, 0.0
        self._was_off_s = 0.0
        while True:
            is_allowed = not self._station.has_fault("InterlockOpen")
            self._is_on = self._is_on and is_allowed
            source_mw = await self._step_ventus() + await self._step_plc(is_allowed)
            self._light_mw = source_mw if await self._step_shutter() else 0.0
            self._station.world.shine(self._light_mw)
            await asyncio.sleep(_TICK_S)

    async def _step_ventus(self) -> float:
        ventus = self._ventus
        now_s = time.monotonic()
        if not (self._is_on and ventus["Status"] == "ENABLED"):  # the status comes before the light
            self._was_off_s = now_s
        has_light = now_s - self._was_off_s > self._station.faults["LaserDelay"]
        power_mw = self._set_mw if has_light else 0.0
        is_unplugged = self._station.has_fault("LaserUnplugged")
        now: dict[str, str | float] = {"Status": "ENABLED" if self._is_on else "DISABLED"}
        if now_s - self._polled_s >= self._station.faults["LaserPoll"]:
            self._polled_s, now["PowerIn"] = now_s, power_mw
        for name, value in now.items():
            await ventus.update(name, ventus[name] if is_unplugged else value, invalid=is_unplugged)
        return float(power_mw)

    async def _step_plc(self, is_allowed: bool) -> float:
        plc = self._plc
        is_enabled = is_allowed and plc["Enable_Control"] == "On"
        if plc["Enable_Status"] == "Off":  # it ignores an emission command that comes too soon
            await plc.update("Emission_Control", "Off")
        emits = is_enabled and plc["Emission_Control"] == "On"
        await plc.update("Enable_Status", OFF_ON[is_enabled])
        await plc.update("Emission_Status", OFF_ON[emits])
        return _PLC_MW * emits

    async def _step_shutter(self) -> bool:
        shutter = self._shutter
        wanted = "Open" if shutter["ShutterControl"] == "Open" else "Closed"
        status = shutter["ShutterStatus_RBV"]
        if status != wanted and not self._station.has_fault("ShutterStuck"):
            await shutter.post("ShutterStatus_RBV", wanted if status == "Moving" else "Moving")
        return bool(shutter["ShutterStatus_RBV"] != "Closed")
