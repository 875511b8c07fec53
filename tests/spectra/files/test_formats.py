"""JCAMP-DX, Renishaw, Ocean, LabSpec and TriVista files, and those that are only named."""

import io
import struct
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ruby_bluesky.errors import FileError
from ruby_bluesky.spectra.files import RawSpectrum, Reader, _load, read_counts
from tests.spectra.files.builders import COUNTS, ruby, spe2, table

NM = np.linspace(688, 701, 200)
OTHER = ruby(r1_nm=694.25, seed=1)


def jcamp(rows, form="XYDATA=(X++(Y..Y))", title="ruby", points=200, last=701):
    return (
        f"##TITLE={title}\n##JCAMP-DX=4.24 $$ a comment\n##XUNITS=NANOMETERS\n##YFACTOR=1\n"
        f"##FIRSTX=688\n##LASTX={last}\n##NPOINTS={points}\n##{form}\n{rows}##END=\n"
    )


def rows_of(cell):
    starts = range(0, 200, 8)
    return "".join(f"{NM[i]:.2f}{''.join(map(cell.format, COUNTS[i : i + 8]))}\n" for i in starts)


def pairs(counts, title):
    return jcamp(table("{}, {}", NM, counts), "XYPOINTS=(XY..XY)", title)


def wdf(axis, unit, rows=(COUNTS,), room=0, laser_per_cm=1e7 / 532.1):
    header = bytearray(struct.pack("<4sIQ", b"WDF1", 1, 512).ljust(512, b"\0"))
    struct.pack_into("<IQQIII", header, 60, 200, len(rows) + room, len(rows), 1, 1, 200)
    struct.pack_into("<f", header, 156, laser_per_cm)
    blocks = {
        b"DATA": np.asarray(rows, "<f4").tobytes() + bytes(800 * room),
        b"XLST": struct.pack("<II", 19, unit) + np.asarray(axis, "<f4").tobytes(),
    }
    return bytes(header) + b"".join(
        struct.pack("<4sIQ", name, 0, 16 + len(body)) + body for name, body in blocks.items()
    )


def procspec(padding=""):
    def doubles(name, values):
        return f"<{name}>{''.join(f'<double>{x}</double>' for x in values)}</{name}>"

    text = (
        f"<ProcessedSpectrum><sourceSpectra><OmniSpectrum>{doubles('pixelValues', COUNTS)}"
        f"{doubles('channelWavelengths', NM)}<numberOfPixels>200</numberOfPixels><a>\0\xff</a>"
        "<spectrometerMaximumIntensity>65535.0</spectrometerMaximumIntensity></OmniSpectrum>"
        f"</sourceSpectra><referenceSpectrum>{doubles('pixelValues', OTHER)}</referenceSpectrum>"
        f"{doubles('processedPixels', COUNTS / OTHER)}{padding}</ProcessedSpectrum>"
    )
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("ps_12.xml", text.encode("latin-1"))
        archive.writestr("OOIVersion.txt", "1")
    return data.getvalue()


def labspec(axis, unit, size=200):
    return (
        f'<?xml version="1.0" ?>\n<LSX_Data><LSX><LSX Format="6" Size="{size}">'
        f'{" ".join(map(str, axis))}</LSX><LSX Format="7">Spectr</LSX><LSX Format="7">{unit}</LSX>'
        '</LSX><LSX><LSX Format="7">Laser (nm)</LSX><LSX Format="7">633</LSX>'
        '<LSX Format="5">632.817</LSX></LSX><LSX_Matrix><LSX_Row Size="200">'
        f"{' '.join(map(str, COUNTS))}</LSX_Row></LSX_Matrix></LSX_Data>"
    )


FILES = {
    "JCAMP, spaces": jcamp(rows_of(" {:.0f}")),
    "JCAMP, signs": jcamp(rows_of("{:+.0f}")),
    "JCAMP, exponents": jcamp(rows_of(" {:.4E}")).replace("E+0", "E"),
    "JCAMP, blocks": "##TITLE=all\n##JCAMP-DX=5\n"
    + pairs(OTHER, "EXPORTED SPECTRA: REFERENCE SPECTRUM")
    + pairs(COUNTS, "EXPORTED SPECTRA: PROCESSED SPECTRUM"),
    "JCAMP, decimal commas": pairs(COUNTS, "ruby").replace(".", ","),
    "wdf, nm": wdf(NM, 3),
    "wdf, Raman shift": wdf(1e7 / 532.1 - 1e7 / NM, 1),
    "wdf, interrupted": wdf(NM, 3, room=4),
    "ProcSpec": procspec(),
    "LabSpec, nm": labspec(NM, "nm"),
    "LabSpec, its own eV": labspec(1240 / NM, "eV"),
    "LabSpec, Raman shift": labspec(1e7 / 632.817 - 1e7 / NM, "1/cm"),
    "TriVista": "\ufeff<!--TriVista-File. --><XmlMain><Documents><Document><xDim><Calibration "
    f'Unit="Nanometer" DisplayUnit="eV" ValueArray="200|{"|".join(map(str, NM))}"/></xDim><Data>'
    f'<Frame yDim="1">{";".join(map(str, COUNTS))}</Frame></Data></Document></Documents></XmlMain>',
}


@pytest.mark.parametrize("form", FILES)
def test_each_format_gives_the_samples_spectrum(read, form):
    (spectrum,) = read(FILES[form])
    assert_allclose(spectrum.wavelength_nm, NM, atol=2e-4, rtol=0)
    assert_array_equal(spectrum.counts, COUNTS)


def test_packed_digits_differences_and_repeats(write):
    rows = "688 A0JT%Ub\n695 c0N5j\n697 B4@V\n"
    (counts,) = read_counts(write(jcamp(rows, points=14)))
    assert list(counts) == [10, 11, 12, 12, 12, 12, -2, -30, 25, 24, 0, 0, 0, 0]
    with pytest.raises(FileError, match="check value of its row at 697"):
        read_counts(write(jcamp(rows.replace("B4", "B5"), points=14)))


def spe_with_points(coefficients, pixels, points_nm):
    data = bytearray(spe2([[COUNTS]], coefficients, points=pixels))
    struct.pack_into(f"<{len(pixels)}d", data, 3183, *points_nm)
    return bytes(data)


@pytest.mark.parametrize("coefficients", [(687.95001, 0.04998, 1e-5), (688, 0.051, 1e-5)])
def test_an_spe_polynomial_in_powers_or_in_newtons_form(read, coefficients):
    def true_nm(pixel):
        return 688 + 0.05 * (pixel - 1) + 1e-5 * (pixel - 1) ** 2

    pixels = np.array([1.0, 101, 200])
    (spectrum,) = read(spe_with_points(coefficients, pixels, true_nm(pixels)))
    assert_allclose(spectrum.wavelength_nm, true_nm(np.arange(1, 201)), atol=1e-6, rtol=0)


BAD = {
    "announces 201 points": jcamp(rows_of(" {:.0f}"), points=201),
    "a row starts at": jcamp(rows_of(" {:.0f}"), last=702),
    "no ##END": jcamp(rows_of(" {:.0f}"))[:-10],
    "1,000,000 points": jcamp("688 A0 S999999999999\n"),
    "without ##XYDATA": jcamp("1,2\n", "PEAK TABLE=(XY..XY)"),
    "never ran": wdf(NM, 3, rows=()),
    "blocks don't add up": wdf(NM, 3)[:512] + bytes(32),
    "announces 199 points": labspec(NM, "nm", size=199),
    "DOCTYPE": labspec(NM, "nm").replace("<LSX_Data>", "<!DOCTYPE a><LSX_Data>"),
    "from its own calibration points": spe_with_points((688, 0.05), (1, 200), (689, 699)),
    "Avantes AvaSoft file. Convert": b"AVS84" + bytes(900),
    "OPUS file. Save": b"\n\n\xfe\xfe" + bytes(range(256)),
    "XML of a kind that is not read": '<?xml version="1.0"?>\n<a>1 2</a>',
}


@pytest.mark.parametrize("cause", BAD)
def test_a_file_that_is_not_read_is_named_with_its_cause(read, cause):
    with pytest.raises(FileError, match=f"ruby.dat .*{cause}"):
        read(BAD[cause])


def test_an_archive_is_refused_before_it_is_unpacked(read):
    with pytest.raises(FileError, match="limit for its unpacked text is 32 MB"):
        read(procspec(" " * 33_000_000))


@settings(
    max_examples=200,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.sampled_from(list(FILES)), st.floats(0, 0.999))
def test_a_file_cut_anywhere_is_refused_or_right(read, form, share):
    content = FILES[form]
    try:
        spectra = read(content[: int(share * len(content))])
    except FileError:
        return
    assert_array_equal([each.counts for each in spectra], [COUNTS])


def test_another_packages_reader_comes_before_text_and_cannot_break_it(read, monkeypatch, caplog):
    def acme(data):
        return [RawSpectrum(NM, list(COUNTS[: int(data[4:])]), "nm")]

    outside = {
        "broken": Reader("Broken", lambda *_: 1 / 0, acme),
        "other": object(),
        "acme": Reader("Acme", lambda data, _: data.startswith(b"ACME"), acme),
    }
    ours = _load.load_plugins("readers")
    monkeypatch.setattr(_load, "load_plugins", lambda _: ours | outside)
    monkeypatch.setattr(_load, "_readers", _load._readers.__wrapped__)
    assert_array_equal(read("ACME200")[0].counts, COUNTS)
    assert len(read(table("{} {}"))) == 1
    assert "Broken failed" in caplog.text
    for content, cause in (("ACME50", "50 counts for 200"), ("ACME?", "as Acme .ValueError")):
        with pytest.raises(FileError, match=cause):
            read(content)
