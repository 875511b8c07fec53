"""Any areaDetector camera as a spectrometer."""

import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ophyd.areadetector import CamBase, ImagePlugin

from ruby_bluesky.devices.base._calibrations import Setting
from ruby_bluesky.devices.base._spectrometer import Exposure
from ruby_bluesky.devices.epics import _frames
from ruby_bluesky.devices.epics._axis_file import AxisFile, NoAxisError, PathLike
from ruby_bluesky.devices.epics._spectrometer import Deadline, EpicsSpectrometer
from ruby_bluesky.errors import DeviceError, InputError
from ruby_bluesky.physics.numbers import Floats, positive

logger = logging.getLogger(__name__)

_FAULTS = ("Aborted", "Error", "Disconnected")
_AT_REST = ("Idle", *_FAULTS)
_READOUT_S = 0.1  # allowed for each further accumulation
_FRAME_S = 0.5  # and for each further frame
_AT_TEMPERATURE_C = 2.0


class AreaDetectorSpectrometer(EpicsSpectrometer):
    """A camera on a spectrograph, read through its ``NDStdArrays`` plugin. Rows are summed.

    The axis comes from a lamp calibration, or else from ``axis_file``. Either is void once the
    region, the binning or one of ``setting_pvs`` changes.

    Args:
        prefix: What comes before ``cam1:`` and ``image1:``.
        name: The device's name.
        rows: The first and last row to sum, counting from 0; all if not given.
        accumulations: How many frames to take and sum here, for more light than one can hold.
        axis_file: A spectrum file with this camera's axis, saved at the present setting.
        setting_pvs: Whole PV names of whatever else moves the axis, by any name you like, as in
            ``{"centre_nm": "13IDD:Mono:Wavelength_RBV"}``.
        full_scale: The count at which a pixel clips, if that is not the top of its data type.
        cam_suffix: The camera's part of the PV names.
        image_suffix: The plugin's part of the PV names.
        **kwargs: ``exposure_s``, ``timeout_s`` and ``calibrations_dir``, as for ``Spectrometer``.

    Attributes:
        cam: ophyd's camera, for its other settings.
        image: ophyd's image plugin.
        last_frame: The image behind the last spectrum, from which to choose ``rows``.
    """

    _cam_class: Any = CamBase
    _single_mode = "Single"
    _is_cooled = False  # a plain camera has the PVs of a cooler, whether it has one or not

    def __init__(
        self,
        prefix: str,
        *,
        name: str,
        rows: Sequence[int] | None = None,
        accumulations: int = 1,
        axis_file: PathLike | None = None,
        setting_pvs: Mapping[str, str] | None = None,
        full_scale: float | None = None,
        cam_suffix: str = "cam1:",
        image_suffix: str = "image1:",
        **kwargs: Any,
    ) -> None:
        super().__init__(prefix, name=name, **kwargs)
        self.rows = _frames.checked_rows(rows)
        if type(accumulations) is not int or accumulations < 1:
            raise InputError(f"accumulations is a whole number from 1, not {accumulations!r}.")
        self._frame_count = accumulations
        self.last_frame: NDArray[Any] | None = None
        self._full_scale = None if full_scale is None else positive(full_scale, "full_scale")
        folder = kwargs.get("calibrations_dir")
        self._axis_file = None if axis_file is None else AxisFile(axis_file, folder)
        extra = self._signals_by_name(setting_pvs)
        self._field_type = self._link.signal(prefix + image_suffix, "ArrayData.FTVL")
        self._queued = self._link.signal(prefix + cam_suffix, "NumQueuedArrays")
        # Not components: ophyd would stage them with no time-out, and in the wrong image mode.
        cam = self.cam = self._cam_class(prefix + cam_suffix, name=f"{name}_cam")
        self.image = ImagePlugin(prefix + image_suffix, name=f"{name}_image")
        cam.lazy_wait_for_connection = False
        for group in (self.image, cam.size, cam.max_size, cam.reverse):
            group.lazy_wait_for_connection = False
        self._main_signal = cam.acquire
        self._setting_signals = {
            "bin_x": cam.bin_x,
            "min_x": cam.min_x,
            "size_x": cam.size.size_x,
            "reverse_x": cam.reverse.reverse_x,
            # A line's image is curved, so the rows move the axis too.
            "bin_y": cam.bin_y,
            "min_y": cam.min_y,
            "size_y": cam.size.size_y,
        } | extra
        self._widths: dict[tuple[Any, Any], int] = {}
        self._warned_of = ""

    def read_setting(self) -> Setting:
        """Ask for the region, the binning and the spectrograph's position."""
        setting = self._read_signals(self._setting_signals)
        if self.rows:
            setting["rows"] = "{}-{}".format(*self.rows)
        if self._axis_file:
            setting["axis_file"] = self._axis_file.id
        return setting

    def pixels(self) -> int:
        """Give the width of the next frame."""
        size, binning = map(self._link.get, (self.cam.size.size_x, self.cam.bin_x))
        # Some drivers count their region in binned pixels, which only a frame shows.
        return self._widths.get((size, binning)) or int(size // max(binning, 1))

    def accumulations(self) -> int:
        """Count the frames that are summed here, and the exposures that the camera sums."""
        return self._frame_count * self._summed_by_camera()

    def read_cooler(self) -> str:
        """Give the sensor's temperature, and fail if a cooled one is not at its setpoint."""
        link, cam = self._link, self.cam
        if not (self._is_cooled or link.is_served(cam.temperature_actual)):
            return ""
        actual_c = link.get(cam.temperature_actual)
        if not self._is_cooled:
            return f"Its sensor is at {actual_c:.1f} °C." if actual_c else ""
        wanted_c = link.get(cam.temperature)
        text = f"Its sensor is at {actual_c:.1f} °C, and set to {wanted_c:.1f}"
        if abs(actual_c - wanted_c) > _AT_TEMPERATURE_C:
            raise DeviceError(
                f"{text}: wait for it before you measure the reference, as its dark current "
                "changes meanwhile."
            )
        return f"{text}."

    def _acquire(self, exposure_s: float, deadline: Deadline) -> Exposure:
        """Take the frames, and read each once the plugin holds that very frame."""
        self._come_to_rest(deadline)
        self._prepare(deadline)
        self._set_exposure(exposure_s)
        setting = self.read_setting()
        # Stacked as further rows, so that a pixel which clips in any frame is seen to.
        kept = []
        for _ in range(self._frame_count):
            frame = self.last_frame = self._expose(deadline)
            kept.append(_frames.cut_rows(frame, self.rows))
        width = self._widths[setting["size_x"], setting["bin_x"]] = frame.shape[1]
        axis_nm = self._axis_or_none(setting, width, deadline)
        counts, full_scale = _frames.sum_rows(np.concatenate(kept), self._clips_at(frame))
        total_s = self._used_exposure_s(exposure_s) * self.accumulations()
        return Exposure(counts, axis_nm, total_s, full_scale)

    def _set_exposure(self, exposure_s: float) -> None:
        if not math.isclose(self._link.get(self.cam.acquire_time), exposure_s):
            self._link.put_and_wait(self.cam.acquire_time, exposure_s)

    def _used_exposure_s(self, asked_s: float) -> float:
        """The driver may have rounded or clamped it."""
        return float(self._link.get(self.cam.acquire_time))

    def _summed_by_camera(self) -> int:
        return max(int(self._link.get(self.cam.num_exposures)), 1)

    def _accumulation_period_s(self, exposure_s: float) -> float:
        return exposure_s + _READOUT_S

    def _budget_s(self, exposure_s: float) -> float:
        frame_s = exposure_s
        if (count := self._summed_by_camera()) > 1:
            frame_s += (count - 1) * self._accumulation_period_s(exposure_s)
        frames = self._frame_count
        return 1.2 * frame_s * frames + _FRAME_S * (frames - 1) + self.timeout_s

    def _clips_at(self, frame: NDArray[Any]) -> float:
        by_type = _frames.type_full_scale(frame)
        if self._full_scale is None:
            return by_type
        is_sum = math.isnan(by_type)
        return self._full_scale * (self._summed_by_camera() if is_sum else 1)

    def _axis_nm(self, setting: Setting, pixels: int, deadline: Deadline) -> Floats | None:
        return self._axis_file.at(setting, pixels) if self._axis_file else None

    def _axis_or_none(self, setting: Setting, pixels: int, deadline: Deadline) -> Floats | None:
        try:
            return self._axis_nm(setting, pixels, deadline)
        except NoAxisError as why:
            if str(why) != self._warned_of and self.calibration is None:
                self._warned_of = str(why)
                logger.warning("%s has no wavelength axis: %s.", self.name, why)
            return None

    def _come_to_rest(self, deadline: Deadline) -> None:
        """End a live view or an aborted exposure, whose frame would pass for ours."""
        if not self._resting_state():
            self._link.put(self.cam.acquire, 0)
            what = f"{self.cam.detector_state.pvname} never came to rest"
            deadline.until(self._resting_state, what, "stop the camera by hand")

    def _resting_state(self) -> str:
        if self._link.get_setpoint(self.cam.acquire):
            return ""
        state = self._link.label(self.cam.detector_state)
        return state if state in _AT_REST else ""

    def _prepare(self, deadline: Deadline) -> None:
        link, cam, image = self._link, self.cam, self.image
        link.ensure(cam.image_mode, self._single_mode)  # by name: drivers renumber the modes
        link.ensure(cam.trigger_mode, 0)
        link.ensure(cam.array_callbacks, 1)
        link.ensure(image.enable, "Enable")
        link.ensure(image.min_callback_time, 0.0)
        source, port = link.get(image.nd_array_port), link.get(cam.port_name)
        if source != port:
            raise DeviceError(
                f"{image.nd_array_port.pvname} is {source}, a plugin that could shift or average "
                f"the frames unseen: set it to the camera's port, {port}."
            )

    def _expose(self, deadline: Deadline) -> NDArray[Any]:
        link, cam, image = self._link, self.cam, self.image
        plugin_cure = "check the plugin, or raise timeout_s"
        is_drained = self._queued.connected  # since ADCore 3.3
        if is_drained:
            what = f"{self._queued.pvname} never fell to 0"
            deadline.until(lambda: not link.get(self._queued), what, plugin_cure)
        old_count, old_id = link.get(image.array_counter), self._frame_id()
        number = self._trigger(deadline)

        def has_arrived() -> bool:
            # Counters can be reset, and a reprocessed frame counts again but keeps its id.
            if link.get(image.array_counter) == old_count or (new := self._frame_id()) == old_id:
                return False
            return bool(is_drained or new[0] == number)

        deadline.until(
            has_arrived, f"the frame never reached {image.array_data.pvname}", plugin_cure
        )
        frame = self._read_frame()
        if link.get(cam.array_counter) != number:
            raise DeviceError(
                f"Another program took a frame on {cam.prefix} during the spectrum: stop it."
            )
        return frame

    def _trigger(self, deadline: Deadline) -> int:
        """Expose, and give the frame's number."""
        link, cam = self._link, self.cam
        before = link.get(cam.array_counter)

        def is_done() -> bool:
            state = self._resting_state()
            if state == "Idle" and link.get(cam.array_counter) != before:
                return True
            if deadline.lasts(bool(state)):
                raise DeviceError(
                    f"{self.name} stopped without a whole frame, and {cam.detector_state.pvname} "
                    f"is {state}: check the camera, and that no other program is using it."
                )
            return False

        link.put(cam.acquire, 1)
        try:
            deadline.until(is_done, f"{cam.acquire.pvname} never finished", "check the camera")
        except Exception:
            if cam.acquire.connected:
                with suppress(DeviceError):
                    link.put(cam.acquire, 0)
            raise
        return int(link.get(cam.array_counter))

    def _frame_id(self) -> tuple[int, float]:
        return self._link.get(self.image.unique_id), self._link.get(self.image.time_stamp)

    def _read_frame(self) -> NDArray[Any]:
        link, image = self._link, self.image
        dimensions = link.get(image.ndimensions)
        if dimensions > 2:
            raise DeviceError(f"{image.prefix} gives colour frames: set the camera to Mono.")
        shape = (link.get(image.height) if dimensions == 2 else 1, link.get(image.width))
        try:
            waveform = link.get(image.array_data, count=math.prod(shape))
        except DeviceError as error:
            raise DeviceError(
                f"{error} If only this PV fails, raise EPICS_CA_MAX_ARRAY_BYTES, in the IOC too."
            ) from error
        field_type = link.label(self._field_type) if link.is_served(self._field_type) else ""
        data_type = link.label(image.data_type)
        return _frames.unpack(waveform, field_type, data_type, shape, image.array_data.pvname)
