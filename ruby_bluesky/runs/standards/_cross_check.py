"""Check a run's pressures against the marker in its frames."""

import os
from functools import partial
from typing import Any

import pandas as pd

from ruby_bluesky.diffraction import Integrator
from ruby_bluesky.diffraction.internal import Comparer
from ruby_bluesky.errors import FileError, InputError
from ruby_bluesky.flags import Flag
from ruby_bluesky.physics.standards import Standard
from ruby_bluesky.runs.export._patterns import read_frame
from ruby_bluesky.runs.frames import tag_frames
from ruby_bluesky.runs.store._run import AnyRun


def cross_check(
    run: AnyRun,
    material: str | Standard,
    poni: str | os.PathLike[str] | Integrator,
    *,
    eos: str | None = None,
    tolerance_gpa: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Integrate each frame of a run, and put the marker's pressure beside the gauge's.

    Args:
        run: Anything that :func:`replay` takes.
        material: The marker, such as ``Au``. It is taken to be at the gauge's temperature.
        poni: pyFAI's calibration file, or an integrator with a mask.
        eos: The marker's equation of state, as for :func:`get_standard`.
        tolerance_gpa: The difference that counts as a disagreement. By default it is 3σ, plus
            2.5 % of the pressure or 0.2 GPa, whichever is more.
        **options: Those of :func:`tag_frames`, such as ``scale``, ``detector`` and ``frames_dir``.

    Returns:
        The table of :func:`tag_frames`, a row per frame. Each field of a :class:`MarkerReading` is
        added with ``marker_`` in front, as are ``marker_difference_gpa`` (marker less gauge),
        ``marker_tolerance_gpa`` and ``marker_disagrees``. ``attrs["marker"]`` has the standard's
        ``material``, ``eos`` and ``citation``.
    """
    comparer = Comparer(material, poni, eos, tolerance_gpa)
    tags = tag_frames(run, **options)
    if len(detectors := tags["detector"].unique()) > 1:
        raise InputError(
            f"The run has frames of {', '.join(detectors)}. Name the one that the .poni is for "
            "(--detector, or detector=)."
        )
    is_room = tags.attrs["settings"]["temperature_source"] == "none"
    markers = [
        comparer.compare(partial(read_frame, row), row["file"], row, is_room=is_room)
        for row in tags.to_dict("records")
    ]
    if all(each["marker_flags"] == Flag.NO_PATTERN for each in markers):
        raise FileError(markers[0]["marker_note"])
    table = tags.join(pd.DataFrame(markers, index=tags.index))
    standard = comparer.standard
    named = {"material": standard.material, "eos": standard.name, "citation": standard.citation}
    table.attrs = tags.attrs | {"marker": named}
    return table


def with_marker(points: pd.DataFrame, checked: pd.DataFrame | None) -> pd.DataFrame:
    """Add the marker to a replay's table. A point with several frames gets a row for each."""
    if checked is None:
        return points
    frames = checked.dropna(subset="seq_num").astype({"seq_num": int})
    frames = frames.filter(regex="^(stream|seq_num|file|frame_index|marker_.*)$")
    table = points.merge(frames, "left", ["stream", "seq_num"])
    texts = ("material", "eos", "lines", "note")
    blanks = dict.fromkeys(texts, "") | {"flags": "no_pattern", "ok": False, "disagrees": False}
    for name, blank in blanks.items():  # for a point that has no frame
        table[f"marker_{name}"] = table[f"marker_{name}"].fillna(blank).astype(type(blank))
    table.attrs = points.attrs | {"marker": checked.attrs["marker"]}
    return table
