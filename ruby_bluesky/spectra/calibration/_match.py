"""Identify peaks with a lamp's lines, and say how far each identification can be believed.

The axis is a polynomial whose coefficients have Gaussian priors: the user's rough centre and
span, and the curvature that spectrographs have. Three peaks on three lines start a match; the
other peaks join it where the axis so far predicts a line. A match's evidence is the natural
logarithm of how much likelier the peaks are under it than scattered at random. That charges for
every freedom that the axis used, so a few lines that some curve happens to join earn nothing.
Line strengths are not used, because they differ widely between lamps.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ruby_bluesky.physics.lamps import LAMP_LINES_NM
from ruby_bluesky.spectra._spectrum import Floats

from ._peaks import LampPeaks

# 1σ of the user's guesses: the centre in nm and as a share of the span; the span as a share.
_CENTRE_SIGMA_NM, _CENTRE_SIGMA_SHARE = 3.0, 0.06
_SPAN_SIGMA_SHARE = 0.2
# 1σ of the quadratic, cubic and quartic terms as shares of the span, from the grating equation:
# for a spectrograph of 300 mm or more, and for a compact one.
_BENDS = ((0.03, 0.002, 1e-5), (0.15, 0.02, 0.002))
_TERMS = 5
# Starts further than this many σ from the guesses are not followed.
_SEARCH_SIGMAS = 3.5
# The share of peaks that are not in the table: faint lines, room light, cosmic rays.
_STRANGERS = 0.15
# Lines closer than this many widths may show as one peak, anywhere between them.
_BLEND_WIDTHS = 1.5
_SEED_PEAKS = 8
_SEEDS_FOLLOWED = 20
# How far a parabola through three lines may miss the others, as a share of the detector.
_SEED_TOLERANCE = 0.004

_Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Match:
    """One reading of the peaks.

    Attributes:
        lamp: Whose lines they are.
        peaks: Which peaks were identified.
        lines_nm: Their wavelengths; the middle, for a blend.
        blended: Which of them are blends.
        coefficients_nm: The axis, in the terms of `powers`.
        covariance: Of the coefficients.
        evidence: The log of the odds against chance.
    """

    lamp: str
    peaks: list[int]
    lines_nm: Floats
    blended: NDArray[np.bool_]
    coefficients_nm: Floats
    covariance: Floats
    evidence: float

    def axis_nm(self, terms: Floats) -> Floats:
        """The wavelengths at some `powers`."""
        return terms @ self.coefficients_nm

    def sigma_nm(self, terms: Floats) -> Floats:
        """The uncertainty of the axis at some `powers`."""
        variance: Floats = np.sum(terms @ self.covariance * terms, axis=1)
        return np.sqrt(np.abs(variance))


def powers(pixel: Floats, pixels: int) -> Floats:
    """The polynomial's terms, in a position that runs from -1/2 to 1/2 along the detector."""
    return np.vander(pixel / (pixels - 1) - 0.5, _TERMS, increasing=True)


class Matcher:
    """The search for one lamp's lines among some peaks."""

    def __init__(
        self, peaks: LampPeaks, pixels: int, lamp: str, centre_nm: float, span_nm: float
    ) -> None:
        self._lamp, self._centre_nm, self._span_nm = lamp, centre_nm, span_nm
        self._centre_sigma_nm = float(np.hypot(_CENTRE_SIGMA_NM, _CENTRE_SIGMA_SHARE * span_nm))
        self._terms = powers(peaks.centre, pixels)
        self._sigma = peaks.sigma / (pixels - 1)
        self._tolerance = max(_SEED_TOLERANCE, 0.5 * peaks.width / pixels)

        lines_nm = np.array(LAMP_LINES_NM[lamp])
        self._table_nm = lines_nm[0] - 1, lines_nm[-1] + 1
        blend_nm = _BLEND_WIDTHS * peaks.width * span_nm / pixels
        groups = np.split(lines_nm, np.flatnonzero(np.diff(lines_nm) > blend_nm) + 1)
        reach_nm = span_nm + _SEARCH_SIGMAS * self._centre_sigma_nm
        groups = [group for group in groups if abs(group[0] - centre_nm) < reach_nm]
        self._lines_nm = np.array([(group[0] + group[-1]) / 2 for group in groups])
        self._line_sigma_nm = np.array([(group[-1] - group[0]) / 2 for group in groups])

    def matches(self) -> list[Match]:
        """Every reading worth weighing."""
        if min(len(self._lines_nm), len(self._sigma)) < 3:
            return []
        return [
            self._grow(peaks, lines, parabola, bends)
            for peaks, lines, parabola in self._seeds()
            for bends in _BENDS
        ]

    def _seeds(self) -> list[tuple[_Indices, _Indices, Floats]]:
        """The most promising ways to put three tall peaks on three lines, no two alike."""
        rising = np.array(list(combinations(range(len(self._lines_nm)), 3)))
        line_triples = np.vstack([rising, rising[:, ::-1]])
        triples_nm = self._lines_nm[line_triples]
        terms = self._terms[:, :3]
        tallest = np.argsort(terms[:_SEED_PEAKS, 1])
        peak_parts, line_parts, parabola_parts, cost_parts = [], [], [], []
        for triple in map(np.array, combinations(tallest, 3)):
            parabolas = triples_nm @ np.linalg.pinv(terms[triple]).T
            centre, slope, bend = parabolas.T
            cost = (
                ((centre - self._centre_nm) / self._centre_sigma_nm) ** 2
                + ((np.abs(slope) / self._span_nm - 1) / _SPAN_SIGMA_SHARE) ** 2
                + (bend / self._span_nm / _BENDS[-1][0]) ** 2
            )
            likely = (cost < _SEARCH_SIGMAS**2) & (np.abs(bend) < 0.5 * np.abs(slope))
            peak_parts.append(np.tile(triple, (likely.sum(), 1)))
            line_parts.append(line_triples[likely])
            parabola_parts.append(parabolas[likely])
            cost_parts.append(cost[likely])
        peaks, lines, parabolas, cost = map(
            np.concatenate, (peak_parts, line_parts, parabola_parts, cost_parts)
        )
        predicted_nm = parabolas @ terms.T
        nearest = np.searchsorted((self._lines_nm[1:] + self._lines_nm[:-1]) / 2, predicted_nm)
        allowed_nm = self._tolerance * self._span_nm + self._line_sigma_nm[nearest]
        miss = np.abs(predicted_nm - self._lines_nm[nearest]) / allowed_nm
        promise = np.sum(np.maximum(1 - miss**2 / 2, 0), axis=1) - cost / 8
        order = np.argsort(-promise)[: 100 * _SEEDS_FOLLOWED]
        _, first = np.unique(np.where(miss < 1, nearest, -1)[order], axis=0, return_index=True)
        return [(peaks[i], lines[i], parabolas[i]) for i in order[np.sort(first)[:_SEEDS_FOLLOWED]]]

    def _grow(
        self, peaks: _Indices, lines: _Indices, parabola: Floats, bends: tuple[float, ...]
    ) -> Match:
        """Add peaks to a seed, best first, while a line explains one better than chance does."""
        centre_nm, slope_nm, _ = parabola
        mean = np.zeros(_TERMS)
        mean[:2] = self._centre_nm, np.copysign(self._span_nm, slope_nm)
        shares = np.array([_SPAN_SIGMA_SHARE, *bends])
        covariance = np.diag([self._centre_sigma_nm, *(shares * self._span_nm)]) ** 2
        in_view = max(np.sum(np.abs(self._lines_nm - centre_nm) < abs(slope_nm) / 2), 3)
        # A peak at random has density 1 / span; one from the lamp is on one of the lines in view.
        gain = np.log((1 - _STRANGERS) * abs(slope_nm) / in_view)
        own_variance = (self._sigma[:, None] * slope_nm) ** 2 + self._line_sigma_nm**2
        closed = np.zeros(own_variance.shape)
        evidence = -np.log(2 * len(_BENDS))  # for the choice of direction and of spectrograph
        pairs: list[tuple[int, int]] = []
        while True:
            leverage = self._terms @ covariance
            variance = np.abs(np.sum(leverage * self._terms, axis=1))[:, None] + own_variance
            error = self._lines_nm - (self._terms @ mean)[:, None]
            odds = gain - 0.5 * (error**2 / variance + np.log(2 * np.pi * variance)) + closed
            if len(pairs) < len(peaks):
                peak, line = int(peaks[len(pairs)]), int(lines[len(pairs)])
            else:
                peak, line = divmod(int(odds.argmax()), len(self._lines_nm))
                if odds[peak, line] < np.log(_STRANGERS):
                    break
            evidence += odds[peak, line]
            step = leverage[peak] / variance[peak, line]
            mean = mean + step * error[peak, line]
            covariance = covariance - np.outer(step, leverage[peak])
            closed[peak], closed[:, line] = -np.inf, -np.inf
            pairs.append((peak, line))

        found, identity = (list(side) for side in zip(*pairs, strict=True))
        others_nm = np.delete(self._terms @ mean, found)
        # Beyond the table's ends, a peak says nothing for or against.
        strangers = np.sum((others_nm > self._table_nm[0]) & (others_nm < self._table_nm[1]))
        evidence += strangers * np.log(_STRANGERS)
        blended = self._line_sigma_nm[identity] > 0
        return Match(
            self._lamp, found, self._lines_nm[identity], blended, mean, covariance, float(evidence)
        )
