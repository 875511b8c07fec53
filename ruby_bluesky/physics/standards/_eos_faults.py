"""What makes a fitted isotherm unfit to quote."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.physics.standards._eos_result import SYMBOLS
from ruby_bluesky.physics.standards._points import rms

# A fit is unconstrained if its 95 % interval reaches further than this from the value.
_LOOSE_K0, _LOOSE_K0_PRIME = 0.25, 2.0
_PLAUSIBLE_K0_PRIME = (1.0, 15.0)
_MISFIT = 0.03  # RMS over the span of pressure
# Published σ are often too small by two or three. Past four times, they don't describe the points.
_MOST_REDUCED_CHI2 = 16.0
_RUN_CHANCE = 0.002  # of so few changes of sign, if the residuals were noise
_HARMLESS_RUN = 0.003  # RMS over the span of pressure: rounding, or one form against another
_SAME_PRESSURE = 0.005  # of the span. Frames at one pressure share their errors, so count once
_CURES = "look for a phase transition, a stray point or a wrong fixed value"


def unconstrained(
    values: Mapping[str, float], sigmas: Mapping[str, float], freedom: float
) -> list[str]:
    """Name the parameters that the points don't settle."""
    from scipy.special import stdtrit

    # A σ that comes from the scatter of a few points is itself uncertain.
    reach = float(stdtrit(min(freedom, 1e6), 0.975))
    limits = {"k0_gpa": _LOOSE_K0 * values["k0_gpa"], "k0_prime": _LOOSE_K0_PRIME}
    loose = [name for name in sigmas if not reach * sigmas[name] < limits.get(name, math.inf)]
    if loose:
        last = list(sigmas)[-1]
        cure = {"k0_prime": "k0_prime (4 is usual)", "k0_gpa": "v0"}.get(last, last)
        return [
            f"The data don't constrain {' and '.join(SYMBOLS[name] for name in loose)}. Widen the "
            f"range of pressure, add points, or fix {cure}."
        ]
    return []


def implausible(k0_prime: float) -> list[str]:
    """Refuse a K′ that no solid has."""
    low, high = _PLAUSIBLE_K0_PRIME
    if low < k0_prime < high:
        return []
    return [
        f"K′ = {k0_prime:.1f} is outside {low:g} to {high:g}, where solids lie: look for a "
        "phase transition or for stress."
    ]


def misfits(pressure_gpa: Floats, residual_gpa: Floats, reduced_chi2: float) -> Iterator[str]:
    """Say in which ways the curve misses the points. χ² is NaN without σ."""
    span_gpa = max(np.ptp(pressure_gpa), pressure_gpa.max())
    if not rms(residual_gpa) < _MISFIT * span_gpa:
        yield f"The points miss the curve by {rms(residual_gpa):.2g} GPa RMS: {_CURES}."
    if reduced_chi2 > _MOST_REDUCED_CHI2:
        yield (
            f"The reduced χ² is {reduced_chi2:.0f}, so the curve misses the points by "
            f"{math.sqrt(reduced_chi2):.0f} times their σ: {_CURES}. If the σ are too small, give "
            "true ones for both pressure and volume, or fit without (--unweighted)."
        )
    if rms(residual_gpa) > _HARMLESS_RUN * span_gpa and not reduced_chi2 <= 1:
        yield from _runs(*_by_pressure(pressure_gpa, residual_gpa, _SAME_PRESSURE * span_gpa))


def _by_pressure(pressure_gpa: Floats, residual_gpa: Floats, step_gpa: float) -> tuple[Floats, ...]:
    """Give the mean pressure and residual of each group of points, in rising pressure."""
    groups, first_gpa, count = np.empty(pressure_gpa.size, int), -math.inf, -1
    for index in np.argsort(pressure_gpa):
        if pressure_gpa[index] - first_gpa > step_gpa:
            first_gpa, count = pressure_gpa[index], count + 1
        groups[index] = count
    sizes = np.bincount(groups)
    return tuple(np.bincount(groups, each) / sizes for each in (pressure_gpa, residual_gpa))


def _runs(pressure_gpa: Floats, residual_gpa: Floats) -> Iterator[str]:
    is_above = residual_gpa > 0
    runs = np.split(np.arange(is_above.size), np.flatnonzero(np.diff(is_above)) + 1)
    if _chance_of_at_most(len(runs), int(is_above.sum()), int((~is_above).sum())) < _RUN_CHANCE:
        worst = max(runs, key=lambda run: np.square(residual_gpa[run]).sum())
        yield (
            f"The residuals are not noise: they change sign only {len(runs) - 1} times over "
            f"{is_above.size} pressures, and stay {'above' if is_above[worst[0]] else 'below'} the "
            f"curve from {pressure_gpa[worst[0]]:z.1f} to {pressure_gpa[worst[-1]]:z.1f} GPa. Look "
            "for a phase transition or for stress, and fit a part (--phase, --min-pressure, "
            "--max-pressure)."
        )


def _chance_of_at_most(runs: int, above: int, below: int) -> float:
    """The exact test of Wald and Wolfowitz 1940, Ann. Math. Stat. 11, 147."""
    if not (above and below):
        return float(2.0 ** (1 - above - below))

    def orders(first: int, second: int) -> int:
        return math.comb(above - 1, first - 1) * math.comb(below - 1, second - 1)

    halves = ((count // 2, count - count // 2) for count in range(2, runs + 1))
    return sum(orders(a, b) + orders(b, a) for a, b in halves) / math.comb(above + below, above)
