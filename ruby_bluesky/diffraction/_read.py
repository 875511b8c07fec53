"""Read a pattern as Fit2D, pyFAI, Dioptas or a spreadsheet writes it."""

import math
import os
import re
from pathlib import Path

import numpy as np

from ruby_bluesky._reading import read_bounded
from ruby_bluesky.diffraction._pattern import MIN_POINTS, Pattern, xray_wavelength
from ruby_bluesky.errors import FileError, InputError, unknown_name
from ruby_bluesky.physics.numbers import Floats
from ruby_bluesky.spectra.files import UnreadableError
from ruby_bluesky.spectra.files.internal import decode, find_dialect, is_comment

AXIS_UNITS = ("2th_deg", "2th_rad", "q_A^-1", "q_nm^-1", "d_A", "d_nm")  # pyFAI's names
_MAX_BYTES, _MAX_LINES = 32_000_000, 500_000
_NM = r"nm|nanomet"
_ANGSTROM = r"(?<![a-z])[aå](?![a-z])|angst"
# The first that matches a line of the header names the axis.
_LABELS = (
    (r"\b(r_m?m|d\*2\w*|chi_(deg|rad)|radial distance|azimuth|tof|channels?)\b", "other"),
    # As a column's title, and not as a setting with a value.
    (r"^\W*(energy\W+kev|theta\b|θ|1/d\b|s\W+1/)(?!.*([:=]|\s[\d.]+$|2\W?(th|θ)))", "other"),
    (r"(2|two)[-_ *]?(th|θ)[a-z]*[\W_]*rad", "2th_rad"),
    (r"(2|two)[-_ *]?(th(eta)?|θ)(?![a-z])|\btth", "2th_deg"),
    (rf"\bq(?![a-z]).{{0,12}}({_NM})", "q_nm^-1"),
    (rf"\bq(?![a-z]).{{0,12}}({_ANGSTROM})", "q_A^-1"),
    (r"^\W*((unit|axis|x|columns)\W+)?q(?![a-z0-9])", "q"),
    (rf"^\W*(unit\W+)?d(?![a-z]).{{0,12}}({_NM})", "d_nm"),
    (r"^\W*(unit\W+)?d([-_ ]?spacing|_a\b|\s*[(\[/,;\t]|\s+i)", "d_A"),
)
_PATH = re.compile(r"\\|\.(chi|xye?|tiff?|cbf|edf|h5|mar\d*|mccd|img)\b|^\W*(file|sample|note)\b")
_WAVELENGTH = re.compile(  # Lambda is also the name of a detector
    r"(?:wavelength1?|(?:lambda|λ)(?=\s*[=(]))[^\d\n]{0,16}"
    r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[ \t]*(nm)?"
)
_LARGEST_Q_PER_ANGSTROM = 25


def read_pattern(
    path: str | os.PathLike[str],
    wavelength_angstrom: float | None = None,
    *,
    axis_unit: str | None = None,
) -> Pattern:
    """Read a ``.chi``, ``.xy``, ``.xye`` or other text file whose first two columns are a pattern.

    Args:
        path: The file.
        wavelength_angstrom: The X-rays', if the file's header has none. The two must agree.
        axis_unit: ``2th_deg``, ``2th_rad``, ``q_A^-1``, ``q_nm^-1``, ``d_A`` or ``d_nm``, in place
            of what the header says. Where it says nothing, the axis is 2θ in degrees.
    """
    if axis_unit not in (None, *AXIS_UNITS):
        raise unknown_name("axis unit", axis_unit, AXIS_UNITS)
    if wavelength_angstrom is not None:
        wavelength_angstrom = xray_wavelength(wavelength_angstrom)
    path = Path(path).expanduser()
    header, axis, intensity = _table(path)
    stated = _stated_wavelength(header)
    wavelength = wavelength_angstrom or stated
    if math.isnan(wavelength):
        raise InputError(
            f"{path} doesn't state the X-ray wavelength: give it in Å (--xray-wavelength, or "
            "wavelength_angstrom=)."
        )
    if abs(stated / wavelength - 1) > 3e-4:
        raise InputError(
            f"{path} states a wavelength of {stated:g} Å, not {wavelength:g} Å. Leave out the "
            "other (--xray-wavelength, --poni or wavelength_angstrom=), or correct the header."
        )
    unit = axis_unit or _stated_unit(header, axis)
    if unit == "other":
        raise FileError(f"The axis of {path} is not 2θ, q or d. Integrate it again on one of them.")
    two_theta_deg = _two_theta_deg(axis, unit, wavelength)
    if np.mean(np.abs(two_theta_deg) < 180) < 0.9:
        raise FileError(
            f"The axis of {path} runs from {axis.min():g} to {axis.max():g}, which can't be {unit} "
            f"at {wavelength:g} Å. If it is a diffraction pattern, name its unit (--axis-unit)."
        )
    return Pattern(two_theta_deg, intensity, wavelength)


def _lines(path: Path) -> list[str]:
    data = read_bounded(path, _MAX_BYTES, "a pattern in text")
    try:
        lines = decode(data).lower().splitlines()
    except UnreadableError:
        raise FileError(
            f"{path} is not a pattern in text. If it is a detector's frame, give its calibration "
            "(--poni)."
        ) from None
    if len(lines) > _MAX_LINES:
        raise FileError(f"{path} has over {_MAX_LINES:,} lines, the limit. Give one pattern.")
    return lines


def _table(path: Path) -> tuple[list[str], Floats, Floats]:
    """Give the lines that are not data, the axis and the intensity."""
    lines = _lines(path)
    dialect = find_dialect(lines)
    header, rows = [], []
    for line in lines:
        cells = dialect.cells(line)
        first = next((n for n, cell in enumerate(cells) if cell), 0)
        numbers = [dialect.number(cell) for cell in cells[first : first + 2]]
        if not is_comment(line) and len(numbers) == 2 and None not in numbers:
            rows.append(numbers)
        elif len(rows) < MIN_POINTS:
            header.append(line[:300].strip())
    table = np.array(rows, dtype=float).reshape(-1, 2)
    axis, intensity = table[np.isfinite(table).all(axis=1)].T
    if len(axis) < MIN_POINTS:
        raise FileError(
            f"{path} holds no pattern: that is {MIN_POINTS} rows or more, each with an angle and "
            "an intensity. Check the file."
        )
    # Fit2D's fourth line counts the points.
    is_counted = path.suffix.lower() == ".chi" and re.fullmatch(r"\s*\d{1,9}\s*", lines[3])
    if is_counted and len(rows) < int(lines[3]):
        raise FileError(
            f"{path} announces {int(lines[3])} points, but it holds {len(rows)}. Copy it again, or "
            "correct its fourth line."
        )
    steps = np.diff(axis) * np.sign(np.median(np.diff(axis)))
    turns = np.flatnonzero(steps <= 0)
    is_restart = (turns > 2) & (turns < len(steps) - 3) & (steps[turns] < -np.ptp(axis) / 4)
    if len(turns) > 0.1 * len(steps) or is_restart.any():
        raise FileError(
            f"The first column of {path} doesn't rise or fall steadily. Give one pattern in a "
            "file, with its axis first and not rounded."
        )
    if abs(np.sign(np.diff(intensity)).sum()) == len(steps):
        raise FileError(
            f"The second column of {path} only rises or falls, so it is no intensity. Keep one "
            "axis as the first column, and the intensity as the second."
        )
    return header, axis, intensity


def _stated_wavelength(header: list[str]) -> float:
    """Read it in metres, nm or Å. An .xye file may hold it alone on its first line."""
    if match := _WAVELENGTH.search("\n".join(header)):
        value = float(match[1].replace(",", "."))
        return value * (1e10 if value < 1e-6 else 10 if "nm" in match[0] else 1) or math.nan
    if len(header) == 1 and re.fullmatch(r"[0-2]\.\d+", header[0]):
        return float(header[0]) or math.nan
    return math.nan


def _stated_unit(header: list[str], axis: Floats) -> str:
    labels = (line for line in reversed(header) if not _PATH.search(line))
    units = (unit for line in labels for label, unit in _LABELS if re.search(label, line))
    unit = next(units, "2th_deg")
    if unit == "q":
        return "q_nm^-1" if axis.max() > _LARGEST_Q_PER_ANGSTROM else "q_A^-1"
    return unit


def _two_theta_deg(axis: Floats, unit: str, wavelength_angstrom: float) -> Floats:
    if unit.startswith("2th"):
        return np.degrees(axis) if unit == "2th_rad" else axis
    length = 10 if "nm" in unit else 1
    with np.errstate(all="ignore"):
        d_angstrom = length * (2 * np.pi / axis if unit.startswith("q") else axis)
        return np.asarray(np.degrees(2 * np.arcsin(wavelength_angstrom / (2 * d_angstrom))))
