import csv
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

from ruby_bluesky import pressure
from ruby_bluesky.errors import InputError
from ruby_bluesky.physics import SCALES, RangeWarning, Scale, r1_at_pressure

with (Path(__file__).parent / "scale_check_values.csv").open() as file:
    CHECKS = list(csv.DictReader(file))
SHIFTS_NM = (1, 5, 20, 40)


def test_every_scale_has_check_values_and_a_citation():
    assert len(SCALES) == 29
    assert set(SCALES) == {row["name"] for row in CHECKS}
    assert all(scale.citation for scale in SCALES.values())


@pytest.mark.filterwarnings("ignore::ruby_bluesky.physics.RangeWarning")
@pytest.mark.parametrize("row", CHECKS, ids=lambda row: row["name"])
def test_check_values_forward_and_inverse(row):
    expected_gpa = [float(row[f"p_at_{shift}nm"]) for shift in SHIFTS_NM]
    r1_nm = 694.25 + np.array(SHIFTS_NM)
    assert pressure(r1_nm, scale=row["name"]) == pytest.approx(expected_gpa, abs=1e-4)
    assert r1_at_pressure(expected_gpa, scale=row["name"]) == pytest.approx(r1_nm, abs=1e-4)


@given(st.sampled_from(list(SCALES)), st.floats(-2, 300), st.floats(693, 696))
def test_inverse_undoes_forward(name, pressure_gpa, lambda0_nm):
    scale = SCALES[name]
    r1_nm = scale.r1_nm(pressure_gpa, lambda0_nm)
    assert scale.pressure_gpa(r1_nm, lambda0_nm) == pytest.approx(pressure_gpa, abs=1e-9)


def test_the_default_is_ruby2020_and_a_scalar_gives_a_float():
    assert type(pressure(699.25)) is float
    assert pressure(699.25) == pytest.approx(14.0139, abs=1e-4)
    assert pressure([[699.25, math.nan]]).shape == (1, 2)
    assert math.isnan(pressure(math.nan))


@pytest.mark.parametrize(
    ("form", "a_gpa", "b", "c", "at_5nm_gpa"),
    [
        ("quadratic", 1884, 5.5, None, 14.1061),
        ("quadratic_frequency", 1860, 7.75, None, 14.0370),
        ("power", 1904, 7.665, None, 14.0463),
        ("holzapfel", 1820, 14, 7.3, 13.7208),
    ],
)
def test_a_users_own_scale(form, a_gpa, b, c, at_5nm_gpa):
    mine = Scale("mine", form, a_gpa, b, c)
    assert pressure(699.25, scale=mine) == pytest.approx(at_5nm_gpa, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("cubic", 1870, 5), "Choose from: quadratic"),
        (("holzapfel", 1870, 5), "needs c"),
        (("power", 1870, 0), "linear"),
        (("power", -1, 5), "a_gpa must be above 0"),
        (("power", 1870, math.nan), "b must be a finite"),
    ],
)
def test_a_wrong_scale_says_what_is_wrong(arguments, words):
    with pytest.raises(InputError, match=words):
        Scale("mine", *arguments)


def test_an_unknown_scale_lists_the_nearest_names():
    with pytest.raises(InputError, match="nearest names are: mao1986"):
        pressure(700, scale="mao86")


@pytest.mark.parametrize("r1_nm", [6950, 14400, 5.0, -700, math.inf])
def test_a_number_in_another_unit_is_refused(r1_nm):
    with pytest.raises(InputError, match="in nm"):
        pressure(r1_nm)


def test_past_the_range_there_is_a_value_and_a_warning():
    with pytest.warns(RangeWarning, match="80 GPa"):
        assert pressure(734.25, scale="mao1986") == pytest.approx(133.2167, abs=1e-4)


def test_scale_uncertainty_is_the_bound_or_propagated_or_unknown():
    assert SCALES["ruby2020"].uncertainty_gpa(714.25, 694.25) == pytest.approx(0.025 * 62.6084)
    only_a = SCALES["syassen2008"].uncertainty_gpa(714.25, 694.25)
    assert only_a == pytest.approx(63.0274 * 30 / 1870, rel=1e-5)
    assert math.isnan(SCALES["mao1986"].uncertainty_gpa(714.25, 694.25))
