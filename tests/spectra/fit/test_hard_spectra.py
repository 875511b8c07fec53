"""Each hard kind of spectrum: a small sample of the benchmark's, and cases with a named reason."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import plain_spectra
from benchmarks.fit_accuracy import UNKNOWABLE, precision, tally
from benchmarks.hard_spectra import ANSWER, KINDS, REFUSE, make
from benchmarks.instrument import LAMP_LINES_NM, Ruby, line
from ruby_bluesky.spectra.fit import FitOptions, fit_ruby

X = np.linspace(685, 725, 1340)
RUBY = Ruby(r1_nm=700.0, fwhm_nm=0.7, height=8000)
COLD = Ruby(r1_nm=698.0, fwhm_nm=0.12, height=8000, area_ratio=0)


def expose(light):
    rng = np.random.default_rng(0)
    return rng.poisson(light + 50) + rng.normal(500, 5, light.size)


def neon(fwhm_nm, shift_nm=0.0):
    return sum(line(X, centre + shift_nm, fwhm_nm, 0.1) for centre in LAMP_LINES_NM["neon"])


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != UNKNOWABLE])
def test_a_sample_of_each_kind(kind):
    total = tally(kind, range(8))
    # A lamp line of R1's own width can hide inside it; the manual gives the rate.
    assert total.wrong <= (kind == "wide_lamp_in_view")
    if KINDS[kind][0] == ANSWER:
        assert total.answered >= 7
    elif KINDS[kind][0] == REFUSE:
        assert total.answered == 0


@pytest.mark.parametrize("kind", ["clean", "weak"])
def test_sigma_is_honest_and_near_the_bound(kind):
    covered, scatter = precision(kind, range(100))
    assert 0.6 <= covered <= 0.8
    assert scatter < 1.3


def test_sigma_allows_for_smoothing():
    cases = [make("smoothed", seed) for seed in range(80)]
    fits = [(fit_ruby(case.x, case.counts), case.ruby.r1_nm) for case in cases]
    assert 0.58 < np.mean([abs(fit.r1_nm - truth) < fit.r1_sigma_nm for fit, truth in fits]) < 0.85


def test_sigma_grows_with_misfit():
    tail = replace(RUBY, r1_nm=700.6, fwhm_nm=1.4, height=2000)
    good, skewed = fit_ruby(X, expose(RUBY.on(X))), fit_ruby(X, expose(RUBY.on(X) + tail.on(X)))
    assert skewed.r1_sigma_nm > 3 * good.r1_sigma_nm


@pytest.mark.parametrize("r1_nm", [690.5, 694.25, 720, 755])
def test_r1_is_found_at_any_pressure(r1_nm):
    x = np.linspace(670, 780, 2048)
    fit = fit_ruby(x, expose(replace(RUBY, r1_nm=r1_nm, chromium=1).on(x)))
    assert fit.flags == ()
    assert fit.r1_nm == pytest.approx(r1_nm, abs=0.01)


@pytest.mark.parametrize(
    ("flag", "light", "temperature_k"),
    [
        ("no_line", 0 * X, None),
        ("no_line", 9000 * (np.arange(X.size) % 97 == 50), 10),
        ("not_ruby", 9000 * neon(0.15), None),
        ("not_ruby", 9000 * neon(0.15, shift_nm=1.1), 10),
        ("not_ruby", replace(COLD, r1_nm=703.2413).on(X), 10),
        ("not_ruby", COLD.on(X), None),
        ("not_ruby", 9000 * line(X, 700, 2.0, 0.5), None),
        ("unresolved", replace(RUBY, r1_nm=694.3, fwhm_nm=4).on(X), None),
        ("at_edge", replace(RUBY, r1_nm=725.7).on(X), None),
        ("at_edge", replace(RUBY, r1_nm=724.7).on(X), None),
        ("two_rubies", RUBY.on(X) + 0.7 * replace(RUBY, r1_nm=700.7).on(X), None),
        ("two_rubies", RUBY.on(X) + 0.7 * replace(RUBY, r1_nm=701.43).on(X), None),
        ("two_rubies", RUBY.on(X) + 0.3 * replace(RUBY, r1_nm=712).on(X), None),
    ],
)
def test_a_refusal_names_its_reason(flag, light, temperature_k):
    assert fit_ruby(X, expose(light), temperature_k).flags == (flag,)


def test_r2_is_not_taken_for_an_r1_that_is_missing():
    counts = np.where(np.abs(X - 700.2) < 0.9, np.nan, expose(RUBY.on(X)))
    assert fit_ruby(X, counts).flags == ("at_edge",)


@pytest.mark.parametrize("stated", [True, False])
def test_a_clipped_line_warns_and_a_flooded_one_is_refused(stated):
    def clip_at(level):
        return fit_ruby(X, np.minimum(expose(RUBY.on(X)), level), None, level if stated else None)

    assert clip_at(6500).flags == ("clipped",)
    assert clip_at(6500).r1_nm == pytest.approx(700, abs=0.01)
    assert clip_at(1500).flags == ("saturated",)


def test_clipping_shows_through_a_subtracted_dark_spectrum():
    counts = np.minimum(expose(RUBY.on(X)), 6500) - expose(0 * X)
    assert fit_ruby(X, counts).flags == ("clipped",)


def test_a_cold_line_has_no_r2():
    fit = fit_ruby(X, expose(COLD.on(X)), 10)
    assert fit.flags == ()
    assert fit.r1_nm == pytest.approx(698, abs=0.002)
    assert np.isnan([fit.r2_nm, fit.r2_sigma_nm, fit.splitting_sigma_nm, fit.r2_r1_ratio]).all()


@pytest.mark.parametrize(("r1_nm", "temperature_k"), [(703.33, 10), (698, 77)])
def test_a_lone_line_that_may_be_a_lamp_warns(r1_nm, temperature_k):
    fit = fit_ruby(X, expose(replace(COLD, r1_nm=r1_nm).on(X)), temperature_k)
    assert fit.flags == ("lone_line",)


def test_a_cold_line_is_found_among_neon_lines():
    fit = fit_ruby(X, expose(COLD.on(X) + 20000 * neon(0.12)), 10)
    assert fit.r1_nm == pytest.approx(698, abs=0.002)


@pytest.mark.parametrize("r1_nm", [694.38, 705.8])
def test_a_wide_neon_line_on_r2_or_r1_is_allowed_for(r1_nm):
    fit = fit_ruby(X, expose(replace(RUBY, r1_nm=r1_nm).on(X) + 4000 * neon(0.45)))
    assert fit.r1_nm == pytest.approx(r1_nm, abs=0.03)


def test_two_rubies_that_barely_part_are_not_averaged_in_silence():
    fit = fit_ruby(X, expose(5 * RUBY.on(X) + 2.5 * replace(RUBY, r1_nm=700.38).on(X)))
    assert fit.flags == ("poor_fit",)
    assert fit.r1_nm == pytest.approx(700, abs=4 * fit.r1_sigma_nm)


@pytest.mark.parametrize(
    ("kind", "first_seed"),
    [("random_walk", 37), ("anvil_band", 180), ("anvil_band", 278), ("only_samarium", 37)],
)
def test_structure_that_is_no_doublet_is_refused(kind, first_seed):
    assert tally(kind, range(first_seed, first_seed + 3), plain_spectra.make).answered == 0


@pytest.mark.parametrize(("r1_nm", "fwhm_nm"), [(694.3, 0.7), (696.5, 3.1), (703.0, 2.0)])
def test_ruby_is_found_beside_samarium_when_hot_and_untold(r1_nm, fwhm_nm):
    x = np.linspace(680, 720, 1340)
    ruby = replace(RUBY, r1_nm=r1_nm, fwhm_nm=fwhm_nm, lorentz=0.9)
    samarium = 60000 * line(x, 686, 0.2, 0.7) + 3000 * line(x, 699.2, 0.3, 0.7)
    assert fit_ruby(x, expose(ruby.on(x) + samarium)).r1_nm == pytest.approx(r1_nm, abs=0.04)


def test_sigma_allows_for_fringes():
    fringes = 300 * (1 + np.sin(2 * np.pi * X / 1.9))
    fit = fit_ruby(X, expose(RUBY.on(X) + fringes))
    assert fit.r1_sigma_nm > 3 * fit_ruby(X, expose(RUBY.on(X))).r1_sigma_nm
    assert fit.r1_nm == pytest.approx(700, abs=2 * fit.r1_sigma_nm)


@pytest.mark.parametrize("ratio", [0.0, 0.02, 0.15, 0.55])
def test_any_ratio_is_measured_without_bias(ratio):
    light, rng = replace(COLD, area_ratio=ratio, height=2000).on(X) + 50, np.random.default_rng(1)
    fits = [fit_ruby(X, rng.poisson(light), options=FitOptions(any_ratio=True)) for _ in range(25)]
    errors = np.array([(fit.r2_r1_ratio - ratio) / fit.r2_r1_ratio_sigma for fit in fits])
    assert abs(errors.mean()) < 0.7
    assert 0.5 < errors.std() < 1.5
