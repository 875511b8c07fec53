"""A spectrum as a file holds it, before its axis is turned into wavelength."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ruby_bluesky.spectra._spectrum import Floats

# Fewer points than this are stray numbers in a header, not a spectrum.
MIN_POINTS = 8
# Far more than a day of frames; bounds the work that a lying header can cause.
MAX_SPECTRA = 100_000
MAX_POINTS = 1_000_000
MAX_CELLS = 20_000_000

Columns = tuple[int, int]  # of the axis and the counts, from 1

CROPPED = (
    "it is cropped or binned along the spectrum, and doesn't say whether its calibration counts "
    "the detector's pixels or its own"
)


class UnreadableError(Exception):
    """A reader's refusal: the cause and the cure, worded to follow the file's name."""


@dataclass(frozen=True, eq=False)
class RawSpectrum:
    """Counts against the file's own axis.

    Attributes:
        axis: The file's values; pixel numbers if it has none.
        counts: One value per point, NaN where the file has none.
        unit: What the file says that the axis is: a unit that `axis_unit` takes, "per_cm"
            (absolute or Raman shift), "wavelength" (nm or Å), "diffraction", "other", or None if it
            doesn't say.
        laser_nm: The exciting laser, if the file gives it.
        laser_is_nominal: The laser is a round number, such as 633 for 632.817.
        saturation: The count at which the detector clips, if the file tells.
        source: The path, and the column, frame or region if the file holds several.
        no_axis_reason: Why the file's own wavelengths can't be used, if it has some.
    """

    axis: Floats
    counts: Floats
    unit: str | None = None
    laser_nm: float | None = None
    laser_is_nominal: bool = False
    saturation: float | None = None
    source: str = ""
    no_axis_reason: str = ""


@dataclass(frozen=True)
class Reader:
    """A format of spectrum file, as an entry point in ``ruby_bluesky.readers`` gives it.

    Attributes:
        description: The format's name, for messages.
        recognizes: Takes a file's bytes and its suffix, as in ".spe". The bytes should decide,
            since files get renamed.
        read: Gives the spectra in those bytes, or raises `UnreadableError`.
        read_columns: For a table: the same, from the columns that the user chose.
    """

    description: str
    recognizes: Callable[[bytes, str], bool]
    read: Callable[[bytes], list[RawSpectrum]]
    read_columns: Callable[[bytes, Columns], list[RawSpectrum]] | None = None


def pixel_numbers(count: int) -> Floats:
    """The axis of a file that has none."""
    return np.arange(count, dtype=float)


def damaged(what: str) -> UnreadableError:
    """The error for a file that is cut short or contradicts itself."""
    return UnreadableError(
        f"is cut short or damaged: {what}. If it is still being written, try again; "
        "otherwise copy or export it again."
    )


def part_name(*parts: tuple[str, int, int]) -> str:
    """Name a part from (kind, index from 0, how many there are), leaving out kinds with one."""
    return ", ".join(f"{kind} {index + 1}" for kind, index, count in parts if count > 1)


def check_size(size: int, limit: int, kind: str) -> None:
    """Refuse more bytes than the limit."""
    if size > limit:
        raise UnreadableError(
            f"has {size / 1e6:,.0f} MB, and the limit for {kind} is {limit / 1e6:.0f} MB. "
            "Export fewer frames, or only the lit rows."
        )


def check_count(spectra: int) -> None:
    """Refuse a file with more spectra than anyone would fit."""
    if spectra > MAX_SPECTRA:
        raise UnreadableError(
            f"claims {spectra:,} spectra, and the limit is {MAX_SPECTRA:,}. Export fewer frames."
        )
