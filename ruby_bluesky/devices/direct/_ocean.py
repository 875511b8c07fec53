"""Ocean spectrometers on USB, through python-seabreeze."""

import threading
from contextlib import suppress
from importlib import import_module
from time import monotonic
from typing import Any

import numpy as np

from ruby_bluesky.devices.base._calibrations import Setting
from ruby_bluesky.devices.base._spectrometer import Exposure, Spectrometer
from ruby_bluesky.errors import DeviceError, InputError, MissingExtraError
from ruby_bluesky.physics.numbers import Floats, positive

_FREE_RUNNING = 0
_BAD_READS_AFTER_OPENING = 2  # python-seabreeze issue 174
# Where the exposure is as short as the USB transfer, every read looks like a wait.
_LEAST_READS = 3
_NEWER_MODELS = "An HR2, HR4, HR6, SR2, SR4, SR6, ST or HDX"


class OceanSpectrometer(Spectrometer):
    """An Ocean spectrometer. A fresh spectrum costs two or three exposures.

    The instrument runs freely and hands out old spectra first. A read that has to wait shows that
    none is left, so the spectrum after that one began after the request.

    Args:
        serial_number: Which one; the only one that is plugged in, if not given.
        name: The device's name.
        full_scale: The count at which it saturates, if that is below what it reports.
        **kwargs: As for :class:`~ruby_bluesky.devices.Spectrometer`.
    """

    def __init__(
        self, serial_number: str = "", *, name: str, full_scale: float | None = None, **kwargs: Any
    ) -> None:
        try:
            from seabreeze import spectrometers
        except ImportError as error:
            raise MissingExtraError("An Ocean spectrometer", "ocean") from error
        super().__init__(serial_number, name=name, **kwargs)
        self._seabreeze: Any = spectrometers
        self._full_scale = None if full_scale is None else positive(full_scale, "full_scale")
        self._opening = threading.Lock()
        self._device: Any = None
        self._identity = f"Ocean {serial_number}".strip()
        self._setting: Setting = {}
        self._bad_reads_left = 0
        self._settled_us: int | None = None  # the exposure of the last spectrum that was served
        self._slowest_s = 0.0  # of the exposures that may still be under way

    def acquire(self, exposure_s: float, cancel: threading.Event) -> Exposure | None:
        """Drop old spectra, and give the first that surely began after this call."""
        device = self._opened()
        exposure_us = round(exposure_s * 1e6)
        low_us, high_us = device.integration_time_micros_limits
        if not low_us <= exposure_us <= high_us:
            raise InputError(
                f"{self.name} exposes for {low_us / 1e6:g} to {high_us / 1e6:g} s, not "
                f"{exposure_s:g}: change its exposure_s."
            )
        try:
            counts = self._fresh_counts(device, exposure_us, cancel)
        except Exception:
            self._close()  # so that the next spectrum finds it again, if it was unplugged
            raise
        if counts is None:
            return None
        full_scale = self._full_scale or float(device.max_intensity)
        return Exposure(counts, device.wavelengths(), exposure_us / 1e6, full_scale)

    def pixels(self) -> int:
        """Give the length of a spectrum."""
        return len(self._opened().wavelengths())

    def read_setting(self) -> Setting:
        """Give the serial number and the ends of the axis, which only a recalibration moves."""
        self._opened()
        return dict(self._setting)

    def identity(self) -> str:
        """Give the model and the serial number."""
        with suppress(DeviceError):
            self._opened()
        return self._identity

    def longest_s(self, exposure_s: float) -> float:
        """Allow for the spectra that are dropped, at the last exposure and at this one."""
        return super().longest_s(5 * exposure_s + 2 * self._slowest_s)

    def destroy(self) -> None:
        """Let go of the USB device."""
        self._close()
        super().destroy()

    def _fresh_counts(
        self, device: Any, exposure_us: int, cancel: threading.Event
    ) -> Floats | None:
        exposure_s = exposure_us / 1e6
        waits_needed = 2
        if exposure_us != self._settled_us:
            self._settled_us, self._slowest_s = None, max(self._slowest_s, exposure_s)
            device.integration_time_micros(exposure_us)
            waits_needed += 1  # the spectrum after the running one may have the old exposure too
        if (buffer := device.f.data_buffer) is not None:  # a QE Pro keeps thousands
            with suppress(NotImplementedError):
                buffer.clear()
        reads = waits = 0
        while not cancel.is_set():
            began_s = monotonic()
            try:
                counts = np.asarray(device.intensities(), dtype=np.float64)
            except Exception:
                self._bad_reads_left -= 1
                if self._bad_reads_left < 0:
                    raise
                continue
            self._bad_reads_left = 0
            reads += 1
            waits = waits + 1 if monotonic() - began_s > exposure_s / 2 else 0
            if waits >= waits_needed and reads >= _LEAST_READS:
                self._settled_us, self._slowest_s = exposure_us, exposure_s
                return counts
        return None

    def _opened(self) -> Any:
        with self._opening:
            if self._device is None:
                try:
                    self._open()
                except DeviceError:
                    raise
                except Exception as error:
                    raise DeviceError(
                        f"Can't open {self.name} ({self._identity}): {str(error).rstrip('.')}. "
                        "Check its USB cable and that no other program has it. A new computer "
                        "needs `seabreeze_os_setup` run once."
                    ) from error
            return self._device

    def _open(self) -> None:
        device = self._find()
        try:
            device.trigger_mode(_FREE_RUNNING)
            axis_nm = device.wavelengths()
            self._identity = f"Ocean {device.model} {device.serial_number}"
            self._setting = {
                "serial_number": str(device.serial_number),
                "first_nm": round(float(axis_nm[0]), 4),
                "last_nm": round(float(axis_nm[-1]), 4),
            }
        except Exception:
            device.close()
            raise
        self._device, self._settled_us = device, None
        self._bad_reads_left = _BAD_READS_AFTER_OPENING

    def _find(self) -> Any:
        """Ask seabreeze's usual backend, and then its Python one, which knows the newer models."""
        usual = self._seabreeze.Spectrometer
        found = self._wanted(self._seabreeze.list_devices())
        if found is not None:
            return _opened_as(usual, found)
        backend, devices = _python_backend()
        if (found := self._wanted(devices)) is not None:
            # seabreeze.use() would switch every other spectrometer in this process too.
            return _opened_as(type(usual.__name__, (usual,), {"_backend": backend}), found)
        raise LookupError("none is free on USB" + (" with that serial number" * bool(self.prefix)))

    def _wanted(self, devices: list[Any]) -> Any:
        if not self.prefix and len(devices) > 1:
            numbers = ", ".join(each.serial_number for each in devices)
            raise LookupError(f"there are several, so give a serial_number out of {numbers}")
        return next((each for each in devices if self.prefix in ("", each.serial_number)), None)

    def _close(self) -> None:
        with self._opening:
            device, self._device = self._device, None
            if device is not None:
                with suppress(Exception):  # it may be gone
                    device.close()


def _opened_as(spectrometer_class: Any, device: Any) -> Any:
    if device.is_open:
        raise LookupError("another device in this Python has it open")
    return spectrometer_class(device)


def _python_backend() -> tuple[Any, list[Any]]:
    """Give pyseabreeze and its free devices. Its own listing would search the network too."""
    try:
        backend = import_module("seabreeze.pyseabreeze")
        transport = import_module("seabreeze.pyseabreeze.transport")
        handles = list(transport.USBTransport.list_devices())
    except (ImportError, ValueError, RuntimeError) as error:  # the last two: no libusb
        raise DeviceError(
            f"No Ocean spectrometer of the older kinds is on USB. {_NEWER_MODELS} can't be looked "
            f"for ({error}): it needs pyusb, from the 'ocean' extra, and the system's libusb-1.0. "
            "For an older one, check its cable, and run `seabreeze_os_setup` once."
        ) from error
    devices = []
    for device in map(backend.SeaBreezeDevice, handles):
        with suppress(transport.USBTransportDeviceInUse):
            device.open()  # which reads its serial number
            device.close()
            devices.append(device)
    return backend, devices
