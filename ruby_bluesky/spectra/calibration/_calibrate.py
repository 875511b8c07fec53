"""From a lamp spectrum to a calibration, or to the reason why there is none."""

import math
import time

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike, NDArray

from ruby_bluesky.errors import InputError, MeasurementError, unknown_name
from ruby_bluesky.physics.lamps import ALL_LINES_NM, LAMP_LINES_NM
from ruby_bluesky.physics.r_lines import SPLITTING_NM
from ruby_bluesky.spectra._spectrum import Floats

from ._calibration import Calibration, MatchedLine
from ._match import Match, Matcher, powers
from ._peaks import LampPeaks, find_lines

# Three lines fix a curved axis whatever they are; only a fourth can check them.
_LEAST_LINES = 4
_LEAST_PIXELS = 32
# The log of the odds that a match needs against chance, and against any other reading.
_LEAST_EVIDENCE = math.log(200)
_LEAST_LEAD = math.log(100)
# Where R1 is from 0 to about 30 GPa.
_RUBY_NM = (694.0, 705.0)
# The axis must be known there to the larger of these, at 1σ.
_MAX_SIGMA_NM, _MAX_SIGMA_PIXELS = 0.03, 0.25
# And it needs a line within the larger of these: in nm, and as a share of the detector.
_MAX_GAP_NM, _MAX_GAP_SHARE = 15.0, 0.15
# A bright peak this many widths from a line that has none is that line, which the axis misses.
_NEAR_MISS_WIDTHS = 4.0
# A seam slips by up to this, and is known by this many lines beyond it.
_MOST_SLIP_NM, _SLIPPED_LINES = 1.0, 3
_SPLITTING_LEEWAY_NM = 0.15
# Room light or a ruby add a bright peak or two. Past this share of the lines, the match is wrong.
_MOST_STRANGERS = 1 / 3
# Two readings disagree if their axes differ by more than this many σ.
_DISAGREEMENT_SIGMAS = 5.0
_GRID_POINTS = 200


def calibrate(
    counts: ArrayLike,
    *,
    centre_nm: float,
    span_nm: float,
    lamp: str = "neon",
    saturation: float | None = None,
) -> Calibration:
    """Identify a lamp's lines and fit the wavelength axis through them.

    Args:
        counts: The lamp's spectrum, pixel by pixel. Wavelength may rise or fall along it.
        centre_nm: The wavelength at the middle of the detector, to within several nm.
        span_nm: The range that the whole detector covers, to within about 30 %.
        lamp: "neon" or "argon".
        saturation: The count at which the detector clips, if known.

    Raises:
        MeasurementError: The lines can't be identified beyond doubt; the message says why.
        InputError: An argument is wrong.
    """
    values = _checked(counts, centre_nm, span_nm, lamp)
    pixels = len(values)
    peaks = find_lines(values, saturation)
    if len(peaks.centre) < _LEAST_LINES:
        raise MeasurementError(
            f"Too few lamp lines: found {len(peaks.centre)}, and checking a match takes at least "
            f"{_LEAST_LINES}. Check that the lamp is lit, expose longer to bring up faint lines, "
            f"or choose a range that has more. {_lines_near(lamp, centre_nm, span_nm)}"
        )
    # The other lamps compete too: a mislabelled one must not pass as a poor match.
    matches = [
        match
        for name in LAMP_LINES_NM
        for match in Matcher(peaks, pixels, name, centre_nm, span_nm).matches()
    ]
    matches.sort(key=lambda match: -match.evidence)
    convincing = [match for match in matches if _is_convincing(match)]
    best = next((match for match in convincing if match.lamp == lamp), None)
    if convincing and (best is None or _disagree(best, convincing[0], peaks, pixels)):
        raise MeasurementError(
            f"The lines are those of {convincing[0].lamp}, not {lamp}. Name that lamp."
        )
    if best is None:
        raise MeasurementError(
            f"The {len(peaks.centre)} lines found don't match {lamp} beyond doubt, for a centre of "
            f"{centre_nm:g} nm and a span of {span_nm:g} nm. Check those and the lamp, shut out "
            f"other light, and expose for more lines. {_lines_near(lamp, centre_nm, span_nm)}"
        )
    for rival in matches:
        if rival.evidence > best.evidence - _LEAST_LEAD and _disagree(best, rival, peaks, pixels):
            raise MeasurementError(
                "The lines can be identified in more than one way, with different axes. "
                "Shut out other light, expose for more lines, or give a closer centre and span."
            )
    _check_left_out(best, peaks, pixels)
    _check_at_ruby(best, pixels)
    return _calibration(best, peaks, pixels)


def _checked(counts: ArrayLike, centre_nm: float, span_nm: float, lamp: str) -> Floats:
    if lamp not in LAMP_LINES_NM:
        raise unknown_name("lamp", lamp, LAMP_LINES_NM)
    if not 0 < span_nm < 2 * centre_nm < math.inf:
        raise InputError(
            f"A centre of {centre_nm:g} nm and a span of {span_nm:g} nm make no range of "
            "wavelengths. Give both as positive numbers in nm, such as 700 and 40."
        )
    try:
        values = np.asarray(counts, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or len(values) < _LEAST_PIXELS:
        raise InputError(f"The counts must be one row of at least {_LEAST_PIXELS} numbers.")
    return values


def _lines_near(lamp: str, centre_nm: float, span_nm: float) -> str:
    lines_nm = sorted(sorted(LAMP_LINES_NM[lamp], key=lambda line: abs(line - centre_nm))[:7])
    inside = sum(abs(line - centre_nm) < span_nm / 2 for line in LAMP_LINES_NM[lamp])
    listing = ", ".join(f"{line:.1f}" for line in lines_nm)
    return f"That range has {inside} {lamp} lines; the nearest are at {listing} nm."


def _is_convincing(match: Match) -> bool:
    return len(match.peaks) >= _LEAST_LINES and match.evidence > _LEAST_EVIDENCE


def _between_lines(match: Match, peaks: LampPeaks, pixels: int) -> Floats:
    centres = peaks.centre[match.peaks]
    return powers(np.linspace(centres.min(), centres.max(), _GRID_POINTS), pixels)


def _disagree(best: Match, other: Match, peaks: LampPeaks, pixels: int) -> bool:
    terms = _between_lines(best, peaks, pixels)
    allowed_nm = _DISAGREEMENT_SIGMAS * np.hypot(best.sigma_nm(terms), other.sigma_nm(terms))
    return bool(np.any(np.abs(best.axis_nm(terms) - other.axis_nm(terms)) > allowed_nm))


def _check_left_out(match: Match, peaks: LampPeaks, pixels: int) -> None:
    """Refuse an axis that holds only if bright lines are ignored, as a glued spectrum's does."""
    seen_nm = match.axis_nm(powers(peaks.centre, pixels))
    width_nm = peaks.width * abs(match.coefficients_nm[1]) / pixels
    listed_nm = np.array(ALL_LINES_NM[match.lamp])
    is_left_out = (
        (peaks.height > np.median(peaks.height[match.peaks]) / 2)
        & (seen_nm > listed_nm[0])
        & (seen_nm < listed_nm[-1])
        & (np.abs(seen_nm[:, None] - listed_nm).min(axis=1) > width_nm / 2)
    )
    is_left_out[match.peaks] = False
    is_left_out &= ~_is_ruby(seen_nm, peaks.height, match.peaks)
    left_nm = np.sort(seen_nm[is_left_out])
    unseen_nm = np.array(
        [
            line
            for line in LAMP_LINES_NM[match.lamp]
            if np.abs(match.lines_nm - line).min() > width_nm
        ]
    )
    inside_nm = left_nm[(left_nm > match.lines_nm.min()) & (left_nm < match.lines_nm.max())]
    near_nm = min(_NEAR_MISS_WIDTHS * width_nm, _MOST_SLIP_NM)
    is_missed = (np.abs(inside_nm[:, None] - unseen_nm) < near_nm).any()
    if (slipped_nm := _slipped(np.delete(seen_nm, match.peaks), unseen_nm, width_nm)).size:
        is_missed, left_nm = True, slipped_nm
    if is_missed or left_nm.size > max(_MOST_STRANGERS * len(match.peaks), 2):
        raise MeasurementError(
            f"The axis that fits {len(match.peaks)} {match.lamp} lines leaves out bright ones, "
            f"near {', '.join(f'{line:.1f}' for line in left_nm[:6])} nm. Shut out other light. If "
            "the spectrum is glued from several, calibrate each part alone."
        )


def _is_ruby(seen_nm: Floats, height: Floats, used: list[int]) -> NDArray[np.bool_]:
    """Mark the unused peaks that pair up as R1 and a weaker R2."""
    is_pair = np.abs(seen_nm[:, None] - seen_nm - SPLITTING_NM) < _SPLITTING_LEEWAY_NM
    is_pair &= height[:, None] > height
    is_pair[used], is_pair[:, used] = False, False
    return np.asarray(is_pair.any(axis=0) | is_pair.any(axis=1))


def _slipped(unused_nm: Floats, unseen_nm: Floats, width_nm: float) -> Floats:
    """Give the peaks beyond a seam: several that miss their lines by a like, small step."""
    peak, line = np.nonzero(np.abs(unused_nm[:, None] - unseen_nm) < _MOST_SLIP_NM)
    step_nm = unused_nm[peak] - unseen_nm[line]
    for is_alike in np.abs(step_nm[:, None] - step_nm) < max(width_nm, _MOST_SLIP_NM / 4):
        if min(len(set(peak[is_alike])), len(set(line[is_alike]))) >= _SLIPPED_LINES:
            return np.unique(unused_nm[peak[is_alike]])
    return np.empty(0)


def _check_at_ruby(match: Match, pixels: int) -> None:
    terms = powers(np.linspace(0, pixels - 1, _GRID_POINTS), pixels)
    axis_nm = match.axis_nm(terms)
    at_ruby = (axis_nm > _RUBY_NM[0]) & (axis_nm < _RUBY_NM[1])
    gap_nm = np.abs(axis_nm[at_ruby, None] - match.lines_nm).min(axis=1).max(initial=0)
    sigma_nm = match.sigma_nm(terms)[at_ruby].max(initial=0)
    if sigma_nm > max(_MAX_SIGMA_NM, _MAX_SIGMA_PIXELS * np.ptp(axis_nm) / pixels):
        raise MeasurementError(
            f"The lines, from {match.lines_nm.min():.1f} to {match.lines_nm.max():.1f} nm, fix the "
            f"axis at ruby's line only to {sigma_nm:.2f} nm. Expose for faint lines on both "
            "sides of it, or narrow the slit."
        )
    if gap_nm > max(_MAX_GAP_NM, _MAX_GAP_SHARE * np.ptp(axis_nm)):
        raise MeasurementError(
            f"Ruby's range, {_RUBY_NM[0]:g} to {_RUBY_NM[1]:g} nm, is up to {gap_nm:.0f} nm from "
            "the nearest line that was found, so nothing checks the axis there. Expose for faint "
            "lines near it."
        )


def _calibration(match: Match, peaks: LampPeaks, pixels: int) -> Calibration:
    axis = Polynomial(match.coefficients_nm, domain=[0, pixels - 1], window=[-0.5, 0.5]).convert()
    centres = peaks.centre[match.peaks]
    residuals_nm = axis(centres) - match.lines_nm
    # A blend helps to identify the rest, but has no one wavelength to report.
    lines = tuple(
        MatchedLine(float(match.lines_nm[i]), float(centres[i]), float(residuals_nm[i]))
        for i in np.argsort(match.lines_nm)
        if not match.blended[i]
    )
    if len(lines) < _LEAST_LINES:
        raise MeasurementError(
            f"Only {len(lines)} lines stand clear of their neighbours, and checking a match takes "
            f"at least {_LEAST_LINES}. Narrow the slit, or choose a range that has more."
        )
    return Calibration(
        coefficients_nm=tuple(map(float, axis.coef)),
        pixels=pixels,
        lamp=match.lamp,
        lines=lines,
        residual_nm=float(np.sqrt(np.mean([line.residual_nm**2 for line in lines]))),
        sigma_nm=float(match.sigma_nm(_between_lines(match, peaks, pixels)).max()),
        covered_nm=(lines[0].wavelength_nm, lines[-1].wavelength_nm),
        time=time.time(),
    )
