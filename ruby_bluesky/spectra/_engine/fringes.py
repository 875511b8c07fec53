"""Measure interference fringes, so that they can be subtracted before the search.

The anvils, or a back-illuminated detector, modulate the light with a sine whose period drifts
slowly along the axis. It is fitted together with the strongest lines, as an amplitude that is
linear in the light: that holds for fringes that are added, that multiply, and for any bias.
"""

import logging
from typing import NamedTuple

import numpy as np

from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.solver import (
    Prior,
    Problem,
    Solution,
    by_scipy,
    polynomial_basis,
)
from ruby_bluesky.spectra._engine.survey import Survey
from ruby_bluesky.spectra._engine.trace import Fringes
from ruby_bluesky.spectra._spectrum import Floats

logger = logging.getLogger(__name__)

_REACH_NM = 35.0  # on either side of the lines
_NM_PER_DEGREE = 10.0  # of the background, which must not follow the fringes
_SHAPE_ERROR, _BACKGROUND_ERROR = 0.02, 0.01  # of the lines' light, and of their height
_LEAST_PIXELS_PER_PERIOD = 4
_ROUNDS = 3
_MOST_LEFT = 0.7  # of the residual beside the lines
_FOOT = 0.1  # of the height: where the lines end
_MODULATION_SIGMA = 0.025  # a prior: under a line narrower than the period, it mimics a shift
# A sine counts as fringes if it repeats this often, gains this much in χ² over the noise, and
# removes this share of what the noise doesn't explain. Fewer periods could be another line.
_LEAST_PERIODS, _LEAST_GAIN, _LEAST_SHARE = 2.5, 40.0, 0.4
_FEW_PERIODS, _SHARE_IF_FEW = 6.0, 0.7  # a few lamp lines or side bands are evenly spaced by chance
_LEAST_AMPLITUDE = 0.02  # of the lines' height; weaker fringes are within the usual misfit


class _Sine(NamedTuple):
    """A phase of 2π (frequency u + chirp u²), where u is the distance from the lines in nm."""

    frequency: float
    chirp: float

    def on(self, u: Floats) -> Floats:
        """Give the cosine and the sine, as two rows."""
        phase = 2 * np.pi * u * (self.frequency + self.chirp * u)
        return np.array([np.cos(phase), np.sin(phase)])


def measure_fringes(
    survey: Survey, lines: tuple[PseudoVoigt, ...], priors: list[Prior]
) -> Fringes | None:
    """Give the fringes around a guess at the strongest lines, or None if there are none."""
    try:
        return _Fitter(survey, lines, priors).fringes()
    except np.linalg.LinAlgError:  # the pixels can't carry the fit
        return None


class _Fitter:
    """The lines on a polynomial over a wide range, with and without a sine."""

    def __init__(self, survey: Survey, lines: tuple[PseudoVoigt, ...], priors: list[Prior]) -> None:
        trace, main = survey.trace, lines[0]
        self._trace, self._priors, self._centre = trace, priors, main.centre
        self._span = span = trace.span(main.centre - _REACH_NM, main.centre + _REACH_NM)
        self._x, self._y = trace.x[span], trace.y[span]
        self._u = self._x - main.centre
        used = (trace.measured & ~trace.clipped & ~survey.spikes)[span]
        if np.count_nonzero(used) < 8 * _LEAST_PIXELS_PER_PERIOD:
            raise np.linalg.LinAlgError("Too few pixels.")
        self._basis = polynomial_basis(self._x, 2 + int(np.ptp(self._x) / _NM_PER_DEGREE))
        # Fringes can pass for correlated noise, so only the noise between neighbours counts.
        variance = (survey.noise.local[span] * survey.noise.white / survey.noise.floor) ** 2
        light = sum(line.on(self._x) for line in lines)
        errors = (_SHAPE_ERROR * light) ** 2 + (_BACKGROUND_ERROR * main.height) ** 2
        self._weight = used / np.sqrt(variance + errors)
        self._of_noise = float(variance @ self._weight**2)
        self._per_pixel = self._of_noise / np.count_nonzero(used)
        self._plain = self._fit(lines, 0.0)

    def _fit(self, lines: tuple[PseudoVoigt, ...], wave: Floats | float) -> Solution:
        count, y = len(lines), self._y - wave
        problem = Problem(self._x, y, self._weight, self._basis, count, self._priors, count)
        return by_scipy(problem, lines, 1e-2)

    def _misfit(self, model: Floats) -> float:
        return float(np.sum(((self._y - model) * self._weight) ** 2))

    def _terms(self, sine: _Sine, light: Floats) -> Floats:
        waves = sine.on(self._u)
        return np.concatenate([waves, waves * light])

    def _strongest_sine(self, light: Floats) -> tuple[_Sine, float]:
        """Give the best of the periodogram's peaks, and its gain in χ²."""
        u, pitch, plain = self._u, self._trace.pitch, self._plain
        residual = (self._y - plain.model) * self._weight
        sines = []
        # An etalon is periodic in wavenumber. Other ripples are periodic along the detector.
        for bend in (0.0, -0.5 / self._centre, -1 / self._centre):
            bent = u * (1 + bend * u)
            even = np.arange(bent[0], bent[-1], max(pitch, np.ptp(u) / (4 * u.size)))
            size = 8 << even.size.bit_length()
            frequencies = np.fft.rfftfreq(size, even[1] - even[0])
            is_seen = (frequencies * np.ptp(u) > _LEAST_PERIODS) & (
                frequencies * pitch * _LEAST_PIXELS_PER_PERIOD < 1
            )
            for envelope in (1.0, light):
                values = np.interp(even, bent, residual * self._weight * envelope)
                best = float(frequencies[(np.abs(np.fft.rfft(values, size)) * is_seen).argmax()])
                sines.append(_Sine(best, best * bend))
        known = np.linalg.qr(plain.jacobian.T)[0]

        def gain(sine: _Sine) -> float:
            terms = self._terms(sine, light) * self._weight
            terms -= terms @ known @ known.T
            pull = terms @ residual
            return float(pull @ np.linalg.solve(terms @ terms.T, pull))

        return max(((sine, gain(sine)) for sine in sines), key=lambda pair: pair[1])

    def _sizes(self, terms: Floats, solution: Solution) -> Floats:
        """Fit the sizes of `_terms` and of any rows after them, as the lines give way."""
        rows = np.concatenate([terms * self._weight, solution.jacobian])
        information = rows @ rows.T
        information[[2, 3], [2, 3]] += _MODULATION_SIGMA**-2
        information.flat[:: len(rows) + 1] *= 1 + 1e-6
        pull = rows @ ((self._y - solution.model) * self._weight)
        return np.linalg.solve(information, pull)[: len(terms)]

    def _goes_on_beside_lines(self, solution: Solution, wave: Floats, sine: _Sine) -> bool:
        """Tell whether the sine is seen away from the lines, where it can't be their misfit."""
        beside = solution.profiles.sum(0) < _FOOT * solution.lines[0].height
        beside &= self._weight > 0
        if np.count_nonzero(beside) * self._trace.pitch * sine.frequency < _FEW_PERIODS:
            return False
        # A median, which a few evenly spaced lines or side bands can't lower.
        rest = (self._y - solution.model)[beside]
        return bool(np.median(np.abs(rest - wave[beside])) < _MOST_LEFT * np.median(np.abs(rest)))

    def fringes(self) -> Fringes | None:
        """Refine the strongest sine with the lines, and give it if it counts as fringes."""
        u, solution, before = self._u, self._plain, self._misfit(self._plain.model)
        light = solution.model - solution.model.min()
        sine, gain = self._strongest_sine(light)
        needed = max(_LEAST_GAIN * self._per_pixel, _LEAST_SHARE * (before - self._of_noise))
        if gain < needed / 2:
            return None
        for remaining in reversed(range(_ROUNDS)):
            terms = self._terms(sine, light)
            sizes = self._sizes(terms, solution)
            wave, turned = sizes @ terms, sizes[[1, 0, 3, 2]] * [1, -1, 1, -1] @ terms
            solution = self._fit(solution.lines, wave)
            if remaining:  # a Gauss-Newton step in frequency and chirp
                slopes = 2 * np.pi * turned * np.array([u, u * u])
                sine = _Sine(*(sine + self._sizes(np.concatenate([terms, slopes]), solution)[-2:]))
                light = solution.model - solution.model.min()
        amplitude, main = np.hypot(wave, turned), solution.lines[0]
        seen = amplitude * self._weight
        periods = seen.sum() ** 2 / (seen @ seen) * self._trace.pitch * sine.frequency
        at_lines = float(np.interp(main.centre, self._x, amplitude))
        if periods < _FEW_PERIODS:
            needed = max(needed, _SHARE_IF_FEW * (before - self._of_noise))
        if not (
            before - self._misfit(solution.model + wave) > needed
            and periods > _LEAST_PERIODS
            and self._goes_on_beside_lines(solution, wave, sine)
            and at_lines > _LEAST_AMPLITUDE * main.height
        ):
            return None
        logger.debug("Fringes of period %.2f nm repeat %.0f times.", 1 / sine.frequency, periods)
        return Fringes(self._span, wave, 1 / sine.frequency, at_lines)
