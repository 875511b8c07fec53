"""Recognise a discharge lamp among the peaks of a spectrum."""

from bisect import bisect
from typing import NamedTuple

from ruby_bluesky.physics.lamps import ALL_LINES_NM, BRIGHT_LINES_NM, LAMP_LINES_NM
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.peaks import Peak
from ruby_bluesky.spectra._engine.trace import Trace

_MAX_FWHM_NM = 1.7  # through a wide slit
# Three lines of a calibration lamp identify it on an axis that is far off. Two lines, or those of
# one of the many other gases, would match by chance.
_MAX_AXIS_ERROR_NM, _USUAL_AXIS_ERROR_NM = 3.0, 0.3
_MAX_PEAKS = 12


class Lamp(NamedTuple):
    """A lamp in view: its gas, and the shift, the width and the greatest height of its lines."""

    gas: str
    shift_nm: float
    fwhm: float
    height: float

    @property
    def bright_nm(self) -> list[float]:
        """Where the lines that must show fall on this axis."""
        return [line + self.shift_nm for line in BRIGHT_LINES_NM[self.gas]]

    def may_have(self, line: PseudoVoigt | Peak, pitch_nm: float) -> bool:
        """Tell whether a line could be one of this lamp's, bright or faint."""
        return self._is_among(ALL_LINES_NM[self.gas], line, pitch_nm)

    def explains(self, line: PseudoVoigt | Peak, pitch_nm: float) -> bool:
        """Do as `may_have` does, but let no faint line account for the tallest light."""
        listed = ALL_LINES_NM if line.height < self.height else BRIGHT_LINES_NM
        return self._is_among(listed[self.gas], line, pitch_nm)

    def _is_among(
        self, lines_nm: tuple[float, ...], line: PseudoVoigt | Peak, pitch_nm: float
    ) -> bool:
        true_nm, fwhm = line.centre - self.shift_nm, line.fwhm
        distance = abs(nearest_nm(lines_nm, true_nm) - true_nm)
        # The corners of a wide slit's square image show as narrower peaks.
        corner_nm = self.fwhm / 2 * (fwhm < self.fwhm / 2)
        reach_nm = max(tolerance_nm(self.fwhm, pitch_nm), corner_nm)
        return fwhm < 1.6 * self.fwhm and distance < reach_nm


def tolerance_nm(fwhm: float, pitch_nm: float) -> float:
    """Give how far a peak may lie from a listed line, and be that line."""
    return max(0.05, 0.8 * pitch_nm, 0.2 * fwhm)


def nearest_nm(lines: tuple[float, ...], centre: float) -> float:
    """Give the line of a sorted list that is nearest to a position."""
    i = bisect(lines, centre)
    return min(lines[max(i - 1, 0) : i + 1], key=lambda line: abs(line - centre))


def nearest_lamp_line(centre_nm: float) -> tuple[str, float]:
    """Give the gas and the wavelength of the nearest line of a calibration lamp."""
    lines = ((gas, nearest_nm(lines, centre_nm)) for gas, lines in LAMP_LINES_NM.items())
    return min(lines, key=lambda line: abs(line[1] - centre_nm))


def identify_lamps(peaks: list[Peak], trace: Trace) -> list[Lamp]:
    """Find each lamp whose lines, all shifted alike, fall on peaks of one width."""
    tallest = max((peak.height for peak in peaks), default=0.0)
    sharp = [
        peak
        for peak in peaks
        if peak.is_clear and peak.fwhm < _MAX_FWHM_NM and peak.height > 0.05 * tallest
    ][:_MAX_PEAKS]
    if len(sharp) < 2 or max(p.centre for p in sharp) - min(p.centre for p in sharp) < 2.3:
        return []  # one doublet at most
    matches = {gas: _match(gas, sharp, trace) for gas in BRIGHT_LINES_NM}
    lamps, explained = [], set[Peak]()
    for gas, matched in sorted(matches.items(), key=lambda each: -len(each[1])):
        # A second lamp needs lines of its own.
        if len({peak for peak, _ in matched} - explained) > 1:
            shift = sum(own for _, own in matched) / len(matched)
            fwhm = sum(peak.fwhm for peak, _ in matched) / len(matched)
            lamps.append(Lamp(gas, shift, fwhm, max(peak.height for peak, _ in matched)))
            explained |= {peak for peak, _ in matched}
    return lamps


def _match(gas: str, peaks: list[Peak], trace: Trace) -> list[tuple[Peak, float]]:
    """Give the peaks that are this gas's, each with its distance from its line."""
    lines = BRIGHT_LINES_NM[gas]
    reach = _MAX_AXIS_ERROR_NM if gas in LAMP_LINES_NM else _USUAL_AXIS_ERROR_NM
    best: list[tuple[Peak, float]] = []
    for anchor in peaks:
        tolerance = tolerance_nm(anchor.fwhm, trace.pitch)
        alike = [peak for peak in peaks if peak.is_as_wide_as(anchor.fwhm)]
        near = lines[bisect(lines, anchor.centre - reach) : bisect(lines, anchor.centre + reach)]
        for line in near:
            shift = anchor.centre - line
            shifts = ((p, p.centre - nearest_nm(lines, p.centre - shift)) for p in alike)
            matched = [(peak, own) for peak, own in shifts if abs(own - shift) < tolerance]
            needed: float = 2 if abs(shift) < _USUAL_AXIS_ERROR_NM else 3
            in_view = bisect(lines, trace.x[-1] - shift) - bisect(lines, trace.x[0] - shift)
            # Among many peaks or many lines, a few match by chance. Two peaks may be ruby's.
            needed = max(needed, 0.3 * min(in_view, _MAX_PEAKS), 0.45 * (len(alike) - 2))
            if len(matched) >= needed and len(matched) > len(best):
                best = matched
    return best
