"""Where to start fitting a doublet."""

import math
from typing import NamedTuple

from ruby_bluesky.physics.r_lines import SIDE_BAND_HEIGHT, SPLITTING_NM, UNSTRESSED_SPLITTING_NM
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.peaks import Peak
from ruby_bluesky.spectra._engine.survey import Survey
from ruby_bluesky.spectra.fit._doublet import (
    R1,
    R2,
    SPLITTING_RANGE_NM,
    WIDTH_RATIO,
    Expectation,
    doublet_at,
)

_CROWDING = 1.2  # each line sits on the other's flank, and so looks smaller than it is
_MOST, _MOST_BROAD, _BROAD_NM = 6, 3, 2.0  # a glow gives many broad guesses, which all end alike


class Start(NamedTuple):
    """A guess at the doublet, from the peak `peak`. It is `paired` if R2 was seen too."""

    lines: tuple[PseudoVoigt, PseudoVoigt]
    peak: Peak
    paired: bool

    @property
    def is_usual(self) -> bool:
        """Whether R2 was seen where an unstressed ruby has it."""
        splitting = self.lines[R1].centre - self.lines[R2].centre
        return self.paired and splitting < UNSTRESSED_SPLITTING_NM[1] + 0.2 * self.peak.fwhm


def starts(survey: Survey, expected: Expectation, bounds_nm: tuple[float, float]) -> list[Start]:
    """List the guesses with R1 near a range: the strongest light that could be ruby's first."""
    low, high = bounds_nm
    guesses = [
        start
        for peak in survey.peaks
        if peak.fwhm < 1.7 * expected.widest_nm
        for start in _starts_at(peak, survey, expected)
        if low - 1 < start.lines[R1].centre < high + 1
    ]
    of_lamps = {start.peak for start in guesses if survey.is_lamp_line(start.peak)}
    tallest = max((s.peak.height for s in guesses if s.peak not in of_lamps), default=0.0)

    def doubt(start: Start) -> tuple[bool | float, ...]:
        peak = start.peak
        is_faint = peak.height < SIDE_BAND_HEIGHT * tallest and not start.is_usual
        is_sharp = peak.fwhm < 0.6 * expected.fwhm_range_nm[0]
        is_other_light = is_faint or is_sharp or peak in of_lamps
        return is_other_light, peak.compound, not start.is_usual, -peak.height

    guesses.sort(key=doubt)
    # The strongest light is always tried, though fringes may make it look compound.
    if strongest := next((start for start in guesses if start.peak.height == tallest), None):
        place = guesses.index(strongest)
        is_first_faint = guesses[0].peak.height < SIDE_BAND_HEIGHT * tallest
        guesses.insert(0 if is_first_faint else min(place, 2), guesses.pop(place))
    rivals = [p for p in survey.lights if low < p.centre < high and not survey.is_lamp_line(p)]
    guesses[1:] = [start for start in guesses[1:] if not _cannot_be_r1(start, rivals)]
    spare = [start for start in guesses if start.peak.fwhm > _BROAD_NM][_MOST_BROAD:]
    return [start for start in guesses if start not in spare][:_MOST]


def _cannot_be_r1(start: Start, lights: list[Peak]) -> bool:
    """Tell whether a peak with no R2 is not worth a fit, as a like peak is much taller."""
    peak = start.peak
    return not start.is_usual and any(
        light.height > 2 * peak.height
        and light.is_as_wide_as(peak.fwhm)
        and not 0 < light.centre - peak.centre < SPLITTING_RANGE_NM[1]
        for light in lights
    )


def unpaired_guess(peak: Peak, expected: Expectation) -> tuple[PseudoVoigt, PseudoVoigt]:
    """Take a peak for R1, or a broad one for both lines."""
    height, centre, fwhm = peak.height, peak.centre, peak.fwhm
    if fwhm > 1.3 * SPLITTING_NM:
        height, centre, fwhm = 0.8 * height, centre + 0.3 * SPLITTING_NM, 0.75 * fwhm
    return doublet_at(expected, height, centre, fwhm)


def _starts_at(peak: Peak, survey: Survey, expected: Expectation) -> list[Start]:
    """Take a peak for R1, for both lines in one, or for the R2 of an R1 under a taller line."""
    height, centre, fwhm = peak.height, peak.centre, peak.fwhm
    found = []
    if partner := None if peak.compound else _partner(peak, survey.peaks, expected):
        r1 = PseudoVoigt(_CROWDING * height, centre, _CROWDING * fwhm, 0.6)
        r2 = PseudoVoigt(_CROWDING * partner.height, partner.centre, WIDTH_RATIO * r1.fwhm, 0.6)
        found.append(Start((r1, r2), peak, True))
        if found[0].is_usual:
            return found
    if expected.cold:
        lone = Start(doublet_at(expected, height, centre, fwhm), peak, False)
        return found if survey.is_lamp_line(peak) else [lone, *found]
    found.append(Start(unpaired_guess(peak, expected), peak, False))
    r1_nm = peak.centre + SPLITTING_NM
    if any(
        abs(p.centre - r1_nm) < 0.4 + peak.fwhm and p.height > peak.height for p in survey.peaks
    ):
        buried = doublet_at(expected, peak.height / expected.ratio, r1_nm, peak.fwhm / WIDTH_RATIO)
        found.append(Start(buried, peak, False))
    return found


def _partner(r1: Peak, peaks: list[Peak], expected: Expectation) -> Peak | None:
    """Give the peak that is most like this one's R2, if any could be."""
    low, high = SPLITTING_RANGE_NM
    slack = 0.2 * r1.fwhm
    fitting = [
        peak
        for peak in peaks
        if not peak.compound
        and max(low - slack, 0.6 * r1.fwhm) < r1.centre - peak.centre < high + slack
        and 0.3 < peak.fwhm / r1.fwhm < 2.1
        and 0.15 * expected.ratio < peak.height / r1.height < 1.1 * expected.ratio_range[1]
    ]
    return min(
        fitting,
        key=lambda peak: (
            ((r1.centre - peak.centre - SPLITTING_NM) / 0.3) ** 2
            + (math.log(peak.fwhm / r1.fwhm) / 0.4) ** 2
        ),
        default=None,
    )
