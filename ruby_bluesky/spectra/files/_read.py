"""Read a file into spectra in nm."""

import logging
import os
from dataclasses import replace

import numpy as np

from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.spectra._spectrum import Floats, Spectrum
from ruby_bluesky.spectra.calibration import Calibration

from ._load import naming, read_raw
from ._raw import Columns, RawSpectrum, UnreadableError
from ._units import AXIS_UNITS, is_pixel_count, raman_axis, wavelength_nm

logger = logging.getLogger(__name__)

_LASER_RANGE_NM = (200.0, 1100.0)
# A spectrograph's own axis is seldom further off than this; a moved grating is.
MAX_CORRECTION_NM = 2.0


def read_spectra(
    path: str | os.PathLike[str],
    raman_laser_nm: float | None = None,
    *,
    axis_unit: str | None = None,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    columns: Columns | None = None,
    raman: bool = False,
) -> list[Spectrum]:
    """Read every spectrum in a file, with its axis in nm.

    Args:
        path: Text, or a file of a spectrometer's program. The contents decide.
        raman_laser_nm: The laser from which a Raman shift axis was calculated.
        axis_unit: For a file that doesn't say: nm, angstrom, wavenumber, raman, ev or pixel, or
            nm_vacuum, angstrom_vacuum or wavenumber_vacuum.
        calibration: A lamp calibration, or its file, to use in place of the file's own axis.
        columns: For a table, the columns of the axis and the counts, counting from 1.
        raman: The spectra are for a Raman gauge. A Raman shift axis then needs no laser, and
            a wavelength axis needs one.

    Raises:
        FileError: The file can't be read, or its unit can't be told; the message says what to do.
        InputError: An argument is wrong whatever the file.
    """
    if axis_unit is not None and axis_unit not in AXIS_UNITS:
        raise unknown_name("axis unit", axis_unit, AXIS_UNITS)
    low, high = _LASER_RANGE_NM
    if raman_laser_nm is not None and not low <= raman_laser_nm <= high:
        raise InputError(
            f"--raman-laser (raman_laser_nm=) is a wavelength from {low:g} to {high:g} nm; "
            f"got {raman_laser_nm:g}."
        )
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = Calibration.load(calibration)
    spectra = []
    raws = read_raw(path, columns=columns)
    if calibration is None and "ev" in (axis_unit, raws[0].unit):
        logger.warning(
            "%s is in eV, read as 1239.842 / λ in air. Programs differ by up to 0.2 nm in this "
            "(LabSpec uses 1240): export it in nm, or measure λ0 on the same axis.",
            os.fspath(path),
        )
    for raw in raws:
        with naming(raw.source):
            laser_nm = None
            if raman:
                raw, laser_nm = raman_axis(raw, axis_unit, raman_laser_nm, calibration is not None)
            if calibration is None or raw.unit == "diffraction":
                raw = _placed(raw)
                axis_nm, counts = wavelength_nm(raw, axis_unit, raman_laser_nm), raw.counts
            else:
                axis_nm = _calibrated_nm(raw, calibration, axis_unit, raman_laser_nm)
                counts = _in_pixel_order(raw)
        spectra.append(Spectrum(axis_nm, counts, raw.saturation, raw.source, laser_nm))
    return spectra


def read_counts(path: str | os.PathLike[str], *, columns: Columns | None = None) -> list[Floats]:
    """Read the counts of every spectrum in a file, pixel by pixel, as `calibrate` takes them."""
    return [_in_pixel_order(raw) for raw in read_raw(path, columns=columns)]


def _placed(raw: RawSpectrum) -> RawSpectrum:
    """Drop the points that have no place on the axis."""
    known = np.isfinite(raw.axis)
    return replace(raw, axis=raw.axis[known], counts=raw.counts[known])


def _in_pixel_order(raw: RawSpectrum) -> Floats:
    numbered = raw.unit == "pixel" or is_pixel_count(np.sort(raw.axis))
    return raw.counts[np.argsort(raw.axis, kind="stable")] if numbered else raw.counts


def _calibrated_nm(
    raw: RawSpectrum, calibration: Calibration, axis_unit: str | None, laser_nm: float | None
) -> Floats:
    if len(raw.counts) != calibration.pixels:
        raise UnreadableError(
            f"has {len(raw.counts)} pixels, but the calibration is for {calibration.pixels}. "
            "Calibrate again with the same region and binning."
        )
    axis_nm = calibration.wavelength_nm()
    try:
        own_nm = wavelength_nm(_placed(raw), axis_unit, laser_nm)
    except UnreadableError:
        return axis_nm  # nothing to compare it with
    change_nm = np.abs(own_nm - axis_nm[np.isfinite(raw.axis)]).max()
    if change_nm > MAX_CORRECTION_NM:
        raise UnreadableError(
            f"has its own axis, up to {change_nm:.1f} nm from the calibration, so the grating may "
            "have moved. Calibrate again, or disregard that axis with --axis-unit pixel "
            "(axis_unit=)."
        )
    return axis_nm
