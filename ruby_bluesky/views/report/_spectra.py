"""Spectra with their fits."""

from ruby_bluesky.views.fits import fits_figure
from ruby_bluesky.views.report._html import Section, counted, picture
from ruby_bluesky.views.report._plots import new_figure
from ruby_bluesky.views.report._study import ReportData
from ruby_bluesky.views.scan import _draw_spectra


def spectra_section(study: ReportData) -> Section | None:
    """Stack spectra from all through the run, and look closely at its ends and its flags."""
    parts = []
    if len(study.stacked) > 2:
        figure = new_figure(2.2 + 0.28 * len(study.stacked))
        axes = figure.subplots()
        _draw_spectra(axes, [reading for _, reading in study.stacked])
        axes.set_title("")
        shown = f"{len(study.stacked)} of {counted(len(study.points), 'point')}"
        caption = f"Spectra (dots) and fits (lines) of {shown}, with the first at the bottom."
        parts.append(picture(figure, "Stacked spectra with their fits", caption))
    ends = study.stacked[:: max(len(study.stacked) - 1, 1)]
    for spectra, caption in (
        (ends, "The first and the last point that have a pressure, with the residuals of the fit."),
        (study.flagged, "Examples of the flagged points."),
    ):
        if spectra:
            figure = fits_figure(spectra)
            if len(spectra) == 1:
                figure.set_size_inches(6, 3.9)
            parts.append(picture(figure, "Spectra, fits and residuals", caption))
    return Section("Spectra and fits", parts) if parts else None
