import json
import math
from dataclasses import replace

import numpy as np
import pytest

from ruby_bluesky._plugins import plugin_names
from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge import GaugeSettings, LineScale, convert, measure
from ruby_bluesky.sim import _ruby
from ruby_bluesky.sim._emitters import LOADINGS
from ruby_bluesky.sim._lamp import neon
from ruby_bluesky.spectra import Spectrum

AXIS_NM = np.arange(678, 768, 0.05)
OTHERS = ("srb4o7", "diamond", "cbn")


def settings_of(kind, **changes):
    return GaugeSettings(kind=kind, raman_laser_nm=660).changed(**changes)


def noisy(light, seed=0):
    rng = np.random.default_rng(seed)
    return Spectrum(AXIS_NM, rng.poisson(light + 30) + rng.normal(600, 5, AXIS_NM.size))


def spectrum_of(kind, pressure_gpa, temperature_k=296.0, seed=0):
    return noisy(2e4 * LOADINGS[kind].emission(AXIS_NM, pressure_gpa, temperature_k), seed)


def referenced(kind, temperature_k=296):
    spectra = [spectrum_of(kind, 0, temperature_k, seed) for seed in range(3)]
    return settings_of(kind, reference=spectra, reference_temperature_k=temperature_k)


@pytest.mark.parametrize(
    ("kind", "scale", "positions", "expected_gpa"),
    [
        ("srb4o7", "datchi1997", 685.41 + np.array([2, 10, 20]), (7.850, 35.768, 65.316)),
        ("srb4o7", "datchi2007", 685.41 + np.array([2, 10, 20]), (7.828, 36.577, 68.178)),
        ("srb4o7", "rashchenko2015", 685.51 + np.array([2, 10, 20]), (8.149, 37.059, 68.372)),
        ("diamond", "akahama2006", (1400, 1600, 1800), (28.90, 138.98, 282.86)),
        ("diamond", "akahama2010", (1800, 1900), (288.36, 401.39)),
        ("diamond", "eremets2023", (1400, 1600, 1800), (28.15, 134.58, 275.43)),
    ],
)
def test_the_published_formulas(kind, scale, positions, expected_gpa):
    found = [convert(each, 0, settings_of(kind, scale=scale)).pressure_gpa for each in positions]
    assert found == pytest.approx(expected_gpa, abs=6e-4 if kind == "srb4o7" else 6e-3)


@pytest.mark.parametrize(
    ("scale", "mode_per_cm", "temperature_k", "expected_gpa"),
    [
        ("datchi2007", 1100, 300, 14.256),
        ("datchi2007", 1100, 600, 16.224),
        ("datchi2007", 1200, 300, 49.453),
        ("datchi2004", 1100, 300, 14.315),
        ("datchi2004", 1100, 600, 16.088),
    ],
)
def test_the_formulas_of_boron_nitride(scale, mode_per_cm, temperature_k, expected_gpa):
    reading = convert(mode_per_cm, 0, settings_of("cbn", scale=scale), temperature_k)
    assert reading.pressure_gpa == pytest.approx(expected_gpa, abs=6e-4)


@pytest.mark.parametrize(("temperature_k", "shift_nm"), [(450, 0), (600, 0.0121), (900, 0.0664)])
def test_the_borate_hardly_moves_with_temperature(temperature_k, shift_nm):
    reading = convert(685.41 + shift_nm, 0, settings_of("srb4o7"), temperature_k)
    assert reading.pressure_gpa == pytest.approx(0, abs=3e-4)


@pytest.mark.parametrize(
    ("scale", "edge_per_cm", "temperature_k", "flag"),
    [
        ("akahama2010", 1600, None, "scale_extrapolated"),
        ("akahama2010", 1400, None, "outside_scale"),
        ("akahama2006", 1900, None, "scale_extrapolated"),
        ("akahama2006", 1600, 600, "temperature_extrapolated"),
    ],
)
def test_the_diamond_scales_keep_to_their_ranges(scale, edge_per_cm, temperature_k, flag):
    reading = convert(edge_per_cm, 0, settings_of("diamond", scale=scale), temperature_k)
    assert flag in reading.flags
    assert reading.ok == (flag != "outside_scale")


@pytest.mark.parametrize(
    ("kind", "true_gpa", "true_k", "allowed_gpa"),
    [("srb4o7", 60, 800, 0.03), ("cbn", 40, 700, 0.05), ("diamond", 250, 296, 0.6)],
)
def test_the_truth_is_recovered(kind, true_gpa, true_k, allowed_gpa):
    reading = measure(spectrum_of(kind, true_gpa, true_k), referenced(kind), true_k)
    assert reading.pressure_gpa == pytest.approx(true_gpa, abs=allowed_gpa)
    assert not reading.flags


@pytest.mark.parametrize("kind", [*OTHERS, "ruby+srb4o7"])
def test_noise_a_lamp_and_ruby_are_refused(kind):
    rubies = [2e4 * _ruby.emission(AXIS_NM, *state) for state in ((0, 296), (60, 296), (90, 500))]
    for light in (0 * AXIS_NM, 3e4 * neon(AXIS_NM), *rubies):
        reading = measure(noisy(light), settings_of(kind))
        assert not reading.ok
        assert math.isnan(reading.pressure_gpa)


@pytest.mark.parametrize("kind", OTHERS)
def test_the_other_gauges_never_pass_for_a_good_ruby(kind):
    # At 20 GPa, cBN's LO mode on the anvil's short band has about the shape of the doublet.
    for reading in (measure(spectrum_of(kind, gpa)) for gpa in (0, 20, 60)):
        assert not reading.ok or (kind == "cbn" and "poor_fit" in reading.flags)


def test_ruby_with_borate_gives_pressure_and_temperature():
    settings = referenced("ruby+srb4o7")
    for true_gpa in (3, 12, 25):
        for true_k in (300, 420, 500, 550):
            reading = measure(spectrum_of("ruby+srb4o7", true_gpa, true_k), settings)
            assert reading.pressure_gpa == pytest.approx(true_gpa, abs=0.1)
            assert reading.temperature_k == pytest.approx(true_k, abs=5 if true_k < 550 else 8)
        for true_k in (620, 700, 850):
            reading = measure(spectrum_of("ruby+srb4o7", true_gpa, true_k), settings)
            error_k = abs(reading.temperature_k - true_k)
            assert not reading.ok or error_k < 3 * reading.temperature_sigma_k


@pytest.mark.parametrize("true_k", [20, 50, 90])
def test_the_ratio_gives_a_cold_temperature(true_k):
    reading = measure(spectrum_of("ruby+ratio", 5, true_k), referenced("ruby+ratio", 77))
    assert reading.temperature_k == pytest.approx(true_k, abs=3 * reading.temperature_sigma_k)
    assert reading.temperature_sigma_k < 0.08 * true_k
    assert reading.pressure_gpa == pytest.approx(5, abs=0.03)


def test_the_ratio_keeps_its_calibration_with_a_typed_reference():
    settings = referenced("ruby+ratio", 77).changed(lambda0_nm=694.25)
    reading = measure(spectrum_of("ruby+ratio", 5, 50), settings)
    assert reading.temperature_k == pytest.approx(50, abs=4)


def test_the_ratio_refuses_a_broad_line():
    reading = measure(spectrum_of("ruby+ratio", 80, 60), referenced("ruby+ratio", 77))
    assert (reading.r1_fwhm_nm > 0.6, "no_temperature" in reading.flags) == (True, True)


def test_the_ratio_needs_its_calibration():
    reading = measure(
        spectrum_of("ruby+ratio", 5, 60), settings_of("ruby+ratio", lambda0_nm=694.25)
    )
    assert not reading.ok
    assert "no_temperature" in reading.flags


@pytest.mark.parametrize("kind", plugin_names("gauges"))
def test_settings_survive_json(kind):
    settings = referenced(kind)
    assert GaugeSettings.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings


def test_a_scale_of_your_own():
    own = LineScale(
        name="mine", form="rational", coefficients=(4, 0, 0), ambient=685, calibrated_to_gpa=9
    )
    assert convert(687, 0, settings_of("srb4o7", scale=own)).pressure_gpa == pytest.approx(8)
    with pytest.raises(InputError, match="3 coefficients"):
        settings_of("srb4o7", scale=replace(own, coefficients=(4,)))


def test_one_gauge_does_not_take_the_settings_of_another():
    with pytest.raises(InputError, match="datchi2007, datchi1997, rashchenko2015"):
        settings_of("srb4o7", scale="ruby2020")
    with pytest.raises(InputError, match="ruby's line, not srb4o7's"):
        settings_of("srb4o7", reference=referenced("ruby").reference)
    with pytest.raises(InputError, match="Raman shift in cm"):
        settings_of("diamond", lambda0_nm=694.25)
    with pytest.raises(InputError, match="no diamond line"):
        convert(700, 0, settings_of("diamond"))
    with pytest.raises(InputError, match="raman-laser"):
        measure(spectrum_of("diamond", 10), GaugeSettings(kind="diamond"))
