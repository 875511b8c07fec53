"""Andor SIF, whose header is parsed by the sif-parser package."""

import io
import re
from typing import Any

import numpy as np

from ruby_bluesky.spectra._spectrum import Floats
from ruby_bluesky.spectra.files._image import image_spectra
from ruby_bluesky.spectra.files._raw import (
    CROPPED,
    RawSpectrum,
    Reader,
    UnreadableError,
    check_count,
    damaged,
    part_name,
    pixel_numbers,
)

_MAGIC = b"Andor Technology Multi-Channel File"
# A track: version, left, top, right, bottom, vertical binning, horizontal binning.
_TRACK = re.compile(rb"\n655\d\d (\d+) (\d+) (\d+) (\d+) (\d+) (\d+)")
# No header needs more reads than this; sif-parser takes words a byte at a time.
_MAX_READS = 500_000


class _BoundedStream(io.BytesIO):
    """Raises at the end of the data, where sif-parser would otherwise wait for ever."""

    reads = 0

    def read(self, size: int | None = -1) -> bytes:
        self.reads += 1
        chunk = super().read(size)
        if (size and not chunk) or self.reads > _MAX_READS:
            raise EOFError
        return chunk


def read_sif(data: bytes) -> list[RawSpectrum]:
    """Read every frame and track of the signal."""
    # The public function needs a file on disk, and allocates whatever the header claims.
    from sif_parser._sif_open import _open  # type: ignore[import-untyped]

    try:
        _, (width, height), frames, info = _open(_BoundedStream(data))
    except Exception:  # whatever its parsing happened to meet
        raise damaged("its SIF header can't be followed") from None
    tracks, start = info["NumberOfSubImages"], info["offset"]
    size = frames * height * width
    if min(frames, tracks, width, height) < 1:
        raise damaged("its header lists no pixels")
    if size != info["TotalLength"]:
        raise UnreadableError(
            "has tracks of unequal size, or a damaged header. Export it from Solis as ASCII."
        )
    if start + 4 * size > len(data):
        raise damaged(f"its header describes {size:,} pixels, but it holds fewer")
    check_count(frames * tracks)
    pixels = np.frombuffer(data, "<f4", size, start).reshape(frames, tracks, -1, width)

    areas = _TRACK.findall(data, 0, start)[-tracks:]
    whole = bool(areas) and all(int(area[0]) == 1 and int(area[5]) == 1 for area in areas)
    spectra = []
    for frame in range(frames):
        axis, unit, reason = _axis(info, frame, width, whole)
        for track in range(tracks):
            name = part_name(("frame", frame, frames), ("track", track, tracks))
            counts = pixels[frame, track].astype(float)
            spectra += image_spectra(
                RawSpectrum(axis, counts, unit, source=name, no_axis_reason=reason)
            )
    return spectra


def _axis(
    info: dict[str, Any], frame: int, width: int, whole: bool
) -> tuple[Floats, str | None, str]:
    """The axis, its unit, and the reason if the file's calibration can't be used."""
    own = info.get(f"Calibration_data_for_frame_{frame + 1}")
    coefficients = own or info.get("Calibration_data") or []
    if not any(coefficients[1:]) or coefficients[:2] == [0, 1]:
        return pixel_numbers(width), "pixel", ""
    if not whole:
        return pixel_numbers(width), "pixel", CROPPED
    # The constant term comes first, and Solis numbers pixels from 1.
    axis = np.polyval(coefficients[::-1], pixel_numbers(width) + 1)
    return axis, "nm" if info["FrameAxis"].startswith(b"Wavelength") else None, ""


READER = Reader("Andor SIF", lambda data, _: data.startswith(_MAGIC), read_sif)
