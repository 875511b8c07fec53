"""Emission lines of calibration lamps, and of other discharges that light a laboratory.

`lamp_lines.csv` holds the lines of the neutral atoms from 530 to 900 nm, in air, from Kramida,
Ralchenko, Reader and the NIST ASD Team, NIST Atomic Spectra Database, doi:10.18434/T4W30F. It has
each line whose intensity there reaches 1000 for neon, 10 for argon, 20 for krypton, 40 for xenon,
250 for mercury and 50 for helium; also neon's 671.7 nm, and nitrogen's strongest. A `bright` line
shows in a usual exposure, and a `faint` one only once the bright ones clip.
"""

from ruby_bluesky.physics._tables import published_rows

__all__ = ["LAMP_LINES_NM"]


def _read(*strengths: str) -> dict[str, tuple[float, ...]]:
    lines: dict[str, list[float]] = {}
    for row in published_rows("lamp_lines"):
        if row["strength"] in strengths:
            lines.setdefault(row["gas"], []).append(float(row["wavelength_nm"]))
    return {gas: tuple(sorted(wavelengths_nm)) for gas, wavelengths_nm in lines.items()}


ALL_LINES_NM = _read("bright", "faint")
BRIGHT_LINES_NM = _read("bright")
# What a wavelength axis is calibrated with.
LAMP_LINES_NM = {gas: BRIGHT_LINES_NM[gas] for gas in ("neon", "argon")}
