"""Ocean's QE Pro, through the NSLS-II EPICS module."""

from typing import Any

import numpy as np
from ophyd import Component as Cpt, Device, EpicsSignal, EpicsSignalRO
from ophyd.areadetector import EpicsSignalWithRBV

from ruby_bluesky.devices.base._calibrations import Setting
from ruby_bluesky.devices.base._spectrometer import Exposure
from ruby_bluesky.devices.epics._spectrometer import Deadline, EpicsSpectrometer
from ruby_bluesky.errors import DeviceError, InputError
from ruby_bluesky.physics.numbers import Floats, positive

_PIXELS = 1044


class _QEProPvs(Device):
    is_connected = Cpt(EpicsSignalRO, "CONNECTED_RBV")
    serial = Cpt(EpicsSignalRO, "SERIAL")
    message = Cpt(EpicsSignalRO, "STATUS_MSG", string=True)
    collecting = Cpt(EpicsSignalWithRBV, "COLLECT")
    collect_mode = Cpt(EpicsSignalWithRBV, "COLLECT_MODE")
    spectrum_type = Cpt(EpicsSignalWithRBV, "SPECTRUM_TYPE")
    correction = Cpt(EpicsSignalWithRBV, "CORRECTION")
    electric_dark = Cpt(EpicsSignalWithRBV, "EDC")
    nonlinearity = Cpt(EpicsSignalWithRBV, "NLC")
    trigger_mode = Cpt(EpicsSignalWithRBV, "TRIGGER_MODE")
    axis_format = Cpt(EpicsSignalWithRBV, "X_AXIS_FORMAT")
    integration_ms = Cpt(EpicsSignalWithRBV, "INTEGRATION_TIME")
    shortest_ms = Cpt(EpicsSignalRO, "INT_MIN_TIME_RBV")
    longest_ms = Cpt(EpicsSignalRO, "INT_MAX_TIME_RBV")
    buffer_capacity = Cpt(EpicsSignal, "BUFF_CAPACITY_RBV", write_pv="BUFF_CAPACITY")
    sample = Cpt(EpicsSignalRO, "SAMPLE")
    axis = Cpt(EpicsSignalRO, "X_AXIS")


class QEProSpectrometer(EpicsSpectrometer):
    """A QE Pro, with its own axis. It never stops exposing, so each spectrum costs two.

    Args:
        prefix: The IOC's ``PREFIX``, with or without the last colon.
        name: The device's name.
        full_scale: The count at which it clips, which may be below the converter's top.
        **kwargs: ``exposure_s``, ``timeout_s`` and ``calibrations_dir``, as for ``Spectrometer``.
    """

    def __init__(
        self, prefix: str, *, name: str, full_scale: float = 262143.0, **kwargs: Any
    ) -> None:
        super().__init__(prefix, name=name, **kwargs)
        self._full_scale = positive(full_scale, "full_scale")
        self._pvs = _QEProPvs(prefix.removesuffix(":") + ":", name=f"{name}_pvs")
        self._main_signal = self._pvs.collecting
        self._pixels = _PIXELS

    def read_setting(self) -> Setting:
        """Ask which unit it is: nothing in it moves."""
        return {"serial": str(self._link.get(self._pvs.serial))}

    def pixels(self) -> int:
        """Give the length of a spectrum."""
        return self._pixels

    def _acquire(self, exposure_s: float, deadline: Deadline) -> Exposure:
        """Empty the buffer, drop the spectrum that was under way, and take the next.

        It is never aborted: COLLECT = 0 would only hide that its read is still under way.
        """
        link, pvs = self._link, self._pvs
        self._prepare(exposure_s * 1000, deadline)
        link.put_and_wait(pvs.buffer_capacity, link.get(pvs.buffer_capacity))
        dropped, counts = self._collect(deadline), self._collect(deadline)
        if np.array_equal(dropped, counts):  # the driver ignores a failed read
            raise DeviceError(
                f"{pvs.sample.pvname} gave the same counts twice, so the IOC can't read "
                f"{self.name}: check its USB cable, and restart the IOC."
            )
        self._pixels = counts.size
        actual_s = link.get(pvs.integration_ms) / 1000
        return Exposure(counts, link.get(pvs.axis), actual_s, self._full_scale)

    def _budget_s(self, exposure_s: float) -> float:
        # An abandoned read, and the one to drop, may still have the last exposure time.
        last_s = float(self._link.get(self._pvs.integration_ms)) / 1000
        return 1.2 * (last_s + max(last_s, exposure_s) + exposure_s) + self.timeout_s

    def _prepare(self, exposure_ms: float, deadline: Deadline) -> None:
        link, pvs = self._link, self._pvs
        if not link.get(pvs.is_connected):
            raise DeviceError(
                f"{pvs.is_connected.pvname} says that the IOC has no spectrometer: check the USB "
                "cable, and restart the IOC."
            )
        low_ms, high_ms = link.get(pvs.shortest_ms), link.get(pvs.longest_ms)
        if not low_ms <= exposure_ms <= high_ms:
            raise InputError(
                f"{self.name} can't expose for {exposure_ms / 1000:g} s: choose from "
                f"{low_ms / 1000:g} to {high_ms / 1000:g} s."
            )
        link.ensure(pvs.collect_mode, "Single")  # which also ends a live view
        link.ensure(pvs.trigger_mode, "Normal")
        what = f"{pvs.collecting.pvname} never came to rest"
        deadline.until(lambda: not link.get(pvs.collecting), what, "check the IOC")
        link.ensure(pvs.spectrum_type, "Corrected Sample")
        # Raw counts: corrections hide clipping, and its dark subtraction drops the sign.
        for signal in (pvs.correction, pvs.electric_dark, pvs.nonlinearity, pvs.axis_format):
            link.ensure(signal, 0)
        link.ensure(pvs.integration_ms, exposure_ms)

    def _collect(self, deadline: Deadline) -> Floats:
        """There is no put completion, so watch for the spectrum to be posted."""
        link, pvs = self._link, self._pvs
        before = link.posted_at(pvs.sample)

        def is_done() -> bool:
            is_new = link.posted_at(pvs.sample) != before
            is_idle = not link.get(pvs.collecting)
            if deadline.lasts(is_idle and not is_new):
                raise DeviceError(
                    f"{pvs.collecting.pvname} ended with no spectrum ({link.get(pvs.message)}): "
                    f"check that no other program is using {self.name}."
                )
            return is_idle and is_new

        link.put_and_wait(pvs.collecting, 1)
        deadline.until(is_done, f"{pvs.collecting.pvname} never finished", "check the spectrometer")
        return np.array(link.get(pvs.sample), dtype=np.float64)
