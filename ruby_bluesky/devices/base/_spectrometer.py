"""The base class of spectrometers."""

import math
import os
import threading
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ophyd import Component as Cpt, Device
from ophyd.status import DeviceStatus

from ruby_bluesky._data_keys import data_keys
from ruby_bluesky.devices.base._calibrations import Calibrations, Setting, setting_text
from ruby_bluesky.devices.common._describe import readings
from ruby_bluesky.devices.common._signals import CheckedSignal
from ruby_bluesky.devices.common._stacks import note_device
from ruby_bluesky.devices.common._waiting import POLL_S, in_background
from ruby_bluesky.errors import DeviceError, InputError, RubyError
from ruby_bluesky.physics.numbers import Floats, positive
from ruby_bluesky.spectra.calibration import Calibration


@dataclass(frozen=True, eq=False)
class Exposure:
    """What a driver hands back.

    Attributes:
        counts: One value per pixel.
        wavelength_nm: The instrument's own axis, if it has one.
        exposure_s: The time that the instrument really used.
        full_scale: The count at which it clips, if known.
        calibration_id: The lamp calibration that gave the axis. Drivers leave it empty.
    """

    counts: Floats
    wavelength_nm: Floats | None
    exposure_s: float
    full_scale: float = math.nan
    calibration_id: str = ""


class Spectrometer(Device):
    """Base class of spectrometers. A driver defines ``acquire``, ``pixels`` and ``read_setting``.

    Args:
        prefix: The PV prefix, for drivers that have one.
        name: The device's name.
        exposure_s: The exposure; ``spectrometer.exposure_s.put(...)`` changes it.
        timeout_s: How much longer than its exposure a spectrum may take.
        calibrations_dir: Where lamp calibrations are kept across restarts.
    """

    exposure_s = Cpt(CheckedSignal, value=0.0, kind="config")

    def __init__(
        self,
        prefix: str = "",
        *,
        name: str,
        exposure_s: float = 0.1,
        timeout_s: float = 10.0,
        calibrations_dir: str | os.PathLike[str] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(prefix, name=name, **kwargs)
        self.exposure_s.put(exposure_s)
        self.timeout_s = positive(timeout_s, "timeout_s")
        self._calibrations = Calibrations(calibrations_dir, name)
        self._busy = threading.Lock()
        self._cancel = threading.Event()
        self._last: Exposure | None = None
        self._last_time = 0.0
        note_device(self)

    def acquire(self, exposure_s: float, cancel: threading.Event) -> Exposure | None:
        """Take a spectrum that starts after this call, and block until it is read out.

        If ``cancel`` is set meanwhile, abort if the instrument can, and return None.
        """
        raise NotImplementedError

    def pixels(self) -> int:
        """Give the length of the next spectrum."""
        raise NotImplementedError

    def read_setting(self) -> Setting:
        """Ask for all that moves the axis: grating, centre, binning. A change voids λ0.

        Name the centre ``centre_nm``, so that a scan can move between calibrated ones.
        """
        raise NotImplementedError

    def identity(self) -> str:
        """Name the instrument for the run's metadata, with a serial number if there is one."""
        return f"{type(self).__name__} {self.prefix}".strip()

    def accumulations(self) -> int:
        """Give how many exposures of ``exposure_s`` are summed into one spectrum."""
        return 1

    def read_cooler(self) -> str:
        """Describe the sensor's cooler, if it has one. Raise if it is off, or not there yet."""
        return ""

    def longest_s(self, exposure_s: float) -> float:
        """Give how long a spectrum may take before the instrument counts as dead."""
        return 1.2 * exposure_s + self.timeout_s

    def check_exposure_s(self, exposure_s: float) -> None:
        """Refuse an exposure that can't be taken."""
        positive(exposure_s, "The exposure")

    def setting_text(self) -> str:
        """Give the setting in the form that references and runs store."""
        setting = self.read_setting()
        return setting_text(setting, self._calibrations.at(setting))

    @property
    def calibrations(self) -> list[Calibration]:
        """The lamp calibration of each setting that has one."""
        return self._calibrations.latest()

    @property
    def calibration(self) -> Calibration | None:
        """The lamp calibration of the present setting. Any other is void."""
        return self._calibrations.at(self.read_setting())

    def keep_calibration(self, calibration: Calibration) -> Calibration:
        """Use this axis whenever the setting is the present one. That voids the reference."""
        setting = self.read_setting()
        if calibration.setting and calibration.setting != setting:
            raise InputError(
                f"The calibration is for {calibration.setting}, but {self.name} is at {setting}: "
                "set it back, or calibrate again."
            )
        calibration.wavelength_nm(self.pixels())
        return self._calibrations.keep(replace(calibration, setting=setting))

    def take(self, cancel: threading.Event | None = None) -> Exposure | None:
        """Take one checked spectrum, with its axis. Give None if ``cancel`` is set meanwhile.

        With no calibration, and none in the instrument, the axis is NaN.

        Raises:
            DeviceError: The driver failed, or outlasted its time.
        """
        exposure = self._acquire_watched(self.exposure_s.get(), cancel or threading.Event())
        if exposure is None:
            return None
        counts = np.array(exposure.counts, dtype=np.float64)
        if calibration := self.calibration:
            axis_nm = calibration.wavelength_nm()
            exposure = replace(exposure, calibration_id=calibration.id)
        elif exposure.wavelength_nm is None:
            axis_nm = np.full(counts.shape, np.nan)
        else:
            axis_nm = np.array(exposure.wavelength_nm, dtype=np.float64)
        if counts.ndim != 1 or counts.shape != axis_nm.shape:
            raise DeviceError(
                f"{self.name} gave counts of shape {counts.shape} for an axis of {axis_nm.size} "
                "pixels: check its region and binning."
            )
        return replace(exposure, counts=counts, wavelength_nm=axis_nm)

    def trigger(self) -> DeviceStatus:
        """Take a spectrum, as a detector of its own. The laser is not touched."""
        self._cancel.set()
        cancel = self._cancel = threading.Event()
        self._last = None

        def work() -> None:
            if exposure := self.take(cancel):
                self._last, self._last_time = exposure, time.time()

        return in_background(self, work)

    @property
    def last(self) -> Exposure | None:
        """The spectrum of the last ``trigger``, unless it failed or was interrupted."""
        return self._last

    def read(self) -> dict[str, Any]:
        """Give the spectrum of the last ``trigger``; NaN if there is none."""
        return dict(super().read()) | readings(self._arrays(), self._last_time or time.time())

    def describe(self) -> dict[str, Any]:
        """Describe the two arrays."""
        return dict(super().describe()) | data_keys(self._arrays(), self.identity())

    def stop(self, *, success: bool = False) -> None:
        """Abort a triggered spectrum. Its status succeeds, or the plan could not resume."""
        self._cancel.set()

    def pause(self) -> None:
        """Abort a triggered spectrum."""
        self.stop()

    def _arrays(self) -> dict[str, Any]:
        last = self._last
        both = (last.wavelength_nm, last.counts) if last else np.full((2, self.pixels()), np.nan)
        return {f"{self.name}_wavelength_nm": both[0], f"{self.name}_counts": both[1]}

    def _acquire_watched(self, exposure_s: float, cancel: threading.Event) -> Exposure | None:
        """Run the driver in a thread of its own: one that hangs must not keep the laser on."""
        result: Future[Exposure | None] = Future()
        abandoned = threading.Event()

        def work() -> None:
            try:
                with self._busy:
                    result.set_result(
                        None if abandoned.is_set() else self.acquire(exposure_s, abandoned)
                    )
            except Exception as error:
                result.set_exception(error)

        try:
            longest_s = self.longest_s(exposure_s)
            deadline = time.monotonic() + longest_s
            threading.Thread(target=work, name=self.name, daemon=True).start()
            while not wait([result], timeout=2 * POLL_S).done:
                if cancel.is_set():
                    return None
                if time.monotonic() > deadline:
                    raise TimeoutError(f"no spectrum in {longest_s:.3g} s")
            return None if cancel.is_set() else result.result()
        except RubyError:
            raise
        except Exception as error:
            raise DeviceError(
                f"The spectrometer {self.name} ({self.identity()}) failed: {error}. Check its "
                "power and connection."
            ) from error
        finally:
            abandoned.set()
