import numpy as np
import pytest

from benchmarks.calibration import LAMP_KINDS, simulate
from ruby_bluesky.errors import InputError, MeasurementError
from ruby_bluesky.physics.lamps import LAMP_LINES_NM
from ruby_bluesky.spectra.calibration import calibrate
from ruby_bluesky.spectra.files import read_spectra
from ruby_bluesky.views.calibration import calibration_figure

# From the NIST Atomic Spectra Database.
NEON_NM = (671.7043, 692.9467, 702.4050, 703.2413, 705.9108, 717.3938, 724.5167)


def neon(axis_nm, lines_nm=NEON_NM):
    width_nm = 4 * abs(axis_nm[1] - axis_nm[0])
    light = sum(2e4 * 0.5 ** (2 * (axis_nm - line) / width_nm) ** 2 for line in lines_nm)
    return np.random.default_rng(0).poisson(500 + light).astype(float)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("centre_nm", "span_nm"), [(695, 52), (684, 30)])
def test_measured_neon_is_calibrated_to_20_pm(real_spectra, centre_nm, span_nm, direction):
    (lamp,) = read_spectra(real_spectra / "fluorapressee/Neon_690_reference.json")
    calibration = calibrate(lamp.counts[::direction], centre_nm=centre_nm, span_nm=span_nm)
    assert np.abs(calibration.wavelength_nm() - lamp.wavelength_nm[::direction]).max() < 0.02


@pytest.mark.parametrize("kind", LAMP_KINDS)
def test_simulated_lamps_are_mostly_answered_and_never_wrongly(kind):
    answered = 0
    for lamp in (simulate(kind, seed) for seed in range(5)):
        try:
            calibration = calibrate(lamp.counts, **lamp.guess)
        except MeasurementError:
            continue
        assert not lamp.is_wrong(calibration)
        answered += 1
    assert answered >= (2 if kind == "everything" else 4)


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        ("wrong lamp", "are those of"),
        ("random lines", "don't match|Too few"),
        ("ruby", "Too few"),
        ("noise", "don't match|Too few"),
    ],
)
def test_anything_but_the_lamp_is_refused(kind, reason):
    for lamp in (simulate(kind, seed) for seed in range(5)):
        with pytest.raises(MeasurementError, match=reason):
            calibrate(lamp.counts, **lamp.guess)


def test_the_report_describes_the_fit():
    axis_nm = np.linspace(668, 728, 1340)
    counts = neon(axis_nm)
    counts[[5, 700]] = np.nan
    calibration = calibrate(counts, centre_nm=700, span_nm=55)
    assert tuple(line.wavelength_nm for line in calibration.lines) == NEON_NM
    pixels = np.interp(NEON_NM, axis_nm, np.arange(1340))
    assert [line.pixel for line in calibration.lines] == pytest.approx(pixels, abs=0.1)
    assert calibration.covered_nm == (671.7043, 724.5167)
    assert 0 < calibration.residual_nm < calibration.sigma_nm < 0.01


def test_four_lines_are_enough_and_three_are_not():
    axis_nm = np.linspace(686, 712, 1024)
    calibration = calibrate(neon(axis_nm), centre_nm=700, span_nm=25)
    assert np.abs(calibration.wavelength_nm() - axis_nm).max() < 0.02
    with pytest.raises(MeasurementError, match="found 3"):
        calibrate(neon(axis_nm, NEON_NM[:4]), centre_nm=700, span_nm=25)


def test_lines_far_from_ruby_are_not_extrapolated_to_it():
    lines_nm = (626.6495, 630.4789, 633.4427, 638.2991, 640.2248, 650.6528, 653.2882)
    with pytest.raises(MeasurementError, match="at ruby's line only to"):
        calibrate(neon(np.linspace(624, 710, 2000), lines_nm), centre_nm=667, span_nm=86)


def test_two_readings_that_fit_equally_are_refused():
    axis_nm = np.linspace(668, 728, 1340)
    with pytest.raises(MeasurementError, match="more than one way"):
        calibrate(neon(axis_nm) + neon(axis_nm + 2), centre_nm=699, span_nm=60)


@pytest.mark.parametrize("value", [0.0, 7.0, np.nan, np.inf])
def test_a_flat_spectrum_has_no_lines(value):
    with pytest.raises(MeasurementError, match="found 0"):
        calibrate(np.full(500, value), centre_nm=700, span_nm=40)


@pytest.mark.parametrize(
    "wrong",
    [{"lamp": "xenon"}, {"span_nm": 0}, {"centre_nm": np.nan}, {"counts": np.ones((2, 500))}],
    ids=lambda wrong: next(iter(wrong)),
)
def test_wrong_arguments(wrong):
    with pytest.raises(InputError):
        calibrate(**{"counts": np.ones(500), "centre_nm": 700, "span_nm": 40} | wrong)


def test_a_glued_spectrum_whose_seams_slip_is_refused():
    pixels = np.arange(2700)
    axis_nm = 636 + 0.046 * pixels - 0.4 * (pixels // 900)
    lines_nm = (638.2991, 640.2248, 650.6528, 653.2882, 659.8953, 667.8277, *NEON_NM, 743.8898)
    with pytest.raises(MeasurementError, match=r"leaves out bright ones|more than one way"):
        calibrate(neon(axis_nm, lines_nm), centre_nm=697, span_nm=123)


def test_an_axis_that_misses_a_bright_line_is_refused():
    lines_nm = (667.8277, *NEON_NM[:-2], NEON_NM[-2] + 0.5, NEON_NM[-1])
    with pytest.raises(MeasurementError, match=r"leaves out bright ones, near 717\.9"):
        calibrate(neon(np.linspace(665, 728, 1340), lines_nm), centre_nm=697, span_nm=60)


def test_ruby_must_have_a_line_near_it():
    lines_nm = (626.6495, 633.4427, 640.2248, 650.6528, 659.8953, 743.8898, 748.8871, 753.5774)
    with pytest.raises(MeasurementError, match="nothing checks the axis there"):
        calibrate(neon(np.linspace(620, 760, 2000), lines_nm), centre_nm=690, span_nm=140)


def test_the_picture_shows_each_line_and_its_residual():
    counts = neon(np.linspace(668, 728, 1340))
    calibration = calibrate(counts, centre_nm=700, span_nm=55)
    top, bottom = calibration_figure(calibration, counts).axes
    assert [text.get_text() for text in top.texts] == [f"{line:.2f}" for line in NEON_NM]
    assert bottom.lines[-1].get_xydata().tolist() == [
        [line.wavelength_nm, line.residual_nm] for line in calibration.lines
    ]


def test_a_seam_is_refused_though_the_lines_on_one_side_fit_well():
    axis_nm = np.linspace(648, 759, 2048)
    axis_nm[axis_nm > 702] += 0.44
    lines_nm = [line for line in LAMP_LINES_NM["neon"] if 648 < line < 759]
    with pytest.raises(MeasurementError, match=r"leaves out bright ones|more than one way"):
        calibrate(neon(axis_nm, lines_nm), centre_nm=705, span_nm=120)


def test_a_ruby_beside_a_line_that_is_too_faint_to_see_is_no_seam():
    axis_nm = np.linspace(665, 728, 1340)
    lamp_nm = [667.8277, *(line for line in NEON_NM if not 702 < line < 703)]
    counts = neon(axis_nm, lamp_nm) + neon(axis_nm, [702.15]) + 0.6 * neon(axis_nm, [700.73])
    calibration = calibrate(counts, centre_nm=697, span_nm=60)
    assert calibration.wavelength_nm() == pytest.approx(axis_nm, abs=0.02)
