"""Spectra with their fits and residuals."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ruby_bluesky.gauge import Reading
from ruby_bluesky.physics.line_scales import shift_per_cm
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.views._notebook import new_figure

MAX_PANELS = 24
DATA_COLOUR, FIT_COLOUR, WARNING_COLOUR, REFUSAL_COLOUR = "#4c72b0", "black", "#b8740a", "#c0392b"


def fits_figure(results: Sequence[tuple[Spectrum, Reading]]) -> Figure:
    """Draw a panel per spectrum: the fitted window, or all of it if no fit was tried."""
    columns = min(math.ceil(math.sqrt(len(results))), 4)
    rows = math.ceil(len(results) / columns)
    width, height = (8.0, 5.5) if len(results) == 1 else (4.8 * columns, 3.7 * rows)
    figure = new_figure(width, height)
    grid = figure.add_gridspec(rows, columns)
    for index, (spectrum, reading) in enumerate(results):
        panel = grid[divmod(index, columns)].subgridspec(2, 1, height_ratios=(3, 1))
        top = figure.add_subplot(panel[0])
        _draw(top, figure.add_subplot(panel[1], sharex=top), spectrum, reading)
    return figure


def own_axis(reading: Reading, wavelength_nm: Floats) -> Floats:
    """Give wavelengths in the unit of the reading's gauge."""
    laser_nm = reading.fit and reading.fit.laser_nm
    return np.asarray(shift_per_cm(wavelength_nm, laser_nm)) if laser_nm else wavelength_nm


def axis_label(reading: Reading) -> str:
    """Name what :func:`own_axis` gives."""
    return "Raman shift (cm⁻¹)" if reading.fit and reading.fit.laser_nm else "wavelength (nm)"


def position_text(reading: Reading) -> str:
    """Name the line and say where it is."""
    return f"{reading.gauge_kind.label} {reading.gauge_kind.text(reading.position)}"


def _draw(top: Axes, bottom: Axes, spectrum: Spectrum, reading: Reading) -> None:
    curve = reading.fit.curve if reading.fit else None
    # The reason for a refusal may lie outside the window, and so may a rival to a Raman edge.
    if curve is None or not reading.ok or reading.kind == "diamond":
        order = np.argsort(spectrum.wavelength_nm)
        whole = own_axis(reading, spectrum.wavelength_nm[order])
        top.plot(whole, spectrum.counts[order], lw=0.7, color=DATA_COLOUR)
    if curve is None:
        bottom.text(
            0.5, 0.5, "no fit was made", ha="center", va="center", transform=bottom.transAxes
        )
        bottom.set_yticks([])
    else:
        x, left_out = own_axis(reading, curve.wavelength_nm), ~curve.used
        top.plot(x, curve.counts, ".", ms=3, color=DATA_COLOUR, label="measured")
        top.plot(x, curve.model, lw=1, color=FIT_COLOUR, label="fit")
        if left_out.any():
            top.plot(
                x[left_out], curve.counts[left_out], "x", color=REFUSAL_COLOUR, label="left out"
            )
        top.legend(loc="upper right", fontsize="small", frameon=False)
        bottom.axhline(0, lw=0.5, color=FIT_COLOUR)
        bottom.plot(x[curve.used], curve.residual[curve.used], lw=0.7, color=DATA_COLOUR)
    if math.isfinite(reading.position):
        top.axvline(reading.position, lw=0.7, ls=":", color=FIT_COLOUR)
    name = spectrum.source if len(spectrum.source) <= 48 else f"...{spectrum.source[-45:]}"
    position = f"{position_text(reading)}, " if math.isfinite(reading.position) else ""
    colour = REFUSAL_COLOUR if not reading.ok else WARNING_COLOUR if reading.flags else "black"
    title = f"{name}\n{textwrap.fill(f'{position}{reading}', 56)}"
    top.set_title(title, fontsize="medium", color=colour, parse_math=False)
    top.set_ylabel("counts")
    top.tick_params(labelbottom=False)
    reason = textwrap.wrap(reading.reason, 64, max_lines=4, placeholder=" ...")
    bottom.set_xlabel("\n".join([axis_label(reading), *reason]), fontsize="small", parse_math=False)
    bottom.set_ylabel("residual")
