"""Survey a whole spectrum once, and cut windows to fit out of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ruby_bluesky.flags import Flag
from ruby_bluesky.spectra._engine.clipping import find_plateau, plateaus, round_off
from ruby_bluesky.spectra._engine.curve import FitCurve
from ruby_bluesky.spectra._engine.lamps import Lamp, identify_lamps
from ruby_bluesky.spectra._engine.line import PseudoVoigt
from ruby_bluesky.spectra._engine.noise import Noise, measure_noise
from ruby_bluesky.spectra._engine.peaks import Peak, find_peaks, remove_spikes
from ruby_bluesky.spectra._engine.refinement import MAX_STRAYS, add_stray
from ruby_bluesky.spectra._engine.rules import FlagReason
from ruby_bluesky.spectra._engine.solver import Prior
from ruby_bluesky.spectra._engine.trace import Mask, Trace
from ruby_bluesky.spectra._engine.window import Model, Window, WindowFit
from ruby_bluesky.spectra._spectrum import Floats

_MARGIN_NM = 1.2
_MARGIN_WIDTHS = 2.0
_MARGIN_PIXELS = 14
_END_NM = 2.0  # over which the flank of a line beyond the detector is measured
_RAY_PIXELS = 2.5
_STRAY_WIDTHS = 1.5  # how far a stray line reaches
_LEAST_STRAY = 0.08  # of the main line's height


@dataclass(frozen=True, eq=False)
class Survey:
    """What a spectrum holds, as far as can be seen without a fit."""

    trace: Trace
    noise: Noise
    spikes: Mask
    peaks: list[Peak]
    lamps: list[Lamp]

    def holds_lamp_line(self, line: PseudoVoigt) -> bool:
        """Tell whether a lamp in view has a line anywhere within the width of this one."""
        return any(
            abs(centre - line.centre) < line.fwhm / 2
            for lamp in self.lamps
            for centre in lamp.bright_nm
        )

    def is_lamp_line(self, line: PseudoVoigt | Peak) -> bool:
        """Tell whether a line has the place and the width of one from a lamp in view."""
        return any(lamp.explains(line, self.trace.pitch) for lamp in self.lamps)

    def lamp_of(self, line: PseudoVoigt) -> Lamp | None:
        """Give the lamp of a fitted line. The peak under it counts, as a lamp's width is rough."""
        widths = [line.fwhm] + [
            peak.fwhm
            for peak in self.peaks
            if abs(peak.centre - line.centre) < line.fwhm / 4 and peak.fwhm > line.fwhm / 2
        ]
        for lamp in self.lamps:
            if any(lamp.may_have(line._replace(fwhm=fwhm), self.trace.pitch) for fwhm in widths):
                return lamp
        return None

    def lookalikes(self, lines: tuple[PseudoVoigt, ...], least: float = 0.15) -> list[Peak]:
        """List the other peaks of the first line's width that no known lamp accounts for."""
        main = lines[0]
        return [
            peak
            for peak in self.peaks
            if peak.is_as_wide_as(main.fwhm)
            and peak.height > least * main.height
            and not peak.compound
            and all(abs(peak.centre - line.centre) > main.fwhm for line in lines)
            and not self.is_lamp_line(peak)
        ]

    @cached_property
    def lights(self) -> list[Peak]:
        """The clear peaks and the lines that an end of the detector cuts, tallest first.

        Rays are left out. A clipped peak may be of any height, and so counts as infinite.
        """
        x, pitch = self.trace.x, self.trace.pitch
        tops = [(x[first], x[last]) for first, last in plateaus(self.trace.clipped)]
        lights = [
            peak._replace(height=math.inf)
            if any(a < peak.centre < b and b - a > _RAY_PIXELS * pitch for a, b in tops)
            else peak
            for peak in self.peaks
            if (peak.is_clear and not self.is_ray(peak)) or self._carries_fringes(peak)
        ]
        flanks = (self._flank(side) for side in (1, -1))
        return sorted(lights + [p for p in flanks if p.is_clear], key=lambda peak: -peak.height)

    def _carries_fringes(self, peak: Peak) -> bool:
        """Tell whether a compound peak is far taller than its parts, and so a light of its own."""
        parts = (p for p in self.peaks if p.is_clear and abs(p.centre - peak.centre) < peak.fwhm)
        return peak.compound and all(2 * part.height < peak.height for part in parts)

    def is_ray(self, peak: Peak) -> bool:
        """Tell a ray from a line of two or three pixels, which has a foot on both sides."""
        y, pixels = self.trace.y, peak.fwhm / self.trace.pitch
        if pixels > _RAY_PIXELS + 1:
            return False
        span = self.trace.span(peak.centre - peak.fwhm / 2, peak.centre + peak.fwhm / 2)
        top = span.start + int(y[span].argmax())
        around = y.take(np.arange(top - 3, top + 4), mode="clip")
        rise = around - np.linspace(around[0], around[-1], around.size)
        lit = rise > max(0.02 * rise[3], 3 * self.noise.floor)
        return bool(np.count_nonzero(lit) < 4 or min(rise[2:5]) < 0.15 * rise[3])

    def _flank(self, side: int) -> Peak:
        """Measure the rise toward the blue (1) or the red (-1) end, beyond that of a slope."""
        x, y = self.trace.x[::side], self.trace.y[::side]
        size = min(max(round(_END_NM / self.trace.pitch), 4), (y.size - 4) // 2)
        end, near, far = (sorted(y[i : i + 4].tolist())[1] for i in (0, size, 2 * size))
        height = end - near - max(near - far, 0.0)
        half = abs(float(x[int((y[: size + 4] < end - height / 2).argmax())] - x[0]))
        noise = float(self.noise.local[::side][2 * self.noise.lag])
        return Peak(float(x[0]), max(2 * half, self.trace.pitch), height, height / (2 * noise))

    def why_nothing(self, sought: str) -> FlagReason:
        """Give the refusal of a spectrum in which no guess could be fitted."""
        if self.lamps:
            gases = " or ".join(lamp.gas for lamp in self.lamps)
            return FlagReason(Flag.WRONG_LINE, f"The lines in view are those of {gases}.", "lamp")
        lines = [peak for peak in self.lights if self.trace.x[0] < peak.centre < self.trace.x[-1]]
        if not lines:
            ends = f"{self.trace.x[0]:.1f} and {self.trace.x[-1]:.1f} nm"
            return FlagReason(
                Flag.NO_LINE, f"No peak stands above the noise between {ends}.", "dark"
            )
        reason = (
            f"The strongest peak, at {lines[0].centre:.1f} nm and about {lines[0].fwhm:.1g} nm "
            f"wide, has not the place or the width of {sought}."
        )
        return FlagReason(Flag.WRONG_LINE, reason, "no_guess")


def survey_spectrum(trace: Trace, usual_fwhm: float, max_fwhm: float) -> Survey:
    """Measure the noise, and find the spikes, the peaks and any lamp."""
    noise = measure_noise(trace.y)
    y, spikes = remove_spikes(trace.y, noise.local, usual_fwhm / trace.pitch)
    if not trace.clipped.any():
        trace = replace(trace, clipped=find_plateau(trace.y, noise.floor), is_clipping_guessed=True)
    y = round_off(y, trace.clipped & ~spikes)
    peaks = find_peaks(trace.x, y, noise.local, noise.correlation, max_fwhm / trace.pitch)
    return Survey(trace, noise, spikes, peaks, identify_lamps(peaks, trace))


def frame(
    survey: Survey, lines: tuple[PseudoVoigt, ...], priors: list[Prior], reach: float
) -> tuple[Window, Model]:
    """Cut a window around the lines, and model it with whatever else is known to lie there.

    It holds a like line at the distance `reach` on either side of the main one.
    """
    trace, main = survey.trace, lines[0]
    margin = max(_MARGIN_NM + _MARGIN_WIDTHS * main.fwhm, _MARGIN_PIXELS * trace.pitch)
    around = max(margin, reach + _MARGIN_WIDTHS * main.fwhm)
    low = min(min(line.centre for line in lines) - margin, main.centre - around)
    return frame_between(survey, lines, priors, low, main.centre + around)


def frame_between(
    survey: Survey, lines: tuple[PseudoVoigt, ...], priors: list[Prior], low: float, high: float
) -> tuple[Window, Model]:
    """Do as `frame` does, from `low` to `high` and as much further as stray lines need."""
    trace = survey.trace
    strays = [
        peak
        for peak in survey.peaks
        if max(low - peak.centre, peak.centre - high) < _STRAY_WIDTHS * peak.fwhm
        and _is_stray(peak, lines)
    ][: MAX_STRAYS - 1]
    for peak in strays:
        reach = _STRAY_WIDTHS * peak.fwhm
        low, high = min(low, peak.centre - reach), max(high, peak.centre + reach)
    span = trace.span(low, high)
    if span.stop - span.start < 8:
        raise np.linalg.LinAlgError("Too few pixels.")
    valid = trace.measured[span] & ~trace.clipped[span]
    window = Window(
        trace.x[span], trace.y[span], valid, survey.noise.local[span], survey.noise, span
    )

    hidden = _lamp_lines_on(survey, lines)
    strays = [p for p in strays if all(abs(p.centre - h.centre) > 0.6 * h.fwhm for h in hidden)]
    model = Model(lines, priors, hidden, valid & ~survey.spikes[span], anchors=hidden)
    for peak in strays:
        model = add_stray(window, model, PseudoVoigt(peak.height, peak.centre, peak.fwhm, 0.2))
    return window, model


def _lamp_lines_on(survey: Survey, lines: tuple[PseudoVoigt, ...]) -> tuple[PseudoVoigt, ...]:
    """Give the lines that a lamp in view must have on top of these, seen or not."""
    main, found = lines[0], []
    for lamp in survey.lamps:
        for centre in lamp.bright_nm if lamp.fwhm > 0.3 * main.fwhm else ():
            if any(abs(centre - line.centre) < line.fwhm + lamp.fwhm / 2 for line in lines):
                there = [p.height for p in survey.peaks if abs(p.centre - centre) < lamp.fwhm / 2]
                height = max([0.2 * main.height, *(0.8 * seen for seen in there)])
                found.append(PseudoVoigt(height, centre, lamp.fwhm, 0.2))
    return tuple(found)


def _is_stray(peak: Peak, lines: tuple[PseudoVoigt, ...]) -> bool:
    main = lines[0]
    if peak.significance < 5.5 or peak.height < _LEAST_STRAY * main.height:
        return False
    if peak.compound or peak.fwhm > 2.1 * main.fwhm:
        return False  # background
    if all(abs(peak.centre - line.centre) > 0.8 * max(line.fwhm, peak.fwhm) for line in lines):
        return True
    nearest = min(lines, key=lambda line: abs(line.centre - peak.centre))
    if (
        peak.height > 1.9 * nearest.height
        and peak.height > main.height
        and peak.fwhm < 1.1 * main.fwhm
    ):
        return True  # it covers the line
    return peak.fwhm < 0.45 * main.fwhm and peak.height > 3 * _LEAST_STRAY * main.height


def curve(trace: Trace, window: Window, fit: WindowFit) -> FitCurve:
    """Give a fit in the units of the measurement."""
    counts: Floats = trace.counts[window.span].copy()
    fringes = trace.fringes.y[window.span] if trace.fringes else 0.0
    model = (fit.solution.model + fringes) * trace.scale
    return FitCurve(window.x.copy(), counts, model, counts - model, fit.model.used)
