"""Read diffraction patterns from text files, or integrate them from detector files."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ruby_bluesky.diffraction import Integrator, Pattern, read_pattern
from ruby_bluesky.diffraction.internal import calibrated
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.runs.export._patterns import read_frame
from ruby_bluesky.runs.frames._formats import HDF5_SUFFIXES, TIFF_SUFFIXES, tiff_times
from ruby_bluesky.runs.frames._stacks import StackPart, find_stack, missing_part

_PATTERN_SUFFIXES = (".chi", ".xy", ".xye", ".dat", ".txt", ".csv")
_SAME_WAVELENGTH = 3e-4  # as a fraction
_Reader = Callable[[], Pattern]


def pattern_readers(
    paths: list[Path],
    integrator: Integrator | None,
    dataset: str | None,
    wavelength_angstrom: float | None,
    axis_unit: str | None,
) -> Iterator[tuple[str, _Reader]]:
    """Give each pattern a name and a function that reads it, which may raise ``FileError``."""
    if integrator:
        stated = calibrated(integrator).wavelength_angstrom
        if (
            wavelength_angstrom is not None
            and not abs(wavelength_angstrom / stated - 1) < _SAME_WAVELENGTH
        ):
            raise InputError(
                f"The .poni was calibrated at {stated:g} Å, not {wavelength_angstrom:g} Å. Leave "
                "out --xray-wavelength, or calibrate again."
            )
        wavelength_angstrom = stated
    for path in paths:
        if integrator and path.suffix.lower() not in _PATTERN_SUFFIXES:
            yield from _frame_readers(path, integrator, dataset)
        else:
            yield str(path), partial(read_pattern, path, wavelength_angstrom, axis_unit=axis_unit)


def _frame_readers(
    path: Path, integrator: Integrator, dataset: str | None
) -> list[tuple[str, _Reader]]:
    def read(part: StackPart, index: int) -> Pattern:
        if part.count is None:
            raise missing_part(path, part)
        place: Any = {"file": path, "frame_index": index, "dataset": part.dataset, "found": True}
        return integrator.integrate(read_frame(place), str(path))

    def refuse(error: FileError) -> Pattern:
        raise error

    suffix = path.suffix.lower()
    parts = [StackPart("", len(tiff_times(path)) if suffix in TIFF_SUFFIXES else 1, path)]
    try:
        parts = find_stack(path, dataset) if suffix in HDF5_SUFFIXES else parts
    except FileError as error:
        return [(str(path), partial(refuse, error))]
    readers = [partial(read, part, index) for part in parts for index in range(part.count or 1)]
    return [(f"{path} [{n}]" if len(readers) > 1 else str(path), r) for n, r in enumerate(readers)]
