"""Fit pseudo-Voigt lines on a polynomial, with an analytic Jacobian.

Trial models are fitted by SciPy, and the one that is judged and reported by lmfit.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import lmfit
import numpy as np
from scipy.optimize import leastsq

from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._spectrum import Floats

# The parameters of a line. Logarithms keep heights and widths positive with no bounds, and make
# a prior on a ratio linear.
LOG_HEIGHT, CENTRE, LOG_FWHM, MIX = range(4)
PER_LINE = 4

_LN2 = math.log(2)
_MIX_WALL = 0.01  # how far past 0 or 1 the mix goes for one unit of χ²
_SKEW_SIGMA = 0.25  # a prior, which decides only where R2 and a tail can't be told apart
_MAX_EVALUATIONS = 60


class Prior(NamedTuple):
    """A normal prior on one parameter, summed over the lines `plus` less the lines `minus`."""

    parameter: int
    mean: float
    sigma: float
    plus: tuple[int, ...]
    minus: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Solution:
    """A fitted model.

    Attributes:
        lines: The lines, in the order given.
        profiles: Each line at each pixel.
        model: The sum of the lines and the background.
        weight: Of each pixel.
        jacobian: The weighted derivatives at each pixel. It has a row per parameter: those of the
            lines, then the skew if there is one, then the background's.
        covariance: Of the parameters, taking the weights as true.
        chi_square: Of the data and the priors together.
        converged: False if the solver gave up.
    """

    lines: tuple[PseudoVoigt, ...]
    profiles: Floats
    model: Floats
    weight: Floats
    jacobian: Floats
    covariance: Floats
    chi_square: float
    converged: bool

    @property
    def background(self) -> Floats:
        """The model without its lines."""
        return np.asarray(self.model - self.profiles.sum(0))

    def sigma(self, line: int, parameter: int, relative_to: int | None = None) -> float:
        """Give the 1σ uncertainty of a parameter, or of its difference from another line's."""
        i = line * PER_LINE + parameter
        variance = self.covariance[i, i]
        if relative_to is not None:
            j = relative_to * PER_LINE + parameter
            variance += self.covariance[j, j] - 2 * self.covariance[i, j]
        return math.sqrt(variance) if variance > 0 else math.nan


class Problem:
    """Weighted residuals and their derivatives: a column per pixel, then one per prior.

    The background is linear, so it is projected out and the minimiser sees only the lines. The
    first `skewed` of them share one more parameter, whose tanh is their skew.
    """

    def __init__(
        self,
        x: Floats,
        y: Floats,
        weight: Floats,
        basis: Floats,
        count: int,
        priors: list[Prior],
        skewed: int = 0,
    ) -> None:
        self._x, self._y, self._weight, self._basis = x, y, weight, basis
        self._size, self._skewed = count * PER_LINE, skewed
        self._weighted = basis * weight
        self._to_terms = np.linalg.solve(self._weighted @ self._weighted.T, self._weighted)
        self._target = np.zeros(x.size + len(priors) + bool(skewed) + count)
        self._target[: x.size] = y * weight
        self._matrix = np.zeros((self._size + bool(skewed), self._target.size))
        for column, (parameter, mean, sigma, plus, minus) in enumerate(priors, x.size):
            for line in plus:
                self._matrix[line * PER_LINE + parameter, column] = 1 / sigma
            for line in minus:
                self._matrix[line * PER_LINE + parameter, column] = -1 / sigma
            self._target[column] = mean / sigma
        if skewed:
            self._matrix[-1, x.size + len(priors)] = 1 / _SKEW_SIGMA
        self._linear = self._matrix.copy()
        self._rows = [self._matrix[i : self._size : PER_LINE, : x.size] for i in range(PER_LINE)]
        self._at = self._jacobian_at = b""

    def residual(self, values: Floats) -> Floats:
        """Give model minus data, in σ."""
        self._evaluate(values)
        return self._residual.copy()

    def jacobian(self, values: Floats) -> Floats:
        """Give the derivatives of `residual`, a row per parameter."""
        self._differentiate(values)
        return self._projected

    def _evaluate(self, values: Floats) -> None:
        if values.tobytes() == self._at:
            return
        self._at = values.tobytes()
        lines = values[: self._size].reshape(-1, PER_LINE, 1)
        height, self._per_half_width = np.exp(lines[:, LOG_HEIGHT]), 2 * np.exp(-lines[:, LOG_FWHM])
        self._mix = lines[:, MIX].copy()
        self._u = (self._x - lines[:, CENTRE]) * self._per_half_width
        if self._skewed:
            self._skew = math.tanh(values[-1])
            from_top = self._u[: self._skewed] + self._skew
            self._stretch = 1 + self._skew * np.sign(from_top)
            self._u[: self._skewed] = from_top / self._stretch
        square = self._u * self._u
        self._lorentz = 1 / (1 + square)
        # exp is slow where it underflows.
        self._gauss = np.exp(-_LN2 * np.minimum(square, 200.0))
        self._height = height
        self._difference = self._lorentz - self._gauss
        self._profiles = height * (self._gauss + self._mix * self._difference)
        self._residual = values @ self._linear - self._target
        of_pixels = self._residual[: self._x.size]
        of_pixels += self._profiles.sum(0) * self._weight
        self._terms = -(self._to_terms @ of_pixels)
        of_pixels += self._terms @ self._weighted
        for i, mix in enumerate(self._mix.ravel().tolist()):
            excess = mix - min(max(mix, 0.0), 1.0)
            self._residual[-1 - i] = excess / _MIX_WALL

    def _differentiate(self, values: Floats) -> None:
        self._evaluate(values)
        if self._jacobian_at == self._at:
            return
        self._jacobian_at, pixels = self._at, self._x.size
        mix, scaled = self._mix, self._height * self._weight
        slope = mix * self._lorentz * self._lorentz + (_LN2 - _LN2 * mix) * self._gauss
        slope *= 2 * self._u * scaled
        np.multiply(self._profiles, self._weight, out=self._rows[LOG_HEIGHT])
        np.multiply(slope, self._per_half_width, out=self._rows[CENTRE])
        np.multiply(slope, self._u, out=self._rows[LOG_FWHM])
        np.multiply(self._difference, scaled, out=self._rows[MIX])
        if count := self._skewed:
            steep = slope[:count] / self._stretch
            self._rows[CENTRE][:count] /= self._stretch
            self._rows[LOG_FWHM][:count] -= self._skew * steep
            by_skew = (steep * (np.abs(self._u[:count]) - 1)).sum(0)
            self._matrix[-1, :pixels] = (1 - self._skew**2) * by_skew
        for i, value in enumerate(mix.ravel().tolist()):
            self._matrix[i * PER_LINE + MIX, -1 - i] = (not 0 <= value <= 1) / _MIX_WALL
        self._projected = self._matrix.copy()
        of_pixels = self._projected[:, :pixels]
        of_pixels -= of_pixels @ self._to_terms.T @ self._weighted

    def start(self, lines: tuple[PseudoVoigt, ...]) -> Floats:
        """Give the parameters of these lines."""
        values = [v for h, c, w, mix, _ in lines for v in (math.log(h), c, math.log(w), mix)]
        return np.array(values + [math.atanh(lines[0].skew)] * bool(self._skewed))

    def solution(self, values: Floats, *, converged: bool) -> Solution:
        """Describe the model at these parameters."""
        shapes = values[: self._size].reshape(-1, PER_LINE).tolist()
        skew = math.tanh(values[-1]) if self._skewed else 0.0
        if not (all(abs(h) < 100 and abs(w) < 100 for h, _, w, _ in shapes) and abs(skew) < 1):
            raise np.linalg.LinAlgError("A line has vanished.")
        self._differentiate(values)
        pixels = self._x.size
        jacobian = np.concatenate([self._matrix[:, :pixels], self._weighted])
        information, of_priors = jacobian @ jacobian.T, self._matrix[:, pixels:]
        information[: values.size, : values.size] += of_priors @ of_priors.T
        lines = tuple(
            PseudoVoigt(
                math.exp(h), c, math.exp(w), min(max(m, 0.0), 1.0), skew * (i < self._skewed)
            )
            for i, (h, c, w, m) in enumerate(shapes)
        )
        return Solution(
            lines,
            self._profiles,
            self._profiles.sum(0) + self._terms @ self._basis,
            self._weight,
            jacobian,
            np.asarray(np.linalg.inv(information), np.float64),
            float(self._residual @ self._residual),
            converged,
        )


# Each takes a start, and the relative change of χ² at which to stop.
Minimiser = Callable[[Problem, tuple[PseudoVoigt, ...], float], Solution]


def by_scipy(problem: Problem, lines: tuple[PseudoVoigt, ...], tolerance: float) -> Solution:
    """Fit a trial model. Raises `LinAlgError` if a parameter is left undetermined."""
    best, *_, status = leastsq(
        problem.residual,
        problem.start(lines),
        Dfun=problem.jacobian,
        full_output=True,
        col_deriv=True,
        ftol=tolerance,
        xtol=1e-12,
        maxfev=_MAX_EVALUATIONS,
    )
    return problem.solution(best, converged=1 <= status <= 4)


class _PlainParameters(lmfit.Parameters):  # type: ignore[misc]
    """Parameters that spare lmfit the work that would take longer than the fit itself."""

    def __deepcopy__(self, memo: object) -> "_PlainParameters":
        """Let lmfit fit these in place. A copy builds a new interpreter of expressions."""
        return self

    def update_constraints(self) -> None:
        """Do nothing, as no parameter depends on another."""

    def create_uvars(self, covar: object = None) -> dict[str, float]:
        """Make no numbers with uncertainties, as `Solution` has the covariance."""
        return {}


@lru_cache(maxsize=64)
def _parameters(count: int, thread: int) -> _PlainParameters:
    """Give the parameters that a thread reuses from fit to fit."""
    parameters = _PlainParameters()
    for index in range(count):
        parameters.add(f"p{index}", 0.0)
    return parameters


def by_lmfit(problem: Problem, lines: tuple[PseudoVoigt, ...], tolerance: float) -> Solution:
    """Fit a model that may be reported. Raises `LinAlgError` as `by_scipy` does."""

    def vector(parameters: lmfit.Parameters) -> Floats:
        return np.array([parameter.value for parameter in parameters.values()])

    start = problem.start(lines)
    reused = _parameters(start.size, threading.get_ident())
    for parameter, value in zip(reused.values(), start.tolist(), strict=True):
        parameter.value = value
    minimizer = lmfit.Minimizer(
        lambda parameters: problem.residual(vector(parameters)),
        reused,
        scale_covar=False,
        nan_policy="propagate",
    )
    result = minimizer.leastsq(
        Dfun=lambda parameters: problem.jacobian(vector(parameters)),
        col_deriv=True,
        ftol=tolerance,
        xtol=1e-12,
        max_nfev=_MAX_EVALUATIONS,
    )
    return problem.solution(vector(result.params), converged=bool(result.success))


def polynomial_basis(x: Floats, degree: int) -> Floats:
    """Give the powers of the axis, scaled to run from -1 to 1."""
    basis = np.ones((degree + 1, x.size))
    t = (2 * x - (x[0] + x[-1])) / (x[-1] - x[0])
    for power in range(degree):
        np.multiply(basis[power], t, out=basis[power + 1])
    return basis
