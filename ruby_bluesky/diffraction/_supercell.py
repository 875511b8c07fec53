"""Tell when the lines of a supposed marker are only some of those of a larger cubic cell.

A spinel's 220, 400, 422 and 440 lie exactly where a B2 salt has 100, 110, 111 and 200. What gives
it away is that its other lines, such as 311, are there too.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import logsumexp

from ruby_bluesky.diffraction._peaks import Peaks
from ruby_bluesky.diffraction._search import Phase
from ruby_bluesky.diffraction._structures import structure

# (the larger lattice parameter / the marker's)², at which the two share lines.
_MULTIPLES = (1, 2, 3, 4, 8, 16)
_HIGHEST_INDEX = 12
# The chance that a line shows, by h² + k² + l². For a spinel, as in its silicates and oxides.
_ANY_LINE = 0.35
_SPINEL = {3: 0.5, 8: 0.8, 11: 0.97, 12: 0.4, 16: 0.9, 19: 0.3, 24: 0.6, 27: 0.9, 32: 0.95}
_SPINEL |= {35: 0.3, 40: 0.3, 43: 0.6, 44: 0.3, 48: 0.5}
_FAINTEST = 0.02  # of the marker's strongest line. The beam's harmonics give lines below this.
_FEWEST_LINES, _FIRST_LINES = 2, 4
_NEIGHBOURHOOD = 0.2  # in ln q


@dataclass(frozen=True)
class LargerCell:
    """A cubic cell that has the marker's lines among its own.

    Attributes:
        name: What kind it is.
        lattice_angstrom: Its parameter.
        log_odds: ln of the odds that its other lines are not there by chance.
    """

    name: str
    lattice_angstrom: float
    log_odds: float


def best_larger_cell(phase: Phase, peaks: Peaks) -> LargerCell:
    """Give the larger cell whose other lines are best borne out by the remaining peaks."""
    own = np.array([sum(index**2 for index in hkl) for hkl in structure(phase.name).hkl])
    found = own[phase.peaks >= 0]
    best = LargerCell("", math.nan, -math.inf)
    for (name, chances), multiple in itertools.product(_kinds().items(), _MULTIPLES):
        if not all(multiple * square in chances for square in found):
            continue
        others = {
            square / multiple: chance
            for square, chance in sorted(chances.items())
            if square < multiple * found.max() and square / multiple not in own
        }
        log_odds = _log_odds(others, phase, peaks)
        if log_odds > best.log_odds:
            best = LargerCell(name, phase.lattice_angstrom * math.sqrt(multiple), log_odds)
    return best


@cache
def _kinds() -> dict[str, dict[int, float]]:
    every = list(itertools.combinations_with_replacement(range(_HIGHEST_INDEX + 1), 3))[1:]
    allowed = {
        "a face-centred cubic cell": [hkl for hkl in every if len({i % 2 for i in hkl}) == 1],
        "a body-centred cubic cell": [hkl for hkl in every if sum(hkl) % 2 == 0],
        "a primitive cubic cell": every,
    }
    kinds = {
        name: dict.fromkeys((sum(index**2 for index in hkl) for hkl in lines), _ANY_LINE)
        for name, lines in allowed.items()
    }
    faint = dict.fromkeys(kinds["a face-centred cubic cell"], 0.05)
    return {"a spinel": faint | _SPINEL} | kinds


def _log_odds(lines: dict[float, float], phase: Phase, peaks: Peaks) -> float:
    """Weigh lines, given by (a/d)² in the marker's cell, against peaks that lie at random."""
    claimed = list(phase.claimed)
    is_free = peaks.area > _FAINTEST * peaks.area[claimed].max()
    is_free[claimed] = False
    if not lines or is_free.sum() < _FEWEST_LINES:
        return -math.inf
    position, weight = peaks.position[is_free], np.sqrt(peaks.area[is_free])
    expected = np.log(list(lines)) / 2 - math.log(phase.lattice_angstrom)
    sigma = np.hypot(peaks.sigma[is_free], np.median(peaks.sigma[claimed]))
    apart = expected[:, None] - position
    placed = np.exp(-0.5 * (apart / sigma) ** 2) / sigma
    around = np.exp(-0.5 * (apart / _NEIGHBOURHOOD) ** 2) / _NEIGHBOURHOOD
    # A phase that has the marker's strong lines has strong lines of its own.
    ratio = placed @ weight / (around @ weight + weight.mean())
    if np.count_nonzero(ratio > 1) < _FEWEST_LINES:
        return -math.inf
    ends = peaks.pattern.log_q(peaks.pattern.two_theta_deg[[0, -1]])
    chance = np.array(list(lines.values())) * ((ends[0] < expected) & (expected < ends[1]))
    # Lines fade with angle, so the evidence may end anywhere past the first few.
    to_each_end = np.cumsum(np.log(1 - chance + chance * ratio))[
        min(len(lines), _FIRST_LINES) - 1 :
    ]
    return float(logsumexp(to_each_end) - math.log(len(to_each_end)))
