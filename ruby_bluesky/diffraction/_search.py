"""Find the lattices that a list of peaks holds, each with the odds that it is no coincidence.

Every peak is tried as one of a structure's two strongest lines, over a grid of distortions, of
scales of intensity, and of its fall with angle. Each other line then multiplies the odds: up if a
peak of about its strength is in its place, and down if none is where it would have been seen.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logsumexp

from ruby_bluesky.diffraction._peaks import Peaks
from ruby_bluesky.diffraction._structures import GASKET, Structure, structure
from ruby_bluesky.physics.numbers import Floats

_DISTORTIONS = 0.0012 * np.sinh(np.linspace(-3.2, 3.2, 49))  # to 1.5 % between 111 and 200
_USUAL_STRESS = 0.001  # the half width of a Lorentzian prior on that
_SCALES = np.log([0.4, 1.0, 2.5])
_FALLS = np.array([1.6, 3.2, 4.8, 6.4])  # intensity goes as q to minus this power
_TEXTURE = 0.35  # the logistic scatter of ln(intensity): 9 lines in 10 lie within a factor of 2.8
_CUT_OFF = math.log(0.1)  # the chance that the cell's opening ends the lines at a given one
_FEWEST = 3  # lines before such an end
_BLENDED, _BLEND_SHIFT = 0.1, 0.25  # the chance of an unseen neighbour, and its pull in widths
_LOST = 0.02  # the chance that a line which should show does not


@dataclass(frozen=True, eq=False)
class Phase:
    """A lattice that may be in the pattern.

    Attributes:
        name: Its structure.
        lattice_angstrom: Roughly, its parameter.
        log_odds: ln of the odds against chance.
        peaks: For each line of the structure, the index of its peak; -1 if it has none.
        position: Where each line should be, in ln q.
        area: How strong each should be.
        absent: Whether each line is missing where it would have shown.
        support: What each line adds to the log odds.
    """

    name: str
    lattice_angstrom: float
    log_odds: float
    peaks: NDArray[np.intp]
    position: Floats
    area: Floats
    absent: NDArray[np.bool_]
    support: Floats

    @property
    def claimed(self) -> set[int]:
        """The peaks that it accounts for."""
        return set(self.peaks[self.peaks >= 0].tolist())


def find_phases(
    peaks: Peaks, name: str, range_angstrom: tuple[float, float], anchors: int
) -> list[Phase]:
    """Give the lattices of one structure that have two lines or more, the likeliest first.

    Of the peaks that would put the lattice in the range, the strongest ``anchors`` are tried.
    """
    lines = structure(name)
    search = _PhaseSearch(peaks, name)
    trials = []
    for line in lines.anchors:
        lattice = np.exp(lines.log_q[line] - peaks.position)
        inside = np.flatnonzero((lattice > range_angstrom[0]) & (lattice < range_angstrom[1]))
        strongest = inside[np.argsort(-peaks.area[inside])[:anchors]]
        trials += [phase for peak in strongest if (phase := search.anchored(line, int(peak)))]
    return _distinct(trials)


def find_hosts(peaks: Peaks, name: str, guest: Phase) -> list[Phase]:
    """Give the lattices of one structure that have the guest's strongest peak as an early line."""
    search = _PhaseSearch(peaks, name)
    peak = max(guest.claimed, key=peaks.area.__getitem__)
    return _distinct([phase for line in range(5) if (phase := search.anchored(line, peak))])


def _distinct(trials: list[Phase]) -> list[Phase]:
    distinct: list[Phase] = []
    for phase in sorted(trials, key=lambda phase: -phase.log_odds):
        if all(2 * len(phase.claimed & each.claimed) <= len(phase.claimed) for each in distinct):
            distinct.append(phase)
    return distinct


def _normal(offset: Floats, sigma: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * (offset / sigma) ** 2) / (sigma * math.sqrt(math.tau)))


class _PhaseSearch:
    def __init__(self, peaks: Peaks, name: str) -> None:
        self._peaks, self._name = peaks, name
        self._lines: Structure = structure(name)
        self._axis = peaks.pattern.log_q(peaks.pattern.two_theta_deg)
        self._steps = np.diff(peaks.pattern.two_theta_deg)
        self._gap = 4 * np.median(self._steps)
        # How densely peaks lie around each one, in ln q and in ln(area).
        near = _normal(peaks.position[:, None] - peaks.position, np.array(0.15))
        alike = _normal(np.log(peaks.area[:, None] / peaks.area), np.array(1.2))
        self._density = (near * alike).sum(axis=1)
        self._borders = (peaks.position[1:] + peaks.position[:-1]) / 2
        prior = np.gradient(_DISTORTIONS)
        if name != GASKET:
            prior /= 1 + (_DISTORTIONS / _USUAL_STRESS) ** 2
        self._log_prior = np.log(prior / prior.sum() / len(_SCALES) / len(_FALLS))
        self._log_end = np.full(len(self._lines.hkl), _CUT_OFF)
        self._log_end[-1] = 0
        self._log_end[: np.flatnonzero(self._lines.faint == 0)[_FEWEST - 1]] = -np.inf

    def anchored(self, line: int, peak: int) -> Phase | None:
        """Take a peak for a line. Arrays run over scale, fall, distortion and line."""
        peaks, lines = self._peaks, self._lines
        beyond = lines.log_q - lines.log_q[line]
        ideal = peaks.position[peak] + beyond
        lever = lines.lever
        if self._name != GASKET:
            lever = lever * (1 - 3 * (np.exp(ideal) * peaks.pattern.wavelength_angstrom / 2) ** 2)
        position = ideal + _DISTORTIONS[:, None] * (lever - lever[line])
        nearest = np.searchsorted(self._borders, position)
        offset = position - peaks.position[nearest]
        sigma = np.hypot(peaks.sigma[nearest], peaks.sigma[peak])
        pulled = np.hypot(sigma, _BLEND_SHIFT * peaks.fwhm[nearest])
        placed = (1 - _BLENDED) * _normal(offset, sigma) + _BLENDED * _normal(offset, pulled)
        placed /= self._density[nearest]
        if (placed > 4).sum(axis=1).max() < 2:
            return None
        placed[:, line] = 1 / self._density[peak]

        expected = np.log(peaks.area[peak] * lines.weight / lines.weight[line])
        expected = expected + _SCALES[:, None, None, None] - _FALLS[:, None, None] * beyond
        scatter = _TEXTURE * (1 + lines.faint)
        share = expit((np.log(peaks.area[nearest]) - expected) / scatter)
        matched = placed * share * (1 - share) / scatter
        unseen = expit((self._log_limit(position, nearest, offset) - expected) / scatter)
        missed = _LOST + (1 - _LOST) * unseen
        missed[..., line] = 1e-12
        support = np.log(matched + missed)
        to_each_end = np.cumsum(support, axis=-1) + self._log_end
        log_odds = to_each_end.max(axis=-1) + self._log_prior
        best = np.unravel_index(np.argmax(log_odds), log_odds.shape)
        end = int(np.argmax(to_each_end[best]))
        within = np.arange(len(beyond)) <= end
        is_found = within & (matched[best] > missed[best])
        if is_found.sum() < 2:
            return None
        return Phase(
            self._name,
            float(np.exp(np.median((lines.log_q - position[best[2]])[is_found]))),
            float(logsumexp(log_odds)),
            np.where(is_found, nearest[best[2]], -1),
            position[best[2]],
            np.exp(expected[best[0], best[1], 0]),
            within & ~is_found & (unseen[best] < 0.1),
            np.where(within, support[best], _CUT_OFF * (np.arange(len(beyond)) == end + 1)),
        )

    def _log_limit(self, position: Floats, nearest: NDArray[np.intp], offset: Floats) -> Floats:
        """Give ln of the area that could go unnoticed: in noise, by a peak, or off the pattern."""
        peaks, axis = self._peaks, self._axis
        width = peaks.fwhm[nearest]
        hidden = peaks.area[nearest] * np.exp(-((offset / width / 1.2) ** 2))
        limit = np.log(np.interp(position, axis, peaks.least_area) + hidden)
        step = self._steps[np.clip(np.searchsorted(axis, position) - 1, 0, len(self._steps) - 1)]
        outside = (position < axis[0] + 2 * width) | (position > axis[-1] - 2 * width)
        return np.where(outside | (step > self._gap), np.inf, limit)
