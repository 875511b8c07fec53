import numpy as np
import pytest

from ruby_bluesky.diffraction import read_pattern
from ruby_bluesky.errors import FileError, InputError

ANGLES = np.linspace(2, 25, 60)
COUNTS = 100 + 50 * np.sin(ANGLES) ** 2
D = 0.4 / (2 * np.sin(np.radians(ANGLES) / 2))
Q = 2 * np.pi / D


def written(tmp_path, header, axis=ANGLES, row="{:.7e} {:.4f}", encoding="utf-8", comma=False):
    body = "\n".join(row.format(*pair) for pair in zip(axis, COUNTS, strict=True))
    path = tmp_path / "pattern.xy"
    path.write_text(header + (body.replace(".", ",") if comma else body), encoding)
    return path


@pytest.mark.parametrize(
    ("header", "axis"),
    [
        ("", ANGLES),
        ("q_2 scan.tif: 2-Theta scan\n2-Theta Angle (Degrees)\nIntensity\n   60\n", ANGLES),
        ("d:\\q\\2theta.chi\nQ (Inverse Nanometres)\nIntensity\n   60\n", 10 * Q),
        ("a.chi\nQ (Inverse Angstroms)\nIntensity\n   60\n", Q),
        ("a.chi\nD-Spacing (Angstroms)\nIntensity\n   60\n", D),
        ("a.chi\nq_A^-1\n\n   60\n", Q),
        ("# Rotations: 0.1 0.2 rad\n#\n# q_nm^-1\t I\n", 10 * Q),
        ('# {\n#   "unit": "q_A^-1",\n#   "npt": 60\n# }\n', Q),
        ("# 2th_rad I\n", np.radians(ANGLES)),
        ("# d_A I\n", D),
        ("Q (Å⁻¹)  I\n", Q),
        ("q (1/nm)  I\n", 10 * Q),
        ("# axis: q (1/A)\n", Q),
        ("q I\n", Q),
        ("q I\n", 10 * Q),
        ("2θ (°)  counts\n", ANGLES),
        ("# Detector: Lambda 2M\n# Energy (keV): 31\n# theta = 0\n", ANGLES),
        ("# a quartz standard, d = 3.34\n", ANGLES),
    ],
)
def test_the_header_names_the_axis(tmp_path, header, axis):
    pattern = read_pattern(written(tmp_path, header, axis), 0.4)
    assert pattern.two_theta_deg == pytest.approx(ANGLES)
    assert pattern.intensity == pytest.approx(COUNTS, abs=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"row": "{:.6f};{:.4f}", "comma": True},
        {"row": '"{:.6f}","{:.4f}"', "encoding": "utf-8-sig"},
        {"row": "{:.6f}\t{:.4f}\t3.2\r", "encoding": "utf-16"},
    ],
)
def test_a_spreadsheets_copy_reads_the_same(tmp_path, options):
    pattern = read_pattern(written(tmp_path, "", **options), 0.4)
    assert pattern.two_theta_deg == pytest.approx(ANGLES)
    assert pattern.intensity == pytest.approx(COUNTS, abs=1e-4)


@pytest.mark.parametrize(
    "header",
    [
        "# Wavelength: 4.066e-11 m\n",
        '#   "wavelength": 4.066e-11,\n',
        "# Wavelength (A) = 0.4066\n",
        "# wavelength 0.04066 nm\n",
        "# wavelength1 = 0.4066\n",
        "# lambda = 0.4066 A\n",
        "0.4066\n",
    ],
)
def test_the_header_gives_the_wavelength_and_another_is_refused(tmp_path, header):
    path = written(tmp_path, header)
    assert read_pattern(path).wavelength_angstrom == pytest.approx(0.4066)
    assert read_pattern(path, 0.40663).wavelength_angstrom == 0.40663
    with pytest.raises(InputError, match=r"states a wavelength of 0\.4066 Å, not 0\.3344"):
        read_pattern(path, 0.3344)


def test_the_unit_can_be_named(tmp_path):
    pattern = read_pattern(written(tmp_path, "", Q), 0.4, axis_unit="q_A^-1")
    assert pattern.two_theta_deg == pytest.approx(ANGLES)


@pytest.mark.parametrize(
    ("header", "axis", "message"),
    [
        ("# r_mm I\n", ANGLES, "not 2θ, q or d"),
        ("Energy (keV) counts\n", ANGLES, "not 2θ, q or d"),
        ("theta (deg) I\n", ANGLES, "not 2θ, q or d"),
        ("1/d (1/A) I\n", 1 / D, "not 2θ, q or d"),
        ("", ANGLES + 690, "can't be 2th_deg"),
        ("", np.tile(ANGLES[:30], 2), "one pattern in a file"),
        ("\0\1\2" * 200, ANGLES, "--poni"),
        ("", ANGLES * np.nan, "holds no pattern"),
    ],
)
def test_what_is_no_pattern_is_named(tmp_path, header, axis, message):
    with pytest.raises(FileError, match=message):
        read_pattern(written(tmp_path, header, axis), 0.4)


def test_an_empty_file_and_a_second_axis_are_named(tmp_path):
    (path := tmp_path / "pattern.xy").touch()
    with pytest.raises(FileError, match="holds no pattern"):
        read_pattern(path, 0.4)
    np.savetxt(path, np.column_stack([ANGLES, D, COUNTS]), header="2theta d I")
    with pytest.raises(FileError, match=r"second column .* is no intensity"):
        read_pattern(path, 0.4)


def test_a_missing_wavelength_is_asked_for(tmp_path):
    with pytest.raises(InputError, match="--xray-wavelength"):
        read_pattern(written(tmp_path, ""))
