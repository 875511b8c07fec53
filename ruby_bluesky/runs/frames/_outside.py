"""Tag frames that were taken outside Bluesky, by their time."""

import logging
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ruby_bluesky._reporting import LOSS
from ruby_bluesky.errors import FileError
from ruby_bluesky.gauge import GaugeSettings, measure
from ruby_bluesky.gauge.internal import get_kind
from ruby_bluesky.gauge.join import TimedReading, around, join
from ruby_bluesky.gauge.record import Interval
from ruby_bluesky.physics.numbers import finite
from ruby_bluesky.runs.frames import _formats
from ruby_bluesky.runs.frames._rows import UNREADABLE, UNTIMED, Row, as_table
from ruby_bluesky.runs.frames._stacks import StackPart, find_stack, missing_part
from ruby_bluesky.runs.frames._tag import tag_by_time
from ruby_bluesky.runs.replaying._options import ReplayOptions
from ruby_bluesky.runs.replaying._references import SettingsWithReference
from ruby_bluesky.runs.store._run import AnyRun
from ruby_bluesky.spectra import Spectrum
from ruby_bluesky.spectra.files import list_files, read_spectra
from ruby_bluesky.spectra.files.internal import natural_key

logger = logging.getLogger(__name__)

AnyPath = str | os.PathLike[str]

_SUFFIXES = (*_formats.HDF5_SUFFIXES, *_formats.TIFF_SUFFIXES, ".cbf", ".edf", ".img", ".mccd")
# Files that were saved faster than this on average were copied, not measured.
_COPIED_S = 0.02


def tag_files(
    frames: AnyPath | Iterable[AnyPath],
    readings: AnyRun | AnyPath,
    *,
    clock_offset_s: float = 0.0,
    dataset: str | None = None,
    read: Callable[[Path], Sequence[Spectrum]] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Give frames that no run describes a pressure, between the readings on either side in time.

    A frame's time is areaDetector's stamp in the file, or else when the file was last modified.
    A spectrum file's time is when it was last modified.

    Args:
        frames: Detector files, or folders of them.
        readings: A run with ruby spectra, or a folder of spectrum files.
        clock_offset_s: Added to each frame's time: how far the detector's clock is behind.
        dataset: Which stack of images, in HDF5 files that hold several.
        read: How to read a spectrum file.
        **options: Those of :func:`replay`, such as ``scale``.

    Returns:
        The table of :func:`tag_frames`. ``time_source`` says which time each frame was given.
    """
    offset_s = finite(clock_offset_s, "The clock offset")
    rows = _frame_rows(_frame_files(frames), dataset, offset_s)
    checked = ReplayOptions.from_keywords(options)
    checked.refuse_rewriting()
    if not isinstance(readings, str | os.PathLike):
        return as_table(rows, tag_by_time(rows, readings, checked).attrs)

    is_raman = get_kind(checked.kind or "ruby").unit == "per_cm"
    read = read or partial(read_spectra, raman_laser_nm=checked.raman_laser_nm, raman=is_raman)
    if isinstance(checked.reference, str | os.PathLike):
        checked = replace(checked, reference=read(Path(checked.reference)))
    settings = checked.applied_to(SettingsWithReference(GaugeSettings(), ())).settings
    tags = _folder_tags(Path(readings).expanduser(), read, settings)
    times = [each.time for each in tags]
    for row in rows:
        if math.isfinite(row["time"]):
            moment = Interval.at(row["time"])
            nearest = [tags[place] for place in around(times, moment)]
            row |= join(nearest, moment, settings.gauge_kind).as_row()
        else:
            row.setdefault("note", UNTIMED)
    return as_table(rows, {"settings": settings.to_dict()})


def _frame_files(frames: AnyPath | Iterable[AnyPath]) -> list[Path]:
    files: list[Path] = []
    for each in [frames] if isinstance(frames, str | os.PathLike) else frames:
        path = Path(each).expanduser().absolute()
        if path.is_file():
            files.append(path)
            continue
        inside = path.glob("*") if path.is_dir() else path.parent.glob(path.name)
        found = [p for p in inside if _is_frame_file(p)]
        if not found:
            raise FileError(
                f"There are no frames at {path}. Name detector files, or a folder that holds "
                f"{', '.join(_SUFFIXES)} files; subfolders are not searched."
            )
        files += sorted(found, key=natural_key)
    return list(dict.fromkeys(files))


def _is_frame_file(path: Path) -> bool:
    if path.name.startswith(".") or path.suffix.lower() not in _SUFFIXES or not path.is_file():
        return False
    return not (path.suffix.lower() == ".nxs" and _formats.is_our_export(path))


def _frame_rows(paths: list[Path], dataset: str | None, offset_s: float) -> list[Row]:
    stacks: dict[Path, list[StackPart] | FileError] = {}
    linked = set()
    for path in paths:
        try:
            is_hdf5 = path.suffix.lower() in _formats.HDF5_SUFFIXES
            parts = stacks[path] = (
                find_stack(path, dataset) if is_hdf5 else [StackPart("", 1, path)]
            )
            linked |= {part.file.resolve() for part in parts} - {path.resolve()}
        except FileError as error:
            stacks[path] = error
    rows = []
    for path, stack in stacks.items():
        if path.resolve() in linked:  # its master file gives these frames
            continue
        if isinstance(stack, FileError):
            rows.append(_unreadable(path, stack))
        else:
            rows += [row for part in stack for row in _part_rows(path, part, offset_s)]
    return rows


def _unreadable(path: Path, error: FileError) -> Row:
    logger.warning("%s", error, extra=LOSS)
    return {"file": str(path), "found": False, "time": math.nan, "note": UNREADABLE}


def _part_rows(path: Path, part: StackPart, offset_s: float) -> Iterator[Row]:
    if part.count is None:
        yield _unreadable(path, missing_part(path, part)) | {"dataset": part.dataset}
        return
    times = [math.nan]
    if part.dataset:
        times = _formats.hdf5_times(part.file, part.count)
    elif path.suffix.lower() in _formats.TIFF_SUFFIXES:
        times = _formats.tiff_times(path)
    row: Row = {"file": str(path), "found": True, "dataset": part.dataset}
    for index, time in enumerate(times):
        source = "header" if math.isfinite(time) else ""
        if not source and len(times) == 1:  # of several frames, it could be the last one's only
            time, source = part.file.stat().st_mtime, "modified"
        yield row | {"frame_index": index, "time": time + offset_s, "time_source": source}


def _folder_tags(
    folder: Path, read: Callable[[Path], Sequence[Spectrum]], settings: GaugeSettings
) -> list[TimedReading]:
    if not folder.is_dir():
        raise FileError(f"There is no folder {folder}: name the one that holds the spectra.")
    tags = []
    for path in list_files([folder]):
        try:
            spectrum, *more = read(path)
        except FileError as error:
            logger.warning("%s It is skipped.", error, extra=LOSS)
            continue
        if more:
            message = "%s holds several spectra and only one time. It is skipped."
            logger.warning(message, path, extra=LOSS)
            continue
        reading = replace(measure(spectrum, settings), fit=None)
        tags.append(TimedReading(reading, path.name, time := path.stat().st_mtime, time))
    if len(tags) < 2:
        raise FileError(
            f"{folder} holds {len(tags)} usable spectrum files. A frame needs one before it and "
            "one after it."
        )
    tags.sort(key=lambda tag: tag.time)
    if tags[-1].time - tags[0].time < _COPIED_S * (len(tags) - 1):
        raise FileError(
            f"The spectra in {folder} were all modified at once, so a copy has reset their times. "
            "Copy them again with `cp -p` or `rsync -t`."
        )
    return tags
