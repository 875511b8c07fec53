"""Any spectrometer whose IOC has a waveform of counts, an axis and an exposure."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ruby_bluesky.devices.base._calibrations import Setting
from ruby_bluesky.devices.base._spectrometer import Exposure
from ruby_bluesky.devices.epics._spectrometer import Deadline, EpicsSpectrometer
from ruby_bluesky.errors import DeviceError, InputError, unknown_name
from ruby_bluesky.physics.numbers import Floats, positive

_PER_S = {"s": 1.0, "ms": 1e3, "us": 1e6}
_INT16_TOP = 32767
_POST_LAG_S = 0.5  # from the end of an exposure to the IOC's next look at the instrument


class WaveformSpectrometer(EpicsSpectrometer):
    """A spectrometer given by its PVs. A spectrum is new when the waveform's timestamp is.

    The first that comes after a request may have begun before it, so it is dropped.

    Args:
        prefix: What comes before each PV name here.
        name: The device's name.
        counts_pv: The waveform of raw counts.
        exposure_pv: The exposure's setpoint.
        exposure_unit: Its unit: ``s``, ``ms`` or ``us``.
        axis_pv: The waveform of wavelengths, in nm. Without it, calibrate with a lamp.
        exposure_readback_pv: The exposure that the instrument uses, in the same unit.
        acquire_pv: What takes one spectrum. Without it, the IOC must take them all the time.
        acquire_value: What to write to it.
        drop: How many spectra to drop before the one that counts. One more is dropped after a
            change of exposure, unless this is 0, which is for an instrument that starts
            exposing only on ``acquire_pv``.
        pixels: How many values to keep, if the waveforms are longer than the sensor.
        full_scale: The count at which it clips.
        setting_pvs: Whole PV names of whatever else moves the axis, by any name you like.
        **kwargs: ``exposure_s``, ``timeout_s`` and ``calibrations_dir``, as for ``Spectrometer``.
    """

    _needs_prefix = False

    def __init__(
        self,
        prefix: str = "",
        *,
        name: str,
        counts_pv: str,
        exposure_pv: str,
        exposure_unit: str,
        axis_pv: str | None = None,
        exposure_readback_pv: str | None = None,
        acquire_pv: str | None = None,
        acquire_value: str | int = 1,
        drop: int = 1,
        pixels: int | None = None,
        full_scale: float | None = None,
        setting_pvs: Mapping[str, str] | None = None,
        **kwargs: Any,
    ) -> None:
        if exposure_unit not in _PER_S:
            raise unknown_name("exposure_unit", exposure_unit, _PER_S)
        if type(drop) is not int or drop < (0 if acquire_pv else 1):
            raise InputError(
                f"drop is a whole number, and without an acquire_pv at least 1, not {drop!r}."
            )
        if pixels is not None and (type(pixels) is not int or pixels < 2):
            raise InputError(f"pixels is a whole number from 2, not {pixels!r}.")
        if counts_pv == axis_pv:
            raise InputError(f"counts_pv and axis_pv of {name} must be two different waveforms.")
        super().__init__(prefix, name=name, **kwargs)
        link = self._link
        self._per_s, self._drop, self._pixels = _PER_S[exposure_unit], drop, pixels
        self._full_scale = math.nan if full_scale is None else positive(full_scale, "full_scale")
        self._counts = self._main_signal = link.signal(prefix, counts_pv)
        self._axis = None if axis_pv is None else link.signal(prefix, axis_pv)
        self._exposure = link.signal(prefix, exposure_pv, writable=True)
        self._exposure_used = link.signal(prefix, exposure_readback_pv or exposure_pv)
        self._start = link.signal(prefix, acquire_pv, writable=True) if acquire_pv else None
        self._acquire_value = acquire_value
        self._setting_signals = self._signals_by_name(setting_pvs)
        self._settled: float | None = None  # the exposure of the last spectrum, in the IOC's unit
        self._slowest_s = 0.0  # of the exposures that may still be under way

    def identity(self) -> str:
        """Give the waveform's name."""
        return f"{type(self).__name__} {self._counts.pvname}"

    def read_setting(self) -> Setting:
        """Ask for the ends of the axis, and for ``setting_pvs``."""
        setting = self._read_signals(self._setting_signals)
        self._link.connect(self._counts)
        if (axis_nm := self._axis_nm()) is not None:
            setting |= {"first_nm": round(float(axis_nm[0]), 3)}
            setting |= {"last_nm": round(float(axis_nm[-1]), 3)}
        return setting

    def pixels(self) -> int:
        """Give the length of a spectrum."""
        if (axis_nm := self._axis_nm()) is not None:
            return axis_nm.size
        return self._pixels or np.size(self._link.get(self._counts))

    def _acquire(self, exposure_s: float, deadline: Deadline) -> Exposure:
        """Set the exposure, drop the spectra that may have begun too soon, and give the next."""
        link = self._link
        drops = self._drop + (self._set_exposure(exposure_s) and self._drop > 0)
        self._settled = None  # if this is cancelled or fails, its spectrum is still to come
        used = float(link.get(self._exposure))
        spectra = [self._next_counts(deadline) for _ in range(drops + 1)]
        if drops and np.ptp(spectra[-1]) and np.array_equal(spectra[-2], spectra[-1]):
            raise DeviceError(
                f"{self._counts.pvname} gave the same counts twice, so its IOC posts faster than "
                f"{self.name} exposes, or can't read it: check the cable, and the record's SCAN."
            )
        self._settled, self._slowest_s = used, exposure_s
        axis_nm = self._axis_nm()
        counts = spectra[-1][: self._pixels if axis_nm is None else axis_nm.size]
        used_s = float(link.get(self._exposure_used)) / self._per_s
        return Exposure(counts, axis_nm, used_s, self._full_scale)

    def _budget_s(self, exposure_s: float) -> float:
        last_s = max(float(self._link.get(self._exposure)) / self._per_s, self._slowest_s)
        each_s = 1.2 * max(last_s, exposure_s) + _POST_LAG_S
        return (self._drop + 2) * each_s + self.timeout_s

    def _set_exposure(self, exposure_s: float) -> bool:
        """Tell whether the spectrum under way may have another exposure."""
        link, wanted = self._link, exposure_s * self._per_s
        held = link.get(self._exposure)
        if isinstance(held, int | np.integer) and not (wanted := round(wanted)):
            raise InputError(
                f"{self._exposure.pvname} takes whole numbers, so it can't be set to "
                f"{exposure_s:g} s: check exposure_unit."
            )
        if math.isclose(held, wanted, rel_tol=1e-6) and held == self._settled:
            return False
        self._slowest_s = max(self._slowest_s, float(held) / self._per_s)
        link.put_and_wait(self._exposure, wanted)
        return True

    def _next_counts(self, deadline: Deadline) -> Floats:
        link, signal = self._link, self._counts
        before = link.posted_at(signal)
        cure = "start the IOC's continuous acquisition, or give acquire_pv"
        if self._start:
            link.command(self._start, link.resolve(self._start, self._acquire_value))
            cure = f"check that {self._start.pvname} takes a spectrum"
        what = f"{signal.pvname} was not posted"
        deadline.until(lambda: link.posted_at(signal) != before, what, cure)
        counts = np.atleast_1d(link.get_valid(signal))
        if counts.dtype == np.int16 and self._full_scale > _INT16_TOP:
            counts = counts.view(np.uint16)
        elif counts.dtype == np.int16 and counts.min() < -_INT16_TOP // 2:
            raise DeviceError(
                f"{signal.pvname} holds {counts.min()}, which looks like a count above "
                f"{_INT16_TOP} in a signed waveform: give {self.name} its full_scale."
            )
        return counts.astype(np.float64)

    def _axis_nm(self) -> Floats | None:
        """Give the axis without the zeros that pad a long waveform, or None if it is empty."""
        if self._axis is None:
            return None
        values = np.atleast_1d(self._link.get(self._axis)).astype(np.float64)
        axis_nm: Floats = np.trim_zeros(values[: self._pixels], "b")
        if axis_nm.size < 2:
            return None
        steps = np.diff(axis_nm)
        if not (((steps > 0).all() or (steps < 0).all()) and 100 < axis_nm.min() < 3000):
            raise DeviceError(
                f"{self._axis.pvname} runs from {axis_nm[0]:g} to {axis_nm[-1]:g}, and is no "
                "ordered axis in nm: check axis_pv and pixels, or leave axis_pv out and calibrate "
                "with a lamp."
            )
        return axis_nm
