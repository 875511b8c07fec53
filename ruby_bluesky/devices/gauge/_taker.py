"""The device that lights the laser, takes a spectrum, and switches the laser off again."""

import math
import threading
import uuid
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from ophyd import Device
from ophyd.status import DeviceStatus

from ruby_bluesky.devices.base._laser import Laser
from ruby_bluesky.devices.base._spectrometer import Spectrometer
from ruby_bluesky.devices.base._thermometer import Thermometer
from ruby_bluesky.devices.common._waiting import in_background
from ruby_bluesky.devices.gauge._clock import CLOCK
from ruby_bluesky.devices.gauge._sharing import Attempt, join_or_lead, turn
from ruby_bluesky.errors import DeviceError, RubyError
from ruby_bluesky.gauge.record import SpectrumRecord


class SpectrumTaker(Device):
    """Takes one spectrum per trigger, with the laser lit for that long only.

    The status fails only if the laser may still be on. Other faults are left in the attempt, so
    that the plan can save the X-ray frame before it raises them. A gauge that is triggered while
    another one exposes with the same spectrometer and laser gets that same spectrum.

    Attributes:
        stops: How often it has been stopped.
        dark_max_age_s: If set, each spectrum gets a dark frame no older than this.
    """

    def __init__(
        self, spectrometer: Spectrometer, laser: Laser, thermometer: Thermometer | None, name: str
    ) -> None:
        super().__init__(name=name)
        self._spectrometer, self._laser, self._thermometer = spectrometer, laser, thermometer
        self.attempt = Attempt()
        self.stops = 0
        self._lock = threading.RLock()
        self.dark_max_age_s: float | None = None
        self._darks: dict[tuple[float, str], SpectrumRecord] = {}

    def trigger(
        self,
        then: Callable[[Attempt], None] | None = None,
        *,
        lit: bool = True,
        stops: int | None = None,
    ) -> DeviceStatus:
        """Drop any spectrum under way, and start a new one.

        Args:
            then: What to do with the result, before the status ends.
            lit: False keeps the laser dark.
            stops: The ``stops`` that the caller last saw. After another stop, nothing is lit.
        """
        with self._lock:
            self.attempt.cancel.set()
            conditions = (id(self._laser), lit, self.dark_max_age_s)
            attempt, leader = join_or_lead(self._spectrometer, conditions)
            self.attempt = attempt
            if stops not in (None, self.stops):
                attempt.cancel.set()

        def work() -> None:
            if leader:
                self._follow(attempt, leader)
            else:
                self._lead(attempt, lit)
            if then:
                then(attempt)

        return in_background(self, work)

    def stop(self, *, success: bool = False) -> None:
        """Darken the laser at once, and drop the spectrum under way."""
        with self._lock:
            self.stops += 1
            self.attempt.cancel.set()
        self._laser.darken()

    def _lead(self, attempt: Attempt, lit: bool) -> None:
        with turn(self._spectrometer, self._laser):
            try:
                self._take(attempt, lit)
            except RubyError as error:
                attempt.error = error
            except Exception as error:
                attempt.error = DeviceError(f"No spectrum was taken: {error}")
                attempt.error.__cause__ = error
            finally:
                attempt.ended.set()
                self._laser.darken()

    def _follow(self, attempt: Attempt, leader: Attempt) -> None:
        before_k = self._temperature_k()
        leader.ended.wait()
        attempt.dark, attempt.error = leader.dark, leader.error
        if leader.record:
            sensor_k = (before_k + self._temperature_k()) / 2
            attempt.record = replace(leader.record, sensor_temperature_k=sensor_k)

    def _take(self, attempt: Attempt, lit: bool) -> None:
        record = self._expose(attempt.cancel, lit)
        if record and lit and self.dark_max_age_s is not None:
            # After the spectrum, which has to keep step with the X-ray exposure.
            key = (record.exposure_s, record.setting)
            oldest = CLOCK.now() - self.dark_max_age_s
            self._darks = {k: dark for k, dark in self._darks.items() if dark.end_time > oldest}
            if key not in self._darks:
                if (dark := self._expose(attempt.cancel, lit=False)) is None:
                    return
                self._darks[key] = replace(dark, role="dark")
            attempt.dark = self._darks[key]
            record = replace(record, dark_id=attempt.dark.spectrum_id)
        attempt.record = record

    def _expose(self, cancel: threading.Event, lit: bool) -> SpectrumRecord | None:
        laser, spectrometer = self._laser, self._spectrometer
        setting = spectrometer.setting_text()
        before_k = self._temperature_k()
        if not lit:
            laser.darken(cancel)
        elif not laser.light(cancel):
            return None
        start_time = CLOCK.now()
        exposure = spectrometer.take(cancel)
        end_time = CLOCK.now()
        if exposure is None:
            return None
        power_mw, stayed_lit = (laser.read_power_mw(), laser.is_lit()) if lit else (0.0, True)
        if cancel.is_set():
            return None
        laser.darken(cancel)
        if not stayed_lit:
            raise DeviceError(f"{laser.name} went dark during the spectrum: check its interlock.")
        if spectrometer.setting_text() != setting:
            raise DeviceError(f"The setting of {spectrometer.name} changed during the spectrum.")
        axis_nm = np.asarray(exposure.wavelength_nm)
        if lit and np.isnan(axis_nm).all():
            raise DeviceError(
                f"{spectrometer.name} has no wavelength axis for its setting {setting}: run "
                "calibrate_axis with a lamp."
            )
        return SpectrumRecord(
            spectrum_id=uuid.uuid4().hex[:16],
            role="",
            start_time=start_time,
            end_time=end_time,
            wavelength_nm=axis_nm,
            counts=exposure.counts,
            exposure_s=float(exposure.exposure_s),
            full_scale=float(exposure.full_scale),
            laser_power_mw=float(power_mw),
            sensor_temperature_k=(before_k + self._temperature_k()) / 2,
            setting=setting,
            calibration_id=exposure.calibration_id,
            clock_offset_s=round(CLOCK.offset_s(), 3),
        )

    def _temperature_k(self) -> float:
        return self._thermometer.temperature_k() if self._thermometer else math.nan
