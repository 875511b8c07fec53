"""Turn a detector image into a powder pattern, through pyFAI."""

import logging
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ruby_bluesky._imports import require_extra
from ruby_bluesky.diffraction._images import read_image, read_poni
from ruby_bluesky.diffraction._orientation import is_symmetric, rings_are_upside_down
from ruby_bluesky.diffraction._pattern import MIN_POINTS, Pattern
from ruby_bluesky.errors import FileError, InputError, unknown_name
from ruby_bluesky.physics.numbers import finite

logger = logging.getLogger(__name__)

# A sharp line is about a pixel wide, and a Rietveld fit wants five points above half its height.
_BINS_PER_PIXEL = 5
_MOST_BINS = 100_000
_IS_UPSIDE_DOWN = {"auto": None, "pyfai": False, "dioptas": True}
_PYFAI_ORIENTATIONS = (0, 3)  # unspecified, and its default: what Dioptas also wrote before 0.7
_OPTION = "--poni-orientation (poni_orientation=)"


class UnknownOrientationError(FileError):
    """This frame can't tell which way up the calibration is. A later one may."""


class Integrator:
    """Integrates the images of one detector.

    Args:
        poni: pyFAI's calibration file, which Dioptas also writes.
        mask: An image file, not 0 at each pixel to leave out.
        polarization: pyFAI's polarization factor, about 0.99 at a synchrotron. Without it, no such
            correction is made.
        bins: How many points a pattern has; by default 5 for each pixel of its radial range.
        poni_orientation: ``dioptas`` if the calibration is of the frame upside down, as Dioptas
            saved it before 0.7; ``pyfai`` if it is as pyFAI reads it. With ``auto`` the first
            frame that has rings decides.
        mask_orientation: The same for the mask. With ``auto``, a ``.mask`` file is Dioptas's.

    Attributes:
        wavelength_angstrom: The calibration's; NaN if it has none.
        upside_down: Whether frames are turned over to suit the calibration; None until known.
    """

    def __init__(
        self,
        poni: str | os.PathLike[str],
        *,
        mask: str | os.PathLike[str] | None = None,
        polarization: float | None = None,
        bins: int | None = None,
        poni_orientation: str = "auto",
        mask_orientation: str = "auto",
    ) -> None:
        require_extra("Integrating frames", "xrd", "pyFAI")
        if polarization is not None and abs(finite(polarization, "The polarization")) > 1:
            raise InputError(f"The polarization factor is from -1 to 1, not {polarization:g}.")
        self.polarization = polarization
        self._poni = Path(poni).expanduser()
        self._bins = None if bins is None else _checked_bins(bins)
        self.upside_down = _is_upside_down(poni_orientation)
        self._geometry, self._states_orientation = read_poni(self._poni)
        if self.upside_down is None and self._orientation() not in _PYFAI_ORIENTATIONS:
            self.upside_down = False
        self.wavelength_angstrom = (self._geometry.wavelength or math.nan) * 1e10
        is_turned = _is_upside_down(mask_orientation)
        self._mask = None if mask is None else _read_mask(Path(mask).expanduser(), is_turned)
        self._spans_pixels: dict[tuple[int, ...], float] = {}

    def integrate(self, image: ArrayLike, name: str = "The image") -> Pattern:
        """Give the pattern of an image, which ``name`` stands for in a message."""
        pixels = _measured(np.asarray(image))
        if pixels.shape not in self._spans_pixels:
            self._check_shape(pixels.shape, name)
            self._spans_pixels[pixels.shape] = float(np.ptp(self._radius_pixels(pixels.shape)))
        mask = self._mask
        if self._must_turn(pixels, name):
            pixels, mask = np.flipud(pixels).copy(), None if mask is None else np.flipud(mask)
        if mask is not None and (gaps := self._geometry.detector.mask) is not None:
            mask = mask | (gaps != 0)  # a mask given to pyFAI replaces the detector's own
        bins = round(_BINS_PER_PIXEL * self._spans_pixels[pixels.shape])
        result = self._geometry.integrate1d(
            pixels,
            self._bins or min(max(bins, 2), _MOST_BINS),
            unit="2th_deg",
            error_model="poisson",
            mask=None if mask is None else np.ascontiguousarray(mask),
            polarization_factor=self.polarization,
            # As Dioptas does. Bins finer than a pixel would otherwise be ragged, or empty.
            method=("bbox", "csr", "cython"),
        )
        reached = result.count > 0
        columns = (result.radial, result.intensity, result.sigma)
        angles, intensity, sigma = (np.asarray(each[reached], np.float64) for each in columns)
        return Pattern(angles, intensity, self.wavelength_angstrom, sigma)

    def _orientation(self) -> int:
        return int(self._geometry.detector.orientation or 0)

    def _radius_pixels(self, shape: tuple[int, ...]) -> NDArray[Any]:
        """Give each pixel's 2θ, in the angle that a pixel spans at the beam."""
        two_theta_rad = self._geometry.array_from_unit(shape, "center", "2th_rad")
        return np.asarray(two_theta_rad * self._geometry.dist / self._geometry.detector.pixel1)

    def _must_turn(self, pixels: NDArray[Any], name: str) -> bool:
        if self.upside_down is not None:
            return self.upside_down
        radius_pixels = self._radius_pixels(pixels.shape)
        if is_symmetric(radius_pixels):
            self.upside_down = False
            return False
        unmasked = pixels if self._mask is None else np.where(self._mask, np.nan, pixels)
        self.upside_down = rings_are_upside_down(unmasked, radius_pixels)
        if self.upside_down is None and not self._states_orientation:
            raise UnknownOrientationError(
                f"{self._poni} doesn't say which way up it is, and {name} has no rings that tell. "
                f"Give {_OPTION}: dioptas if Dioptas before 0.7 saved it, otherwise pyfai."
            )
        if self.upside_down or not self._states_orientation:
            way = "upside down, as Dioptas saved it before 0.7"
            way = way if self.upside_down else "the way up that pyFAI reads it"
            message = "By the rings of %s, %s is %s. It is used so; %s overrides that."
            logger.warning(message, name, self._poni, way, _OPTION)
        return bool(self.upside_down)

    def _check_shape(self, shape: tuple[int, ...], name: str) -> None:
        detector = self._geometry.detector
        if len(shape) != 2:
            raise FileError(f"{name} has the shape {shape}, and only 2D images can be integrated.")
        expected = {
            self._poni: detector.shape,
            "the mask": None if self._mask is None else self._mask.shape,
        }
        for source, other in expected.items():
            if other is not None and tuple(other) != shape:
                raise FileError(
                    f"{name} has {shape[0]} × {shape[1]} pixels, but {source} is for "
                    f"{' × '.join(map(str, other))}. Use the one for this detector and binning."
                )
        if detector.shape is None:  # without it, pyFAI ignores the orientation
            detector.shape = detector.max_shape = shape


def _is_upside_down(orientation: str) -> bool | None:
    if str(orientation).lower() not in _IS_UPSIDE_DOWN:
        raise unknown_name("orientation", orientation, _IS_UPSIDE_DOWN)
    return _IS_UPSIDE_DOWN[orientation.lower()]


def _checked_bins(bins: int) -> int:
    if not (isinstance(bins, int | np.integer) and MIN_POINTS <= bins <= _MOST_BINS):
        raise InputError(
            f"--bins (bins=) is a whole number from {MIN_POINTS} to {_MOST_BINS:,}, not {bins!r}."
        )
    return int(bins)


def _read_mask(path: Path, is_upside_down: bool | None) -> NDArray[np.bool_]:
    """Give it in the frames' own orientation."""
    mask: NDArray[np.bool_] = read_image(path) != 0
    if is_upside_down is None and (is_upside_down := path.suffix.lower() == ".mask"):
        logger.warning(
            "%s is taken as Dioptas's, which is saved upside down. --mask-orientation pyfai "
            "(mask_orientation=) overrides that.",
            path,
        )
    return np.flipud(mask) if is_upside_down else mask


def _measured(pixels: NDArray[Any]) -> NDArray[Any]:
    """Put NaN where a Pilatus (-1, -2) or an Eiger (all bits set) marks a gap or a dead pixel."""
    if pixels.dtype.kind not in "iu":
        return pixels
    is_marked = pixels == np.iinfo(pixels.dtype).max
    if pixels.min() >= -2:  # lower counts are those of a frame less its dark
        is_marked |= pixels < 0
    return np.where(is_marked, np.float32("nan"), pixels) if is_marked.any() else pixels
