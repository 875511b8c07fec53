"""The sample's equation of state: volumes from a refinement, joined to their frames' pressures."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ruby_bluesky.errors import InputError
from ruby_bluesky.physics.standards import EosFit
from ruby_bluesky.physics.standards.internal import fit_points, name_keys
from ruby_bluesky.runs.cells._budget import with_budget
from ruby_bluesky.runs.cells._joining import by_run, directions
from ruby_bluesky.runs.export._patterns import pattern_stems
from ruby_bluesky.runs.standards._markers import notes_on_frames, one_scale

_MOST_NAMED = 3
_OF_THE_FRAME = ("pressure_gpa", "temperature_k", "flags", "direction")


def eos_from_volumes(tags: pd.DataFrame, volumes: pd.DataFrame, **options: Any) -> EosFit:
    """Fit your own volumes against the pressures of the frames that they came from.

    A point weighs by its own errors. Those of the reference and the temperature move all
    pressures at once, and are added to the σ of the parameters.

    Args:
        tags: The table of :func:`tag_cell` or ``tag_frames``.
        volumes: The columns ``file`` and ``volume_a3``, and any of ``volume_sigma_a3``, ``phase``
            and ``frame_index``. A file is a frame's, or its pattern's, with any folder and suffix.
        **options: To choose points: ``min_pressure_gpa``, ``max_pressure_gpa``, ``phase``,
            ``direction`` and ``exclude``. Also ``weighted``, and those of ``fit_eos``.
    """
    if not (isinstance(tags, pd.DataFrame) and {"file", "pressure_gpa"} <= {*tags}):
        raise InputError("Give the table of tag_cell(store, name) or of tag_frames(run) first.")
    if not (isinstance(volumes, pd.DataFrame) and {"file", "volume_a3"} <= {*volumes}):
        raise InputError("The volumes are a DataFrame with the columns file and volume_a3.")
    tables = by_run(tags)
    scale = one_scale(tables)
    frames = tags if "sigma_total_gpa" in tags else with_budget(tags)
    frames = frames if "cell" in frames else frames.assign(direction=directions(frames))
    volumes = volumes.reset_index(drop=True)
    places = _places(frames, volumes)
    points = frames.reset_index(drop=True).reindex(places).reset_index(drop=True)
    own_gpa = np.hypot(points["sigma_fit_gpa"], points["sigma_frame_gpa"].fillna(0))
    points = points.filter(_OF_THE_FRAME).assign(
        label=[_label(volume) for volume in volumes.to_dict("records")],
        place=places,
        pressure_sigma_gpa=own_gpa,
        common_sigma_gpa=np.sqrt((points["sigma_total_gpa"] ** 2 - own_gpa**2).clip(lower=0)),
        volume=volumes["volume_a3"],
        volume_sigma=volumes.get("volume_sigma_a3", math.nan),
        phase=volumes.get("phase", ""),
    )
    notes = list(_unmatched(points["label"][points["place"] < 0], len(volumes)))
    points = points[points["place"] >= 0]
    notes += _repeated(points)
    if points["volume_sigma"].isna().all():  # the pressures' own σ are far below any real scatter
        options["weighted"] = False
    try:
        fit = fit_points(points, **options)
    except InputError as error:
        raise InputError(" ".join([*notes, str(error)])) from None
    notes += notes_on_frames(points.loc[fit.numbers - 1], tables)
    return replace(fit, warnings=(*fit.warnings, *notes), scale=scale)


def _places(frames: pd.DataFrame, volumes: pd.DataFrame) -> list[int]:
    """Give the row of each volume's frame, or -1."""
    by_name: dict[str, list[int]] = {}
    for place, (file, stem) in enumerate(zip(frames["file"], pattern_stems(frames), strict=True)):
        for key in {*name_keys(file), stem}:
            by_name.setdefault(key, []).append(place)
    rows = frames[["file", "frame_index", "pressure_gpa"]].to_dict("records")
    places = [_place(volume, by_name, rows) for volume in volumes.to_dict("records")]
    _refuse_count_from_1(volumes, by_name, rows)
    if max(places, default=-1) < 0:
        raise InputError(
            f"None of the table's {len(volumes)} files is among the frames. Name each as its frame "
            f"is named, such as {name_keys(rows[0]['file'])[0]}, or as its pattern from `tag "
            "--poni`."
        )
    return places


def _place(volume: Mapping[str, Any], by_name: Mapping[str, list[int]], rows: list[Any]) -> int:
    name, index = str(volume["file"]).strip(), volume.get("frame_index")
    found = _named(name, by_name)
    if not pd.isna(index):
        found = [place for place in found if rows[place]["frame_index"] == index]
    if len({rows[place]["file"] for place in found}) > 1:  # one name in several folders
        folder = _parts(name)[:-1]
        inside = [p for p in found if _parts(rows[p]["file"])[-len(folder) - 1 : -1] == folder]
        found = inside or found
    if len({str(rows[place]["pressure_gpa"]) for place in found}) > 1:
        is_stack = len({rows[place]["file"] for place in found}) == 1
        cure = "add a column frame_index, from 0" if is_stack else "give its folder too"
        raise InputError(f"{name!r} may be any of {len(found)} frames, at other pressures: {cure}.")
    return found[0] if found else -1


def _named(name: str, by_name: Mapping[str, list[int]]) -> list[int]:
    return next((by_name[key] for key in name_keys(name) if key in by_name), [])


def _refuse_count_from_1(
    volumes: pd.DataFrame, by_name: Mapping[str, list[int]], rows: list[Any]
) -> None:
    """Counted from 1, each volume gets the next frame's pressure, and the fit still looks good."""
    if "frame_index" not in volumes or (volumes["frame_index"] == 0).any():
        return
    for name, index in zip(volumes["file"], volumes["frame_index"], strict=True):
        held = [rows[place]["frame_index"] for place in _named(str(name), by_name)]
        if (last := max(filter(pd.notna, held), default=None)) is not None and index == last + 1:
            raise InputError(
                f"The last frame of {name!r} is {last}, and the table has {last + 1}: frame_index "
                "counts from 0."
            )


def _label(volume: Mapping[str, Any]) -> str:
    name, index = name_keys(str(volume["file"]))[0], volume.get("frame_index")
    return name if pd.isna(index) else f"{name} frame {index:g}"


def _repeated(points: pd.DataFrame) -> Iterator[str]:
    if len(twice := points[points.duplicated(["place", "label", "phase", "volume"])]):
        raise InputError(
            f"{len(twice)} rows repeat another, such as that of {twice['label'].iloc[0]!r}, and "
            "would shrink the σ: delete them."
        )
    if count := points.duplicated(["place", "phase"]).sum():
        yield f"{count} volumes share their frame and phase with another, and count as points too."


def _parts(path: str) -> list[str]:
    return path.replace("\\", "/").split("/")


def _unmatched(names: pd.Series, total: int) -> Iterator[str]:
    if len(names):
        some = ", ".join(map(repr, names[:_MOST_NAMED]))
        yield f"{len(names)} of {total} volumes match no frame, and are left out, such as {some}."
