"""A fitted line, and the measures of it that the rules ask for."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

from ruby_bluesky.flags import Flag
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.peaks import Peak
from ruby_bluesky.spectra._engine.quality import clipped_share
from ruby_bluesky.spectra._engine.rules import FlagReason
from ruby_bluesky.spectra._engine.solver import CENTRE
from ruby_bluesky.spectra._engine.survey import Survey
from ruby_bluesky.spectra._engine.window import SHAPE_ALLOWANCE, Window, WindowFit

_SHIFT_PER_MISFIT = 0.5  # in widths: the least that a misfit of the line's whole height moves it
_SHIFT_PER_FRINGE = 0.3  # the same for subtracted fringes, of which a part may be left
_AXIS_ERROR_NM = 0.017  # of a calibrated axis
OVERRULED_WIDTHS = 0.1  # the least σ of a line that stands only because the user says so


@dataclass(frozen=True, eq=False)
class Candidate(ABC):
    """A gauge's lines as fitted, the main one first.

    Attributes:
        survey: The whole spectrum.
        window: The pixels that were fitted.
        fit: The result.
        min_snr: The least height that the user accepts, in units of a pixel's noise.
        bounds_nm: Where the main line may be.
    """

    survey: Survey
    window: Window
    fit: WindowFit
    min_snr: float
    bounds_nm: tuple[float, float]

    @property
    @abstractmethod
    def lines(self) -> tuple[PseudoVoigt, ...]:
        """The lines that are really there."""

    @abstractmethod
    def tolerates(self, peak: Peak) -> float:
        """Give how many times as tall as the main line this other light may be."""

    def place(self, centre_nm: float) -> str:
        """Give a position in the gauge's unit, for a reason."""
        return f"{centre_nm:.2f} nm"

    def distance(self, length_nm: float) -> str:
        """Give a width or a distance in the gauge's unit, for a reason."""
        return f"{length_nm:.2g} nm"

    @property
    def name(self) -> str:
        """What a reason calls it."""
        return f"The line at {self.place(self.line.centre)}"

    @property
    def line(self) -> PseudoVoigt:
        """The main line."""
        return self.fit.model.lines[0]

    @property
    def height(self) -> float:
        """The height of the main line."""
        return self.line.height

    @property
    def snr(self) -> float:
        """That height over the noise of a pixel beside the line."""
        return self.height / math.sqrt(self.fit.background_variance)

    @property
    def is_lone(self) -> bool:
        """Whether no second line confirms the main one."""
        return len(self.lines) == 1

    @cached_property
    def clipped(self) -> float:
        """The share of the main line's height that is lost at full scale."""
        return clipped_share(self.survey.trace, self.window, self.fit)

    @property
    def fringe_share(self) -> float:
        """The amplitude of the fringes that were subtracted, over the main line's height."""
        fringes = self.survey.trace.fringes
        return fringes.amplitude / self.height if fringes else 0.0

    @property
    def rival_shift_nm(self) -> float:
        """The 1σ by which another fair model of the other light moves the main line."""
        return self.fit.rival_shift / 3

    @property
    def shape_sigma_nm(self) -> float:
        """The 1σ that comes with the choice of a shape for the gauge's own lines."""
        return 0.0

    def sigma_nm(self, index: int = 0, *, overruled: bool = False) -> float:
        """Give the 1σ uncertainty of a line's centre, with that of the choice of model."""
        # The weights knew the misfit of the fit before; this holds if it has grown since.
        least = _SHIFT_PER_MISFIT * (self.fit.misfit - SHAPE_ALLOWANCE)
        sigma = max(self.fit.solution.sigma(index, CENTRE), least * self.line.fwhm)
        if overruled:  # a line that touches this one may be the true one
            line, strays = self.line, self.fit.model.strays
            tall = (one for one in strays if one.touches(line) and one.height > line.height / 2)
            apart = max((abs(one.centre - line.centre) for one in tall), default=0.0)
            sigma = max(sigma, OVERRULED_WIDTHS * line.fwhm, apart / 2)
        of_fringes = _SHIFT_PER_FRINGE * self.fringe_share * self.line.fwhm
        return math.hypot(sigma, self.rival_shift_nm, self.shape_sigma_nm, of_fringes)

    def is_at(self, distance_nm: float) -> bool:
        """Tell whether a listed line at this distance could be the main line, on a true axis."""
        return abs(distance_nm) < _AXIS_ERROR_NM + 2 * min(self.sigma_nm(), _AXIS_ERROR_NM)

    def root_cause(self, refusal: FlagReason) -> FlagReason:
        """Blame a lamp in view, or else clipping, for whatever is wrong with a line."""
        if refusal.flag is not Flag.NO_LINE and (lamp := self.survey.lamp_of(self.line)):
            reason = f"{self.name} is where {lamp.gas} has one, and its other lines are in view."
            return FlagReason(Flag.WRONG_LINE, reason, refusal.rule)
        if self.survey.lamps and refusal.flag is not Flag.NO_LINE:
            in_view = f"Lines of {self.survey.lamps[0].gas} are in view."
            refusal = refusal._replace(reason=f"{refusal.reason} {in_view}")
        is_line = self.line.fwhm > 2.5 * self.window.pitch
        is_shape = refusal.rule not in ("too_sharp", "out_of_range")
        if not (self.clipped and is_line and is_shape) or refusal.flag is Flag.SATURATED:
            return refusal
        reason = f"{self.name} is clipped, and what is left can't be trusted. {refusal.reason}"
        return FlagReason(Flag.SATURATED, reason, refusal.rule)
