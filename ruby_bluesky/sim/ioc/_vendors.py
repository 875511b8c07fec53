"""What LightField and Andor's driver add to an areaDetector, and change in it."""

import asyncio

import numpy as np

from ruby_bluesky.sim._optics import _BIAS_COUNTS, PIXELS, Camera
from ruby_bluesky.sim.ioc._camera import CENTRE_NM, AreaDetector, Frame
from ruby_bluesky.sim.ioc._records import DISABLE_ENABLE, NO_YES, OFF_ON

_TURN_S = 0.2
_LONGEST_NM = 1400.0


class LightField(AreaDetector):
    """On an older ADCore. Mode 1 is Preview, there is no axis, and sums are 32-bit.

    As in LightField.cpp, a readback shows what was asked even if the change was skipped.
    """

    modes = ("Normal", "Preview", "Background")
    mode_at_boot = endless_mode = "Preview"
    bin_y_at_boot = 8
    has_queue_pv = False
    waveform_type = "USHORT"
    sensor_c = -70.0
    first_id = 0

    def add_spectrograph(self) -> None:
        """Add LightField's own records."""
        cam, station = self.cam, self.station
        gratings = ("[750nm,600][0][0]", "[750nm,1200][1][0]")
        cam.pair("LFGrating", gratings[0], gratings)
        cam.input("LFGratingWL_RBV", CENTRE_NM)
        cam.output("LFGratingWL", CENTRE_NM, then=self._turn)
        cam.output("AcquireTime", 1.0, then=self._enter_exposure)
        cam.pair("NumImages", 3)
        cam.pair("AutoIncrement", "Yes", NO_YES)
        cam.output("FileName", b"users_sample\0", length=256)
        truth = self._truth = station.records("SIM:Truth:LightField")
        truth.input("Centre", CENTRE_NM)
        truth.input("Exposure", 1.0)
        truth.input("File", "")
        cam.pair("NumAccumulations", 1, accept=lambda count: max(count, 1))
        cam.pair("LFBackgroundEnable", "Disable", DISABLE_ENABLE)
        cam.pair("LFSAGEnable", "Disable", DISABLE_ENABLE)
        shutter_modes = ("Normal", "Always closed", "Always open", "Open before trigger")
        cam.pair("LFShutterMode", "Normal", shutter_modes)
        station.faults.output("LightFieldNotReady", "No", NO_YES)
        states = ("Ready", "NotReady")
        cam.input(
            "LFReadyToRun", lambda: states[station.has_fault("LightFieldNotReady")], states[::-1]
        )

    def centre_nm(self) -> float:
        """Give where the grating is."""
        return float(self._truth["Centre"])

    def exposure_s(self) -> float:
        """Give the exposure, whatever the readback says."""
        return float(self._truth["Exposure"])

    async def take_frames(self) -> None:
        """Take ``NumImages`` frames, and save them with no prompt."""
        if self.cam["ImageMode_RBV"] == "Normal":
            name = bytes(self.cam["FileName"]).partition(b"\0")[0].decode()
            await self._truth.post("File", name)
            for _ in range(self.cam["NumImages_RBV"] - 1):
                await super().take_frames()
        await super().take_frames()

    def accumulations(self) -> int:
        """Count those on the chip too."""
        return super().accumulations() * int(self.cam["NumAccumulations_RBV"])

    def can_start(self) -> bool:
        """Fail silently when not ready."""
        return super().can_start() and not self.station.has_fault("LightFieldNotReady")

    def process(self, frame: Frame) -> Frame:
        """Subtract the background, and widen a sum."""
        if self.cam["LFBackgroundEnable_RBV"] == "Enable":
            frame = np.maximum(frame - _BIAS_COUNTS, 0)
        return frame.astype(np.uint32 if self.cam["NumExposures_RBV"] > 1 else np.uint16)

    async def _turn(self, centre_nm: float) -> None:
        await self.cam.update("LFGratingWL_RBV", centre_nm)
        is_acquiring = self.cam["Acquire_RBV"] == "Acquiring"
        is_refused = not (is_acquiring or 0 <= centre_nm <= _LONGEST_NM)
        await self.cam.post("LFGratingWL", centre_nm, invalid=is_refused)
        if not (is_acquiring or is_refused) and centre_nm != self.centre_nm():
            await asyncio.sleep(_TURN_S)
            await self._truth.post("Centre", centre_nm)

    async def _enter_exposure(self, asked_s: float) -> None:
        # The driver's ms stay in the readback, unless the program reports a change.
        used_s = max(round(asked_s, 3), 0.001)
        is_new = used_s != self.exposure_s()
        await self._truth.post("Exposure", used_s)
        await self.cam.post("AcquireTime_RBV", used_s if is_new else 1000 * asked_s)


class Andor(AreaDetector):
    """With a Shamrock, whose axis spans the whole sensor and is posted late."""

    modes = ("Single", "Multiple", "Continuous", "Fast Kinetics")
    bin_y_at_boot = 8
    first_id = 0
    sensor_c = -60.0

    def add_spectrograph(self) -> None:
        """Add the Shamrock."""
        shutter_modes = ("Fully Auto", "Always Open", "Always Closed", "Open for FVB")
        self.cam.output("AndorShutterMode", "Fully Auto", shutter_modes)
        self.cam.pair("AndorAccumulatePeriod", 2.0)
        self.cam.pair("AndorCooler", "On", OFF_ON)
        self.station.faults.output("ShamrockPixels", PIXELS)
        self.station.faults.output("SensorMirrored", "No", NO_YES)
        shamrock = self._shamrock = self.station.records(self.prefix + "sham1:")
        axis_nm = Camera.axis_nm(CENTRE_NM).astype(np.float32)
        gratings = ("Grating 1", "Grating 2", "Grating 3")
        shamrock.output("Grating", gratings[0], gratings, self._change_grating)
        shamrock.input("Grating_RBV", gratings[0], gratings)
        shamrock.output("Wavelength", CENTRE_NM, then=self._turn)
        shamrock.input("Wavelength_RBV", CENTRE_NM)
        shamrock.input("MinWavelength", float(axis_nm[0]))
        shamrock.input("MaxWavelength", float(axis_nm[-1]))
        shamrock.input("Calibration", axis_nm, length=PIXELS)

    def centre_nm(self) -> float:
        """Give where the grating is. Between two gratings no light falls on the sensor."""
        is_between = self._shamrock["Grating"] != self._shamrock["Grating_RBV"]
        return _LONGEST_NM if is_between else float(self._shamrock["Wavelength_RBV"])

    async def collect_light(self) -> Frame:
        """Wait out the period between accumulations. The Shamrock's axis ignores a mirroring."""
        idle_s = max(self.cam["AndorAccumulatePeriod_RBV"] - self.exposure_s(), 0.0)
        await asyncio.sleep(idle_s * (self.accumulations() - 1))
        row = await super().collect_light()
        return row[::-1] if self.station.has_fault("SensorMirrored") else row

    async def _change_grating(self, grating: str) -> None:
        await asyncio.sleep(2 * _TURN_S)
        await self._shamrock.post("Grating_RBV", grating)

    async def _turn(self, centre_nm: float) -> None:
        is_refused = not 0 <= centre_nm <= _LONGEST_NM
        await self._shamrock.post("Wavelength", centre_nm, invalid=is_refused)
        if is_refused:
            return
        shamrock, axis_nm = self._shamrock, Camera.axis_nm(centre_nm).astype(np.float32)

        async def post_axis() -> None:
            await asyncio.sleep(_TURN_S)
            await shamrock.post("Calibration", axis_nm[: self.station.faults["ShamrockPixels"]])

        await asyncio.sleep(_TURN_S)
        await shamrock.post("Wavelength_RBV", centre_nm)
        await shamrock.post("MinWavelength", float(axis_nm[0]))
        await shamrock.post("MaxWavelength", float(axis_nm[-1]))
        shamrock.spawn(post_axis())
