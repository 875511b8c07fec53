"""Find the frames in an HDF5 file that no run describes."""

import posixpath
import re
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import h5py

from ruby_bluesky.errors import FileError
from ruby_bluesky.runs.frames._formats import open_hdf5
from ruby_bluesky.runs.frames._sources import AD_DATASET

MAX_FRAMES = 1_000_000
_MOST_NAMES = 100_000  # links may form a circle
_MOST_LISTED = 10
# An Eiger's master file links to data_000001, data_000002..., each in a file of its own.
_PART = re.compile(r"(.*/data)_\d{6}")


@dataclass(frozen=True)
class StackPart:
    """One dataset of a stack of frames.

    Attributes:
        dataset: Its name in the file that was opened.
        count: How many frames it holds; None if it is a link to a file that is missing.
        file: The file that holds them, which is another one behind a link.
    """

    dataset: str
    count: int | None
    file: Path


def find_stack(path: Path, dataset: str | None = None) -> list[StackPart]:
    """Give the parts of the stack that ``dataset`` names, or else of the file's only stack."""
    with open_hdf5(path) as file:
        name = AD_DATASET if dataset is None else posixpath.normpath(f"/{dataset.lstrip('/')}")
        try:
            named = _part(file, name, path, least_dimensions=2)
            stacks = {name: [named]} if named else _stacks(file, path)
        except (OSError, RuntimeError, KeyError, ValueError) as error:
            raise FileError(f"Can't read {path} as HDF5 ({error}). Copy it again.") from None
    if dataset is None and name not in stacks and len(stacks) == 1:
        (name,) = stacks
    if not stacks:
        raise FileError(f"{path} holds no stack of images. Name the detector's own file.")
    if name not in stacks:
        problem = "several stacks of images" if dataset is None else f"no images at {dataset}"
        raise FileError(
            f"{path} has {problem}. Choose with --dataset (dataset=) from: "
            f"{', '.join(list(stacks)[:_MOST_LISTED])}."
        )
    if (count := sum(part.count or 0 for part in stacks[name])) > MAX_FRAMES:
        raise FileError(f"{path} has {count:,} frames, and the limit is {MAX_FRAMES:,}. Split it.")
    return stacks[name]


def missing_part(path: Path, part: StackPart) -> FileError:
    """Build the error for a link that leads nowhere."""
    return FileError(
        f"{path} has its frames {part.dataset} in {part.file}, which is missing or damaged. Copy "
        "that file beside it."
    )


def _stacks(file: h5py.File, path: Path) -> dict[str, list[StackPart]]:
    """Find every stack of images, also behind links, which h5py's ``visit`` doesn't follow."""
    stacks: dict[str, list[StackPart]] = {}
    waiting, seen = deque(["/"]), set()
    for _ in range(_MOST_NAMES):
        if not waiting:
            break
        name = waiting.popleft()
        item = file.get(name)
        if item is not None and item.id in seen:  # NeXus links to one stack from several places
            continue
        if isinstance(item, h5py.Group):
            seen.add(item.id)
            waiting.extend(posixpath.join(name, child) for child in sorted(map(str, item)))
        elif part := _part(file, name, path, least_dimensions=3):
            series = _PART.fullmatch(name)
            stacks.setdefault(series[1] if series else name, []).append(part)
            if item is not None and not series:
                seen.add(item.id)
    return stacks


def _part(file: h5py.File, name: str, path: Path, least_dimensions: int) -> StackPart | None:
    item = file.get(name)
    if isinstance(item, h5py.Dataset) and item.ndim >= least_dimensions:
        return StackPart(name, len(item) if item.ndim > 2 else 1, Path(item.file.filename))
    if item is None and (_PART.fullmatch(name) or name == AD_DATASET):
        link = file.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            return StackPart(name, None, path.parent / link.filename)
    return None
