import os
import sys

import h5py
import numpy as np
import pytest
from PIL import Image

from ruby_bluesky.errors import FileError
from ruby_bluesky.runs import replay
from ruby_bluesky.runs.frames import tag_files

NOON = 1_700_000_000
EPICS_EPOCH = 631_152_000  # 1990


def tiff(path, modified, stamp=None):
    tags = {65002: int(stamp) - EPICS_EPOCH, 65003: int(stamp % 1 * 1e9)} if stamp else {}
    path.parent.mkdir(exist_ok=True)
    Image.fromarray(np.zeros((4, 4), np.uint16)).save(path, tiffinfo=tags)
    os.utime(path, (modified, modified))
    return path


@pytest.fixture
def spectra(tmp_path, ruby_spectrum):
    """Files at 2, 4 and 10 GPa, 100 s apart, named against their order."""
    folder = tmp_path / "spectra"
    folder.mkdir()
    for number, pressure_gpa in enumerate((2, 4, 10)):
        spectrum, path = ruby_spectrum(pressure_gpa), folder / f"ruby{9 - number}.txt"
        np.savetxt(path, np.column_stack([spectrum.wavelength_nm, spectrum.counts]))
        os.utime(path, (NOON + 100 * number,) * 2)
    return folder


@pytest.fixture
def ambient(ruby_spectrum):
    return {"reference": [ruby_spectrum(0)]}


def test_frames_are_interpolated_and_those_outside_are_flagged(tmp_path, spectra, ambient):
    for number, after_s in enumerate((-1, 50, 175, 201), start=8):
        tiff(tmp_path / "frames" / f"f{number}.tif", NOON - 3600 + after_s)
    tags = tag_files(tmp_path / "frames", spectra, clock_offset_s=3600, **ambient)
    np.testing.assert_allclose(tags["pressure_gpa"], [np.nan, 3, 8.5, np.nan], atol=0.03)
    assert list(tags["flags"]) == ["outside_readings", *["large_sigma"] * 2, "outside_readings"]
    assert tags["pressure_sigma_gpa"][1] == pytest.approx(1, abs=0.03)  # half the step


def test_a_stamp_in_the_file_outlives_a_copy(tmp_path, spectra, ambient):
    frame = tiff(tmp_path / "a.tif", modified=NOON + 10**6, stamp=NOON + 25.5)
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["entry/data/data"] = np.zeros((2, 4, 4))
        stamps = file.create_group("entry/instrument/NDAttributes")
        stamps["NDArrayEpicsTSSec"] = np.array([100, 150]) + NOON - EPICS_EPOCH
        stamps["NDArrayEpicsTSnSec"] = [0, 0]
    tags = tag_files([frame, tmp_path / "b.h5"], spectra, **ambient)
    assert list(tags["pressure_gpa"]) == pytest.approx([2.51, 4, 7], abs=0.03)
    assert set(tags["time_source"]) == {"header"}


def test_a_stack_without_stamps_and_a_torn_file_get_no_guess(tmp_path, spectra, caplog):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["images"] = np.zeros((2, 4, 4))
    (tmp_path / "b.h5").write_bytes(b"torn")
    for path in tmp_path.glob("*.h5"):
        os.utime(path, (NOON + 50,) * 2)
    tags = tag_files(tmp_path, spectra)
    assert list(tags["flags"]) == ["unmatched_frame"] * 3
    assert list(tags["found"]) == [True, True, False]
    assert "b.h5" in caplog.text


def test_spectra_whose_times_a_copy_has_reset_are_refused(tmp_path, spectra):
    for path in spectra.iterdir():
        os.utime(path, (NOON, NOON))
    with pytest.raises(FileError, match="cp -p"):
        tag_files(tiff(tmp_path / "a.tif", NOON), spectra)


def test_frames_are_tagged_from_a_run(tmp_path, scan):
    times = replay(scan.run)["reading_time"]
    moments = (times[0] - 5, times[2] - 1e-5, times[3] - 1e-3)
    frames = [tiff(tmp_path / f"{n}.tif", moment + 60) for n, moment in enumerate(moments)]
    tags = tag_files(frames, scan.run, clock_offset_s=-60)
    np.testing.assert_allclose(tags["pressure_gpa"], [np.nan, 9, np.nan], atol=0.03)
    assert list(tags["flags"]) == ["outside_readings", "", "no_line"]


def test_a_folder_without_frames_is_an_error(tmp_path, spectra):
    with pytest.raises(FileError, match="no frames at"):
        tag_files(spectra, spectra)


def test_spectrum_files_take_the_fit_options_of_a_replay(tmp_path, spectra, ambient):
    frame = tiff(tmp_path / "a.tif", NOON + 25)
    tags = tag_files(frame, spectra, fit={"min_snr": 1e6}, **ambient)
    assert list(tags["flags"]) == ["no_line"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_a_frame_whose_name_is_in_another_encoding_is_named(tmp_path, spectra):
    frame = tiff(tmp_path / os.fsdecode(b"caf\xe9.tif"), NOON + 25)
    pytest.importorskip("pandas", minversion="3", reason="an older pandas can hold the name")
    with pytest.raises(FileError, match=r"caf.*rename it"):
        tag_files(frame, spectra)
