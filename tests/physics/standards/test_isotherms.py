"""The forms, and the two routes from measurement to an isotherm."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics._tables import published_rows
from ruby_bluesky.physics.standards import (
    AP2,
    MOLYBDENUM_HUGONIOT,
    BirchMurnaghan,
    ExtendedVinet,
    Vinet,
    absolute_pressure,
    get_standard,
    mgo_thermal_terms,
)

FORMS = [
    BirchMurnaghan,
    Vinet,
    lambda k0, k0_prime: ExtendedVinet(k0, 1.5 * (k0_prime - 1), 2, 1, 3),
    lambda k0, k0_prime: AP2(k0, k0_prime, 42, 9.39),
]


@given(st.sampled_from(FORMS), st.floats(5, 450), st.floats(4, 7), st.floats(0.55, 1.02))
def test_each_form_has_its_k0_and_slope_and_inverts(form, k0_gpa, k0_prime, v):
    isotherm = form(k0_gpa, k0_prime)
    assert isotherm.pressure_gpa(1) == 0
    assert isotherm.bulk_modulus_gpa(1) == pytest.approx(k0_gpa, rel=1e-6)
    near = [1.0001, 0.9999]
    slope = np.diff(isotherm.bulk_modulus_gpa(near)) / np.diff(isotherm.pressure_gpa(near))
    assert slope == pytest.approx(k0_prime, rel=1e-3)
    assert isotherm.v_over_v0(isotherm.pressure_gpa(v)) == pytest.approx(v, rel=1e-9)


def test_the_forms_agree_with_peritheos():
    theirs = pytest.importorskip("peritheos.materials")
    v = np.linspace(0.6, 1, 9)
    pairs = [
        (BirchMurnaghan(160, 4.6), theirs.BM3(1, 160, 4.6)),
        (Vinet(160, 4.6), theirs.Vinet(1, 160, 4.6)),
        (ExtendedVinet(134, 6.3, 2.1, 1.7), theirs.Vinet3(1, 134, 6.3, 2.1, 1.7)),
    ]
    for ours, other in pairs:
        assert ours.pressure_gpa(v) == pytest.approx(other.pressure(v))


def test_past_the_turn_of_a_form_there_is_no_answer():
    soft = BirchMurnaghan(100, 2)
    assert np.isnan(soft.pressure_gpa([0.2, 3, -1])).all()
    assert np.isnan(soft.v_over_v0([1e4, -1e3])).all()


@pytest.mark.parametrize(
    "make", [lambda: Vinet(-1, 4), lambda: Vinet(100, "4"), lambda: AP2(1, 4, 0, 9)]
)
def test_bad_coefficients(make):
    with pytest.raises(InputError, match="must be"):
        make()


def molybdenum():
    rows = [row for row in published_rows("mo_isotherms") if row["source"] == "fatyanov2017"]
    return np.array([[row["v_over_v0"], row["pressure_gpa"]] for row in rows], dtype=float).T


def test_molybdenums_hugoniot_reduces_to_the_published_isotherm():
    v, expected_gpa = molybdenum()
    assert (v.max(), round(v.min(), 2)) == (1, 0.67)
    assert MOLYBDENUM_HUGONIOT.reduce(v).pressure_gpa == pytest.approx(expected_gpa, abs=0.3)


def test_without_its_strength_molybdenum_reads_too_high():
    v, expected_gpa = molybdenum()
    weak = replace(MOLYBDENUM_HUGONIOT, yield_gpa=0).reduce(v)
    assert np.all((weak.pressure_gpa - expected_gpa)[v < 0.85] > 1)


@pytest.mark.parametrize("v", [0.1, 1.1, np.nan, [], [[0.9]]])
def test_a_volume_that_no_shock_reaches(v):
    with pytest.raises(InputError, match=r"above 0\.23 and up to 1"):
        MOLYBDENUM_HUGONIOT.reduce(v)


def test_the_absolute_scale_recovers_the_published_isotherm_of_mgo():
    v = np.array([0.85, 1, 0.975, 0.95, 0.9, 0.9, 0.8, 0.75])
    ks_gpa = get_standard("MgO").properties(v).ks_gpa
    found_gpa = absolute_pressure(v, ks_gpa, *mgo_thermal_terms(v))
    tabulated_gpa = [36.338, 0, 9.147, 20.988, 20.988, 56.295, 82.371]
    assert np.delete(found_gpa, 2) == pytest.approx(tabulated_gpa, abs=0.1)
    assert absolute_pressure(v, ks_gpa, 0, 0)[-1] > 82.371 + 0.4


@pytest.mark.parametrize(
    ("v", "ks_gpa", "message"),
    [
        ([0.9, 0.85, 0.8], [240, 290, 360], "starts at V0"),
        ([74, 70, 65], [160, 200, 270], "between 0 and 1.1"),
        ([1, 0.9, 0.8], [160, np.nan, 360], "above 0"),
        ([1, 0.9, 0.8], [160, 240], "one length"),
    ],
)
def test_bad_absolute_data(v, ks_gpa, message):
    with pytest.raises(InputError, match=message):
        absolute_pressure(v, ks_gpa, 3e-5, 1.5)
