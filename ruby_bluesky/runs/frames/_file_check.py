"""Check the documents against the files: one frame too few or too many shifts all that follow."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ruby_bluesky.errors import FileError
from ruby_bluesky.runs.frames._finder import TriggeredFrames
from ruby_bluesky.runs.frames._formats import stack_shape
from ruby_bluesky.runs.frames._locate import FileLocator
from ruby_bluesky.runs.frames._sources import FrameSource

logger = logging.getLogger(__name__)


@dataclass
class FileCheck:
    """The result of checking a run's documents against its detector files.

    Attributes:
        paths: Where each recorded file now is, if it was found.
        lengths: How many frames each HDF5 file holds, by recorded file and dataset.
        unmatched: The exposures whose frames may belong to another point.
    """

    paths: dict[str, Path]
    lengths: dict[tuple[str, str], int] = field(default_factory=dict)
    unmatched: set[TriggeredFrames] = field(default_factory=set)

    def holds(self, file: str, dataset: str, index: int | None) -> bool:
        """Tell whether a frame is on the disk."""
        length = self.lengths.get((file, dataset))
        return file in self.paths and (length is None or index is None or index < length)


def check_files(
    exposures: Sequence[TriggeredFrames], locator: FileLocator, exit_status: str | None
) -> FileCheck:
    """Find and count the frames. ``exit_status`` is None while the run is unfinished."""
    recorded = {file for exposure in exposures for file, _ in exposure.places()}
    result = FileCheck(locator.find_all(recorded))
    if missing := sorted(recorded - result.paths.keys()):
        logger.warning(
            "%d of %d detector files were not found, such as %s. If they have moved, name their "
            "folder (--frames-dir). If the detector dropped frames, later files are misnumbered.",
            len(missing),
            len(recorded),
            missing[-1] or "one that the run doesn't name",
        )
    by_source: dict[FrameSource, list[TriggeredFrames]] = defaultdict(list)
    for exposure in exposures:
        if exposure.point is not None:
            by_source[exposure.source].append(exposure)
    for source, taken in by_source.items():
        expected = (max(each.point or 0 for each in taken) + 1) * source.per_point
        if source.series:
            present = _series_length(source, expected, result.paths, locator)
        else:
            present = _file_length(source, result)
        result.unmatched.update(_unmatched(source, taken, expected, present, exit_status))
    return result


def _file_length(source: FrameSource, result: FileCheck) -> int | None:
    if not source.dataset or source.path not in result.paths:
        return None
    try:
        length = stack_shape(result.paths[source.path], source.dataset)[0]
    except FileError as error:
        logger.warning("%s", error)
        result.lengths[source.path, source.dataset] = 0
        return None
    result.lengths[source.path, source.dataset] = length
    return length


def _series_length(
    source: FrameSource, expected: int, paths: Mapping[str, Path], locator: FileLocator
) -> int | None:
    """Count up to the last file that is there, and look one past the end."""
    if locator.find(source.place(expected + source.per_file - 1)[0]):
        return expected + 1
    return next((n + 1 for n in reversed(range(expected)) if source.place(n)[0] in paths), None)


def _unmatched(
    source: FrameSource,
    taken: list[TriggeredFrames],
    expected: int,
    present: int | None,
    status: str | None,
) -> list[TriggeredFrames]:
    """Give the exposures whose frames may have shifted, as the file has too many or too few."""
    first = next((n for n, each in enumerate(taken) if each.abandoned), None)
    if taken[0].renumbered:
        if present == expected and first is None:
            return []
        logger.warning(
            "Tiled keeps no record of frames that a pause left over, and %s %s. Tag this run from "
            "its journal%s.",
            source.path,
            "can't be checked for them" if present is None else "doesn't hold a frame per tag",
            ", or where its files can be read" if present is None else "",
        )
        return taken
    if present is None or present == expected or status is None:
        return []
    if present > expected:
        # An exposure that was cut short may leave frames at the end, which no document names.
        if status != "success" and present - expected <= source.per_point and first is None:
            return []
        logger.warning(
            "The run refers to %d frames in %s, which has more. Nothing tells which are the run's, "
            "so they get no pressure. `ruby-bluesky replay` gives that of each point.",
            expected,
            source.path,
        )
        return taken
    if first is None:
        # The last files of a series are more often not copied than lost, and a run that was cut
        # short may lose its last frames.
        if source.series or status != "success":
            return []
        first = 0
    elif expected - present > source.per_point * sum(each.abandoned for each in taken):
        first = 0
    logger.warning(
        "The run refers to %d frames in %s, which has %d. Nothing tells which were lost, so the "
        "frames from number %d on get no pressure. `ruby-bluesky replay` gives that of each point.",
        expected,
        source.path,
        present,
        (taken[first].point or 0) * source.per_point,
    )
    return taken[first:]
