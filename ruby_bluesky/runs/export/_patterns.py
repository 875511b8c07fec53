"""Integrated patterns as .xye or .fxye files, with the pressure in the header."""

import itertools
import logging
import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ruby_bluesky._escaping import file_stem
from ruby_bluesky._reporting import LOSS
from ruby_bluesky._saving import check_writable, saving
from ruby_bluesky.diffraction import Integrator, Pattern
from ruby_bluesky.diffraction.internal import UnknownOrientationError, check_pixels, read_image
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.gauge.record import VERSION
from ruby_bluesky.runs.frames._formats import open_hdf5

logger = logging.getLogger(__name__)

_MPA_PER_GPA = 1000.0


def write_patterns(
    tags: pd.DataFrame,
    poni: str | os.PathLike[str] | Integrator,
    folder: str | os.PathLike[str],
    *,
    fxye: bool = False,
    overwrite: bool = False,
) -> list[Path | None]:
    """Integrate each frame with pyFAI, and write it as 2θ, intensity and its σ.

    A frame that has a pressure gets the header line ``# Pressure (MPa) = ...``, in GSAS-II's unit.

    Args:
        tags: A table from :func:`tag_frames`, ``tag_cell`` or :func:`tag_files`, of one detector.
        poni: pyFAI's calibration file, or an integrator with a mask and other options.
        folder: Where the patterns go.
        fxye: Write GSAS's own ``.fxye``, with 2θ in centidegrees, in place of ``.xye``.
        overwrite: Whether to replace patterns that exist.

    Returns:
        The file of each row; None, after a warning, where the frame could not be read.
    """
    if len(detectors := tags["detector"].unique()) > 1:
        raise InputError(
            f"A .poni describes one detector, and there are {', '.join(detectors)}: pick one "
            "(--detector)."
        )
    integrator = poni if isinstance(poni, Integrator) else Integrator(poni)
    rows, suffix = _rows(tags), ".fxye" if fxye else ".xye"
    paths = [Path(folder).expanduser() / (stem + suffix) for stem in pattern_stems(tags)]
    for path in paths:
        check_writable(path, overwrite=overwrite)

    problems: dict[int, FileError] = {}

    def write(index: int) -> None:
        row = rows[index]
        try:
            pattern = integrator.integrate(read_frame(row), row["file"])
        except FileError as error:
            problems[index] = error.with_traceback(None)  # which would keep the image
            return
        with saving(paths[index], overwrite=overwrite) as scratch:
            _write(scratch, pattern, _header(row, integrator), fxye=fxye)

    for index in range(len(rows)):
        write(index)
    # A later frame may have shown which way up the calibration is.
    for index, problem in list(problems.items()):
        if isinstance(problem, UnknownOrientationError) and integrator.upside_down is not None:
            del problems[index]
            write(index)
    if problems:
        first = problems[min(problems)]
        if len(problems) == len(rows):
            raise first
        logger.warning("%d frames have no pattern. The first: %s", len(problems), first, extra=LOSS)
    return [None if index in problems else path for index, path in enumerate(paths)]


def _write(path: Path, pattern: Pattern, header: str, *, fxye: bool) -> None:
    angle = pattern.two_theta_deg * (100 if fxye else 1)
    header += f"\n# Columns = 2theta ({'centidegrees' if fxye else 'deg'}), intensity, sigma"
    if fxye:
        count, step = angle.size, np.diff(angle).min(initial=angle[-1])
        bank = f"BANK 1 {count} {count} CONS {angle[0]:.4f} {step:.4f} 0 0 FXYE"
        header = f"Powder pattern\n{header}\n{bank}"
    columns = np.array([angle, pattern.intensity, pattern.sigma]).T
    np.savetxt(path, columns, ("%.6f", "%.6e", "%.6e"), header=header, comments="")


def pattern_stems(tags: pd.DataFrame) -> list[str]:
    """Name each row's pattern. A frame has the same name in its run's table and in its cell's."""
    counters: dict[tuple[str, str], Iterator[int]] = defaultdict(itertools.count)
    return [_stem(row, next(counters[row["uid"], row["detector"]])) for row in _rows(tags)]


def _rows(tags: pd.DataFrame) -> list[dict[str, Any]]:
    return [{"uid": tags.attrs.get("uid", ""), **row} for row in tags.to_dict("records")]


def _stem(row: Mapping[str, Any], number: int) -> str:
    if row["detector"]:
        return file_stem(row["sample"], row["uid"][:8], row["detector"], f"{number:05d}")
    return file_stem(Path(row["file"]).stem, f"{number:05d}")


def read_frame(row: Mapping[str, Any]) -> NDArray[Any]:
    path, index = Path(row["file"]), row["frame_index"]
    if not row["found"]:
        raise FileError(f"A frame of {path} was not found. Name its folder (--frames-dir).")
    if index is None:
        raise FileError(f"The run doesn't say where in {path} its frames are. Tag them by time.")
    if not row["dataset"]:
        return read_image(path, index)
    with suppress(ImportError):
        import hdf5plugin  # noqa: F401  the compression filters of Eiger and Lambda detectors
    with open_hdf5(path) as file:
        try:
            frames = file[row["dataset"]]
            check_pixels(frames.shape[frames.ndim > 2 :], path)
            return np.asarray(frames[index] if frames.ndim > 2 else frames[()]).squeeze()
        except (OSError, LookupError) as error:
            problem = f"Can't read frame {index} of {path} ({error})."
            raise FileError(f"{problem} Copy it again, or install hdf5plugin.") from None


def _header(row: Mapping[str, Any], integrator: Integrator) -> str:
    """Give ``key = value`` lines.

    GSAS-II takes any key that holds "temp" or "pressure" for that quantity, so no other does.
    """
    entries = {
        "Pressure (MPa)": row["pressure_gpa"] * _MPA_PER_GPA if row["ok"] else None,
        "Temperature (K)": row["temperature_k"],
        "P 1 sigma (MPa)": row["pressure_sigma_gpa"] * _MPA_PER_GPA,
        "P scale uncertainty (MPa)": row["scale_uncertainty_gpa"] * _MPA_PER_GPA,
        "Scale": row["scale"],
        "Flags": row["flags"],
        "Note": row["note"],
        "Sample": row["sample"],
        "Run": row["uid"],
        "Amended": row.get("amended"),
        "Event": row["seq_num"],
        "File": row["file"],
        "Frame index": row["frame_index"],
        "Wavelength (A)": integrator.wavelength_angstrom,
        "Polarization factor": integrator.polarization,
        "Frame turned upside down": "yes" if integrator.upside_down else None,
        "Written by": f"ruby-bluesky {VERSION}, with pyFAI",
    }
    texts = {key: _header_text(value) for key, value in entries.items()}
    return "\n".join(f"# {key} = {text}" for key, text in texts.items() if text)


def _header_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.7g}" if math.isfinite(value) else ""
    # One line of ASCII. At a small q anywhere in the header, GSAS-II reads 2θ as Q.
    text = "" if value is None else str(value)
    return quote(text, safe=" /:,()+", errors="replace").replace("q", "%71")
