"""Each program's own conventions, in text."""

import json

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ruby_bluesky.errors import FileError
from ruby_bluesky.runs.standards._columns import read_columns
from ruby_bluesky.spectra.files import _grid
from ruby_bluesky.spectra.files._dialect import Dialect
from tests.spectra.files.builders import COUNTS, NM, ruby, table

VACUUM_NM = NM * 694.4415 / 694.25  # Ciddor's index at R1, good to 0.0002 nm over this axis
DARK, AMBIENT = np.full(len(NM), 600.0) + np.arange(len(NM)) % 7, ruby(r1_nm=694.25, seed=2)
FRENCH = str.maketrans(".,", ", ")
AVANTES = (
    "Wave ;Sample ;Dark ;Reference;Scope Corrected for Dark\n[nm];" + "[counts];" * 3 + "[%]\n"
)
JAZ = ">>>>>Begin Processed Spectral Data<<<<<\nW\tD\tR\tS\tP\n"
STORED = "nm;Bkg;Stored reference;Counts\n"
BWTEK = "Wavelength,Dark,Reference,Raw data #1,Dark Subtracted #1,%TR #1\n"


def vacuum(header):
    return table("{:.5f};{}", VACUUM_NM, COUNTS, header=header)


ONE_SPECTRUM = {
    "Thorlabs": vacuum("#XAxisUnit;nm_vac\n#Length;200\n[Data]\n"),
    "Thorlabs in air": table("{};{}", header="#XAxisUnit;nm_air\n[Data]\n"),
    "vacuum in the title": vacuum("Vacuum wavelength (nm);Counts\n"),
    "vacuum above a plain title": vacuum("#XAxisUnit;nm_vac\nWavelength;Counts\n"),
    "vacuum in a note": vacuum("# Wavelengths are in vacuum\nnm;counts\n"),
    "vacuum as the medium": vacuum("#Medium=vacuum\nnm;counts\n"),
    "vacuum in a sentence": vacuum("# x: wavelength in vacuum (nm)\n# y: counts\n"),
    "vacuum in one word": vacuum("WavelengthVac(nm);Counts\n"),
    "vacuum in JSON": json.dumps({"x": [*VACUUM_NM], "y": COUNTS.tolist(), "x_unit": "nm_vac"}),
    "a stored reference": table("{};{};{};{}", NM, DARK, AMBIENT, COUNTS, header=STORED),
    "B&W Tek": table("{}," * 5 + "{}", NM, DARK, AMBIENT, COUNTS, AMBIENT, DARK, header=BWTEK),
    "only corrected counts": table(
        "{},{},{}", range(len(NM)), NM, COUNTS, header="Pixel,nm,Dark subtracted\n"
    ),
    "a pump's vacuum": table("{};{}", header="Vacuum: on\nVacuum wavelength: no\n"),
    "vacuum wavenumbers": table("{},{}", 1e7 / VACUUM_NM, COUNTS, header="cm-1 (vac),Counts\n"),
    "vacuum above wavenumbers": table(
        "{},{}", 1e7 / VACUUM_NM, COUNTS, header="X units: cm-1 vac\nWavenumber,Counts\n"
    ),
    "vacuum after a comma": vacuum("Wavelength (nm, vacuum);Counts\n").replace(";", ","),
    "vacuum in German": vacuum("Vakuumwellenlänge (nm);Signal\n"),
    "eV": table("{}\t{}", 1239.84198 / NM, COUNTS, header="#AxisUnit[1]=eV\n"),
    "Avantes": table("{};" * 4 + "{}", NM, COUNTS, DARK, AMBIENT, COUNTS - DARK, header=AVANTES),
    "Jaz": table("{}\t" * 4 + "{}", NM, DARK, AMBIENT, COUNTS, COUNTS / AMBIENT, header=JAZ),
    "thousands, tabs": table("{:.3f}\t{:,.2f}").translate(FRENCH),
    "thousands, spaces": table("{:.3f}  {:,.0f}").translate(FRENCH),
    "thousands, narrow spaces": table("{:.3f} {:,.0f}").replace(",", "\u202f"),
    "a fit beside the counts": table("{} {} {}", NM, COUNTS, AMBIENT, header="nm counts fit\n"),
    "names with spaces": table("ruby 1\t{}\t{}"),
    "more points than announced": table("{} {}", header="Number of Pixels in Spectrum: 100\n"),
}


@pytest.mark.parametrize("form", ONE_SPECTRUM)
def test_the_file_gives_one_spectrum_in_air(read, form):
    (spectrum,) = read(ONE_SPECTRUM[form])
    assert_allclose(spectrum.wavelength_nm, NM, atol=3e-4, rtol=0)
    assert_allclose(spectrum.counts, COUNTS)


@pytest.mark.parametrize(
    ("header", "unit"), [("", "nm_vacuum"), ("nm;I\n", "nm_vacuum"), ("nm_vac;I\n", "nm")]
)
def test_either_the_user_or_the_file_may_say_vacuum(read, header, unit):
    assert_allclose(read(vacuum(header), axis_unit=unit)[0].wavelength_nm, NM, atol=3e-4, rtol=0)


def test_an_axis_in_ev_is_doubted_aloud(read, caplog):
    read(ONE_SPECTRUM["eV"])
    assert "LabSpec uses 1240" in caplog.text


@pytest.mark.parametrize("title", ["Frequency (THz)", "Energy (meV)", "Wavelength (µm)"])
def test_a_unit_that_is_not_read_is_not_taken_for_another(read, title):
    with pytest.raises(FileError, match="which is not read"):
        read(table("{};{}", header=f"{title};Counts\n"), raman_laser_nm=532.1)


def test_two_spectra_of_small_counts_are_not_thousands(read):
    first, second = (np.round(each / 20 + 100) for each in (COUNTS, AMBIENT))
    spectra = read(table("{:.3f} {:.0f} {:.0f}", NM, first, second))
    assert_array_equal([each.counts for each in spectra], [first, second])


def test_a_reference_ruby_is_a_spectrum(read):
    text = table("{},{},{}", NM, AMBIENT, COUNTS, header="nm,Reference ruby,Cell ruby\n")
    assert_array_equal([each.counts for each in read(text)], [AMBIENT, COUNTS])


def test_a_count_of_points_is_checked(read):
    with pytest.raises(FileError, match="announces 300 points, but it holds 200"):
        read(table("{};{}", header="#Length;300\n"))


def test_lightfields_matrix_gives_the_lit_rows_of_each_frame(read):
    def frame(number, counts):
        image = np.random.default_rng(number).poisson(600, (12, len(NM))).astype(float)
        image[5:8] = counts
        rows = [["Wavelength", *NM], *([index, *row] for index, row in enumerate(image))]
        body = "".join(",".join(map(str, row)) + "\n" for row in rows)
        return f"Begin Frame {number}\nBegin Region 1\n{body}End Region 1\nEnd Frame {number}\n"

    text = frame(1, COUNTS) + frame(2, AMBIENT)
    spectra = read(text)
    assert [each.source[-9:] for each in spectra] == ["[frame 1]", "[frame 2]"]
    peaks_nm = [each.wavelength_nm[each.counts.argmax()] for each in spectra]
    assert peaks_nm == pytest.approx([695, 694.25], abs=0.07)
    with pytest.raises(FileError, match="doesn't end"):
        read(text[:-3000])


@pytest.mark.parametrize("separator", "\t;|")
def test_names_with_spaces_stay_whole_in_a_table(write, separator):
    text = "sample|pressure_gpa|volume_a3\nAu 1|0|67.85\nAu 2|5.1|65.96\nAu 3|10|64.45\n"
    columns = read_columns(write(text.replace("|", separator)))
    assert columns.text(0) == ["Au 1", "Au 2", "Au 3"]
    assert list(columns.numbers(columns.require("volume_a3"))) == [67.85, 65.96, 64.45]


CELLS = st.sampled_from(
    ["", " ", "nan", "inf", "1_0", "1e3", "1.5", "1,5", "x", "0x1", "# 2", '"3"']
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(["\t", ";", ",", None]),
    st.sampled_from(".,"),
    st.dictionaries(st.integers(0, 39), st.lists(CELLS, max_size=3), max_size=2),
    st.booleans(),
)
def test_reading_at_once_equals_reading_cell_by_cell(separator, mark, odd_lines, trailing):
    rows = [odd_lines.get(n, [f"{n}{mark}5", "7", *[""] * trailing]) for n in range(40)]
    lines, dialect = [(separator or " ").join(row) for row in rows], Dialect(separator, mark)
    at_once = _grid.read_grid(lines, dialect)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_grid, "_FEWEST_PLAIN_LINES", 1000)
        by_cell = _grid.read_grid(lines, dialect)
    for name, expected in vars(by_cell).items():
        assert_array_equal(getattr(at_once, name), expected)
