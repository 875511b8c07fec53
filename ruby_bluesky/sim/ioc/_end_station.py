"""What the IOC's instruments share: the truth, the faults, and the list of records."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from typing import Any

import numpy as np

from ruby_bluesky.sim._cell import CellResponse
from ruby_bluesky.sim._optics import Camera
from ruby_bluesky.sim._ruby import Floats
from ruby_bluesky.sim._world import ROOM_K, World
from ruby_bluesky.sim.ioc._records import NO_YES, OFF_ON, Records

GAS_AT_BOOT_BAR = 2.0  # too little to load the cell
_SENSOR_SCAN_S = 0.1


class EndStation:
    """One cell, which every laser lights and every actuator loads."""

    _highest_gpa: float

    def __init__(self, seed: int) -> None:
        self.database: dict[str, Any] = {}
        self._seed = seed
        self._all: list[tuple[Records, Callable[[], Coroutine[Any, Any, None]] | None]] = []
        self._new_world()
        self.faults = self.records("SIM:Fault:")
        self.faults.output("PluginLag", 0.02)
        self.truth = truth = self.records("SIM:Truth:")
        truth.output("Pressure", lambda: self.world.cell.pressure_gpa, then=self._hold)
        truth.input("HighestPressure", lambda: self._highest_gpa)
        truth.output("Temperature", ROOM_K, then=self._set_temperature)
        truth.output("Lamp", "Off", OFF_ON, self._switch_lamp)
        truth.output("Reset", "No", NO_YES, lambda _: self.boot())
        self._sensor = self.records("SIM:LS336:", self._scan_sensor)
        self._sensor.input("KRDG0", ROOM_K)
        self.faults.output("Sensor", "OK", ("OK", "Broken", "Frozen", "Unplugged"))

    def records(
        self, prefix: str, run: Callable[[], Coroutine[Any, Any, None]] | None = None
    ) -> Records:
        """Add an instrument. ``run`` is started at boot, and at each reset."""
        records = Records(self.database, prefix)
        self._all.append((records, run))
        return records

    def has_fault(self, name: str) -> bool:
        """Tell whether a Yes or No fault is on."""
        return bool(self.faults[name] == "Yes")

    async def boot(self) -> None:
        """Put everything as it is when the IOC starts."""
        for records, _ in self._all:
            await records.reset()
        self._new_world()
        for records, run in self._all:
            if run:
                records.spawn(run())
        await asyncio.sleep(0)

    def load(self, actuator: str, bar: float) -> None:
        """Take one actuator's share of the load."""
        self._loads_bar[actuator] = bar
        self.world.cell.load(sum(self._loads_bar.values()))
        self._highest_gpa = max(self._highest_gpa, self.world.cell.final_gpa)

    async def expose(self, centre_nm: float, exposure_s: float) -> Floats:
        """Give one row of counts. Cancelling the caller aborts it."""
        camera, cancel = Camera(self.world, self.rng.spawn(1)[0]), threading.Event()
        try:
            return np.asarray(await asyncio.to_thread(camera.expose, centre_nm, exposure_s, cancel))
        finally:
            cancel.set()

    def _new_world(self) -> None:
        self.rng = np.random.default_rng(self._seed)
        self.world = World(CellResponse(dead_zone_bar=GAS_AT_BOOT_BAR))
        self._loads_bar = {"PACE": GAS_AT_BOOT_BAR}
        self._highest_gpa = 0.0

    async def _hold(self, pressure_gpa: float) -> None:
        self.world.cell.hold(max(float(pressure_gpa), 0.0))

    async def _set_temperature(self, temperature_k: float) -> None:
        self.world.temperature_k = max(float(temperature_k), 1.0)

    async def _switch_lamp(self, state: str) -> None:
        self.world.lamp_on = state == "On"

    async def _scan_sensor(self) -> None:
        while True:
            fault = self.faults["Sensor"]
            if fault != "Frozen":
                reading_k = {"OK": self.world.temperature_k, "Broken": 0.0}
                value = reading_k.get(fault, self._sensor["KRDG0"])
                await self._sensor.post("KRDG0", value, invalid=fault == "Unplugged")
            await asyncio.sleep(_SENSOR_SCAN_S)
