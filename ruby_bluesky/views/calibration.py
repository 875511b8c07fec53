"""A wavelength calibration with its lamp lines and residuals."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ruby_bluesky.spectra.calibration import Calibration
from ruby_bluesky.views._notebook import new_figure
from ruby_bluesky.views.fits import DATA_COLOUR, FIT_COLOUR


def calibration_figure(calibration: Calibration, counts: ArrayLike | None = None) -> Figure:
    """Draw the lines that were identified, on the lamp's spectrum if given, and their residuals."""
    figure = new_figure(9.0, 5.5)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    if counts is None:
        top.set_yticks([])
    else:
        values = np.asarray(counts, dtype=float)
        top.plot(calibration.wavelength_nm(values.size), values, lw=0.7, color=DATA_COLOUR)
        top.margins(y=0.3)
        top.set(ylabel="counts", ylim=(np.nanmin(values) - 0.03 * np.nanmax(values), None))
    axis_nm, (first_nm, last_nm) = calibration.wavelength_nm(), calibration.covered_nm
    lines_nm = [line.wavelength_nm for line in calibration.lines]
    labelled_nm = -np.inf
    for line_nm in lines_nm:
        top.axvline(line_nm, ymax=0.82, lw=0.6, ls=":", color=FIT_COLOUR)
        labelled_nm = max(line_nm, labelled_nm + np.ptp(axis_nm) / 70)  # so that none overlap
        style = {"rotation": 90, "ha": "center", "va": "top", "fontsize": "x-small"}
        top.text(labelled_nm, 0.98, f"{line_nm:.2f}", style, transform=top.get_xaxis_transform())

    sigma_nm = calibration.sigma_nm
    bottom.axhspan(-sigma_nm, sigma_nm, color=DATA_COLOUR, alpha=0.15, lw=0, label="1σ of the axis")
    bottom.axhline(0, lw=0.5, color=FIT_COLOUR)
    bottom.plot(lines_nm, [line.residual_nm for line in calibration.lines], "o", color=DATA_COLOUR)
    for axes in top, bottom:
        axes.axvspan(axis_nm.min(), first_nm, color="grey", alpha=0.15, lw=0, label="extrapolated")
        axes.axvspan(last_nm, axis_nm.max(), color="grey", alpha=0.15, lw=0)
    bottom.set(xlabel="wavelength (nm)", ylabel="residual (nm)")
    bottom.set_xlim(axis_nm.min(), axis_nm.max())
    figure.legend(*bottom.get_legend_handles_labels(), loc="outside lower right", ncols=2)
    title = f"{len(lines_nm)} {calibration.lamp} lines, {calibration.residual_nm:.4f} nm RMS"
    top.set_title(title, fontsize="medium", parse_math=False)
    return figure
