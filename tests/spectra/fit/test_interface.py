"""The contract of `fit_ruby`: what it takes, what it gives, and what it never does."""

import dataclasses
import json
import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks.hard_spectra import KINDS, make
from benchmarks.instrument import Ruby
from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import refused
from ruby_bluesky.spectra.fit import FitOptions, RubyFit, fit_ruby

X = np.linspace(685, 715, 1000)
RUBY = Ruby(r1_nm=698.0, fwhm_nm=0.7, height=5000)
Y = np.random.default_rng(0).poisson(RUBY.on(X) + 100).astype(float)
NUMBERS = [field.name for field in dataclasses.fields(RubyFit) if field.type is float]


def fit_strictly(*arguments):
    """Fit with every warning an error, and check that the result is consistent."""
    with warnings.catch_warnings(), np.errstate(all="raise"):
        warnings.simplefilter("error")
        fit = fit_ruby(*arguments)
    assert fit.ok is not refused(fit.flags)
    assert all(type(getattr(fit, name)) is float for name in NUMBERS)
    if fit.ok:
        assert fit.r1_sigma_nm > 0
        assert fit.r1_fwhm_sigma_nm > 0
        assert fit.r1_area > 0
    else:
        assert all(math.isnan(getattr(fit, name)) for name in NUMBERS)
    return fit


def test_every_number_matches_the_truth():
    fit = fit_strictly(X, Y)
    wide = np.linspace(500, 900, 40001)
    r1_alone = dataclasses.replace(RUBY, area_ratio=0).on(wide)
    assert fit.flags == ()
    assert fit.r1_nm == pytest.approx(698.0, abs=4 * fit.r1_sigma_nm)
    assert fit.r2_nm == pytest.approx(698.0 - 1.43, abs=4 * fit.r2_sigma_nm)
    assert fit.r1_sigma_nm < fit.r2_sigma_nm < fit.splitting_sigma_nm < 0.005
    assert fit.r1_fwhm_nm == pytest.approx(0.7, rel=0.03)
    assert fit.r1_height == pytest.approx(5000, rel=0.03)
    assert fit.r1_area == pytest.approx(r1_alone.sum() * 0.01, rel=0.04)
    assert fit.r2_r1_ratio == pytest.approx(0.55, rel=0.05)
    assert fit.snr == pytest.approx(5000 / math.sqrt(100), rel=0.3)


def test_the_curve_holds_the_counts_and_marks_a_spike():
    spike = int(X.searchsorted(697.2))
    counts = Y.copy()
    counts[spike] += 20000
    curve = fit_ruby(X[::-1], counts[::-1]).curve
    np.testing.assert_array_equal(curve.counts, counts[np.isin(X, curve.wavelength_nm)])
    np.testing.assert_allclose(curve.model + curve.residual, curve.counts)
    np.testing.assert_allclose(curve.model, RUBY.on(curve.wavelength_nm) + 100, atol=100)
    assert curve.wavelength_nm[~curve.used].tolist() == [X[spike]]


def test_a_refusal_keeps_its_curve():
    fit = fit_ruby(X, Y - RUBY.on(X) + dataclasses.replace(RUBY, area_ratio=0).on(X))
    assert fit.flags == ("not_ruby",)
    assert fit.curve.wavelength_nm[fit.curve.model.argmax()] == pytest.approx(698, abs=0.1)


def test_any_array_like_in_any_order_gives_the_same_fit():
    order = np.random.default_rng(1).permutation(X.size)
    fit = fit_ruby(X, Y)
    assert fit_ruby(X.tolist(), tuple(Y)) == fit
    assert fit_ruby(X[order], Y[order].astype(np.uint16)) == fit
    assert fit_ruby(np.tile(X, 2), np.tile(Y, 2)) == fit


def test_masked_counts_are_missing():
    hidden = (X > 699) & (X < 699.3)
    masked = np.ma.array(np.where(hidden, 1e5, Y), mask=hidden)
    assert fit_ruby(X, masked) == fit_ruby(X, np.where(hidden, np.nan, Y))


def test_the_arguments_are_left_alone():
    x, y = X.copy(), np.where(X > 710, np.nan, Y)
    x.flags.writeable = y.flags.writeable = False
    curve = fit_ruby(x, y).curve
    assert not np.shares_memory(curve.wavelength_nm, x)
    assert not np.shares_memory(curve.counts, y)


def test_threads_give_what_one_thread_gives():
    cases = [make("cosmic_rays", seed) for seed in range(24)]

    def r1_nm(case):
        return fit_ruby(case.x, case.counts).r1_nm

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(r1_nm, cases)), list(map(r1_nm, cases)))


@pytest.mark.parametrize(("gain", "bias"), [(1e-200, 0), (1e200, 0), (1, -1e4), (1e-3, 1e3)])
def test_gain_and_bias_change_nothing(gain, bias):
    fit, plain = fit_strictly(X, gain * Y + bias), fit_ruby(X, Y)
    assert fit.r1_nm == pytest.approx(plain.r1_nm, abs=1e-4)
    assert fit.r1_sigma_nm == pytest.approx(plain.r1_sigma_nm, rel=0.05)


@pytest.mark.parametrize("lorentz", [0, 0.5, 1])
def test_a_spectrum_with_no_noise_is_answered(lorentz):
    fit = fit_strictly(X, dataclasses.replace(RUBY, lorentz=lorentz).on(X))
    assert fit.flags == ()
    assert fit.r1_nm == pytest.approx(698, abs=0.002)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([], []),
        (X[:3], Y[:3]),
        (X, np.full(X.size, np.nan)),
        (X, np.full(X.size, np.inf)),
        (X, np.zeros(X.size)),
        (X, -Y),
        (np.full(X.size, np.nan), Y),
        (np.full(X.size, 698.0), Y),
        (np.arange(X.size), Y),
        (np.arange(X.size), np.roll(Y, 265)),  # R1 at pixel 698
        (1e7 / X, Y),
        (10 * X, Y),
    ],
)
def test_bad_data_is_refused(x, y):
    assert not fit_strictly(x, y).ok


@given(
    arrays(float, 80, elements=st.floats()),
    st.sampled_from([0.01, 0.1, 0.25]),
    st.sampled_from([None, 1e-3, 10, 1e6]),
)
def test_no_counts_at_all_can_raise(counts, pitch_nm, temperature_k):
    fit_strictly(694 + pitch_nm * np.arange(80), counts, temperature_k)


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_spectrum_gives_a_consistent_result(kind):
    rng = np.random.default_rng(0)
    case = make(kind, 0)
    start = int(np.abs(case.x - case.ruby.r1_nm).argmin())
    case.counts[start : start + rng.integers(1, 40)] = rng.choice([np.nan, 0, 1e12])
    fit_strictly(case.x, case.counts, case.temperature_k, case.saturation)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X, Y[1:]), "1000 wavelengths but 999 counts"),
        ((X, Y.reshape(2, -1)), "one-dimensional"),
        ((694.0, 5.0), "one-dimensional"),
        ((X, ["bright"] * X.size), "real numbers"),
        ((X, Y * 1j), "real numbers"),
        (([[1, 2], [3]], [1, 2]), "real numbers"),
        ((X, Y, 0), "temperature_k"),
        ((X, Y, "cold"), "temperature_k"),
        ((X, Y, None, -1), "saturation"),
    ],
)
def test_a_wrong_call_raises(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_ruby(*arguments)


def test_options_survive_json():
    options = FitOptions(search_nm=(np.float32(690), 720), min_snr=5)
    stored = json.dumps(dataclasses.asdict(options), allow_nan=False)
    assert {FitOptions(**json.loads(stored))} == {options}


@pytest.mark.parametrize(
    "fields",
    [
        {"search_nm": (720, 690)},
        {"search_nm": (690, math.inf)},
        {"search_nm": 700},
        {"search_nm": "ab"},
        {"min_snr": math.nan},
        {"min_snr": True},
    ],
)
def test_wrong_options_raise(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        FitOptions(**fields)


def test_the_search_range_picks_one_of_two_rubies():
    both = Y + dataclasses.replace(RUBY, r1_nm=708).on(X)
    assert fit_ruby(X, both).flags == ("two_rubies",)
    fit = fit_ruby(X, both, options=FitOptions(search_nm=(704, 712)))
    assert fit.r1_nm == pytest.approx(708, abs=0.01)


def test_the_least_snr_refuses_a_weaker_line():
    assert fit_ruby(X, Y, options=FitOptions(min_snr=2000)).flags == ("no_line",)
