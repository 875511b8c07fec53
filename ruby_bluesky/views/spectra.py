"""Spectra from a stored run, with their fits, residuals and reasons."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ruby_bluesky.views.fits import MAX_PANELS, fits_figure

if TYPE_CHECKING:
    from ruby_bluesky.runs import StoredSpectrum

__all__ = ["stored_figure"]

_CHARACTERS_PER_INCH = 14


def stored_figure(spectra: "StoredSpectrum | Sequence[StoredSpectrum]") -> Figure:
    """Draw what ``read_point`` or ``read_spectrum`` gave, with any amendments below."""
    shown = (spectra if isinstance(spectra, Sequence) else [spectra])[:MAX_PANELS]
    figure = fits_figure([(each.spectrum, each.reading) for each in shown])
    notes = dict.fromkeys(f"Amended: {note}." for each in shown for note in each.notes)
    width = int(_CHARACTERS_PER_INCH * figure.get_figwidth())
    if lines := [textwrap.fill(each, width, max_lines=3) for each in notes]:
        figure.supxlabel("\n".join(lines), fontsize="small", parse_math=False)
    return figure
