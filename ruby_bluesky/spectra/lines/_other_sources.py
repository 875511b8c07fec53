"""Tell whether a single line is really ruby's, a lamp's or the anvil's."""

import math
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ruby_bluesky.physics.lamps import BRIGHT_LINES_NM, LAMP_LINES_NM
from ruby_bluesky.physics.line_scales import shift_per_cm
from ruby_bluesky.physics.r_lines import (
    SPLITTING_NM,
    UNSTRESSED_SPLITTING_NM,
    r2_population,
)
from ruby_bluesky.spectra._engine.lamps import nearest_nm, tolerance_nm
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.peaks import Peak
from ruby_bluesky.spectra._engine.solver import polynomial_basis
from ruby_bluesky.spectra._engine.survey import Survey
from ruby_bluesky.spectra.lines._raman import DIAMOND_PER_CM, to_wavelength

RUBY_NM = (690.0, 790.0)  # from the R2 of a cold ruby on an axis that is off, to 300 GPa
_PARTNER_SIGMAS = 4.0
_LEAST_PARTNER = 0.012  # of the line's height: R2 at 11 K
_LEAST_WARM_RATIO = 0.25
_COLD_FWHM_NM = 0.8  # wider lines are a warm ruby's, if any's, unless the pixels are as coarse
_RARE_LAMP_NM = 0.12  # a gas that nobody calibrates with counts only this near one of its lines
_HOT_DIAMOND_PER_CM = 1300.0


def partner(survey: Survey, line: PseudoVoigt, side: int) -> tuple[float, float]:
    """Look for a like line at the R lines' distance, on the blue (-1) or the red (1) side.

    Gives its height over this line's, and the σ of that, which is infinite if it is out of view.
    """
    trace, (near, far) = survey.trace, UNSTRESSED_SPLITTING_NM
    margin = max(2.5 * line.fwhm, 8 * trace.pitch)
    span = trace.span(*sorted((line.centre - side * margin, line.centre + side * (far + margin))))
    used = (trace.measured & ~trace.clipped)[span]
    x, y, noise = trace.x[span][used], trace.y[span][used], survey.noise.local[span][used]
    if x.size < 14 or not x[0] < line.centre + side * SPLITTING_NM < x[-1]:
        return 0.0, math.inf
    own = np.array([PseudoVoigt(1.0, line.centre, line.fwhm, mix).on(x) for mix in (1.0, 0.0)])
    u = (x - line.centre) / line.fwhm
    # The line may move, widen and change its shape, as it would in a fit of both.
    known = np.vstack([polynomial_basis(x, 2), own, u * own.prod(0), u * u * own.prod(0)])
    # A sharp partner would pass for noise where it stands.
    noise = np.where(own[0] > 0.05, noise, np.minimum(noise, np.median(noise)))
    weight = 1 / np.hypot(noise * survey.noise.correlation**0.5, 0.01 * line.height * own[0])
    basis = np.linalg.qr((known * weight).T)[0]
    offsets = np.linspace(near, far, min(math.ceil(4 * (far - near) / line.fwhm) + 1, 150))
    others = np.array(
        [
            PseudoVoigt(1.0, line.centre + side * step, 0.9 * line.fwhm, 0.5).on(x)
            for step in offsets
        ]
    )
    others *= weight
    others -= others @ basis @ basis.T
    size = np.maximum(np.linalg.norm(others, axis=1), 1e-9)
    sigmas = others @ (y * weight) / size
    best = int(sigmas.argmax())
    if sigmas[best] < _PARTNER_SIGMAS:
        best = int(np.abs(offsets - SPLITTING_NM - 0.1).argmin())
    return float(sigmas[best] / size[best] / line.height), float(1 / size[best] / line.height)


def is_r_line(survey: Survey, line: PseudoVoigt) -> bool:
    """Tell whether a line is R1 or R2, or could be R1 with its R2 lost in the noise."""
    if not RUBY_NM[0] < line.centre < RUBY_NM[1]:
        return False
    red, red_sigma = partner(survey, line, 1)
    near, far = UNSTRESSED_SPLITTING_NM
    # The foot of a taller band passes the test too, but has no top there.
    topped = any(near - 0.3 < peak.centre - line.centre < far + 0.3 for peak in survey.peaks)
    if topped and red > max(_PARTNER_SIGMAS * red_sigma, 0.4):
        return True
    blue, blue_sigma = partner(survey, line, -1)
    # A wide line's own wing is not known well enough to show a faint one on it.
    if blue > max(_PARTNER_SIGMAS * blue_sigma, _LEAST_PARTNER, 0.05 * line.fwhm):
        return True
    warm = line.fwhm > max(_COLD_FWHM_NM, 4 * survey.trace.pitch) or blue > 2.5 * blue_sigma
    return warm and math.isfinite(blue_sigma) and blue + 2 * blue_sigma > _LEAST_WARM_RATIO


def doublets(survey: Survey) -> list[tuple[Peak, Peak]]:
    """List the pairs of peaks that look like R1 and R2, without a fit."""
    near, far = UNSTRESSED_SPLITTING_NM
    peaks = [
        peak for peak in survey.peaks if peak.is_clear and RUBY_NM[0] < peak.centre < RUBY_NM[1]
    ]
    return [
        (r1, r2)
        for r1, r2 in permutations(peaks, 2)
        if near < r1.centre - r2.centre < far
        and 0.45 < r2.fwhm / r1.fwhm < 1.6
        and 0.1 < r2.height / r1.height < 1.1
    ]


def may_be_cold_ruby(survey: Survey, line: PseudoVoigt, temperature_k: float | None) -> bool:
    """Tell whether a ruby at this temperature would show no R2 either."""
    if temperature_k is None or not RUBY_NM[0] + 2 < line.centre < RUBY_NM[1]:
        return False
    faintest = 0.4 * r2_population(temperature_k)
    return temperature_k < 80 and faintest < max(5 * partner(survey, line, -1)[1], _LEAST_PARTNER)


class PossibleLamp(NamedTuple):
    """A gas that has a line `distance_nm` from the fitted one, and `seen` more of them in view."""

    gas: str
    distance_nm: float
    seen: int


def possible_lamp(survey: Survey, line: PseudoVoigt) -> PossibleLamp:
    """Give the lamp with the nearest line, of those that aren't ruled out.

    A lamp is ruled out if two or more of its other lines should be in view and none is there.
    """
    x, found = survey.trace.x, [PossibleLamp("", math.inf, 0)]
    # Two lines that the slit blends show as one peak, between them.
    tolerance = max(tolerance_nm(line.fwhm, survey.trace.pitch), line.fwhm / 2)
    alike = [p for p in survey.peaks if 0.5 < p.fwhm / line.fwhm < 2 and p.significance > 5]
    for gas, lines in BRIGHT_LINES_NM.items():
        nearest = nearest_nm(lines, line.centre)
        shift = line.centre - nearest
        if gas not in LAMP_LINES_NM and abs(shift) > max(_RARE_LAMP_NM, tolerance / 3):
            continue
        others = [c + shift for c in lines if x[0] < c < x[-1] and abs(c - nearest) > line.fwhm]
        seen = sum(any(abs(peak.centre - c) < tolerance for c in others) for peak in alike)
        if seen or len(others) < 2:
            found.append(PossibleLamp(gas, abs(shift), seen))
    return min(found, key=lambda lamp: lamp.distance_nm)


def is_anvil_line(survey: Survey, line: PseudoVoigt, laser_nm: float) -> bool:
    """Tell whether a line could be diamond's, lowered by heat: no taller band starts above it."""
    if not _HOT_DIAMOND_PER_CM < shift_per_cm(line.centre, laser_nm) < DIAMOND_PER_CM + 10:
        return False
    trace = survey.trace
    above = trace.span(line.centre + line.fwhm, to_wavelength(DIAMOND_PER_CM + 30, laser_nm))
    rest = trace.y[above][~survey.spikes[above]]
    return not rest.size or bool((rest - np.minimum.accumulate(rest)).max() < line.height)
