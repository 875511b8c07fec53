import json

import numpy as np
import pytest

from ruby_bluesky import pressure
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.physics import SCALES, RangeWarning, Scale
from ruby_bluesky.physics.scales import get_scale
from ruby_bluesky.physics.standards import calibrate_scale, convert_pressure
from ruby_bluesky.physics.standards._papers import gold_differences, ruby2020_calibration

SHIFT_NM = np.array([0.5, 1, 2, 3, 4, 8, 15, 22, 30, 38])
X = SHIFT_NM / 694.25
PRESSURE_GPA = 1870 * X * (1 + 5.63 * X)


def test_ruby2020_from_its_table():
    found = ruby2020_calibration()
    assert found.fitted_a_gpa == pytest.approx(1870, abs=10)
    assert found.scale.a_gpa == 1870
    assert found.scale.b == pytest.approx(5.63, abs=0.03)
    assert found.scale.sigma_a_gpa == pytest.approx(10, abs=2)
    assert found.scale.sigma_b == pytest.approx(0.03, abs=0.005)
    assert found.rms_gpa == pytest.approx(0.7, abs=0.05)
    assert found.warnings == ()


@pytest.mark.parametrize("name", ["syassen2008", "kunc2004", "chijioke2005", "holzapfel2005"])
def test_each_form_returns_the_scale_behind_the_points(name):
    truth = SCALES[name]
    pressure_gpa = truth.pressure_gpa(694.25 + SHIFT_NM)
    exact = calibrate_scale(SHIFT_NM, pressure_gpa, form=truth.form, a_gpa=truth.a_gpa).scale
    assert (exact.b, exact.c or 0) == pytest.approx((truth.b, truth.c or 0), rel=1e-5)
    found = calibrate_scale(SHIFT_NM, pressure_gpa, form=truth.form)
    # A is fitted at Ruby2020's curvature, which is not this scale's.
    assert found.scale.a_gpa == pytest.approx(truth.a_gpa, rel=0.01)
    assert found.rms_gpa < 0.1


def test_a_precise_a_is_not_rounded():
    assert calibrate_scale(SHIFT_NM, 1884 * X * (1 + 5.5 * X)).scale.a_gpa == pytest.approx(1884)


def test_sigma_of_a_has_the_error_that_lambda0_would_cause():
    found = calibrate_scale(SHIFT_NM, PRESSURE_GPA, shared_sigma_gpa=0.02 * 2.74)
    moved = calibrate_scale(SHIFT_NM + 0.02, PRESSURE_GPA)
    assert found.scale.sigma_a_gpa == pytest.approx(
        found.fitted_a_gpa - moved.fitted_a_gpa, rel=0.05
    )


def test_a_group_weighs_the_same_however_many_points_it_has():
    shift_nm, x = np.tile(SHIFT_NM, 4), np.tile(X, 4)
    groups = ["one"] * 10 + ["three"] * 30
    pressure_gpa = 1870 * x * (1 + np.repeat([5, 6], [10, 30]) * x)
    for weights, b in (None, 5.5), ({"one": 9, "three": 1}, 5.1):
        found = calibrate_scale(shift_nm, pressure_gpa, groups, a_gpa=1870, weights=weights)
        assert found.scale.b == pytest.approx(b)


@pytest.mark.parametrize(
    ("shift_nm", "pressure_gpa", "warning"),
    [
        (SHIFT_NM[:5], PRESSURE_GPA[:5], "don't constrain B, so it is held at 5.5"),
        (SHIFT_NM, 1.3 * PRESSURE_GPA, "from Ruby2020"),
        (SHIFT_NM, PRESSURE_GPA + 30 * (SHIFT_NM == 15), "scatter"),
        (SHIFT_NM, np.where(SHIFT_NM == 15, np.nan, PRESSURE_GPA), "missing value: 1"),
    ],
)
def test_doubts_are_said(shift_nm, pressure_gpa, warning):
    assert warning in " ".join(calibrate_scale(shift_nm, pressure_gpa).warnings)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((SHIFT_NM[5:], PRESSURE_GPA[5:]), {}, "hold A"),
        ((SHIFT_NM[:2], PRESSURE_GPA[:2]), {}, "3 or more"),
        ((SHIFT_NM + 694.25, PRESSURE_GPA), {}, "not ruby's"),
        ((SHIFT_NM, 10 * PRESSURE_GPA), {}, "not ruby's"),
        ((PRESSURE_GPA, SHIFT_NM), {}, "not ruby's"),
        ((SHIFT_NM, PRESSURE_GPA[1:]), {}, "one length"),
        ((SHIFT_NM, PRESSURE_GPA, ["Au"]), {}, "a group for each"),
        ((SHIFT_NM, PRESSURE_GPA), {"form": "cubic"}, "Choose from: quadratic"),
        ((SHIFT_NM, PRESSURE_GPA), {"weights": {"Au": 1}}, "a weight for each"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(InputError, match=message):
        calibrate_scale(*arguments, **options)


def test_a_saved_scale_serves_by_its_path(tmp_path):
    scale, path = calibrate_scale(SHIFT_NM, PRESSURE_GPA, name="mine").scale, tmp_path / "a.json"
    scale.save(path)
    assert get_scale(path) == get_scale(str(path)) == scale
    assert pressure(714.25, scale=str(path)) == pytest.approx(62.6084, abs=0.03)
    with pytest.warns(RangeWarning):
        pressure(734.25, scale=str(path))
    with pytest.raises(FileError, match="exists"):
        scale.save(path)


GOOD = {"name": "mine", "form": "power", "a_gpa": 1904, "b": 9}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "There is no file"),
        ("{", "not a saved scale"),
        ("[1]", "not a saved scale"),
        (json.dumps(GOOD | {"typo": 1}), "not a saved scale"),
        (json.dumps(GOOD | {"a_gpa": "1904"}), "a_gpa must be a finite number"),
        (json.dumps(GOOD | {"name": 7}), "must be text"),
        (json.dumps(GOOD | {"name": "Ruby2020"}), "name of a published scale"),
    ],
)
def test_a_bad_scale_file(tmp_path, text, message):
    path = tmp_path / "scale.json"
    if text:
        path.write_text(text)
    with pytest.raises(FileError, match=message):
        get_scale(str(path))


def test_a_file_that_get_scale_would_refuse_is_not_written(tmp_path):
    with pytest.raises(InputError, match="published"):
        Scale(**GOOD | {"name": "mao1986"}).save(tmp_path / "a.json")
    with pytest.raises(InputError, match=r"\.json"):
        Scale(**GOOD).save(tmp_path / "a.txt")
    assert list(tmp_path.iterdir()) == []


def test_converting_between_scales():
    # What each gives for shifts of 5 and 40 nm.
    found = convert_pressure([14.0463, 133.2167], "mao1986")
    assert found == pytest.approx([14.0139, 142.6914], abs=2e-4)
    with pytest.warns(RangeWarning):
        assert convert_pressure(142.6914, "ruby2020", "mao1986") == pytest.approx(
            133.2167, abs=2e-4
        )
    with pytest.raises(InputError, match="in GPa"):
        convert_pressure(1500, "mao1986")


def test_measured_gold_against_ruby2020():
    _, difference_gpa = gold_differences()["ruby2020"]
    assert difference_gpa.size == 37
    assert np.sqrt(np.mean(difference_gpa**2)) == pytest.approx(0.56, abs=0.005)
