import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.spectra.calibration import Calibration
from ruby_bluesky.spectra.files import read_counts
from ruby_bluesky.spectra.files._load import read_raw
from tests.spectra.files.builders import COUNTS, NM, table

PIXEL = np.arange(len(NM))
LABSPEC = "#Laser (nm)=\t{}\n#AxisUnit[1]=1/cm\n"
CALIBRATION = Calibration((688.5, 0.065), len(NM), "neon", (), 0.001, 0.002, (690, 700), 0.0)


def shift(laser_nm):
    return 1e7 / laser_nm - 1e7 / NM


def text(axis, header=""):
    return table("{}\t{}", axis, COUNTS, header=header)


@pytest.mark.parametrize(
    ("axis", "header", "options"),
    [
        (NM * 10, "Wavelength (Å)\tcounts\n", {}),
        (NM * 10, "# lambda [A]   counts\n", {}),
        (NM * 10, "Wavelength\tIntensity\n", {}),
        (NM * 10, "", {"axis_unit": "angstrom"}),
        (1e7 / NM, "", {}),
        (1e7 / NM, "cm⁻¹\tcounts\n", {"raman_laser_nm": 532}),
        (shift(532), "", {"raman_laser_nm": 532}),
        (shift(632.8), "", {"raman_laser_nm": 632.8}),
        (shift(532), "Wavelength\tIntensity\n", {"raman_laser_nm": 532}),
        (shift(660), "Raman shift\tcounts\n", {"raman_laser_nm": 660}),
        (shift(660), "", {"raman_laser_nm": 660, "axis_unit": "raman"}),
        (shift(532.06), LABSPEC.format("532.06"), {}),
        (shift(632.82), LABSPEC.format("633"), {"raman_laser_nm": 632.82}),
        (shift(532), "Wavelength (nm):\t694.5\n", {"raman_laser_nm": 532}),
        (NM, "", {"raman_laser_nm": 532}),
        (NM, "nm\tcounts\n", {"raman_laser_nm": 660}),
        (NM, "Raman lab, 532 nm\nLaser: 660.1 nm\n", {}),
    ],
    ids=lambda value: str(value)[:25],
)
def test_an_axis_that_can_be_told_comes_back_in_nm(read, axis, header, options):
    (spectrum,) = read(text(axis, header), **options)
    assert_allclose(spectrum.wavelength_nm, NM)


@pytest.mark.parametrize(
    ("axis", "header", "options", "message"),
    [
        (shift(532), "", {}, "--raman-laser"),
        (shift(660), "Raman Shift (cm-1)\tI\n", {}, "Raman shift axis.*--raman-laser"),
        (shift(660), "XAxis mode: Raman Shifts\n", {}, "Raman shift axis"),
        (shift(457.9), "", {}, "Å or Raman shift.*--axis-unit"),
        (NM * 10, "", {"raman_laser_nm": 473}, "Å or Raman shift"),
        (NM * 10, "", {"raman_laser_nm": 532}, "Å or Raman shift"),
        (NM, "", {"raman_laser_nm": 660}, "nm or Raman shift"),
        (PIXEL, "", {}, "--calibration"),
        (PIXEL + 1, "", {"raman_laser_nm": 671}, "--calibration"),
        (PIXEL + 600, "", {}, "pixel numbers.*--axis-unit"),
        (PIXEL + 600, "", {"raman_laser_nm": 532}, "pixel numbers.*--axis-unit"),
        (shift(632.82), LABSPEC.format("633"), {}, "names 633 nm.*exact"),
        (shift(532.06), LABSPEC.format("532.06") + LABSPEC.format("514.53"), {}, "exact"),
        (shift(532.06), LABSPEC.format("532.06"), {"raman_laser_nm": 488}, "532.06 nm laser"),
        (NM, "nm\tI\n", {"axis_unit": "raman", "raman_laser_nm": 660}, "says that its axis is nm"),
        (NM, "", {"axis_unit": "wavenumber"}, "no optical spectrum"),
        (NM / 50, "# 2th_deg\tI\n", {}, "diffraction pattern, not a ruby"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_an_axis_in_doubt_is_never_guessed(read, axis, header, options, message):
    with pytest.raises(FileError, match=message):
        read(text(axis, header), **options)


@pytest.mark.parametrize("options", [{"axis_unit": "eV"}, {"raman_laser_nm": float("nan")}])
def test_a_wrong_option_is_not_blamed_on_the_file(read, options):
    with pytest.raises(InputError) as caught:
        read(text(NM), **options)
    assert not isinstance(caught.value, FileError)


def test_raman_shift_can_be_had_without_the_laser(write):
    (raw,) = read_raw(write(text(shift(532), "Raman shift\tI\n")))
    assert raw.unit == "raman"
    assert_allclose(raw.axis, shift(532))


@pytest.mark.parametrize(
    "content",
    [text(PIXEL), text(NM), table("{}", COUNTS), table("{},{}", PIXEL[::-1], COUNTS[::-1])],
    ids=["pixels", "own axis", "no axis", "last pixel first"],
)
def test_a_calibration_gives_the_axis(read, write, tmp_path, content):
    CALIBRATION.save(tmp_path / "lamp.json")
    (spectrum,) = read(content, calibration=tmp_path / "lamp.json")
    assert_allclose(spectrum.wavelength_nm, 688.5 + 0.065 * PIXEL)
    assert_array_equal([spectrum.counts, *read_counts(write(content))], [COUNTS, COUNTS])


def test_a_calibration_for_another_setting_is_refused(read):
    with pytest.raises(FileError, match="100 pixels, but the calibration is for 200"):
        read(table("{}", COUNTS[:100]), calibration=CALIBRATION)
    with pytest.raises(FileError, match="grating may have moved"):
        read(text(NM + 5), calibration=CALIBRATION)
    (spectrum,) = read(text(NM + 5), calibration=CALIBRATION, axis_unit="pixel")
    assert spectrum.wavelength_nm[0] == 688.5
