"""A QE Pro under the NSLS-II module: it exposes all the time, into a buffer."""

import asyncio
import time
from collections import deque

import numpy as np

from ruby_bluesky.sim._optics import Camera
from ruby_bluesky.sim._ruby import Floats
from ruby_bluesky.sim.ioc._camera import CENTRE_NM
from ruby_bluesky.sim.ioc._end_station import EndStation
from ruby_bluesky.sim.ioc._records import DISABLE_ENABLE, NO_YES

_PIXELS = 1044
_GAIN = 262143 / 65535  # 18 bits
_SHORTEST_MS, _LONGEST_MS = 8.0, 1.6e6
_PASS_S = 0.02  # 0.15 in the real driver
_AWAKE_S = 2.0  # unused for longer, it saves the computer's time


class QEPro:
    """As a last user left it: set to take darks, and to subtract them."""

    def __init__(self, station: EndStation, prefix: str) -> None:
        self._station = station
        station.faults.output("QEProUnplugged", "No", NO_YES)
        pvs = self._pvs = station.records(prefix, self._run)
        pvs.input("SERIAL", "QEP00001")
        pvs.input("CONNECTED_RBV", "Connected", ("Disconnected", "Connected"))
        pvs.input("STATUS_MSG", b"Device connected.", length=256)
        pvs.pair("COLLECT", "Idle", ("Idle", "Collecting"))
        pvs.pair("COLLECT_MODE", "Continuous", ("Single", "Average", "Continuous"))
        pvs.pair("SPECTRUM_TYPE", "Dark", ("Dark", "Reference", "Corrected Sample", "Absorbtion"))
        pvs.pair("CORRECTION", "Dark", ("None", "Dark", "Reference"))
        pvs.pair("X_AXIS_FORMAT", "Raman", ("Wavelengths", "Raman"))
        pvs.pair("TRIGGER_MODE", "Normal", ("Normal", "Software", "Synchro.", "External"))
        pvs.pair("EDC", "Disable", DISABLE_ENABLE)
        pvs.pair("NLC", "Disable", DISABLE_ENABLE)
        pvs.pair("INTEGRATION_TIME", 15.0, accept=self._accept_ms)
        pvs.input("INT_MIN_TIME_RBV", _SHORTEST_MS)
        pvs.input("INT_MAX_TIME_RBV", _LONGEST_MS)
        pvs.pair("BUFF_CAPACITY", 4.0, accept=self._empty_buffer)
        for name in ("SAMPLE", "DARK", "X_AXIS"):
            pvs.input(name, np.zeros(0), length=_PIXELS)

    def _accept_ms(self, time_ms: float) -> float:
        is_good = _SHORTEST_MS <= time_ms <= _LONGEST_MS
        return time_ms if is_good else float(self._pvs["INTEGRATION_TIME_RBV"])

    def _empty_buffer(self, capacity: float) -> float:
        self._buffer.clear()
        return capacity

    async def _run(self) -> None:
        pvs = self._pvs
        self._buffer: deque[Floats] = deque()
        self._last = np.zeros(_PIXELS)
        self._used_s = -_AWAKE_S
        pvs.spawn(self._free_run())
        while True:
            await asyncio.sleep(_PASS_S)
            if pvs["COLLECT_RBV"] == "Collecting":
                is_single = pvs["COLLECT_MODE_RBV"] != "Continuous"
                if not await self._collect() or is_single:
                    await pvs.post("COLLECT_RBV", "Idle")

    async def _collect(self) -> bool:
        """Take one spectrum, and tell whether a continuous collection would go on."""
        pvs = self._pvs
        is_dark = pvs["SPECTRUM_TYPE_RBV"] == "Dark"
        if not is_dark and pvs["CORRECTION_RBV"] != "None" and not len(pvs["DARK"]):
            await pvs.post("STATUS_MSG", b"No dark spectrum is stored.")
            return False
        if not self._station.has_fault("QEProUnplugged"):  # or the old counts are posted again
            while not self._buffer:
                self._used_s = time.monotonic()
                await asyncio.sleep(0.005)
            self._last = self._buffer.popleft()
        await pvs.post("DARK" if is_dark else "SAMPLE", self._last)
        axis_nm = Camera.axis_nm(CENTRE_NM)[:_PIXELS]
        is_raman = pvs["X_AXIS_FORMAT_RBV"] == "Raman"
        await pvs.post("X_AXIS", 1e7 / 522 - 1e7 / axis_nm if is_raman else axis_nm)
        return not is_dark

    async def _free_run(self) -> None:
        while True:
            if time.monotonic() - self._used_s > _AWAKE_S:
                await asyncio.sleep(_PASS_S)
                continue
            counts = await self._station.expose(CENTRE_NM, self._pvs["INTEGRATION_TIME_RBV"] / 1000)
            if len(self._buffer) < self._pvs["BUFF_CAPACITY_RBV"]:
                self._buffer.append(np.round(counts[:_PIXELS] * _GAIN))
