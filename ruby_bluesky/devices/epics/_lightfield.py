"""Princeton Instruments spectrometers, through ADLightField."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray
from ophyd.areadetector import ADComponent, EpicsSignalWithRBV, LightFieldDetectorCam

from ruby_bluesky.devices.base._calibrations import Setting
from ruby_bluesky.devices.epics._area_detector import AreaDetectorSpectrometer
from ruby_bluesky.devices.epics._axis_file import NoAxisError
from ruby_bluesky.devices.epics._link import RefusedWriteError
from ruby_bluesky.devices.epics._positioners import Turret, put_slowly
from ruby_bluesky.devices.epics._spectrometer import Deadline
from ruby_bluesky.errors import DeviceError
from ruby_bluesky.physics.numbers import Floats

_CENTRE_SLACK_NM = 1.0
_SCRATCH_FILE = "ruby_bluesky_scratch"


class _Cam(LightFieldDetectorCam):
    # ophyd has this one under a name that the driver no longer uses.
    grating_wavelength = ADComponent(EpicsSignalWithRBV, "LFGratingWL")
    step_and_glue = ADComponent(EpicsSignalWithRBV, "LFSAGEnable")


class LightFieldSpectrometer(AreaDetectorSpectrometer):
    """A spectrometer run by LightField. The arguments are those of the base class.

    LightField publishes no axis: give an SPE file as ``axis_file``, or calibrate with a lamp.
    Either is void once the grating, its centre, the region or the binning changes.

    Attributes:
        centre_nm: What turns the grating.
    """

    _cam_class = _Cam
    _single_mode = "Normal"
    _is_cooled = True

    def __init__(self, prefix: str, *, name: str, **kwargs: Any) -> None:
        super().__init__(prefix, name=name, **kwargs)
        link, cam = self._link, self.cam
        self.centre_nm = Turret(
            link, cam.prefix, "LFGratingWL", name=f"{name}_centre_nm", prepare=self._stop_camera
        )
        self._setting_signals |= {"grating": cam.grating, "centre_nm": cam.grating_wavelength}
        self._file_name = link.signal(cam.prefix, "FileName", writable=True)
        self._counts_files = link.signal(cam.prefix, "AutoIncrement", writable=True)
        self._confirmed: dict[str, float] = {}  # by PV, the timestamp of a readback known as true

    def _summed_by_camera(self) -> int:
        on_chip = max(int(self._link.get(self.cam.num_accumulations)), 1)
        return on_chip * super()._summed_by_camera()

    def _set_exposure(self, exposure_s: float) -> None:
        self._link.put_and_wait(self.cam.acquire_time, exposure_s)  # the readback may be in ms

    def _used_exposure_s(self, asked_s: float) -> float:
        # The driver leaves its ms in the readback, until LightField reports a change.
        shown = super()._used_exposure_s(asked_s)
        return asked_s if math.isclose(shown, 1000 * asked_s, rel_tol=1e-6) else shown

    def _stop_camera(self) -> None:
        """LightField ignores a new setting while it acquires."""
        with self._busy:  # a spectrum of our own may finish
            self._come_to_rest(
                Deadline(self._link, self.cam.acquire, self.timeout_s, threading.Event())
            )

    def _confirm_settings(self) -> None:
        """Enter again, at rest, each setting that has changed since the last spectrum.

        LightField.cpp sets a readback first, and then skips the change if the camera is acquiring.
        So a grating that someone turned during a live view is not where its readback says.
        """
        link, cam = self._link, self.cam
        # Entering one of these makes a single region of the user's, so they are trusted at first.
        region = (cam.min_x, cam.size.size_x, cam.bin_x, cam.min_y, cam.size.size_y, cam.bin_y)
        others = (cam.grating, cam.grating_wavelength, cam.reverse.reverse_x)
        counts = (cam.num_images, cam.num_exposures, cam.num_accumulations)
        for signal in (*region, *others, *counts):
            posted = link.posted_at(signal)
            if self._confirmed.setdefault(signal.pvname, posted * (signal in region)) == posted:
                continue
            # A readback that differs from its setpoint has come from LightField itself.
            if (value := link.get(signal)) == link.get_setpoint(signal):
                try:
                    put_slowly(link, signal, link.resolve(signal, value))
                except RefusedWriteError as error:
                    raise DeviceError(
                        f"{signal.pvname} shows {value}, which LightField has refused, so the "
                        f"true setting is unknown: put a valid value in {signal.setpoint_pvname}."
                    ) from error
            self._confirmed[signal.pvname] = link.posted_at(signal)

    @contextmanager
    def _own_file(self) -> Iterator[None]:
        """LightField saves each acquisition, and would overwrite the user's file unasked."""
        link = self._link
        name, counts_files = link.get_text(self._file_name), link.get(self._counts_files)
        try:
            link.put_and_wait(self._file_name, _SCRATCH_FILE)
            link.ensure(self._counts_files, 0)
            yield
        finally:
            link.put_and_wait(self._file_name, name)
            link.ensure(self._counts_files, counts_files)

    def _prepare(self, deadline: Deadline) -> None:
        link, cam = self._link, self.cam
        if link.get(cam.step_and_glue):
            raise DeviceError(
                f"{cam.step_and_glue.pvname} is on, so the grating would move during a spectrum: "
                "switch step and glue off."
            )
        if link.label(cam.lf_shutter_mode) == "Always closed":
            raise DeviceError(f"{cam.lf_shutter_mode.pvname} is Always closed: set it to Normal.")
        super()._prepare(deadline)
        link.ensure(cam.num_images, 1)
        self._confirm_settings()

    def _trigger(self, deadline: Deadline) -> int:
        # A start that LightField refuses looks like an exposure that never ends.
        ready = self.cam.ready_to_run
        what = f"{ready.pvname} is NotReady"
        deadline.until(lambda: self._link.get(ready), what, "look at LightField's window")
        with self._own_file():
            return super()._trigger(deadline)

    def _clips_at(self, frame: NDArray[Any]) -> float:
        # Less its background, a clipped pixel can have any value.
        return math.nan if self._link.get(self.cam.background_enable) else super()._clips_at(frame)

    def _axis_nm(self, setting: Setting, pixels: int, deadline: Deadline) -> Floats | None:
        if self._axis_file and setting["size_x"] == self._link.get(self.cam.max_size.max_size_x):
            axis_nm = self._axis_file.axis_nm
            middle_nm = float(axis_nm[axis_nm.size // 2])
            if abs(middle_nm - float(setting["centre_nm"])) > _CENTRE_SLACK_NM:
                raise NoAxisError(
                    f"axis_file is centred on {middle_nm:.1f} nm, but the grating on "
                    f"{setting['centre_nm']}"
                )
        return super()._axis_nm(setting, pixels, deadline)
