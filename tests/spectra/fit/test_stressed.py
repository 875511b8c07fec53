"""Stressed ruby is answered, side bands and lamps are not, and each verdict says why."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fit_corpus import trials
from benchmarks.fit_rules import RULES
from benchmarks.instrument import Ruby, line
from benchmarks.stressed_spectra import DISCHARGES
from ruby_bluesky.spectra._engine.clipping import find_plateau
from ruby_bluesky.spectra.files import read_spectra
from ruby_bluesky.spectra.fit import fit_ruby
from ruby_bluesky.spectra.lines import SRB4O7, fit_line

X = np.linspace(680, 730, 1100)
RUBY = Ruby(r1_nm=708.0, fwhm_nm=0.8, height=30000, chromium=0.5)


def expose(light, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(light + 50) + rng.normal(500, 5, light.size)


def test_a_wide_splitting_is_answered_with_its_number():
    fit = fit_ruby(X, expose(replace(RUBY, splitting_nm=2.7, fwhm_nm=1.5).on(X)))
    assert fit.flags == ("stressed",)
    assert fit.reason == "R1 and R2 are 2.7 nm apart; unstressed ruby has 1.4."
    assert fit.r1_nm == pytest.approx(708, abs=0.02)


@pytest.mark.parametrize(("fwhm_nm", "splitting_nm"), [(3.8, 1.8), (4.8, 3.0)])
def test_wide_lines_are_answered_with_a_sigma_to_match(fwhm_nm, splitting_nm):
    ruby = replace(RUBY, fwhm_nm=fwhm_nm, splitting_nm=splitting_nm, lorentz=0.3)
    fit = fit_ruby(X, expose(ruby.on(X)))
    assert fit.flags == ("stressed",)
    assert abs(fit.r1_nm - 708) < 2.5 * fit.r1_sigma_nm < 1


@pytest.mark.parametrize("side", [-1, 1])
def test_a_tail_gives_a_position_between_top_and_mean(side):
    shifts = side * np.linspace(0, 4, 41)
    shares = np.exp(-np.abs(shifts) / 0.7)
    shares /= shares.sum()

    def light(ruby):
        return shares @ [replace(ruby, r1_nm=708 + shift).on(X) for shift in shifts]

    top_nm, mean_nm = X[light(replace(RUBY, area_ratio=0)).argmax()], 708 + shares @ shifts
    fit = fit_ruby(X, expose(light(RUBY)))
    assert "stressed" in fit.flags
    assert f"tail to the {'red' if side > 0 else 'blue'}" in fit.reason
    assert min(top_nm, mean_nm) - 0.03 < fit.r1_nm < max(top_nm, mean_nm)
    assert max(abs(fit.r1_nm - top_nm), abs(fit.r1_nm - mean_nm)) < 1.5 * fit.r1_sigma_nm


def test_a_cold_doublet_with_no_temperature_warns():
    fit = fit_ruby(X, expose(replace(RUBY, fwhm_nm=0.18, area_ratio=0.15).on(X)))
    assert fit.flags == ("looks_cold",)
    assert fit.r1_nm == pytest.approx(708, abs=0.005)


@pytest.mark.parametrize(("fwhm_nm", "area_ratio"), [(0.15, 0.0), (0.8, 0.0), (0.8, 0.08)])
@pytest.mark.parametrize("chromium", [0.5, 1.5])
def test_if_the_strongest_line_is_refused_so_is_the_spectrum(fwhm_nm, area_ratio, chromium):
    ruby = replace(RUBY, r1_nm=698, fwhm_nm=fwhm_nm, area_ratio=area_ratio, chromium=chromium)
    fit = fit_ruby(X, expose(ruby.on(X)))
    assert fit.flags == ("not_ruby",)
    assert "698.00 nm" in fit.reason
    assert "give its temperature" in fit.reason


def test_a_weaker_ruby_does_not_stand_in_for_a_saturated_one():
    light = 10 * RUBY.on(X) + replace(RUBY, r1_nm=696, height=9000).on(X)
    assert fit_ruby(X, np.minimum(expose(light), 30000), None, 30000).flags == ("saturated",)


@pytest.mark.parametrize(("name", "r1_nm"), [("test_data1", 694.82), ("test_data2", 695.36)])
@pytest.mark.parametrize("beyond_nm", [1.4, 9.8, 15.4, 19.6])
def test_measured_side_bands_are_refused_wherever_the_axis_starts(
    real_spectra, name, r1_nm, beyond_nm
):
    [one] = read_spectra(real_spectra / "pruby" / f"{name}.txt")
    part = one.wavelength_nm > r1_nm + beyond_nm
    assert not fit_ruby(one.wavelength_nm[part], one.counts[part]).ok


@pytest.mark.parametrize("gas", DISCHARGES)
@pytest.mark.parametrize("fwhm_nm", [0.5, 1.0])
def test_no_discharge_is_a_gauge(gas, fwhm_nm):
    x, lines = np.arange(660, 765, 0.1), DISCHARGES[gas]
    light = sum(strength * line(x, centre, fwhm_nm, 0.2) for centre, strength in lines.items())
    counts = expose(4e5 * light / light.max())
    for fit in fit_ruby(x, counts), fit_line(x, counts, SRB4O7):
        assert not fit.ok


@pytest.mark.parametrize("area_ratio", [0.62, 0.7])
def test_a_reversed_axis_is_named(area_ratio):
    counts = expose(replace(RUBY, area_ratio=area_ratio).on(X))[::-1]
    assert "reversed" in fit_ruby(X, counts).reason


def test_a_top_that_noise_has_levelled_is_not_clipped():
    counts = np.round(expose(replace(RUBY, height=600, fwhm_nm=1.1).on(X)))
    top = int(X.searchsorted(708))
    counts[top - 1 : top + 2] = counts.max() + 1
    assert fit_ruby(X, counts).flags == ()


@pytest.mark.parametrize("generator", ["stressed", "measured", "cbn", "diamond"])
def test_a_sample_is_right_and_every_flag_has_a_reason(generator, real_spectra):
    results = [(trial, trial.fit()) for trial in trials(generator, range(2))]
    owed = [result.ok for trial, result in results if trial.duty == "answer"]
    assert np.mean(owed) > 0.85
    for trial, result in results:
        assert bool(result.reason) == bool(result.flags)
        assert not re.search(r"\n|\bnan\b|\binf\b", result.reason)
        assert not trial.is_wrong(result) or (result.flags and trial.error(result) < 1)


def test_every_rule_has_its_own_name_and_says_why_it_exists():
    assert len({rule.name for rule in RULES}) == len(RULES)
    assert all(rule.check.__doc__ for rule in RULES)


def test_a_lamp_through_a_wide_slit_is_named():
    x = np.arange(660, 760, 0.1)
    slits = (
        strength / (1 + np.exp(np.minimum((np.abs(x - centre) - 0.4) / 0.04, 99)))
        for centre, strength in DISCHARGES["argon"].items()
    )
    counts = expose(25 * sum(slits))
    for fit in fit_ruby(x, counts), fit_line(x, counts, SRB4O7):
        assert not fit.ok
        assert "argon" in fit.reason


def test_shot_noise_on_a_broad_top_is_not_clipping():
    light = replace(RUBY, fwhm_nm=1.4, lorentz=1.0, area_ratio=0.45).on(X)
    spectra = (np.round(expose(light, seed)) for seed in range(1500))
    level = [counts for counts in spectra if find_plateau(counts, 9.0).any()]
    assert level
    assert {fit_ruby(X, counts).flags for counts in level} == {()}


@pytest.mark.parametrize(("centre_nm", "fwhm_nm"), [(708, 3.0), (708, 4.5), (711.96, 3.2)])
def test_one_even_band_never_passes_in_silence(centre_nm, fwhm_nm):
    assert fit_ruby(X, expose(30000 * line(X, centre_nm, fwhm_nm, 0.3))).flags


def test_pair_lines_do_not_stand_in_for_an_r1_in_missing_pixels():
    light = 3000 * (line(X, 705.2, 0.9, 0.5) + line(X, 708.2, 0.9, 0.5))
    fit = fit_ruby(X, np.where(np.abs(X - 697) < 3, np.nan, expose(light)))
    assert not fit.ok
    assert "Cr pair" in fit.reason


def test_two_lines_of_krypton_are_no_doublet():
    light = 9000 * (line(X + 35, 758.741, 0.6, 0.2) + 2 * line(X + 35, 760.155, 0.6, 0.2))
    assert "krypton" in fit_ruby(X + 35, expose(light)).reason


def test_an_unlisted_faint_line_of_a_lamp_is_not_a_gauge():
    lines = {**DISCHARGES["argon"], 700.3: 200}
    light = sum(5 * strength * line(X, centre, 0.2, 0.1) for centre, strength in lines.items())
    assert "argon" in fit_line(X, expose(light), SRB4O7).reason


@pytest.mark.parametrize(("gas", "centre_nm"), [("helium", 706.519), ("krypton", 690.468)])
def test_one_line_of_a_rare_gas_is_named(gas, centre_nm):
    x = np.linspace(682, 712, 600)
    fit = fit_line(x, expose(9000 * line(x, centre_nm + 0.07, 0.3, 0.1)), SRB4O7)
    assert fit.flags == ("lone_line",)
    assert gas in fit.reason


def test_a_lamp_is_not_ruled_out_because_the_slit_blends_its_other_lines():
    light = sum(9 * height * line(X, at, 1.5, 0.0) for at, height in DISCHARGES["mercury"].items())
    assert fit_line(X, expose(light), SRB4O7).flags


def test_a_part_of_a_taller_line_is_no_r2():
    x = np.linspace(704, 754, 1024)  # mercury's two lines are too close together to be recognised
    light = 2900 * line(x, 708.14, 0.41, 0.0) + 1350 * line(x, 709.14, 0.41, 0.0)
    assert not any(fit_ruby(x, expose(light, seed)).ok for seed in range(5))


@pytest.mark.parametrize("fwhm_nm", [0.5, 1.0, 2.2])
def test_an_unlisted_lamp_through_a_square_slit_is_no_gauge(fwhm_nm):
    x = np.linspace(675, 725, 1024)
    fluorine = {683.43: 3, 685.6: 9, 687.02: 2, 690.25: 6, 690.98: 2, 703.75: 6, 712.79: 3}
    light = sum(1e3 * h * 0.5 ** (2 * (x - at) / fwhm_nm) ** 4 for at, h in fluorine.items())
    counts = expose(light)
    assert not fit_ruby(x, counts).ok
    assert not fit_line(x, counts, SRB4O7).ok


@pytest.mark.parametrize("splitting_nm", [2.7, 3.3])
def test_the_r2_of_a_stressed_ruby_is_no_other_gauge(splitting_nm):
    ruby = replace(RUBY, splitting_nm=splitting_nm, fwhm_nm=0.6, area_ratio=0.65)
    assert not fit_line(X, expose(ruby.on(X)), SRB4O7).ok


@pytest.mark.parametrize("start_nm", [704.2, 704.6, 705.0])
def test_a_pair_line_is_no_cold_ruby_whose_r1_is_out_of_view(start_nm):
    x = start_nm + 0.05 * np.arange(512)
    ruby = Ruby(r1_nm=696.0, fwhm_nm=0.3, height=3e5, area_ratio=0.1, chromium=1.5)
    assert not fit_ruby(x, expose(ruby.on(x)), 30).ok
