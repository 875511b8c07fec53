"""A temperature signal, and the reasons not to trust it."""

import logging
import math
import time
from typing import Any

from ruby_bluesky.devices.common._any_signal import SignalReader
from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.physics.numbers import positive

logger = logging.getLogger(__name__)

_KELVIN_AT_ZERO = {"K": 0.0, "C": 273.15}
_INVALID_SEVERITIES = (3, -1)  # of EPICS, and as ophyd-async gives it


class Thermometer:
    """The ruby's temperature, from any signal of ophyd or ophyd-async.

    Args:
        signal: The sensor's readback.
        unit: ``K`` or ``C``.
        sigma_k: 1σ of the ruby's temperature, which goes into the pressure's.
        max_age_s: A value with an older timestamp is stale. ``None`` accepts any age.
    """

    def __init__(
        self, signal: Any, unit: str = "K", sigma_k: float = 0.0, max_age_s: float | None = 60.0
    ) -> None:
        if not (hasattr(signal, "read") and (hasattr(signal, "get") or hasattr(signal, "connect"))):
            raise InputError(
                f"The temperature is a number, or a signal of ophyd or ophyd-async, not {signal!r}."
            )
        self.unit = unit.upper().lstrip("°")
        if self.unit not in _KELVIN_AT_ZERO:
            raise unknown_name("temperature unit", unit, _KELVIN_AT_ZERO)
        self.signal = signal
        self._reader = SignalReader(signal)
        self.sigma_k = positive(sigma_k, "sigma_k", or_zero=True)
        self.max_age_s = math.inf if max_age_s is None else positive(max_age_s, "max_age_s")

    def read_k(self) -> tuple[float, str]:
        """Give the temperature and an empty text, or NaN and what is wrong with the sensor."""
        try:
            if not getattr(self.signal, "connected", True):
                return math.nan, "it is not connected"
            reading = self._reader.reading()
            temperature_k = float(reading["value"]) + _KELVIN_AT_ZERO[self.unit]
            age_s = time.time() - reading["timestamp"]
        except Exception as error:
            return math.nan, f"it can't be read ({str(error) or type(error).__name__})"
        severity = reading.get("alarm_severity", getattr(self.signal, "alarm_severity", None))
        if severity in _INVALID_SEVERITIES:
            return math.nan, "its alarm says that the value is invalid"
        if age_s > self.max_age_s:
            return math.nan, f"its value is {age_s:.0f} s old"
        if not 1e-3 < temperature_k < math.inf:
            return math.nan, f"it reads {temperature_k:.3g} K"
        return temperature_k, ""

    def temperature_k(self) -> float:
        """Give the temperature, or log why there is none and give NaN."""
        temperature_k, fault = self.read_k()
        if fault:
            logger.warning("No temperature from %s: %s.", self.signal.name, fault)
        return temperature_k
