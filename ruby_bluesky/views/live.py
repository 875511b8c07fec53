"""The live picture: the spectrum with its fit, the pressure, and its history."""

import math
import textwrap
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ruby_bluesky._saving import saving
from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge import Reading
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.views.fits import (
    DATA_COLOUR,
    FIT_COLOUR,
    REFUSAL_COLOUR,
    WARNING_COLOUR,
    axis_label,
    own_axis,
    position_text,
)

_SIZE_INCHES = (10, 6.5)
_MAX_POINTS = 4000
_TARGET_COLOUR = "#2e8b57"


class LiveFigure:
    """Collects readings cheaply, and draws when asked.

    Args:
        picture: A file to keep up to date, in place of a window.

    Raises:
        InputError: No file is named, and there is no screen.
    """

    def __init__(self, picture: Path | None = None) -> None:
        self._picture = picture
        self.figure: Figure = Figure(figsize=_SIZE_INCHES) if picture else _window()
        self._axes = self.figure.subplot_mosaic(
            [["number", "spectrum"], ["history", "history"]],
            width_ratios=(4, 5),
            gridspec_kw={"left": 0.07, "right": 0.98, "top": 0.92, "bottom": 0.08, "hspace": 0.25},
        )
        self.begin("Waiting for a spectrum")

    @property
    def is_open(self) -> bool:
        """Whether there is still anything to draw on."""
        if self._picture:
            return True
        from matplotlib import pyplot

        return pyplot.fignum_exists(self.figure.number)

    def begin(self, title: str) -> None:
        """Start a new history."""
        self._title, self._target_gpa = title, math.nan
        self._last: tuple[float, Spectrum, Reading] | None = None
        self._history: dict[Any, tuple[float, float, float]] = {}
        self._is_stale = True

    def aim(self, target_gpa: float) -> None:
        """Show this target from now on."""
        self._target_gpa, self._is_stale = target_gpa, True

    def add(self, time: float, spectrum: Spectrum, reading: Reading) -> None:
        """Take a reading. One with the same source as an earlier one replaces it."""
        self._last, self._is_stale = (time, spectrum, reading), True
        self._history[spectrum.source] = (time, reading.pressure_gpa, self._target_gpa)
        if len(self._history) > _MAX_POINTS:
            self._history = dict(list(self._history.items())[::2])

    def refresh(self, wait_s: float = 0.0) -> None:
        """Draw if anything is new, and let the window answer the mouse for that long."""
        if self._is_stale:
            self._is_stale = False
            self._draw()
            if self._picture:
                with saving(self._picture, overwrite=True) as scratch:
                    self.figure.savefig(scratch, dpi=100)
            else:
                self.figure.canvas.draw_idle()
        if wait_s:
            self.figure.canvas.start_event_loop(wait_s)

    def _draw(self) -> None:
        for axes in self._axes.values():
            axes.clear()
        self.figure.suptitle(self._title, parse_math=False)
        self._axes["number"].set_axis_off()
        self._axes["spectrum"].set(xlabel="wavelength (nm)", ylabel="counts")
        self._axes["history"].set(ylabel="pressure (GPa)")
        if self._last:
            time, spectrum, reading = self._last
            self._draw_number(reading, time)
            self._draw_spectrum(spectrum, reading)
            self._draw_history()

    def _draw_number(self, reading: Reading, time: float) -> None:
        colour = REFUSAL_COLOUR if not reading.ok else WARNING_COLOUR if reading.flags else "black"
        details = [f"± {reading.pressure_sigma_gpa:.3f} GPa"] if reading.ok else []
        details += [f"{reading.temperature_k:.0f} K"] if reading.temperature_k > 0 else []
        details += [f"target {self._target_gpa:g} GPa"] if math.isfinite(self._target_gpa) else []
        number = f"{reading.pressure_gpa:z.2f} GPa" if reading.ok else "no pressure"
        lines = (
            (0.97, f"read at {datetime.fromtimestamp(time):%H:%M:%S on %d %b}", 14, "black"),
            (0.72, number, 44 if reading.ok else 36, colour),
            (0.44, "    ".join(details), 14, "black"),
            (0.18, textwrap.fill(", ".join(reading.flags), 36), 12, colour),
        )
        for height, text, size, ink in lines:
            self._axes["number"].text(0.4, height, text, size=size, c=ink, ha="center", va="center")

    def _draw_spectrum(self, spectrum: Spectrum, reading: Reading) -> None:
        axes = self._axes["spectrum"]
        axes.set_xlabel(axis_label(reading))
        if reading.ok and reading.fit and (curve := reading.fit.curve):
            x = own_axis(reading, curve.wavelength_nm)
            axes.plot(x, curve.counts, ".", ms=4, color=DATA_COLOUR)
            axes.plot(x, curve.model, lw=1, color=FIT_COLOUR)
            axes.text(0.98, 0.9, position_text(reading), ha="right", transform=axes.transAxes)
        else:
            axes.plot(
                own_axis(reading, spectrum.wavelength_nm),
                spectrum.counts,
                lw=0.7,
                color=DATA_COLOUR,
            )

    def _draw_history(self) -> None:
        axes = self._axes["history"]
        times, pressures_gpa, targets_gpa = np.array(sorted(self._history.values())).T
        unit, seconds = ("min", 60) if np.ptp(times) > 300 else ("s", 1)
        elapsed = (times - times[0]) / seconds
        if np.isfinite(targets_gpa).any():
            axes.step(elapsed, targets_gpa, "--", where="post", c=_TARGET_COLOUR, label="target")
        axes.plot(elapsed, pressures_gpa, ".-", ms=4, lw=0.7, color=DATA_COLOUR, label="pressure")
        if (refused := np.isnan(pressures_gpa)).any():
            style: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "c": REFUSAL_COLOUR}
            axes.plot(elapsed[refused], np.full(refused.sum(), 0.04), "x", label="refused", **style)
        axes.set(xlabel=f"time ({unit})")
        axes.legend(loc="upper left", frameon=False)
        axes.grid(alpha=0.3)


def _window() -> Figure:
    from matplotlib import pyplot

    figure = pyplot.figure("ruby-bluesky", figsize=_SIZE_INCHES)
    if figure.canvas.required_interactive_framework is None:
        pyplot.close(figure)
        raise InputError(
            "There is no screen, or no Tk or Qt, for a live window. Name a picture file to keep up "
            "to date instead."
        )
    pyplot.show(block=False)
    return figure
