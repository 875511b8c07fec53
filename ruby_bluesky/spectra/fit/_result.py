"""What the fit gives back."""

from dataclasses import dataclass, field
from math import nan

from ruby_bluesky.flags import Flag
from ruby_bluesky.spectra._engine.curve import FitCurve


@dataclass(frozen=True)
class RubyFit:
    """Ruby's R lines in one spectrum. A number is NaN when refused, or when its line is absent.

    Attributes:
        ok: False exactly when one of the flags is a refusal.
        flags: Reasons for a refusal, and warnings.
        r1_nm: The centre of R1: its middle at half height, if it is uneven.
        r1_sigma_nm: Its 1σ uncertainty, grown for misfit, correlated noise and the choice of shape.
        r2_nm: The centre of R2.
        r2_sigma_nm: Its 1σ uncertainty.
        r1_fwhm_nm: The full width of R1 at half maximum, with the instrument's share.
        r1_fwhm_sigma_nm: Its 1σ uncertainty.
        splitting_sigma_nm: The 1σ uncertainty of ``r1_nm - r2_nm``.
        r1_height: The height of R1 above the background, in counts.
        r1_area: The area of R1, in counts × nm.
        r2_r1_ratio: The area of R2 over that of R1.
        r2_r1_ratio_sigma: Its 1σ uncertainty.
        snr: The height of R1 over the noise of one pixel at its top.
        curve: The fitted window. A refusal has one too, if a fit was tried.
        reason: For a refusal or a warning, the rule that fired, with its numbers. Else empty.
    """

    ok: bool
    flags: tuple[Flag, ...]
    r1_nm: float = nan
    r1_sigma_nm: float = nan
    r2_nm: float = nan
    r2_sigma_nm: float = nan
    r1_fwhm_nm: float = nan
    r1_fwhm_sigma_nm: float = nan
    splitting_sigma_nm: float = nan
    r1_height: float = nan
    r1_area: float = nan
    r2_r1_ratio: float = nan
    r2_r1_ratio_sigma: float = nan
    snr: float = nan
    curve: FitCurve | None = field(default=None, repr=False, compare=False)
    reason: str = ""
