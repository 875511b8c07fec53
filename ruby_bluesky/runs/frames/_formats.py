"""Look into detector files. They are only ever opened to read."""

import math
from contextlib import suppress
from pathlib import Path

import h5py
from PIL import Image, ImageSequence

from ruby_bluesky.errors import FileError

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".nxs")
TIFF_SUFFIXES = (".tif", ".tiff")
CREATOR = "ruby-bluesky"

# areaDetector stamps each frame in seconds and nanoseconds since 1990.
_EPICS_EPOCH_S = 631_152_000
_STAMP_DATASETS = [f"/entry/instrument/NDAttributes/NDArrayEpicsTS{u}" for u in ("Sec", "nSec")]
_STAMP_TAGS = (65002, 65003)


def open_hdf5(path: Path) -> h5py.File:
    """Open a file without locking it against its detector, also one that is being written."""
    for options in ({"locking": False}, {"locking": False, "swmr": True}, {}):
        try:
            return h5py.File(path, "r", **options)
        except OSError as error:
            reason = error
    raise FileError(f"Can't read {path} as HDF5 ({reason}). Copy it again.")


def is_our_export(path: Path) -> bool:
    """Tell a NeXus file that this package wrote from a detector's."""
    with suppress(FileError), open_hdf5(path) as file:
        return str(file.attrs.get("creator")) == CREATOR
    return False


def stack_shape(path: Path, dataset: str) -> tuple[int, ...]:
    """Give a dataset's shape, which begins with the number of frames."""
    with open_hdf5(path) as file:
        frames = file.get(dataset)
        if not isinstance(frames, h5py.Dataset) or not frames.shape:
            raise FileError(f"{path} holds no frames at {dataset}. Is it the run's file?")
        return tuple(frames.shape)


def hdf5_times(path: Path, count: int) -> list[float]:
    """Give areaDetector's time stamp of each frame; NaN where there is none."""
    with open_hdf5(path) as file:
        parts = [file.get(name) for name in _STAMP_DATASETS]
        if all(getattr(part, "shape", None) == (count,) for part in parts):
            return list(map(_unix_time, *(part[()] for part in parts)))
    return [math.nan] * count


def tiff_times(path: Path) -> list[float]:
    """Give areaDetector's time stamp of each page; NaN where there is none."""
    # Pillow doesn't know every detector's pixel type. Such a file counts as one unstamped frame.
    failures = (OSError, ValueError, TypeError, SyntaxError, Image.DecompressionBombError)
    with suppress(*failures), Image.open(path, formats=["TIFF"]) as image:
        pages = ImageSequence.Iterator(image)
        return [_unix_time(*(p.getexif().get(tag, 0) for tag in _STAMP_TAGS)) for p in pages]
    return [math.nan]


def _unix_time(seconds: float, nanoseconds: float) -> float:
    return _EPICS_EPOCH_S + float(seconds) + float(nanoseconds) / 1e9 if seconds > 0 else math.nan
