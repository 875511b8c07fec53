"""An equation of state, or a ruby scale, from the tables of :func:`cross_check`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.physics.scales import LAMBDA0_NM, Scale
from ruby_bluesky.physics.standards import EosFit, ScaleCalibration, calibrate_scale
from ruby_bluesky.physics.standards.internal import ISOTHERM_SLACK_K, fit_points
from ruby_bluesky.physics.temperature import ROOM_K
from ruby_bluesky.runs.cells._joining import by_run, directions
from ruby_bluesky.runs.export._patterns import pattern_stems

Checked: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame]

# The flags that bias a point, as opposed to those that only add to its σ.
_BIASING = (
    Flag.BROADENED,
    Flag.SPLITTING_CHANGED,
    Flag.PAST_HYDROSTATIC_LIMIT,
    Flag.LONE_LINE,
    Flag.FEW_MARKER_LINES,
    Flag.MARKER_STRESSED,
    Flag.MARKER_DISAGREES,
)


def eos_from_markers(checked: Checked, **options: Any) -> EosFit:
    """Fit the marker's volumes against the gauge's pressures, with the σ of both.

    Args:
        checked: The table of :func:`cross_check` for a run, or a list of them. They must be
            of one marker and on one scale, and share no frame.
        **options: Those of :func:`eos_from_volumes`, such as ``fixed`` and ``exclude``.
    """
    tables = _tables(checked)
    frames, scale = _joined(tables), one_scale(tables)
    if len(materials := frames["marker_material"].unique()) > 1:
        raise InputError(f"An isotherm is of one material, not of {' and '.join(materials)}.")
    points = frames.assign(
        label=[stem for table in tables for stem in pattern_stems(table)],
        volume=frames["marker_volume_a3"],
        volume_sigma=frames["marker_volume_sigma_a3"],
        temperature_k=frames["marker_temperature_k"],
    )
    if "direction" not in points or not points["direction"].isin(["up", "down"]).all():
        points["direction"] = directions(points)
    with _noting_absence(frames) as notes:
        fit = fit_points(points, **options)
    notes += notes_on_frames(frames.loc[fit.numbers - 1], tables)
    return replace(fit, warnings=(*fit.warnings, *notes), scale=scale)


def notes_on_frames(used: pd.DataFrame, tables: Sequence[pd.DataFrame]) -> list[str]:
    """Give the flags that bias a fit to these frames, and the amendments of their runs."""
    notes = _flagged(used, (*_BIASING, Flag.ASSUMED_LAMBDA0, Flag.SCALE_EXTRAPOLATED))
    return notes + _amendments(tables)


def _amendments(tables: Sequence[pd.DataFrame]) -> list[str]:
    amended = (table for table in tables if table.attrs.get("amendments"))
    return [f"Run {_run(t)} is amended: {'; '.join(t.attrs['amendments'])}." for t in amended]


def scale_from_markers(checked: Checked, **options: Any) -> ScaleCalibration:
    """Calibrate a ruby scale against the marker's pressures. Each run weighs the same.

    Args:
        checked: The table of :func:`cross_check` for a run, or a list of them that share no
            frame. Only their line shifts are used, so their own scales don't matter.
        **options: Those of ``calibrate_scale``, such as ``form`` and ``name``.
    """
    tables = [_with_shift(table) for table in _tables(checked)]
    every = _joined(tables)
    is_outside = _having(every, Flag.STANDARD_EXTRAPOLATED)
    frames = every[~is_outside]
    standards = (frames["marker_material"] + " on " + frames["marker_eos"]).unique()
    source = f"runs {', '.join(frames['run'].unique())}, against {' and '.join(standards)}"
    # Even the best frame has the errors of λ0 and of the lines' positions, which don't average out.
    sigmas_gpa = np.hypot(frames["pressure_sigma_gpa"], frames["marker_pressure_sigma_gpa"])
    shared_gpa = float(np.nan_to_num(sigmas_gpa.min()))
    defaults: dict[str, Any] = {"source": source, "shared_sigma_gpa": shared_gpa}
    with _noting_absence(every) as notes:
        if is_outside.any():
            notes.append(f"Frames left out as outside the standard's range: {is_outside.sum()}.")
        found = calibrate_scale(
            frames["shift_nm"],
            frames["marker_pressure_gpa"],
            frames["run"].tolist(),
            **defaults | options,
        )
    used = frames.dropna(subset=["shift_nm", "marker_pressure_gpa"])
    notes += _flagged(used, (*_BIASING, Flag.VOID_REFERENCE, Flag.OLD_REFERENCE))
    notes += _amendments(tables)
    if ((used["marker_temperature_k"] - ROOM_K).abs() > ISOTHERM_SLACK_K).any():
        notes.append("Away from room temperature, the scale rests on the temperature model too.")
    return replace(found, warnings=(*found.warnings, *notes))


def _tables(checked: Checked) -> list[pd.DataFrame]:
    tables = list(checked) if isinstance(checked, list | tuple) else [checked]
    if not tables or not all(isinstance(t, pd.DataFrame) and "marker_ok" in t for t in tables):
        raise InputError("Give the table of cross_check(run, material, poni), or a list of them.")
    return [part for table in tables for part in by_run(table)]


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    for (one, its), (other, others) in combinations([(t, _places(t)) for t in tables], 2):
        if shared := len(its & others):
            raise InputError(
                f"Runs {_run(one)} and {_run(other)} share {shared} frames, as a run and its saved "
                "replay do, so they would count twice. Give only one of the two."
            )
    frames = pd.concat(tables, ignore_index=True)
    if not (frames["ok"] & frames["marker_ok"]).any():
        notes = [note for note in frames["marker_note"] if note]
        reason = notes[0] if notes else "`ruby-bluesky replay` shows their flags."
        with _noting_absence(frames):
            raise InputError(f"No frame has both a gauge's pressure and the marker's. {reason}")
    return frames


def _run(table: pd.DataFrame) -> str:
    return str(table.attrs["uid"][:8])


def _places(table: pd.DataFrame) -> set[tuple[Any, ...]]:
    """Give the frames by when they were taken too, as a detector may use a name again."""
    places = table[table["marker_ok"]]
    names = places["file"].map(os.path.basename)
    return set(zip(names, places["frame_index"].fillna(0), places["time"].fillna(0), strict=True))


def one_scale(tables: list[pd.DataFrame]) -> str:
    """Name the scale that all these runs are on."""
    scales = [GaugeSettings.from_dict(table.attrs["settings"]).scale for table in tables]
    if any(scale != scales[0] for scale in scales):
        each = (f"{_run(table)} on {s.name}" for table, s in zip(tables, scales, strict=True))
        raise InputError(
            f"The runs are on different scales: {', '.join(each)}. Choose one for all (--scale, or "
            "scale= in cross_check), or fit them apart."
        )
    return scales[0].name


@contextmanager
def _noting_absence(frames: pd.DataFrame) -> Iterator[list[str]]:
    """Give notes that say how often the marker is missing, and add them to a fit's refusal."""
    notes = []
    if absent := (_having(frames, Flag.NO_MARKER) | _having(frames, Flag.AMBIGUOUS_MARKER)).sum():
        marker = " or ".join(frames["marker_material"].unique())
        doubt = " Check the marker and the .poni: any lines found may be another phase's."
        is_most = 2 * absent >= len(frames)
        notes.append(
            f"{marker} was not found in {absent} of {len(frames)} frames.{doubt * bool(is_most)}"
        )
    try:
        yield notes
    except InputError as error:
        raise InputError(" ".join([*notes, str(error)])) from None


def _with_shift(table: pd.DataFrame) -> pd.DataFrame:
    settings, run = GaugeSettings.from_dict(table.attrs["settings"]), _run(table)
    if settings.kind != "ruby" or not isinstance(settings.scale, Scale):
        raise InputError(f"Run {run} measured {settings.kind}. Calibrate on plain ruby gauges.")
    if _having(table, Flag.ASSUMED_LAMBDA0).any():
        raise InputError(
            f"Run {run} has no reference, and an error in λ0 would become part of the scale. Give "
            "its λ0 or a reference spectrum."
        )
    # Back through the scale, so that the shift is free of the run's temperature and own λ0.
    shift_nm = settings.scale.r1_nm(table["pressure_gpa"]) - LAMBDA0_NM
    return table.assign(run=run, shift_nm=shift_nm)


def _having(frames: pd.DataFrame, flag: Flag) -> pd.Series:
    return (frames["flags"] + "," + frames.get("marker_flags", "")).str.contains(rf"\b{flag}\b")


def _flagged(frames: pd.DataFrame, flags: Sequence[Flag]) -> list[str]:
    counts = {flag: _having(frames, flag).sum() for flag in flags}
    return [
        f"{flag} on {count} of {len(frames)} frames. {flag.advice}"
        for flag, count in counts.items()
        if count
    ]
