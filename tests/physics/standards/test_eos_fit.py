import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics._tables import published_columns
from ruby_bluesky.physics.standards import fit_eos
from ruby_bluesky.physics.standards._papers import molybdenum_fit


def vinet(v, k0, k0_prime):
    x = v ** (1 / 3)
    return 3 * k0 * (1 - x) / x**2 * np.exp(1.5 * (k0_prime - 1) * (1 - x))


def birch(v, k0, k0_prime):
    f = (v ** (-2 / 3) - 1) / 2
    return 3 * k0 * f * (1 + 2 * f) ** 2.5 * (1 + 1.5 * (k0_prime - 4) * f)


V = np.linspace(1, 0.8, 12)
P = vinet(V, 167, 6)


def test_k_prime_of_molybdenum():
    fit = molybdenum_fit()
    assert fit.ok
    assert fit.values["k0_prime"] == pytest.approx(4.00, abs=0.02)


def test_measured_gold():
    columns = published_columns("dewaele2004_gold", "pressure_dewaele2004_gpa", "atomic_volume_a3")
    fit = fit_eos(*(column.astype(float) for column in columns), fixed={"k0_gpa": 167})
    assert fit.values["v0"] == pytest.approx(16.981, abs=0.001)
    assert fit.values["k0_prime"] == pytest.approx(5.92, abs=0.01)
    assert str(fit) == "vinet: V0 = 16.9810 ± 0.0043, K0 = 167 GPa (fixed), K′ = 5.920 ± 0.020"


@settings(max_examples=20)
@given(
    st.sampled_from([("vinet", vinet), ("birch_murnaghan", birch)]),
    st.floats(1, 450),
    st.floats(3.5, 8),
    st.sampled_from([1e-29, 1, 68, 1500]),
    st.floats(0.75, 1),
)
def test_any_solid_in_any_unit_is_recovered(form, k0_gpa, k0_prime, v0, first):
    name, formula = form
    v = first * np.linspace(1, 0.75, 12)
    fit = fit_eos(formula(v, k0_gpa, k0_prime), v0 * v, form=name)
    assert fit.ok
    assert list(fit.values.values()) == pytest.approx([v0, k0_gpa, k0_prime], rel=1e-4, abs=0)


def test_the_extended_form():
    v = np.linspace(1, 0.55, 30)
    p = vinet(v, 133.6, 5.2) * np.exp(2.06 * (1 - v ** (1 / 3)) ** 2)
    fit = fit_eos(p, v, form="extended_vinet", fixed={"xi": 0, "delta": 0})
    assert (fit.values["k0_gpa"], fit.values["beta"]) == pytest.approx((133.6, 2.06), rel=1e-4)


@pytest.mark.parametrize(("p_sigma", "v_sigma"), [(0.02, 0.03), (0.2, 0.002)])
def test_sigma_is_honest_whichever_error_dominates(p_sigma, v_sigma):
    rng, pulls = np.random.default_rng(1), []
    for _ in range(40):
        fit = fit_eos(rng.normal(P, p_sigma), rng.normal(68 * V, v_sigma), p_sigma, v_sigma)
        pulls.append((fit.values["k0_gpa"] - 167) / fit.sigmas["k0_gpa"])
    assert 0.7 < np.std(pulls) < 1.2
    assert abs(np.mean(pulls)) < 0.4


def test_a_point_with_a_poor_volume_counts_for_little():
    v, v_sigma = V + 0.004 * (np.arange(12) == 2), np.where(np.arange(12) == 2, 0.01, 1e-5)
    assert fit_eos(P, v, 0.01, v_sigma).values["k0_gpa"] == pytest.approx(167, abs=0.01)
    assert fit_eos(P, v).values["k0_gpa"] != pytest.approx(167, abs=0.5)


def test_an_exact_ambient_point_and_a_missing_one():
    fit = fit_eos(P, np.where(V[3] == V, np.nan, V), 0.01 * P)
    assert fit.values["k0_gpa"] == pytest.approx(167)
    assert fit.warnings == ("Points left out for a missing value: 1.",)


def test_an_ambient_point_needs_no_sigma_of_its_pressure():
    assert fit_eos(P, 68 * V, np.where(P == 0, np.nan, 0.05), 0.01).numbers[0] == 1


def test_the_covariance_is_that_of_repeated_experiments_and_noise_is_no_run():
    rng, v = np.random.default_rng(2), np.linspace(1, 0.8, 30)
    fits = [fit_eos(rng.normal(vinet(v, 167, 6), 0.3), v, 0.3) for _ in range(60)]
    found = np.cov([[fit.values[name] for fit in fits] for name in ("k0_gpa", "k0_prime")])
    assert np.mean([fit.covariance_of() for fit in fits]) == pytest.approx(found[0, 1], rel=0.4)
    assert fits[0].correlation() == pytest.approx(
        found[0, 1] / found.diagonal().prod() ** 0.5, 0.02
    )
    assert all(fit.ok for fit in fits)


def test_the_f_f_plot_of_a_third_order_solid_is_a_line():
    points = fit_eos(birch(V, 160, 5), 68 * V, form="birch_murnaghan").table().dropna()
    slope, start = np.polyfit(points["eulerian_strain"], points["normalized_pressure_gpa"], 1)
    assert (start, slope) == pytest.approx((160, 1.5 * 160 * (5 - 4)), rel=1e-4)


def test_a_small_transition_shows_as_a_run_of_residuals():
    v = np.linspace(1, 0.8, 40)
    p = np.random.default_rng(0).normal(vinet(v, 167, 6), 0.1)
    assert fit_eos(p, v).ok
    assert "not noise" in fit_eos(p, np.where(p > 25, 0.99 * v, v)).warnings[0]


def test_a_short_range_says_what_to_fix():
    v = np.linspace(1, 0.985, 8)
    p = np.random.default_rng(0).normal(vinet(v, 167, 6), 0.05)
    loose = fit_eos(p, v, 0.05)
    assert not loose.ok
    assert "don't constrain K′" in loose.warnings[0]
    assert "fix k0_prime" in loose.warnings[0]
    held = fit_eos(p, v, 0.05, fixed={"k0_prime": 6})
    assert held.ok
    assert held.values["k0_gpa"] == pytest.approx(167, abs=3 * held.sigmas["k0_gpa"])


@pytest.mark.parametrize("sigma", [None, 0.05])
def test_a_phase_transition_is_not_passed_as_one_isotherm(sigma):
    assert not fit_eos(P, np.where(P > 25, 0.93 * V, V), sigma).ok


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((P[:3], V[:3]), {}, "need 4 or more"),
        (([], []), {}, "need 4 or more"),
        ((P, V[::-1]), {}, "doesn't fall"),
        ((P, 0 * V + 1), {}, "doesn't fall"),
        ((P, V[1:]), {}, "one length"),
        ((P, -V), {}, "above 0"),
        ((P, V, -1), {}, "negative"),
        ((P, V), {"form": "bm"}, "Choose from: vinet"),
        ((P, V), {"form": "ap2"}, "electrons"),
        ((P, V), {"fixed": {"K": 1}}, "Choose from: v0"),
        ((P, V), {"fixed": {"k0_gpa": 0}}, "above 0"),
        ((P, V), {"fixed": {"v0": 1, "k0_gpa": 1, "k0_prime": 4}}, "nothing to fit"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(InputError, match=message):
        fit_eos(*arguments, **options)
