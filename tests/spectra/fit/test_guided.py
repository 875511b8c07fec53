"""The guided fit, and the doublet as an lmfit model."""

import json
from dataclasses import replace

import numpy as np
import pytest
from lmfit.models import LinearModel
from scipy.special import erfc

from benchmarks.instrument import Ruby, line
from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge import GaugeSettings, measure
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.spectra.fit import FitOptions, RubyDoubletModel, fit_ruby
from ruby_bluesky.spectra.lines import SRB4O7, fit_edge, fit_line

X = np.linspace(680, 730, 1100)
RUBY = Ruby(r1_nm=700.0, fwhm_nm=0.8, height=8000)


def expose(light):
    rng = np.random.default_rng(0)
    return rng.poisson(light + 50) + rng.normal(500, 5, light.size)


def guided(counts, guide, **told):
    return fit_ruby(X, counts, options=FitOptions(guide=guide), **told)


@pytest.mark.parametrize("guide", [700.6, 698.6, (699, 703)])
def test_a_guide_changes_nothing_but_the_flag_of_a_good_spectrum(guide):
    counts = expose(RUBY.on(X))
    fit, free = guided(counts, guide), fit_ruby(X, counts)
    assert fit.flags == ("guided",)
    assert (fit.r1_nm, fit.r1_sigma_nm) == pytest.approx((free.r1_nm, free.r1_sigma_nm), abs=1e-4)


@pytest.mark.parametrize(
    "light",
    [
        replace(RUBY, area_ratio=0).on(X),
        replace(RUBY, area_ratio=0, fwhm_nm=0.15).on(X),
        replace(RUBY, area_ratio=0.08).on(X),
        replace(RUBY, splitting_nm=4.2).on(X),
        RUBY.on(X) + 0.7 * replace(RUBY, r1_nm=703).on(X),
        np.minimum(5 * RUBY.on(X), 9000),
    ],
)
def test_a_guide_overrules_a_refusal_and_quotes_it(light):
    counts = expose(light)
    fit = guided(counts, 700.3)
    assert not fit_ruby(X, counts).ok
    assert fit.flags[0] == "guided"
    assert "would refuse" in fit.reason
    assert abs(fit.r1_nm - 700) < 2 * fit.r1_sigma_nm < 1.5


@pytest.mark.parametrize("guide", [720, (696, 699.2), 5000, 1e-3])
def test_a_guide_does_not_make_a_line_of_noise_or_of_r2(guide):
    fit = guided(expose(RUBY.on(X)), guide)
    assert not fit.ok
    assert fit.reason


def test_a_guide_picks_the_weaker_of_two_rubies():
    counts = expose(RUBY.on(X) + 3 * replace(RUBY, r1_nm=712).on(X))
    assert fit_ruby(X, counts).flags == ("two_rubies",)
    assert guided(counts, 700.3).r1_nm == pytest.approx(700, abs=0.01)


def test_a_guide_picks_one_of_two_single_lines():
    counts = expose(5000 * line(X, 690, 0.2, 0.7) + 4000 * line(X, 693.5, 0.2, 0.7))
    assert not fit_line(X, counts, SRB4O7).ok
    settings = GaugeSettings(kind="srb4o7", fit=FitOptions(guide=693.3))
    stored = GaugeSettings.from_dict(json.loads(json.dumps(settings.to_dict())))
    reading = measure(Spectrum(X, counts), stored)
    assert "guided" in reading.flags
    assert reading.position == pytest.approx(693.5, abs=0.01)


def test_a_guide_finds_an_edge_that_has_no_onset():
    shift = np.linspace(1200, 2000, 1000)
    x, counts = 1e7 / (1e7 / 532 - shift), expose(1000 * erfc((shift - 1700) / 8))
    assert not fit_edge(x, counts, laser_nm=532).ok
    fit = fit_edge(x, counts, laser_nm=532, guide=1690)
    assert fit.flags == ("guided",)
    assert fit.position == pytest.approx(1700, abs=1)


@pytest.mark.parametrize("guide", ["700", (701, 700), np.nan, (1, 2, 3), True])
def test_a_wrong_guide_is_named(guide):
    with pytest.raises(InputError, match="guide"):
        fit_line(X, X, SRB4O7, guide=guide)


@pytest.mark.parametrize("area_ratio", [0.55, 0.08])  # fit_ruby refuses the second
def test_the_model_composes_and_fits_like_any_other(area_ratio):
    counts = expose(replace(RUBY, area_ratio=area_ratio).on(X) + 3 * X)
    ruby, slope = RubyDoubletModel(prefix="a_"), LinearModel()
    start = ruby.guess(counts, x=X) + slope.guess(counts, x=X)
    found = (ruby + slope).fit(counts, start, x=X).params
    assert found["a_r1_nm"].value == pytest.approx(700, abs=0.005)
    assert found["a_r2_nm"].value == pytest.approx(698.57, abs=0.02)
    assert found["slope"].value == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("width_nm", [0.001, 0.1, 0.8])
@pytest.mark.parametrize("height", [200, 20000])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_guide_makes_no_line_of_a_step(width_nm, height, side):
    counts = expose(300 + height / 2 * erfc(side * (X - 700) / width_nm))
    assert not guided(counts, 700).ok
    assert not fit_line(X, counts, SRB4O7, guide=700).ok
