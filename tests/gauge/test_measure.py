import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import voigt_profile

from ruby_bluesky.errors import MeasurementError
from ruby_bluesky.gauge import GaugeSettings, Reference, measure
from ruby_bluesky.gauge._measure import convert
from ruby_bluesky.physics import Scale
from ruby_bluesky.spectra import Spectrum

TYPED = GaugeSettings().changed(lambda0_nm=694.25, reference_temperature_k=296)
MEASURED_AT_1_GPA = Reference(lambda0_nm=694.62, origin="measured")
GPA_PER_NM = 1870 / 694.25  # Ruby2020 at ambient pressure


def doublet(r1_nm, splitting_nm=1.43, sigma_nm=0.05):
    axis_nm = np.arange(688, 720, 0.04)
    lines = voigt_profile(axis_nm - r1_nm, sigma_nm, 0.27)
    lines += 0.5 * voigt_profile(axis_nm - r1_nm + splitting_nm, sigma_nm, 0.22)
    return Spectrum(axis_nm, np.random.default_rng(1).poisson(3e4 * lines + 100).astype(float))


@pytest.mark.parametrize(
    ("true_gpa", "true_k"), [(0, 296), (10, 77), (30, 450), (100, 296), (200, 296)]
)
def test_the_truth_is_recovered(ruby_spectrum, true_gpa, true_k):
    spectrum = ruby_spectrum(true_gpa, true_k, brightness=2e4 * math.exp(true_gpa / 33))
    reading = measure(spectrum, TYPED, true_k)
    assert reading.pressure_gpa == pytest.approx(true_gpa, abs=0.05, rel=1e-3)
    assert ("scale_extrapolated" in reading.flags) == (true_gpa > 150)


def cold_reference(spectra):
    return GaugeSettings().changed(reference=spectra, reference_temperature_k=150).reference


def test_noise_gives_nan_and_a_flag(ruby_spectrum):
    reading = measure(ruby_spectrum(brightness=0), TYPED)
    assert not reading.ok
    assert math.isnan(reading.pressure_gpa)
    assert math.isnan(reading.pressure_sigma_gpa)
    assert reading.flags == ("no_line",)


@pytest.mark.parametrize("sensor_k", [None, math.nan, 0.0, -5.0, math.inf])
def test_a_failed_sensor_is_a_refusal(ruby_spectrum, sensor_k):
    reading = measure(ruby_spectrum(10), replace(TYPED, temperature_source="sensor"), sensor_k)
    assert "bad_temperature" in reading.flags
    assert not reading.ok
    assert math.isnan(reading.pressure_gpa)


def test_precision_adds_the_fit_the_reference_and_the_temperature():
    reference = Reference(sigma_nm=0.004, temperature_k=400, origin="typed")
    settings = GaugeSettings(reference=reference, temperature_k=400)
    assert convert(694.25, 0.003, settings).pressure_sigma_gpa == pytest.approx(0.005 * GPA_PER_NM)
    # Datchi's slope at 400 K is 7.118e-3 nm/K.
    warm = convert(694.25, 0.003, replace(settings, temperature_sigma_k=2))
    expected_nm = math.hypot(0.005, 2 * 7.118e-3)
    assert warm.pressure_sigma_gpa == pytest.approx(expected_nm * GPA_PER_NM, rel=1e-3)


def test_the_scales_uncertainty_is_kept_apart():
    reading = convert(714.25, 0.001, TYPED)
    assert reading.scale_uncertainty_gpa == pytest.approx(0.025 * 62.6084, rel=1e-5)
    assert reading.pressure_sigma_gpa < 0.004


@pytest.mark.parametrize(
    ("r1_nm", "settings", "flags"),
    [
        (700, TYPED, ()),
        (700, GaugeSettings(), ("assumed_lambda0",)),
        (700, GaugeSettings(reference=MEASURED_AT_1_GPA), ("unusual_lambda0",)),
        (694.0, TYPED, ("negative_pressure",)),
        (725, TYPED.changed(scale="mao1986"), ("scale_extrapolated",)),
        (705, TYPED.changed(temperature_k=1000), ("temperature_extrapolated",)),
        (
            700,
            TYPED.changed(lambda0_nm=694.3, temperature_k=77),
            ("assumed_reference_temperature",),
        ),
        (700, TYPED.changed(medium="Ne"), ("past_hydrostatic_limit",)),
        (700, TYPED.changed(medium="He"), ()),
    ],
)
def test_warnings_leave_the_pressure(r1_nm, settings, flags):
    reading = convert(r1_nm, 0.001, settings)
    assert reading.flags == flags
    assert reading.ok


def test_stress_is_judged_against_the_reference():
    settings = GaugeSettings().changed(reference=[doublet(694.25)])
    relaxed = measure(doublet(699.25, 1.45), settings)
    assert relaxed.flags == ()
    assert relaxed.pressure_r2_gpa == pytest.approx(14.0139, abs=0.02)
    assert measure(doublet(699.25, 1.45, sigma_nm=0.25), settings).flags == ("broadened",)
    # Uniaxial stress moves R1 and leaves R2.
    stressed = measure(doublet(699.45, 1.65), settings)
    assert stressed.flags == ("splitting_changed",)
    assert stressed.splitting_change_nm == pytest.approx(0.2, abs=0.01)
    assert stressed.pressure_r2_gpa == pytest.approx(14.0139, abs=0.02)


def test_heat_alone_is_not_taken_for_stress(ruby_spectrum):
    settings = GaugeSettings().changed(reference=[ruby_spectrum()], reference_temperature_k=296)
    assert measure(ruby_spectrum(5, 420), settings, 420).flags == ()


def test_settings_survive_json_whole():
    mine = Scale("mine", "holzapfel", 1820, 14, 7.3)
    settings = TYPED.changed(scale=mine, temperature_k=77, medium="Ar")
    text = json.dumps(settings.to_dict(), allow_nan=False)
    assert GaugeSettings.from_dict(json.loads(text)) == settings


def test_a_reference_whose_spectra_disagree_is_refused():
    with pytest.raises(MeasurementError, match=r"R1 moved by 0\.[12]"):
        GaugeSettings().changed(reference=[doublet(694.25), doublet(694.45)])


def test_a_cold_reference_is_judged_at_its_temperature(ruby_spectrum):
    cold = cold_reference([ruby_spectrum(0, 150)])
    assert cold.lambda0_nm == pytest.approx(694.25 - 0.7528, abs=0.005)
    with pytest.raises(MeasurementError, match="not under pressure"):
        cold_reference([ruby_spectrum(2, 150)])


def test_a_hot_reference_with_no_temperature_is_flagged():
    hot = GaugeSettings().changed(lambda0_nm=695.1, reference_temperature_k=400)
    assert convert(700, 0, hot).flags == ("assumed_temperature",)
    assert convert(700, 0, hot, 296).flags == ()
