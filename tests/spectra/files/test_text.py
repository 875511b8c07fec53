import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.spectra.files import read_counts
from tests.spectra.files.builders import COUNTS, NM, ruby, table

PIXEL = np.arange(len(NM))
OTHER = ruby(r1_nm=697, seed=1)
PLAIN = table("{}\t{:.0f}")
GERMAN = str.maketrans(".,", ",.")
OCEAN = (
    "Data from ruby.txt Node\n\nIntegration Time (sec): 3.000000E-2\nXAxis mode: Wavelengths\n"
    "Number of Pixels in Spectrum: 200\n>>>>>Begin Spectral Data<<<<<\n"
)
TITLED = table("{},{}", header="λ (nm),Intensität\n")


def assert_spectra(spectra, *expected):
    assert len(spectra) == len(expected)
    for spectrum, counts in zip(spectra, expected, strict=True):
        assert_allclose(spectrum.wavelength_nm, NM, atol=1e-6)
        assert_allclose(spectrum.counts, counts)


SAME_SPECTRUM = {
    "spaces": table("  {:10.3f} {:10.1f}  "),
    "tabs of any number": table("{}\t\t{}\t"),
    "bars": table("{} | {}"),
    "quoted": table('"{}","{}"'),
    "comma and space": table("{}, {}"),
    "exponents": table("{:.6E} {:.6E}"),
    "fortran": table("{:.6E} {:.6E}").replace("E", "D"),
    "decimal comma": table("{};{}").translate(GERMAN),
    "decimal comma, spaces": table("{:.3f} {:.1f}").translate(GERMAN),
    "decimal comma, whole counts": table("{:.3f} {:.0f}").translate(GERMAN),
    "decimal comma, quoted": table('"{}"|"{}"').translate(GERMAN).replace("|", ","),
    "decimal comma, commas": table("{:.3f},{:.0f}").replace(".", ","),
    "thousands": table("{:.3f}\t{:,.0f}"),
    "thousands, quoted": table('{},"{:,.1f}"'),
    "thousands, German": table("{:.3f};{:,.0f}").translate(GERMAN),
    "thousands, French": table("{};{:,.1f}").replace(",", "\u202f").replace(".", ","),
    "old Mac": table("{} {}", end="\r"),
    "doubled line ends": table("{} {}", end="\r\r\n"),
    "empty rows": table("{};{}", end="\n;\n\n"),
    "numbers in header": "2026 12\n1024\nExposure\t5\n1\t200\n" + PLAIN + "Total\t9\n3\t4\n",
    "comment inside": PLAIN.replace("\n695", "\n# 1\t2\nshutter closed\n695", 1),
    "swapped": table("{1},{0}"),
    "pixel first": table("{} {} {}", PIXEL, NM, COUNTS),
    "pixel between": table("{} {} {}", NM, PIXEL, COUNTS),
    "axis last": table("{} {} {}", PIXEL, COUNTS, NM),
    "shift too": table("{} {} {}", 1e7 / 532 - 1e7 / NM, NM, COUNTS),
    "words too": table("12:00:01,{},{},ok"),
    "constant too": table("1,{},{},0"),
    "errors too": table("{},{},{}", NM, COUNTS, COUNTS**0.5, header="nm,counts,error\n"),
    "two rows": "\n".join(",".join(map(str, row)) for row in (NM, COUNTS)) + "\n",
    "counts per nm": table("{},{}", header="nm,Irradiance (W/nm)\n"),
    "OceanView": (OCEAN + PLAIN).replace(".", ","),
    "Solis": PLAIN + "\n\nWavelength (nm):   694.5\nGrating Blaze:   750nm\n",
    "json": json.dumps({"scan": {"counts": list(COUNTS), "wavelength_nm": list(NM)}, "n": [1]}),
    "json points": json.dumps([{"x": x, "y": y} for x, y in zip(NM, COUNTS, strict=True)]),
    "json pairs": json.dumps(np.column_stack([NM, COUNTS]).tolist()),
    "code page": TITLED.encode("cp1253", errors="replace"),
    "zeros to come": PLAIN + "\0" * 500,
    **{name: TITLED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize("form", SAME_SPECTRUM)
def test_every_way_to_write_a_spectrum_gives_the_same(read, form):
    assert_spectra(read(SAME_SPECTRUM[form]), COUNTS)


def listing(frames):
    """LightField's table, with a pixel to a line."""
    return "ROI,Frame,Row,Column,Wavelength,Intensity\n" + "".join(
        table(f"1,{frame},{row},{{}},{{}},{{}}", PIXEL, NM, counts)
        for frame, image in enumerate(frames, start=1)
        for row, counts in enumerate(image)
    )


def line(*cells):
    return "\t".join(map(str, cells)) + "\n"


TWO_SPECTRA = {
    "column 3": table("{} {} {}", NM, COUNTS, OTHER),
    "column 4": table("{},{},{},{}", NM, COUNTS, NM, OTHER),
    "block 2": PLAIN + "second\n" + table("{}\t{}", NM, OTHER),
    "frame 2": listing([[COUNTS], [OTHER]]),
    "line 4": "#AxisUnit[1]=nm\n" + line("", "", *NM) + line(0, 5, *COUNTS) + line(1, 5, *OTHER),
}


@pytest.mark.parametrize("part", TWO_SPECTRA)
def test_several_spectra_are_read_and_named(read, part):
    spectra = read(TWO_SPECTRA[part])
    assert_spectra(spectra, COUNTS, OTHER)
    assert spectra[1].source.endswith(f"ruby.dat [{part}]")


def test_side_by_side_spectra_keep_their_own_axes_and_lengths(read):
    text = table(
        "{},{},{},{}", NM, COUNTS, [*NM[:150] + 20, *[""] * 50], [*OTHER[:150], *[""] * 50]
    )
    first, second = read(text)
    assert_array_equal(first.wavelength_nm, NM)
    assert_array_equal(second.wavelength_nm, NM[:150] + 20)


def test_images_in_text_are_reduced_to_their_lit_rows(read):
    image = np.random.default_rng(0).poisson(600, (30, len(NM)))
    image[10:14] = COUNTS
    solis = "Readout Mode:   Image\n" + "".join(map(line, NM, *image))
    for text in (listing([image]), solis):
        (spectrum,) = read(text)
        assert spectrum.counts.max() > 0.6 * COUNTS.max()
        assert spectrum.counts.argmax() == COUNTS.argmax()


@pytest.mark.parametrize("order", [PIXEL[::-1], np.argsort(COUNTS), np.r_[0:60, 120:200]])
def test_descending_unsorted_and_gapped_axes_keep_their_counts(read, order):
    (spectrum,) = read(table("{},{}", NM[order], COUNTS[order]))
    assert_array_equal([spectrum.wavelength_nm, spectrum.counts], [NM[order], COUNTS[order]])


@pytest.mark.parametrize("mark", ["", "NaN", "#N/A", "-1.#IND", "inf"])
def test_missing_counts_are_nan(read, mark):
    (spectrum,) = read(table("{};{}", NM, [*COUNTS[:50], mark, *COUNTS[51:]]))
    assert_array_equal(spectrum.counts, np.where(PIXEL == 50, np.nan, COUNTS))


def test_thousands_are_not_decimals_beside_pixel_numbers(write):
    assert_array_equal(read_counts(write(table("{}\t{:,.0f}", PIXEL, COUNTS))), [COUNTS])


@pytest.mark.parametrize("row", ["{}\t{:.0f}", "{},{:.2f}", "{:.5e} {:.4e}", "{1:.0f};{0:.3f}"])
def test_a_file_cut_anywhere_gives_no_wrong_value(read, row):
    text = table(row, NM[80:120], COUNTS[80:120])
    truth = dict(zip(NM, COUNTS, strict=True))
    for length in range(len(text) - 26, len(text)):
        (spectrum,) = read(text[:length])
        known = np.isfinite(spectrum.counts)
        assert known.sum() >= 36
        assert [truth[x] for x in spectrum.wavelength_nm[known]] == list(spectrum.counts[known])


def test_a_last_number_that_is_plainly_whole_needs_no_line_end(read):
    assert_spectra(read(table("{},{:.2f}").rstrip()), COUNTS)


def test_columns_can_be_named(read):
    assert_spectra(read(TWO_SPECTRA["column 3"], columns=(1, 3)), OTHER)
    with pytest.raises(FileError, match="columns 1, 2, not in both 1 and 5"):
        read(PLAIN, columns=(1, 5))
    with pytest.raises(InputError, match="from 1"):
        read(PLAIN, columns=(0, 1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("Dear diary,\nday 1 at the beamline\n", "no table"),
        (table("{}", NM), "no counts"),
        (table("{},{}", PIXEL, NM, header="Column,Wavelength\n"), "no counts"),
        (table("{} {}", COUNTS, OTHER), "--columns"),
        (table("{};{}", NM, [*COUNTS[:50], "12x4", *COUNTS[51:]]), "'12x4' on line 51"),
        (OCEAN + table("{}\t{}", NM[:90], COUNTS[:90]), "announces 200 points, but it holds 90"),
        ('{"wavelength": [1, 2', "not valid JSON"),
        ('{"sample": "Au"}', "no spectrum"),
        (b"PK\x03\x04" + bytes(40), "Save the sheet as CSV"),
        (bytes(range(256)) * 9, "is not text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_named_with_its_cause(read, content, cause):
    with pytest.raises(FileError, match=f"ruby.dat .*{cause}"):
        read(content)
