import math

import numpy as np
import pytest
from PIL import Image

from ruby_bluesky.diffraction import Integrator, measure_marker
from ruby_bluesky.diffraction._images import read_image
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.sim import _gold

SIZE, PIXEL_M, DISTANCE_M, CENTRE = 160, 4e-4, 0.1, (88.0, 75.0)
RINGS_DEG = (8.0, 10.0, 14.0)
ROWS, COLUMNS = np.indices((SIZE, SIZE)) + 0.5
ANGLE_DEG = np.degrees(np.arctan(np.hypot(ROWS - CENTRE[0], COLUMNS - CENTRE[1]) * 0.004))


def rings(height=500, seed=0):
    lines = sum(np.exp(-0.5 * ((ANGLE_DEG - at) / 0.15) ** 2) for at in RINGS_DEG)
    return np.random.default_rng(seed).poisson(20 + height * lines).astype(np.uint16)


@pytest.fixture
def poni(tmp_path):
    def write(orientation=None, row=CENTRE[0]):
        detector = f"PixelSize1: {PIXEL_M}\nPixelSize2: {PIXEL_M}\n"
        if orientation:
            config = f'"pixel1": {PIXEL_M}, "pixel2": {PIXEL_M}, "orientation": {orientation}'
            detector = f"poni_version: 2.1\nDetector: Detector\nDetector_config: {{{config}}}\n"
        path = tmp_path / "a.poni"
        path.write_text(
            f"{detector}Distance: {DISTANCE_M}\nPoni1: {row * PIXEL_M}\n"
            f"Poni2: {CENTRE[1] * PIXEL_M}\nRot1: 0\nRot2: 0\nRot3: 0\nWavelength: 4e-11\n"
        )
        return path

    return write


def height_at(pattern, angle_deg):
    return pattern.intensity[abs(pattern.two_theta_deg - angle_deg) < 0.1].max() - 20


@pytest.mark.parametrize(
    ("orientation", "is_turned", "said"),
    [
        (None, False, "the way up that pyFAI"),
        (None, True, "upside down"),
        (3, False, ""),
        (3, True, "upside down"),  # Dioptas 0.6 with a recent pyFAI
        (2, True, ""),  # Dioptas 0.7
    ],
)
def test_the_rings_decide_which_way_up_and_say_so(poni, caplog, orientation, is_turned, said):
    pattern = Integrator(poni(orientation)).integrate(rings()[::-1] if is_turned else rings())
    assert all(height_at(pattern, at) > 400 for at in RINGS_DEG)
    ours = [each.getMessage() for each in caplog.records if "ruby" in each.name]
    assert [said in each for each in ours] == [True] * bool(said)


@pytest.mark.parametrize("seed", range(5))
def test_spots_and_noise_cannot_tell_until_rings_have(poni, seed):
    integrator, image = Integrator(poni()), rings(0, seed)
    for row, column in np.random.default_rng(seed).integers(0, SIZE - 3, (40, 2)):
        image[row : row + 3, column : column + 3] = 30_000
    image[70:75] = 0  # a gap between modules
    with pytest.raises(FileError, match=r"no rings that tell.*--poni-orientation"):
        integrator.integrate(image)
    integrator.integrate(rings(20, seed)[::-1])
    integrator.integrate(image)
    assert integrator.upside_down is True


def test_an_option_or_a_centred_beam_needs_no_rings(poni):
    told = Integrator(poni(), poni_orientation="dioptas")
    assert np.median(told.integrate(rings(0)).intensity) == pytest.approx(20, rel=0.1)
    assert height_at(told.integrate(rings()[::-1]), 10) > 400
    assert len(Integrator(poni(row=SIZE / 2), bins=50).integrate(rings(0)).intensity) == 50


@pytest.mark.parametrize(
    ("name", "way", "is_turned"),
    [("a.mask", "auto", True), ("a.tif", "auto", False), ("a.tif", "dioptas", True)],
)
@pytest.mark.parametrize("orientation", [None, 2])
def test_a_mask_covers_the_spot(poni, tmp_path, name, way, is_turned, orientation):
    image, mask = rings()[::-1].copy(), np.zeros((SIZE, SIZE), np.uint8)
    image[19:22, 74:77], mask[18:23, 73:78] = 60_000, 1  # at 11.6°
    saved = Image.fromarray(mask[::-1] if is_turned else mask)
    saved.save(tmp_path / name, "tiff", compression="tiff_deflate")
    masked = Integrator(poni(orientation), mask=tmp_path / name, mask_orientation=way)
    assert height_at(Integrator(poni(orientation)).integrate(image), 11.6) > 100
    assert height_at(masked.integrate(image), 11.6) < 5


def test_the_simulators_frame_shows_a_wrong_way_up(tmp_path):
    (path := tmp_path / "xrd.poni").write_text(_gold.poni_text())
    frame = _gold.frame(20, 298.15, np.random.default_rng(0))
    right = measure_marker(Integrator(path).integrate(frame), "Au")
    assert (right.pressure_gpa, right.flags) == (pytest.approx(20, abs=0.1), ())
    wrong = Integrator(path, poni_orientation="dioptas").integrate(frame)
    assert wrong.intensity.max() < 150  # of 400


def test_the_measured_ceria_matches_dioptas_own_pattern(real_spectra):
    stem = real_spectra / "dioptas/CeO2_Pilatus1M"
    pattern = Integrator(stem.with_suffix(".poni")).integrate(read_image(stem.with_suffix(".tif")))
    angle_deg, theirs = np.loadtxt(stem.with_suffix(".xy")).T
    ours = np.interp(angle_deg, pattern.two_theta_deg, pattern.intensity)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.99
    assert measure_marker(pattern, "CeO2").pressure_gpa == pytest.approx(0, abs=0.2)
    at_111_deg = 2 * math.degrees(math.asin(0.4066 * 3**0.5 / 2 / 5.4116))
    line = pattern.intensity[abs(pattern.two_theta_deg - at_111_deg) < 0.3]
    assert np.count_nonzero(line > (line.max() + line.min()) / 2) >= 5


@pytest.mark.parametrize("options", [{"bins": 3}, {"bins": 10**9}, {"poni_orientation": "up"}])
def test_a_wrong_option_is_refused(poni, options):
    with pytest.raises(InputError, match=r"100,000|pyfai, dioptas"):
        Integrator(poni(), **options)
