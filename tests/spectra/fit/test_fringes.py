"""Fringes are subtracted, with a warning, and are never taken for ruby or for a lamp."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks import stressed_spectra
from benchmarks.fit_accuracy import tally
from benchmarks.instrument import Ruby
from ruby_bluesky.spectra.fit import FitOptions, fit_ruby

X = np.arange(685, 730, 0.1)
RUBY = Ruby(r1_nm=708.0, fwhm_nm=3.0, height=20000, chromium=0.5)


def etalon(period_nm):
    return np.sin(2 * np.pi * 708**2 / period_nm / X)


def expose(light):
    return np.random.default_rng(0).poisson(light + 50) + 500.0


@pytest.mark.parametrize(
    ("period_nm", "fwhm_nm"),
    # Beside wide lines, too few periods of 6 nm are in view to subtract them.
    [*product([0.6, 1.4, 2.0, 3.0], [1.5, 4.2]), (6.0, 1.5)],
)
def test_fringes_on_a_slope_leave_r1_within_its_sigma(period_nm, fwhm_nm):
    light = replace(RUBY, fwhm_nm=fwhm_nm).on(X) + 300 * (X - 670)
    fit = fit_ruby(X, expose(light * (1 + 0.08 * etalon(period_nm))))
    # Strong fringes of 14 to 20 pixels may be measured as correlated noise, which widens σ too.
    if period_nm not in (1.4, 2.0):
        assert "poor_fit" in fit.flags
        assert f"period of {period_nm:g} nm" in fit.reason
    assert abs(fit.r1_nm - 708) < min(2.5 * fit.r1_sigma_nm, 0.3)


@pytest.mark.parametrize("guide", [None, 708.5])
def test_the_plotted_model_holds_the_fringes(guide):
    counts = expose(RUBY.on(X) + 1200 * (1 + etalon(3.0)))
    fit = fit_ruby(X, counts, options=FitOptions(guide=guide))
    assert abs(fit.r1_nm - 708) < 2.5 * fit.r1_sigma_nm
    assert fit.curve.residual.std() < 300


@pytest.mark.parametrize("period_nm", [0.7, 1.4, 2.8])
def test_fringes_alone_are_no_ruby(period_nm):
    assert not fit_ruby(X, expose(20000 * (1 + 0.08 * etalon(period_nm)))).ok


@pytest.mark.parametrize("fwhm_nm", [1.2, 3.0])
def test_side_bands_are_no_fringes(fwhm_nm):
    fit = fit_ruby(X, expose(replace(RUBY, fwhm_nm=fwhm_nm, chromium=1.5).on(X)))
    assert fit.ok
    assert "subtracted" not in fit.reason


def test_fringes_far_from_the_lines_are_no_second_ruby():
    x = np.arange(665, 780, 0.08)
    light = replace(RUBY, r1_nm=740, fwhm_nm=1.5).on(x) + 2000 + 1500 * np.sin(2 * np.pi * x / 1.5)
    fit = fit_ruby(x, expose(light))
    assert "period of 1.5 nm" in fit.reason
    assert fit.r1_nm == pytest.approx(740, abs=0.05)


def test_tails_with_fringes_on_a_slope_are_answered():
    total = tally("on_a_slope", range(10), stressed_spectra.make)
    assert total.answered >= 9
    assert total.wrong == 0


@pytest.mark.parametrize(
    ("kind", "seed"), [("etalon", 2016), ("no_medium", 2002), ("on_a_slope", 2025)]
)
def test_sigma_covers_an_r1_that_fringes_have_split(kind, seed):
    assert tally(kind, range(seed, seed + 1), stressed_spectra.make).wrong == 0
