"""Poll the instruments for what the page shows between spectra, while no plan uses them."""

import logging
import math
from contextlib import suppress

from ruby_bluesky.console._context import ConsoleContext

logger = logging.getLogger(__name__)


class Readbacks:
    """The last answers. A value that can't be read becomes unknown, and never stays as it was."""

    def __init__(self, context: ConsoleContext) -> None:
        self._context = context
        self.setting: str | None = None
        self.calibration = ""
        self.laser = "dark"
        self.temperature_k: float | None = None
        self.membrane_unit = ""
        self.largest_nudge = math.nan

    def refresh(self) -> None:
        """Ask again. It may take as long as a dead instrument's timeout."""
        context = self._context
        if context.state.activity in ("running", "stopping"):
            last, self.laser = context.state.pressure, "dark"
            if context.gauge.thermometer and last:
                self.temperature_k = last.record.sensor_temperature_k
            return
        asks = (self._ask_laser, self._ask_membrane, self._ask_spectrometer, self._ask_thermometer)
        for ask in asks:
            try:
                ask()
            except Exception as error:
                logger.debug("No readback: %s", error)

    def _ask_laser(self) -> None:
        """Notice light that something else has switched on. Our own is known without asking."""
        context, answer = self._context, "unknown"
        with suppress(Exception):
            answer = "on" if not context.monitor.is_on and context.gauge.laser.is_lit() else "dark"
        self.laser = answer

    def _ask_membrane(self) -> None:
        context, position = self._context, math.nan
        if context.membrane is not None and not hasattr(type(context.membrane), "position"):
            return  # an asynchronous device, known only from the plans' spectra
        with suppress(Exception):
            position = float(context.membrane.position)
        context.state.membrane = position
        self.membrane_unit, self.largest_nudge = context.membrane_unit, context.largest_nudge()

    def _ask_spectrometer(self) -> None:
        spectrometer = self._context.gauge.spectrometer
        try:
            self.setting, found = spectrometer.setting_text(), spectrometer.calibration
        except Exception:
            self.setting = None
            raise
        self.calibration = (
            f"{len(found.lines)} lamp lines, residual {found.residual_nm:.4f} nm" if found else ""
        )

    def _ask_thermometer(self) -> None:
        if thermometer := self._context.gauge.thermometer:
            self.temperature_k = thermometer.temperature_k()
