"""What the fit of a line or an edge gives back."""

from dataclasses import dataclass, field
from math import nan

from ruby_bluesky.flags import Flag
from ruby_bluesky.spectra.fit import FitCurve


@dataclass(frozen=True)
class LineFit:
    """One line or edge: in nm, or in cm⁻¹ of Raman shift if a laser was given. NaN when refused.

    Attributes:
        ok: False exactly when one of the flags is a refusal.
        flags: Reasons for a refusal, and warnings.
        position: The centre of the line, or the minimum of dI/dν of the edge.
        position_sigma: Its 1σ uncertainty, grown for misfit and for correlated noise.
        fwhm: The full width at half maximum of the line, or of the edge's dip in dI/dν.
        fwhm_sigma: Its 1σ uncertainty.
        snr: The height of the line or the edge over the noise of one pixel beside it.
        curve: The fitted window, against wavelength. A refusal has one too, if a fit was tried.
        reason: For a refusal or a warning, the rule that fired, with its numbers. Else empty.
    """

    ok: bool
    flags: tuple[Flag, ...]
    position: float = nan
    position_sigma: float = nan
    fwhm: float = nan
    fwhm_sigma: float = nan
    snr: float = nan
    curve: FitCurve | None = field(default=None, repr=False, compare=False)
    reason: str = ""
