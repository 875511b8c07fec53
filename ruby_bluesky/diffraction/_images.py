"""Read a detector's image, a mask and a calibration."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ruby_bluesky._reading import read_bounded
from ruby_bluesky.errors import FileError

MAX_PIXELS = 100_000_000  # an Eiger 16M has 18 million
_MAX_IMAGE_BYTES = 4_000_000_000
_MAX_PONI_BYTES = 1_000_000
_LONGEST_DISTANCE_M, _LONGEST_WAVE_M = 40.0, 1e-8


def check_pixels(shape: tuple[int, ...], name: object) -> None:
    """Refuse an image by the size that its file claims, before memory is taken for it."""
    if math.prod(shape) > MAX_PIXELS:
        raise FileError(
            f"{name} has images of {' × '.join(map(str, shape))} pixels, and the limit is "
            f"{MAX_PIXELS:,}. Check that it is a detector's file."
        )


def read_image(path: Path, index: int = 0) -> NDArray[Any]:
    """Read one image of a TIFF, CBF, EDF or other file that FabIO knows."""
    import fabio
    from PIL import TiffImagePlugin

    if not path.is_file():
        raise FileError(f"There is no image {path}: check the name.")
    if path.stat().st_size > _MAX_IMAGE_BYTES:
        raise FileError(f"{path} has over {_MAX_IMAGE_BYTES / 1e9:.0f} GB, the limit. Split it.")
    shape = (0, 0)
    # A compressed TIFF may be tiny. Pillow fails in many ways on what is no TIFF of its own.
    with suppress(Exception), TiffImagePlugin.TiffImageFile(path) as tiff:
        shape = tiff.height, tiff.width
    check_pixels(shape, path)
    try:
        with fabio.open(str(path)) as file:
            image = np.asarray((file.get_frame(index) if index else file).data)
    except Exception as error:  # FabIO's readers raise all kinds
        raise FileError(f"Can't read {path} as an image ({error}). Check the file.") from error
    if image.ndim < 2 or image.dtype.kind not in "biuf":
        raise FileError(f"{path} holds no image. Check the file.")
    check_pixels(image.shape, path)
    return image


def read_poni(path: Path) -> tuple[Any, bool]:
    """Give pyFAI's integrator, and whether the file states which way up it counts the rows."""
    import pyFAI

    cure = "Give the .poni file that pyFAI-calib2 or Dioptas saved."
    lines = read_bounded(path, _MAX_PONI_BYTES, "a .poni").decode("latin-1").lower().splitlines()
    entries = {key: value for key, _, value in (line.partition(":") for line in lines)}
    # pyFAI would fill in a distance of 1 m, a beam in the corner and no tilt. The wavelength is
    # written last, so a file that has neither it nor the tilts was cut short.
    needed = {"distance", "poni1", "poni2"}
    needed |= set() if "wavelength" in entries else {"rot1", "rot2", "rot3"}
    if lacking := needed - entries.keys():
        raise FileError(f"{path} is no calibration: it lacks {', '.join(sorted(lacking))}. {cure}")
    try:
        geometry = pyFAI.load(str(path))
        lengths = [geometry.dist, geometry.detector.pixel1, geometry.detector.pixel2]
        if not all(length and length > 0 for length in lengths):
            raise ValueError("it has no distance or no pixel size")
        place = [geometry.poni1, geometry.poni2, geometry.rot1, geometry.rot2, geometry.rot3]
        if not np.isfinite(lengths + place).all():
            raise ValueError("one of its numbers is not finite")
        if geometry.dist > _LONGEST_DISTANCE_M or (geometry.wavelength or 0) > _LONGEST_WAVE_M:
            raise ValueError("its distance or its wavelength is not in metres")
    except Exception as error:  # pyFAI's parser raises all kinds
        raise FileError(f"pyFAI can't use {path} ({error}). {cure}") from error
    return geometry, "orientation" in entries.get("detector_config", "")
