import json
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ruby_bluesky.errors import FileError
from ruby_bluesky.spectra.files import read_spectra
from tests.spectra.files.builders import COUNTS, NM, ruby, sif, spc, spe2, spe3, table

OTHER = ruby(r1_nm=697, seed=1)
CUBIC = (688.0, 0.06, -2e-6, 3e-9)


def cubic(pixel):
    return 688 + 0.06 * pixel - 2e-6 * pixel**2 + 3e-9 * pixel**3


def dark_image(rows=60):
    return np.random.default_rng(2).normal(600, 10, (rows, len(NM))).round()


@pytest.mark.parametrize("writer", [spe2, sif])
def test_polynomial_axes_start_with_the_constant_and_at_pixel_1(read, writer):
    first, second = read(writer([[COUNTS], [OTHER]], CUBIC))
    assert_allclose(first.wavelength_nm, cubic(np.arange(1, 201)))
    assert_array_equal([first.counts, second.counts], [COUNTS, OTHER])
    assert second.source.endswith("[frame 2]")


def test_spe2_region_is_placed_when_its_calibration_spans_the_detector(read):
    (spectrum,) = read(spe2([[COUNTS]], CUBIC, first=101, binning=2, points=(1, 512.5, 1024)))
    assert_allclose(spectrum.wavelength_nm, cubic(np.arange(101.5, 501, 2)))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (spe2([[COUNTS]]), "in pixels"),
        (sif([[COUNTS]], (0, 1, 0, 0)), "in pixels"),
        (spe2([[COUNTS]], CUBIC, first=101), "cropped"),
        (sif([[COUNTS]], CUBIC, left=101), "cropped"),
        (spe3([[[COUNTS]]], NM, [(0, 1)], orientation="FlippedHorizontally"), "flipped"),
        (spe3([[[COUNTS[:50]]]], NM, [(170, 1)]), "don't match"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_axis_that_may_be_wrong_is_not_used(read, content, reason):
    with pytest.raises(FileError, match=f"{reason}.*--calibration"):
        read(content)


def test_spe3_skips_frame_metadata_and_ignores_an_unused_region(read):
    spectra = read(spe3([[[COUNTS]], [[OTHER]], [[COUNTS]]], NM, [(0, 1)], metadata_bytes=24))
    assert_array_equal([item.counts for item in spectra], [COUNTS, OTHER, COUNTS])
    assert_array_equal(spectra[2].wavelength_nm, NM)
    assert spectra[0].saturation == 65535


def test_spe3_regions_get_their_own_part_of_the_axis(read):
    frame = [[COUNTS[20:70]], [OTHER[100:180:2]]]
    *_, left, right = read(spe3([frame, frame], NM, [(20, 1), (100, 2)], metadata_bytes=8))
    assert_array_equal([left.wavelength_nm, left.counts], [NM[20:70], COUNTS[20:70]])
    assert_allclose(right.wavelength_nm, (NM[100:180:2] + NM[101:180:2]) / 2)
    assert_array_equal(right.counts, OTHER[100:180:2])
    assert right.source.endswith("[frame 2, region 2]")


@pytest.mark.parametrize("rows", [slice(0, 5), slice(20, 25), slice(0, 60)])
def test_lit_rows_are_found_past_a_hot_column_and_a_cosmic_ray(read, rows):
    image = dark_image()
    image[rows] += (COUNTS - 500) // 100
    image[:, 30] += 3000
    image[50, 150:152] += 20000
    (spectrum,) = read(spe2([image], CUBIC))
    # The mean of all rows would leave a twelfth of a band's line.
    assert spectrum.counts[COUNTS.argmax()] - 600 > 0.5 * (COUNTS.max() - 600) / 100


def test_two_lit_bands_are_not_averaged(read):
    image = dark_image()
    image[10:15], image[40:45] = COUNTS, OTHER
    peaks = [spectrum.counts.argmax() for spectrum in read(spe2([image], CUBIC))]
    assert_allclose(peaks, [COUNTS.argmax(), OTHER.argmax()], atol=1)


@pytest.mark.parametrize("writer", [spe2, sif])
def test_clipping_in_one_row_survives_the_average(read, writer):
    image = dark_image()
    image[20:25] = np.minimum(np.outer([3, 5, 12, 5, 3], COUNTS), 65535)
    (spectrum,) = read(writer([image], CUBIC))
    assert spectrum.saturation == 65535
    assert_array_equal(spectrum.counts == 65535, image[22] == 65535)


@pytest.mark.parametrize("traces", [1, 2])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"kind": "short"},
        {"kind": "long"},
        {"kind": "old"},
        {"order": ">"},
        {"stored_axis": True},
    ],
    ids=str,
)
def test_spc_layouts(read, options, traces):
    counts = [2 * COUNTS, 2 * OTHER - 2000][:traces]
    spectra = read(spc(counts, NM, **options))
    assert_array_equal([item.counts for item in spectra], counts)
    assert_allclose(spectra[-1].wavelength_nm, NM, atol=1e-3)


def test_spc_traces_can_have_their_own_axes(read):
    data = struct.pack("<BBxbIddIB", 4 + 64 + 128, 0x4B, -128, 0, 0, 0, 2, 3).ljust(512, b"\0")
    for part in (slice(0, 200), slice(50, 90)):
        data += struct.pack("<xb14xI12x", -128, len(NM[part]))
        data += np.array([NM[part], COUNTS[part]], "<f4").tobytes()
    _, second = read(data)
    assert_allclose([second.wavelength_nm, second.counts], [NM[50:90], COUNTS[50:90]], atol=1e-4)


def test_sif_tracks_stay_apart(read):
    spectra = read(sif([[COUNTS, OTHER] * 5], CUBIC, tracks=10))
    assert_array_equal([item.counts for item in spectra], [COUNTS, OTHER] * 5)
    assert spectra[-1].source.endswith("[track 10]")


def test_spc_says_when_its_axis_is_raman_shift(read):
    with pytest.raises(FileError, match="--raman-laser"):
        read(spc([COUNTS], NM, axis_type=13))


SHORT = COUNTS[90:130]
FILES = {
    "2.spe": spe2([[SHORT] * 2] * 2, CUBIC),
    "3.spe": spe3([[[SHORT]]] * 2, NM[:50], [(5, 1)], metadata_bytes=8),
    "a.sif": sif([[SHORT]] * 2, CUBIC),
    "a.spc": spc([SHORT] * 2, NM[:40], kind="long"),
    "old.spc": spc([SHORT], NM[:40], kind="old"),
}
TEXTS = {
    "a.csv": table("1,{},{}", NM[:20], SHORT[:20], header="Row,Wavelength,Intensity\n").encode(),
    "a.json": json.dumps({"nm": list(NM[:20]), "counts": list(SHORT[:20])}).encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_is_refused(read, name):
    data = FILES[name]
    assert read(data, name)
    for length in np.linspace(1, len(data) - 1, 60).astype(int):
        with pytest.raises(FileError, match=name):
            read(data[:length], name)


@pytest.mark.parametrize(
    ("name", "offset", "lie"),
    [
        ("2.spe", 1446, struct.pack("<i", 2**31 - 1)),
        ("2.spe", 42, struct.pack("<H", 39)),
        ("3.spe", 678, struct.pack("<Q", 2**60)),
        ("a.spc", 4, struct.pack("<I", 2**32 - 1)),
        ("a.spc", 4, struct.pack("<I", 30)),
        ("a.spc", 24, struct.pack("<I", 2**32 - 1)),
    ],
)
def test_a_header_that_lies_about_its_size_is_refused(read, name, offset, lie):
    data = FILES[name]
    with pytest.raises(FileError, match=r"damaged|limit"):
        read(data[:offset] + lie + data[offset + len(lie) :], name)


@pytest.mark.parametrize("name", FILES | TEXTS)
def test_random_damage_gives_spectra_or_a_file_error(read, capfd, name):
    original = np.frombuffer((FILES | TEXTS)[name], np.uint8)
    # Most of a header is unused zeros, so aim at the bytes that mean something and those beside.
    targets = np.flatnonzero(np.convolve(original != 0, [1, 1, 1], "same"))
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(200):
        data = original.copy()
        places = rng.choice(targets, rng.integers(1, 6))
        data[places] = rng.choice([0, 255, 128, *b"019-.,e \n"], len(places))
        try:
            spectra = read(data.tobytes(), name)
        except FileError:
            refused += 1
        else:
            assert all(item.counts.shape == item.wavelength_nm.shape for item in spectra)
            assert all(np.isfinite(item.wavelength_nm).all() for item in spectra)
    assert 0 < refused < 200
    assert capfd.readouterr() == ("", "")


def test_a_file_past_the_size_limit_is_refused_unread(write):
    path = write(b"")
    with path.open("wb") as file:
        file.truncate(300_000_000)
    with pytest.raises(FileError, match="300 MB, and the limit for a spectrum is 256 MB"):
        read_spectra(path)
