"""Andor cameras on a Shamrock or Kymera spectrograph, through ADAndor."""

import logging
from typing import Any

import numpy as np
from ophyd.areadetector import AndorDetectorCam

from ruby_bluesky.devices.base._calibrations import Setting
from ruby_bluesky.devices.common._waiting import holds_within
from ruby_bluesky.devices.epics._area_detector import AreaDetectorSpectrometer
from ruby_bluesky.devices.epics._axis_file import NoAxisError
from ruby_bluesky.devices.epics._positioners import Turret
from ruby_bluesky.devices.epics._spectrometer import Deadline
from ruby_bluesky.errors import DeviceError
from ruby_bluesky.physics.numbers import Floats

logger = logging.getLogger(__name__)

_SAME_NM = 1e-3  # the waveform holds 32-bit floats


class AndorSpectrometer(AreaDetectorSpectrometer):
    """An Andor camera. The axis is the Shamrock's, cut and binned as the frame is.

    Args:
        prefix: What comes before ``cam1:``, ``image1:`` and ``sham1:``.
        name: The device's name.
        shamrock_suffix: The spectrograph's part of the PV names.
        mirrored_sensor: Whether pixel 0 lies at the red end, which the Shamrock doesn't know. If
            not given, it is taken to lie at the blue end, with a warning if ``ReverseX`` is on.
        **kwargs: As for ``AreaDetectorSpectrometer``.

    Attributes:
        centre_nm: What turns the grating.
    """

    _cam_class = AndorDetectorCam
    _is_cooled = True

    def __init__(
        self,
        prefix: str,
        *,
        name: str,
        shamrock_suffix: str = "sham1:",
        mirrored_sensor: bool | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(prefix, name=name, **kwargs)
        link, shamrock = self._link, prefix + shamrock_suffix
        self.centre_nm = Turret(link, shamrock, "Wavelength", name=f"{name}_centre_nm")
        self._first_nm = link.signal(shamrock, "MinWavelength")
        self._sensor_axis = link.signal(shamrock, "Calibration")
        self._is_mirrored = mirrored_sensor
        self._grating = link.signal(shamrock, "Grating_RBV")
        self._wanted_grating = link.signal(shamrock, "Grating", writable=True)
        self._setting_signals |= {"grating": self._grating, "centre_nm": self.centre_nm.readback}
        self._period = link.signal(self.cam.prefix, "AndorAccumulatePeriod", writable=True)
        self._period_used = link.signal(self.cam.prefix, "AndorAccumulatePeriod_RBV")
        self._cooler = link.signal(self.cam.prefix, "AndorCooler_RBV")

    def read_setting(self) -> Setting:
        """Ask for the setting once the spectrograph is at rest, which is before the light comes."""
        # A spectrograph that never gets there is named when the spectrum is taken.
        holds_within(self._is_at_rest, self.timeout_s, poll_s=0.05)
        setting = super().read_setting()
        if setting["reverse_x"] == "Yes" and self._is_mirrored is None:
            self._is_mirrored = False
            logger.warning(
                "%s has ReverseX on. If that is to put a mirrored sensor right, its pressures are "
                "wrong until you give mirrored_sensor = true. If not, give false.",
                self.name,
            )
        return setting | ({"mirrored_sensor": "Yes"} if self._is_mirrored else {})

    def read_cooler(self) -> str:
        """Fail too if the cooler is off."""
        if not self._link.get(self._cooler):
            raise DeviceError(
                f"{self._cooler.pvname} is Off, so its dark current is high: switch the cooler on."
            )
        return super().read_cooler()

    def _is_at_rest(self) -> bool:
        link, wanted = self._link, self._wanted_grating
        has_grating = link.label(wanted) == link.label(self._grating) or link.was_refused(wanted)
        return has_grating and self.centre_nm.has_arrived()

    def _set_exposure(self, exposure_s: float) -> None:
        super()._set_exposure(exposure_s)
        if self._summed_by_camera() > 1:
            # It boots at 2 s, with the laser lit meanwhile. The camera rounds this up.
            self._link.put_and_wait(self._period, exposure_s)

    def _accumulation_period_s(self, exposure_s: float) -> float:
        held_s = float(self._link.get(self._period_used))
        return max(held_s, super()._accumulation_period_s(exposure_s))

    def _prepare(self, deadline: Deadline) -> None:
        link, shutter = self._link, self.cam.andor_shutter_mode
        if link.label(shutter) == "Always Closed":
            raise DeviceError(f"{shutter.pvname} is Always Closed: set it to Fully Auto.")
        super()._prepare(deadline)
        # The spectrograph has its own queue, so the camera would not wait for it.
        deadline.until(
            self._is_at_rest,
            f"{self._grating.pvname} or {self.centre_nm.readback.pvname} is not at its setpoint",
            "wait for the turret, or set it again",
        )

    def _axis_nm(self, setting: Setting, pixels: int, deadline: Deadline) -> Floats | None:
        if self._axis_file:
            return super()._axis_nm(setting, pixels, deadline)
        sensor_nm = self._whole_sensor_nm(deadline)
        sensor = self._link.get(self.cam.max_size.max_size_x)
        binning, start = int(setting["bin_x"]), int(setting["min_x"])
        if pixels == sensor // binning:  # full vertical binning ignores the region
            start = 0
        end = start + pixels * binning
        is_reversed = setting["reverse_x"] == "Yes"
        if is_reversed and start != sensor - end:
            raise NoAxisError(
                "ReverseX makes an off-centre region ambiguous, so switch it off and, if the "
                "sensor needed it, give mirrored_sensor"
            )
        if self._is_mirrored:
            start, end = sensor - end, sensor - start
        if end > sensor_nm.size:
            raise NoAxisError(
                f"{self._sensor_axis.pvname} covers {sensor_nm.size} of {sensor} pixels, so raise "
                "PIXELS in the IOC"
            )
        axis_nm: Floats = sensor_nm[start:end].reshape(pixels, binning).mean(axis=1)
        return axis_nm[::-1] if is_reversed != bool(self._is_mirrored) else axis_nm

    def _whole_sensor_nm(self, deadline: Deadline) -> Floats:
        """Wait for the waveform, which is posted after the readbacks."""
        link, axis_nm = self._link, np.empty(0)

        def is_current() -> bool:
            nonlocal axis_nm
            axis_nm = np.atleast_1d(link.get(self._sensor_axis)).astype(np.float64)
            if axis_nm.size < 2 or not axis_nm.any():
                raise NoAxisError(
                    f"{self._sensor_axis.pvname} is empty, so write "
                    f"{self.centre_nm.setpoint.pvname} once"
                )
            return bool(abs(axis_nm[0] - link.get(self._first_nm)) < _SAME_NM)

        what = f"{self._sensor_axis.pvname} is of an earlier setting"
        deadline.until(is_current, what, "set the wavelength again")
        return axis_nm
