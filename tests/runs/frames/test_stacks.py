import os

import h5py
import numpy as np
import pytest

from ruby_bluesky.errors import FileError
from ruby_bluesky.runs.export._patterns import read_frame
from ruby_bluesky.runs.frames import tag_files
from ruby_bluesky.runs.frames._stacks import find_stack

NOON = 1_700_000_000


@pytest.fixture
def spectra(tmp_path, ruby_spectrum):
    (folder := tmp_path / "spectra").mkdir()
    spectrum = ruby_spectrum(5)
    for after_s in (0, 100):
        np.savetxt(folder / f"{after_s}.txt", np.c_[spectrum.wavelength_nm, spectrum.counts])
        os.utime(folder / f"{after_s}.txt", (NOON + after_s,) * 2)
    return folder


@pytest.fixture
def master(tmp_path):
    """An Eiger's files, a frame to each."""
    (folder := tmp_path / "frames").mkdir()
    with h5py.File(folder / "a_master.h5", "w") as file:
        file["entry/instrument/detector/pixel_mask"] = np.zeros((4, 4))
        file["entry/loop"] = h5py.SoftLink("/entry")
        for number in (1, 2, 3):
            name = f"a_data_{number:06}.h5"
            with h5py.File(folder / name, "w") as data:
                data["entry/data/data"] = np.full((1, 4, 4), number)
            os.utime(folder / name, (NOON + 10 * number,) * 2)
            file[f"entry/data/data_{number:06}"] = h5py.ExternalLink(name, "/entry/data/data")
    return folder / "a_master.h5"


def test_a_masters_frames_are_tagged_once(master, spectra):
    for frames in (master, master.parent):
        tags = tag_files(frames, spectra)
        assert list(tags["time"] - NOON) == [10, 20, 30]
        assert [read_frame(row)[0, 0] for row in tags.to_dict("records")] == [1, 2, 3]


def test_a_missing_data_file_is_named_and_costs_only_its_frames(master, spectra, caplog):
    (master.parent / "a_data_000002.h5").unlink()
    assert list(tag_files(master, spectra)["found"]) == [True, False, True]
    assert "a_data_000002.h5, which is missing" in caplog.text


def test_the_user_picks_among_several_stacks(tmp_path, spectra, cli):
    with h5py.File(path := tmp_path / "two.h5", "w") as file:
        file["entry/dark"], file["entry/light"] = np.zeros((2, 4, 4)), np.ones((1, 4, 4))
        file["entry/plot/light"] = file["entry/light"]
    os.utime(path, (NOON + 50,) * 2)
    for dataset in (None, "entry/grey"):
        with pytest.raises(FileError, match=r"--dataset .* from: /entry/dark, /entry/light\.$"):
            find_stack(path, dataset)
    status, out, _ = cli("tag", "--frames", path, "--spectra", spectra, "--dataset", "entry/light")
    assert (status, out.count("two.h5")) == (0, 1)
