"""Spectra with their fits."""

from ruby_bluesky.views.fits import fits_figure
from ruby_bluesky.views.report._data import ReportData
from ruby_bluesky.views.report._html import Section, counted, picture
from ruby_bluesky.views.report._plots import wide_figure
from ruby_bluesky.views.scan import draw_spectra


def spectra_section(report: ReportData) -> Section | None:
    """Stack spectra from all through the run, and look closely at its ends and its flags."""
    parts = []
    if len(report.stacked) > 2:
        figure = wide_figure(2.2 + 0.28 * len(report.stacked))
        axes = figure.subplots()
        draw_spectra(axes, [reading for _, reading in report.stacked])
        axes.set_title("")
        shown = f"{len(report.stacked)} of {counted(len(report.points), 'point')}"
        caption = f"Spectra (dots) and fits (lines) of {shown}, with the first at the bottom."
        parts.append(picture(figure, "Stacked spectra with their fits", caption))
    ends = report.stacked[:: max(len(report.stacked) - 1, 1)]
    for spectra, caption in (
        (ends, "The first and the last point that have a pressure, with the residuals of the fit."),
        (report.flagged, "Examples of the flagged points."),
    ):
        if spectra:
            figure = fits_figure(spectra)
            if len(spectra) == 1:
                figure.set_size_inches(6, 3.9)
            parts.append(picture(figure, "Spectra, fits and residuals", caption))
    return Section("Spectra and fits", parts) if parts else None
