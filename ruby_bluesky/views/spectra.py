"""Spectra from a stored run, with their fits, residuals and reasons."""

import textwrap
from collections.abc import Sequence
from typing import Protocol

from matplotlib.figure import Figure

from ruby_bluesky.gauge import Reading
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.views.fits import MAX_PANELS, fits_figure

__all__ = ["stored_figure"]

_CHARACTERS_PER_INCH = 14


class _Stored(Protocol):
    @property
    def spectrum(self) -> Spectrum: ...
    @property
    def reading(self) -> Reading: ...
    @property
    def notes(self) -> Sequence[str]: ...


def stored_figure(spectra: _Stored | Sequence[_Stored]) -> Figure:
    """Draw what ``read_point`` or ``read_spectrum`` gave, with the reasons and amendments below."""
    shown = (spectra if isinstance(spectra, Sequence) else [spectra])[:MAX_PANELS]
    figure = fits_figure([(each.spectrum, each.reading) for each in shown])
    remarks = [each.reading.reason for each in shown]
    remarks += [f"Amended: {note}." for each in shown for note in each.notes]
    width = int(_CHARACTERS_PER_INCH * figure.get_figwidth())
    lines = [textwrap.fill(each, width, max_lines=3) for each in dict.fromkeys(remarks) if each]
    if lines:
        figure.supxlabel("\n".join(lines), fontsize="small", parse_math=False)
    return figure
