"""An areaDetector camera with its NDStdArrays plugin."""

import asyncio
import time
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ruby_bluesky.sim._optics import _BIAS_COUNTS, FULL_SCALE, PIXELS
from ruby_bluesky.sim.ioc._end_station import EndStation
from ruby_bluesky.sim.ioc._records import DISABLE_ENABLE, NO_YES

CENTRE_NM = 718.0
_ROW_SHARES = np.array([0.0, 0.0, 0.05, 1.0, 0.2, 0.0, 0.0, 0.0])
_ROWS = len(_ROW_SHARES)
_STATES = [
    "Idle",
    "Acquire",
    "Readout",
    "Correct",
    "Saving",
    "Aborting",
    "Error",
    "Waiting",
    "Initializing",
    "Disconnected",
    "Aborted",
]
_TYPES = [
    "Int8",
    "UInt8",
    "Int16",
    "UInt16",
    "Int32",
    "UInt32",
    "Int64",
    "UInt64",
    "Float32",
    "Float64",
]
_QUEUE_SIZE = 5

Frame = NDArray[Any]


class AreaDetector:
    """A camera as it boots: free-running mode, the plugin off, and a 16-bit signed waveform."""

    modes: tuple[str, ...] = ("Single", "Multiple", "Continuous")
    mode_at_boot = "Continuous"
    endless_mode = "Continuous"
    bin_y_at_boot = 1
    has_queue_pv = True  # since ADCore 3.3
    first_id = 7000  # many cameras number their own frames
    waveform_type = "SHORT"
    sensor_c = 0.0  # what a camera with no cooler shows

    def __init__(self, station: EndStation, prefix: str) -> None:
        self.station, self.prefix = station, prefix
        self._queued = 0
        cam = self.cam = station.records(prefix + "cam1:")
        cam.output("Acquire", "Done", ("Done", "Acquire"), self._on_acquire)
        cam.input("Acquire_RBV", "Done", ("Done", "Acquiring"))
        cam.input("DetectorState_RBV", "Idle", _STATES)
        cam.input("PortName_RBV", "CCD1")
        cam.pair("AcquireTime", 1.0, accept=lambda s: max(round(s, 3), 0.001))
        cam.pair("ImageMode", self.mode_at_boot, self.modes)
        cam.pair("TriggerMode", "Internal", ("Internal", "External"))
        cam.pair("ArrayCallbacks", "Disable", DISABLE_ENABLE)
        cam.pair("ReverseX", "No", NO_YES)
        cam.pair("ArrayCounter", 0)
        cam.pair("NumExposures", 1, accept=lambda count: max(count, 1))
        cam.pair("Temperature", self.sensor_c)
        cam.input("TemperatureActual", lambda: self.sensor_c + 40 * station.has_fault("SensorWarm"))
        for axis, size, binning in (("X", PIXELS, 1), ("Y", _ROWS, self.bin_y_at_boot)):
            cam.input(f"MaxSize{axis}_RBV", size)
            for name, value, low in (("Min", 0, 0), ("Size", size, 1), ("Bin", binning, 1)):
                cam.pair(name + axis, value, accept=partial(_clamped, low, size - 1 + low))
        if self.has_queue_pv:
            cam.input("NumQueuedArrays", lambda: self._queued)
        image = self.image = station.records(prefix + "image1:", self._run_plugin)
        image.pair("EnableCallbacks", "Disable", DISABLE_ENABLE)
        image.pair("MinCallbackTime", 0.0)
        image.pair("NDArrayPort", "CCD1")
        image.pair("ArrayCounter", 0)
        image.output("ProcessPlugin", 0, then=self._reprocess)
        image.input("PluginType_RBV", "NDPluginStdArrays")
        image.input("ArrayData", self._as_served(np.zeros(0)), length=PIXELS * _ROWS)
        image.input("ArrayData.FTVL", self.waveform_type, ("SHORT", "USHORT"))
        image.input("DataType_RBV", "Int8", _TYPES)
        image.input("TimeStamp_RBV", 0.0)
        for name in ("UniqueId", "NDimensions", "ArraySize0", "ArraySize1"):
            image.input(f"{name}_RBV", 0)
        self.add_spectrograph()

    def add_spectrograph(self) -> None:
        """Add the records of what disperses the light."""
        self._mono = self.station.records(self.prefix + "Mono:")
        self._mono.pair("Wavelength", CENTRE_NM)

    def centre_nm(self) -> float:
        """Give where the grating really is."""
        return float(self._mono["Wavelength_RBV"])

    def accumulations(self) -> int:
        """Give how many exposures make a frame."""
        return int(self.cam["NumExposures_RBV"])

    def exposure_s(self) -> float:
        """Give the exposure that the sensor really gets."""
        return float(self.cam["AcquireTime_RBV"])

    async def collect_light(self) -> Frame:
        """Expose, and give one row of counts from the sensor's pixel 0."""
        return await self.station.expose(self.centre_nm(), self.exposure_s() * self.accumulations())

    async def take_frames(self) -> None:
        """Do what one start asks for."""
        await self._take_frame()
        while self.cam["ImageMode_RBV"] == self.endless_mode:
            await self._take_frame()

    def can_start(self) -> bool:
        """Tell whether a start would be obeyed."""
        return self.cam["TriggerMode_RBV"] == "Internal" and not self.station.has_fault(
            "CameraHangs"
        )

    def process(self, frame: Frame) -> Frame:
        """Give the frame as the driver publishes it."""
        return frame.astype(np.uint16)

    async def _on_acquire(self, command: str) -> None:
        is_busy = self.cam["Acquire_RBV"] == "Acquiring"
        if command == "Acquire" and not is_busy:
            await self._show("Acquire")
            self._exposing = self.cam.spawn(self._acquire())
        elif command == "Done" and is_busy:
            self._exposing.cancel()
            await self._show("Aborted")
        if command == "Acquire":
            await asyncio.wait([self._exposing])  # a put with completion ends with the exposure

    async def _acquire(self) -> None:
        if not self.can_start():
            await asyncio.Event().wait()
        await self.take_frames()
        await self._show("Idle")

    async def _show(self, state: str) -> None:
        await self.cam.post("Acquire", "Acquire" if state == "Acquire" else "Done")
        await self.cam.post("Acquire_RBV", "Acquiring" if state == "Acquire" else "Done")
        await self.cam.post("DetectorState_RBV", state)

    async def _take_frame(self) -> None:
        cam = self.cam
        light = await self.collect_light() - _BIAS_COUNTS
        frame = np.outer(_ROW_SHARES, light)
        for axis, name in enumerate("YX"):
            start, size, binning = (cam[f"{each}{name}_RBV"] for each in ("Min", "Size", "Bin"))
            kept = np.moveaxis(frame, axis, 0)[start : start + size]
            bins = len(kept) // binning
            summed = kept[: bins * binning].reshape(bins, binning, kept.shape[1]).sum(axis=1)
            frame = np.moveaxis(summed, 0, axis)
        frame = frame + self.station.rng.normal(_BIAS_COUNTS, 2.0, frame.shape)
        frame = np.clip(np.round(frame), 0, FULL_SCALE)
        frame = self.process(frame[:, ::-1] if cam["ReverseX_RBV"] == "Yes" else frame)
        number = cam["ArrayCounter_RBV"] + 1
        await cam.post("ArrayCounter_RBV", number)
        is_wanted = cam["ArrayCallbacks_RBV"] == self.image["EnableCallbacks_RBV"] == "Enable"
        is_due = time.time() - self.image["TimeStamp_RBV"] >= self.image["MinCallbackTime_RBV"]
        if is_wanted and is_due and self._queued < _QUEUE_SIZE:
            self._queued += 1
            self._queue.put_nowait((frame, self.first_id + number, time.time()))

    def _as_served(self, frame: Frame) -> Frame:
        """Cast to 16 bits. Channel Access has no unsigned type, and serves USHORT as 32 bits."""
        flat = frame.ravel().astype(np.int64)
        is_signed = self.waveform_type == "SHORT"
        return flat.astype(np.int16) if is_signed else flat.astype(np.uint16).astype(np.int32)

    async def _reprocess(self, _: int) -> None:
        """Count the last frame again, under its old id."""
        await self.image.post("ArrayCounter_RBV", self.image["ArrayCounter_RBV"] + 1)

    async def _run_plugin(self) -> None:
        image = self.image
        self._queue: asyncio.Queue[tuple[Frame, int, float]] = asyncio.Queue()
        self._queued = 0
        while True:
            frame, unique_id, taken = await self._queue.get()
            await asyncio.sleep(self.station.faults["PluginLag"])
            await image.post("ArrayData", self._as_served(frame))
            for name, value in {
                "DataType": {"uint16": "UInt16", "uint32": "UInt32"}[frame.dtype.name],
                "NDimensions": 2,
                "ArraySize0": frame.shape[1],
                "ArraySize1": frame.shape[0],
                "UniqueId": unique_id,
                "TimeStamp": taken,
                "ArrayCounter": image["ArrayCounter_RBV"] + 1,
            }.items():
                await image.post(f"{name}_RBV", value)
            self._queued -= 1


def _clamped(low: int, high: int, value: int) -> int:
    return int(min(max(value, low), high))
