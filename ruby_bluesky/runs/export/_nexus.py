"""A NeXus file with the pressure of each frame, the spectra, the settings and links to frames."""

import json
import os
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from ruby_bluesky._escaping import file_stem
from ruby_bluesky._saving import check_writable, saving
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.gauge.record import VERSION, SpectrumRecord, reference_stream
from ruby_bluesky.runs.cells._joining import by_run
from ruby_bluesky.runs.export._guarded import GuardedFile
from ruby_bluesky.runs.frames._formats import CREATOR, is_our_export, stack_shape
from ruby_bluesky.runs.store._documents import start_and_events
from ruby_bluesky.runs.store._run import AnyRun

_UNITS = {
    "_gpa": "GPa",
    "_nm": "nm",
    "_per_cm": "1/cm",
    "_k": "K",
    "_mw": "mW",
    "_s": "s",
    "time": "s",
}


def check_nexus_path(path: Path, *, overwrite: bool) -> None:
    """Refuse a path that can't be written, or that may be a detector's file."""
    if path.suffix.lower() != ".nxs":
        raise InputError(f"A NeXus file's name ends in .nxs: rename {path}.")
    if path.is_file() and not is_our_export(path):
        raise FileError(
            f"{path} was not written by ruby-bluesky and may be a detector's file, so it is never "
            "replaced. Choose another name."
        )
    check_writable(path, overwrite=overwrite)


def write_nexus(
    tags: pd.DataFrame,
    path: str | os.PathLike[str],
    run: AnyRun | dict[str, AnyRun] | None = None,
    *,
    overwrite: bool = False,
) -> None:
    """Write tagged frames as NeXus. The frames are linked by relative paths, not copied.

    Args:
        tags: A table from :func:`tag_frames` or :func:`tag_files`; or from ``tag_cell``, which
            gives an entry for each run.
        path: The file, ending in ``.nxs``.
        run: The run that the tags are from, to include its spectra. For a cell, a dict of its
            runs by uid.
        overwrite: Whether to replace an earlier export.
    """
    path = Path(path).expanduser().absolute()
    check_nexus_path(path, overwrite=overwrite)
    folder = path.parent.resolve()
    parts = by_run(tags)
    names = ["entry", *(f"entry_{number}" for number in range(2, len(parts) + 1))]
    with (
        saving(path, overwrite=overwrite) as scratch,
        GuardedFile(scratch) as disk,
        h5py.File(disk, "w") as file,
    ):
        file.attrs.update(
            default="entry", creator=CREATOR, creator_version=VERSION, file_time=_iso(None)
        )
        for name, part in zip(names, parts, strict=True):
            entry = _group(file, name, "NXentry", default="pressure")
            _field(entry, "title", f"Pressures of {part.attrs['sample'] or 'the frames'}")
            _field(entry, "entry_identifier", part.attrs["uid"])
            _field(entry, "program_name", CREATOR, version=VERSION)
            _write_sample(entry, part)
            _write_table(entry, part, folder)
            _link_frames(entry, part, folder)
            _write_settings(entry, part.attrs["settings"])
            if (own := run[part.attrs["uid"]] if isinstance(run, dict) else run) is not None:
                _write_run(entry, own, part.attrs, disk)


def _write_sample(entry: h5py.Group, tags: pd.DataFrame) -> None:
    sample = _group(entry, "sample", "NXsample")
    _field(sample, "name", tags.attrs["sample"])
    plot = _group(entry, "pressure", "NXdata", signal="pressure", axes="row", row_indices=0)
    _field(plot, "row", np.arange(len(tags)), long_name=f"frame (row of {entry.name}/frames)")
    for name, column in (("pressure", "pressure_gpa"), ("pressure_errors", "pressure_sigma_gpa")):
        plot[name] = _field(sample, name, tags[column], units="GPa", target=f"{sample.name}/{name}")
    if tags["temperature_k"].notna().any():
        _field(sample, "temperature", tags["temperature_k"], units="K")
        _field(sample, "temperature_errors", tags["temperature_sigma_k"], units="K")


def _write_table(entry: h5py.Group, tags: pd.DataFrame, folder: Path) -> None:
    table = _group(entry, "frames", "NXcollection")
    pairs = zip(tags["file"], tags["found"], strict=True)
    files = [_relative(file, folder) if found else file for file, found in pairs]
    for name, column in tags.assign(file=files).items():
        known = column.fillna(-1).astype("int64") if column.dtype == "Int64" else column
        _field(table, name, known, **_unit_of(name))


def _link_frames(entry: h5py.Group, tags: pd.DataFrame, folder: Path) -> None:
    """Give each HDF5 stack a plot whose pressures line up with the linked frames."""
    linked = tags[tags["found"] & (tags["dataset"] != "") & tags["frame_index"].notna()]
    stacks = linked.groupby(["detector", "file", "dataset"], sort=False)
    for number, ((detector, file, dataset), rows) in enumerate(stacks, start=1):
        name = file_stem("frames", number, detector).replace("-", "_")
        group = _group(entry, name, "NXdata", signal="data")
        group["data"] = h5py.ExternalLink(_relative(file, folder), dataset)
        count, *image = stack_shape(Path(file), dataset)
        if not rows["detector"].iloc[0] and len(image) == 1:  # one image, and no axis of frames
            group.attrs["axes"] = [".", "."]
            continue
        for field, column in (("pressure", "gpa"), ("pressure_errors", "sigma_gpa")):
            values = np.full(count, np.nan)
            values[rows["frame_index"].to_numpy(int)] = rows[f"pressure_{column}"]
            _field(group, field, values, units="GPa")
        _field(group, "frame", np.arange(count))
        group.attrs.update(axes=["frame", *"." * len(image)], frame_indices=0, pressure_indices=0)


def _write_settings(entry: h5py.Group, settings: Mapping[str, Any]) -> None:
    process = _group(entry, "gauge", "NXprocess")
    for name, value in (("program", CREATOR), ("version", VERSION), ("date", _iso(None))):
        _field(process, name, value)
    parameters = _group(process, "settings", "NXparameters")
    for name, value in pd.json_normalize(settings, sep="_").iloc[0].items():
        if value is not None:
            plain = json.dumps(value) if isinstance(value, list | tuple) else value
            _field(parameters, name, plain, **_unit_of(name))
    # Whole as well, as GaugeSettings.from_dict takes it.
    _field(parameters, "json", json.dumps(settings))


def _write_run(entry: h5py.Group, run: AnyRun, attrs: Mapping[str, Any], disk: GuardedFile) -> None:
    start, events = start_and_events(run)
    if start["uid"] != attrs["uid"]:
        raise InputError(f"These tags are not from run {start['uid'][:8]}: give their own run.")
    _field(entry, "start_time", _iso(start["time"]))
    gauge = attrs["gauge"]
    names = {gauge: "spectra", reference_stream(gauge): "reference_spectra"}
    groups: dict[str, _Spectra] = {}
    for stream, event in events:
        disk.check()
        if stream in names:
            if stream not in groups:
                groups[stream] = _Spectra(entry, names[stream])
            groups[stream].add(SpectrumRecord.from_event(event["data"], stream))
    disk.check()
    for group in groups.values():
        group.close()


class _Spectra:
    """Raw spectra, written one at a time so that no run is too long for memory."""

    def __init__(self, entry: h5py.Group, name: str) -> None:
        self._group = _group(entry, name, "NXdata", signal="counts")
        self._arrays: dict[str, h5py.Dataset] = {}
        self._details: list[dict[str, Any]] = []

    def add(self, record: SpectrumRecord) -> None:
        details = dict(vars(record))
        for name in ("counts", "wavelength_nm"):
            values = details.pop(name)
            if name not in self._arrays:
                self._arrays[name] = self._group.create_dataset(
                    name,
                    (0, values.size),
                    "f8",
                    maxshape=(None, values.size),
                    chunks=(8, values.size),
                    compression="gzip",
                )
            self._arrays[name].resize(len(self._details) + 1, axis=0)
            self._arrays[name][-1] = values
        self._details.append(details)

    def close(self) -> None:
        group, axes = self._group, self._arrays["wavelength_nm"]
        self._arrays["counts"].attrs["units"] = "counts"
        axes.attrs["units"] = "nm"
        first_nm = axes[0]
        if all(np.array_equal(axis, first_nm) for axis in axes):  # viewers plot only against 1D
            _field(group, "wavelength", first_nm, units="nm")
            group.attrs.update(axes=[".", "wavelength"], wavelength_indices=1)
        for name, column in pd.DataFrame(self._details).items():
            _field(group, name, column, **_unit_of(name))


def _group(parent: h5py.Group, name: str, nx_class: str, **attrs: Any) -> h5py.Group:
    group = parent.create_group(name)
    group.attrs.update(NX_class=nx_class, **attrs)
    return group


def _field(group: h5py.Group, name: str, value: Any, **attrs: Any) -> h5py.Dataset:
    array = np.asarray(value, dtype=object if isinstance(value, str) else None)
    if array.dtype.kind in "OU":
        # HDF5's strings end at a NUL, and hold only valid UTF-8.
        texts = [str(each).replace("\0", " ").encode(errors="replace") for each in array.flat]
        array = np.array(texts, dtype=h5py.string_dtype()).reshape(array.shape)
    dataset = group.create_dataset(name, data=array)
    dataset.attrs.update(attrs)
    return dataset


def _unit_of(name: str) -> dict[str, str]:
    return next(({"units": unit} for end, unit in _UNITS.items() if name.endswith(end)), {})


def _relative(file: str, folder: Path) -> str:
    path = Path(file)
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder)).as_posix()
    except ValueError:  # another drive, on Windows
        return file


def _iso(time: float | None) -> str:
    moment = datetime.now(UTC) if time is None else datetime.fromtimestamp(time, UTC)
    return moment.isoformat(timespec="seconds")
