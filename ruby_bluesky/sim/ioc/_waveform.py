"""A spectrometer with only a waveform, an axis and an exposure."""

import asyncio

import numpy as np

from ruby_bluesky.sim._optics import PIXELS, Camera
from ruby_bluesky.sim._ruby import Floats
from ruby_bluesky.sim.ioc._camera import CENTRE_NM
from ruby_bluesky.sim.ioc._end_station import EndStation

_LENGTH = 2048  # the records are longer than the sensor


class WaveformIoc:
    """``Acquire`` posts the spectrum that it already holds. In Continuous mode it posts each."""

    _held: Floats

    def __init__(self, station: EndStation, prefix: str) -> None:
        self._station = station
        pvs = self._pvs = station.records(prefix, self._run)
        pvs.input("Spectra", np.zeros(_LENGTH))
        pvs.input("SpectraAxis", _padded(Camera.axis_nm(CENTRE_NM)))
        pvs.output("SetIntegration", 0.1)
        pvs.output("Mode", "Single", ("Single", "Continuous"))
        pvs.output("Acquire", 0, then=self._acquire)

    async def _acquire(self, _: int) -> None:
        held, self._held = self._held, await self._expose()
        await self._pvs.post("Spectra", held)

    async def _expose(self) -> Floats:
        return _padded(await self._station.expose(CENTRE_NM, self._pvs["SetIntegration"]))

    async def _run(self) -> None:
        self._held = np.zeros(_LENGTH)
        while True:
            if self._pvs["Mode"] == "Continuous":
                await self._pvs.post("Spectra", await self._expose())
            else:
                await asyncio.sleep(0.05)


def _padded(values: Floats) -> Floats:
    return np.pad(values, (0, _LENGTH - PIXELS))
