"""Ruby's rules in their order, and the search with them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ruby_bluesky.flags import Flag
from ruby_bluesky.physics.r_lines import SIDE_BAND_HEIGHT, SPLITTING_NM
from ruby_bluesky.spectra._engine import line_rules as shared
from ruby_bluesky.spectra._engine.arguments import guide_bounds, guide_text
from ruby_bluesky.spectra._engine.fringes import measure_fringes
from ruby_bluesky.spectra._engine.rules import (
    Rule,
    Verdict,
    guided_search,
    judge,
    rule,
    search,
)
from ruby_bluesky.spectra._engine.survey import Survey, survey_spectrum
from ruby_bluesky.spectra._engine.trace import Fringes, Trace
from ruby_bluesky.spectra.fit import _context_rules as context, _doublet_rules as own
from ruby_bluesky.spectra.fit._attempt import attempt
from ruby_bluesky.spectra.fit._candidate import Doublet
from ruby_bluesky.spectra.fit._doublet import COLD_K, Expectation, doublet_priors, expect
from ruby_bluesky.spectra.fit._options import FitOptions
from ruby_bluesky.spectra.fit._starts import Start, starts, unpaired_guess

_GUIDE_REACH_NM = 2.0  # so that a click on R2 finds R1
_REFUSALS_OF_COLD_RUBY = (own.too_sharp.name, own.no_r2.name, own.height_ratio.name)


@rule(Flag.TWO_RUBIES)
def ruby_elsewhere(it: Doublet, *, band_widths: float = 2.5) -> str | None:
    """Nothing tells which of two rubies is meant. A cold one's phonon bands are no second ruby."""
    r1, x = it.line, it.window.x
    low, high = (r1.centre - 2 * r1.fwhm, r1.centre + 2 * r1.fwhm) if it.is_lone else x[[0, -1]]
    peaks = [
        peak
        for peak in it.survey.lights
        if not low < peak.centre < high and peak.height > 0.7 * SIDE_BAND_HEIGHT * r1.height
    ]
    guesses = [
        start
        for start in (starts(it.survey, it.expected, it.bounds_nm) if peaks else ())
        if any(peak.centre == start.peak.centre for peak in peaks)
        and (it.is_lone or start.paired or start.peak.fwhm > SPLITTING_NM / 1.4)
    ]
    for other in _doublets(it.survey, guesses, it.expected, it.min_snr, it.bounds_nm):
        line = other.line
        is_band = line.fwhm > band_widths * r1.fwhm and line.height < r1.height
        if is_band or line.height < SIDE_BAND_HEIGHT * r1.height:
            continue
        if (
            abs(line.centre - r1.centre) > r1.fwhm
            and judge(other, (*_IS_RUBY, context.lamp_pair)).ok
        ):
            return f"There are two rubies, with R1 at {r1.centre:.2f} and {line.centre:.2f} nm."
    return None


_IS_RUBY: tuple[Rule[Doublet], ...] = (
    shared.cosmic_ray,
    shared.saturated,
    shared.flat_top,
    shared.too_weak,
    shared.like_noise,
    context.one_of_many,
    shared.out_of_range,
    own.too_sharp,
    own.coarse_pixels,
    own.too_wide,
    shared.cut_off,
    shared.no_peak,
    shared.misshapen,
    context.cluttered,
    context.strong_fringes,
    context.on_a_step,
    context.not_dominant,
    context.on_a_band,
    context.short_band,
    shared.buried,
    own.r2_out_of_view,
    own.r1_out_of_view,
    own.no_r2,
    own.height_ratio,
    own.splitting,
    own.width_ratio,
    own.one_band,
    own.wide_slit,
    context.pair_lines,
    context.listed_pair,
    shared.lone_lamp_line,
    context.on_a_lamp_line,
)
RULES: tuple[Rule[Doublet], ...] = (
    *_IS_RUBY,
    context.second_ruby,
    context.lamp_pair,
    ruby_elsewhere,
    shared.stronger_light,
    shared.no_convergence,
    shared.clipped,
    shared.misfit,
    shared.other_light,
    context.fringes,
    own.taller_r2,
    own.stressed,
    own.looks_cold,
    context.lone_line,
    context.wide_lamp_line,
)


def find_ruby(trace: Trace, expected: Expectation, options: FitOptions) -> Verdict[Doublet]:
    """Give the doublet that stands, or why none does. Search again if there are fringes."""
    widths_nm = expected.usual_fwhm_nm, 2 * expected.widest_nm
    survey = survey_spectrum(trace, *widths_nm)
    verdict = _find(survey, expected, options)
    if _is_beyond_doubt(verdict) or (fringes := _fringes(survey, expected, options)) is None:
        return verdict
    best, measured_nm = verdict.candidate, trace.x[fringes.span]
    if verdict.ok and best and not measured_nm[0] < best.line.centre < measured_nm[-1]:
        return verdict  # the fringes were measured around a taller light, far from this ruby
    return _find(survey_spectrum(survey.trace.without(fringes), *widths_nm), expected, options)


def _is_beyond_doubt(verdict: Verdict[Doublet]) -> bool:
    """Tell whether no search for fringes is needed: the line is sharp, and alone."""
    if (best := verdict.candidate) is None:
        return True
    is_clean = not (verdict.flags or best.fit.model.strays or best.clutter.excess)
    # Fringes can pass for correlated noise.
    return is_clean and best.is_sharp and best.survey.noise.correlation == 1


def _fringes(survey: Survey, expected: Expectation, options: FitOptions) -> Fringes | None:
    """Measure the fringes around the tallest light in the range, whatever its shape."""
    low, high = options.search_nm
    if not (peaks := [peak for peak in survey.peaks if low < peak.centre < high]):
        return None
    lines = unpaired_guess(max(peaks, key=lambda peak: peak.height), expected)
    return measure_fringes(survey, lines, doublet_priors(expected, lines[0]))


def _find(survey: Survey, expected: Expectation, options: FitOptions) -> Verdict[Doublet]:
    if options.guide is not None:
        return _guided(survey, expected, options, options.guide)
    verdict = _search(survey, expected, options)
    # A sharp doublet is ruby's if it has just the splitting: the temperature was left out.
    could_be_cold = expected.temperature_k is None and not (verdict.ok or expected.cold)
    if could_be_cold and verdict.findings[0].rule in _REFUSALS_OF_COLD_RUBY:
        cold = _search(survey, replace(expect(COLD_K), temperature_k=None), options)
        if cold.ok and cold.candidate and _is_surely_cold_ruby(cold.candidate):
            return cold
    return verdict


def _is_surely_cold_ruby(it: Doublet, *, leeway_nm: float = 0.2) -> bool:
    is_alone = not (it.survey.lamps or any(p.is_clear for p in it.survey.lookalikes(it.lines)))
    has_r2 = not it.is_lone and abs(it.splitting_nm - SPLITTING_NM) < leeway_nm
    return is_alone and has_r2 and own.looks_cold(it) is not None


def _search(survey: Survey, expected: Expectation, options: FitOptions) -> Verdict[Doublet]:
    guesses = starts(survey, expected, options.search_nm)
    doublets = _doublets(survey, guesses, expected, options.min_snr, options.search_nm)
    return search(doublets, RULES, survey.why_nothing("R1"))


def _guided(
    survey: Survey, expected: Expectation, options: FitOptions, guide: float | tuple[float, float]
) -> Verdict[Doublet]:
    bounds_nm = guide_bounds(guide, _GUIDE_REACH_NM)
    survey = replace(survey, lamps=[lamp for lamp in survey.lamps if not expected.cold])
    guesses = starts(survey, expected, bounds_nm)
    doublets = _doublets(survey, guesses, expected, options.min_snr, bounds_nm)
    return guided_search(doublets, RULES, guide_text(guide, "nm"))


def _doublets(
    survey: Survey,
    guesses: Iterable[Start],
    expected: Expectation,
    min_snr: float,
    bounds_nm: tuple[float, float],
) -> Iterator[Doublet]:
    for start in guesses:
        if fitted := attempt(survey, start, expected):
            yield Doublet(survey, *fitted, min_snr, bounds_nm, expected)
