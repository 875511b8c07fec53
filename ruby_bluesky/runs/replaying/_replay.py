"""Analyse stored runs again."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ruby_bluesky.errors import InputError, StoreError
from ruby_bluesky.gauge.internal import AnyScale
from ruby_bluesky.runs.finding._copies import copy_notes, without_copies
from ruby_bluesky.runs.replaying._changes import AnyReference
from ruby_bluesky.runs.replaying._options import ReplayOptions
from ruby_bluesky.runs.replaying._pipeline import replay_each, replay_run
from ruby_bluesky.runs.store._run import AnyRun
from ruby_bluesky.spectra.calibration import Calibration
from ruby_bluesky.spectra.fit import FitOptions

logger = logging.getLogger(__name__)


def replay(
    run: AnyRun,
    scale: str | AnyScale | None = None,
    *,
    lambda0_nm: float | None = None,
    nu0_per_cm: float | None = None,
    reference: AnyReference | None = None,
    temperature_k: float | None = None,
    reference_temperature_k: float | None = None,
    temperature_sigma_k: float | None = None,
    lambda0_sigma_nm: float | None = None,
    temperature_model: str | None = None,
    fit: FitOptions | Mapping[str, Any] | None = None,
    medium: str | None = None,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    kind: str | None = None,
    raman_laser_nm: float | None = None,
    gauge_name: str | None = None,
    refit: bool | None = None,
    spectrum_key: str | None = None,
    axis_key: str | None = None,
    temperature_key: str | None = None,
    saturation: float | None = None,
    save: str | os.PathLike[str] | None = None,
    as_recorded: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Give a run's pressures again. What is not given stays as recorded, or as amended.

    Args:
        run: A databroker run, a run from :func:`open_run`, or pairs of name and document.
        scale: The name of a published scale, or your own.
        lambda0_nm: λ0, in place of the run's reference.
        nu0_per_cm: The same, for a Raman gauge.
        reference: In place of the run's own: another run, a file or spectra at ambient pressure,
            or a ``Reference``.
        temperature_k: The temperature of every frame, in place of the run's.
        reference_temperature_k: The temperature at which λ0 was measured.
        temperature_sigma_k: 1σ of the temperature.
        lambda0_sigma_nm: 1σ of λ0; for a Raman gauge, of ν0 in cm⁻¹.
        temperature_model: The name of the temperature shift.
        fit: The options of the fit, or a dict of those to change.
        medium: The pressure medium, for the warning past its hydrostatic limit.
        calibration: A lamp calibration or its file: the axis of the spectra and the reference.
        kind: Another kind of gauge, whose line is in the same spectra.
        raman_laser_nm: For a Raman gauge, the laser's exact wavelength.
        gauge_name: Which gauge, in a run with several.
        refit: Whether to fit the spectra again, or to convert the recorded lines. By default they
            are converted if only the scale, reference, temperature model or medium changes.
        spectrum_key: In a run that was recorded without this package, the key of the counts.
        axis_key: In such a run, the key of the wavelengths in nm.
        temperature_key: In such a run, the key of the temperature in K.
        saturation: In such a run, the count at which the detector clips.
        save: A journal's folder, in which to write the result as a new run.
        as_recorded: Leave the run's amendments aside.
        workers: How many processes fit. By default one for each core, if there is enough to do.
        scheduler: The address of a dask scheduler, or a dask client, to fit on a cluster.
        progress: Show a bar on the terminal.

    Returns:
        A row per point: its ``stream``, ``seq_num`` and ``time``, the fields of the reading,
        ``recorded_pressure_gpa`` and ``difference_gpa``. ``attrs`` has the run's ``uid``, the
        ``gauge``'s name, the ``settings`` used, the number of ``spectra_fitted``, the ``sample``,
        the ``cell``, the ``amendments`` in words, and any ``saved_uid``. An amended run has a
        column ``amended``.
    """
    options = ReplayOptions(
        scale=scale,
        lambda0_nm=lambda0_nm,
        nu0_per_cm=nu0_per_cm,
        reference=reference,
        temperature_k=temperature_k,
        reference_temperature_k=reference_temperature_k,
        temperature_sigma_k=temperature_sigma_k,
        lambda0_sigma_nm=lambda0_sigma_nm,
        temperature_model=temperature_model,
        fit=fit,
        medium=medium,
        calibration=calibration,
        kind=kind,
        raman_laser_nm=raman_laser_nm,
        gauge_name=gauge_name,
        refit=refit,
        spectrum_key=spectrum_key,
        axis_key=axis_key,
        temperature_key=temperature_key,
        saturation=saturation,
        save=save,
        as_recorded=as_recorded,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    return replay_run(run, options)


def replay_many(
    runs: Iterable[AnyRun],
    scale: str | AnyScale | None = None,
    *,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Replay many runs on the same workers. One that fails is logged, and the others go on.

    Args:
        runs: Such as those of :func:`find_runs`, or a catalog. A saved replay is passed over
            if its source is among them, so that no frame comes twice.
        scale: The name of a published scale, or your own.
        progress: Show a bar on the terminal.
        **options: Those of :func:`replay`.

    Returns:
        The rows of :func:`replay`, each with its run's ``uid`` in front. ``attrs["failed"]`` has
        the reason for each run that is missing, and ``attrs["saved"]`` the uid of each copy, both
        by the run's uid, or else by its place in ``runs``. ``attrs["amendments"]`` has those of
        each amended run.

    Raises:
        StoreError: Every run failed.
    """
    if hasattr(runs, "documents") or isinstance(runs, str | os.PathLike):
        raise InputError("replay_many takes a list of runs, such as find_runs('runs').")
    tables, failed, saved, amendments = [], {}, {}, {}
    catalog: Any = runs if hasattr(runs, "search") or isinstance(runs, Mapping) else None
    listed = list(runs) if catalog is None else [catalog[uid] for uid in catalog]
    listed, copies = without_copies(listed)
    for note in copy_notes(copies):
        logger.warning("%s", note)
    checked = ReplayOptions.from_keywords(options | {"scale": scale, "progress": progress})
    for result in replay_each(listed, checked):
        key = result.start["uid"] if result.start else result.position
        if result.error:
            logger.warning("Run %.8s is skipped. %s", key, result.error)
            failed[key] = str(result.error)
            continue
        if "saved_uid" in result.table.attrs:
            saved[key] = result.table.attrs["saved_uid"]
        if result.table.attrs["amendments"]:
            amendments[key] = result.table.attrs["amendments"]
        result.table.insert(0, "uid", key)
        tables.append(result.table)
    if failed and not tables:
        raise StoreError(f"No run could be replayed. The first: {next(iter(failed.values()))}")
    table = joined(tables) if tables else pd.DataFrame(columns=["uid"])
    table.attrs = {"failed": failed, "saved": saved, "amendments": amendments}
    return table


def joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Give the rows of several runs as one table."""
    table = pd.concat(tables, ignore_index=True)
    for name in table.columns.intersection(["amended", "marker_flags", "marker_note"]):
        table[name] = table[name].fillna("")  # in the rows of a run that lacks the column
    return table
