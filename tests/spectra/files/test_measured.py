import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ruby_bluesky.errors import FileError
from ruby_bluesky.spectra.files import read_spectra
from ruby_bluesky.spectra.files._load import read_raw


def test_each_ruby_file_peaks_at_its_r1(real_spectra):
    with (real_spectra / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["r1_nm"]]
    assert rows
    for row in rows:
        laser_nm = float(row["raman_laser_nm"] or 0) or None
        (spectrum,) = read_spectra(real_spectra / row["file"], laser_nm)
        top_nm = spectrum.wavelength_nm[np.convolve(spectrum.counts, np.ones(9), "same").argmax()]
        # The top of a broad line is only a rough R1; fitting is tested elsewhere.
        tolerance_nm = 4 * float(row["tolerance_nm"])
        assert top_nm == pytest.approx(float(row["r1_nm"]), abs=tolerance_nm), row["file"]


@pytest.mark.parametrize(
    ("binary", "export"),
    [("sif_parser/raman1.sif", "sif_parser/raman1.asc"), ("spc/RUBY18.SPC", "spc/RUBY18.SPC.txt")],
)
def test_binary_files_agree_with_their_text_exports(real_spectra, binary, export):
    (ours,), (theirs,) = (read_spectra(real_spectra / name) for name in (binary, export))
    assert_allclose(ours.wavelength_nm, theirs.wavelength_nm, atol=1e-4)
    assert_allclose(ours.counts, theirs.counts, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("trax/SPE_v3_CustomRegions.spe", 500),
        ("trax/spectroscopy_glue.spe", 6216),
        ("mypgm/Example_Ruby_3_header_footer.asc", 1024),
        ("mypgm/Example_diam_Raman.asc", 2000),
        ("fluorapressee/Neon_690_reference.json", 2000),
        ("peakpo/hSiO2_404_009.chi", 2155),
        ("rf2gpa/p1.1_RF.txt", 395),
    ],
)
def test_every_point_is_read(real_spectra, name, points):
    (raw,) = read_raw(real_spectra / name)
    assert np.isfinite(raw.counts).sum() == points


def test_winspec_axis_is_centred_where_the_spectrograph_was_set(real_spectra):
    axis_nm = read_spectra(real_spectra / "trax/SPE_v2_PIXIS.SPE")[0].wavelength_nm
    assert np.median(axis_nm) == pytest.approx(750, abs=1e-3)


@pytest.mark.parametrize("name", ["peakpo/hSiO2_404_009.chi", "dioptas/CeO2_Pilatus1M.xy"])
def test_diffraction_patterns_are_called_what_they_are(real_spectra, name):
    with pytest.raises(FileError, match="diffraction pattern, not a ruby spectrum"):
        read_spectra(real_spectra / name)
