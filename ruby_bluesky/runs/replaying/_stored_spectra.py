"""Single spectra of a stored run, each with its fit."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ruby_bluesky._reporting import printable
from ruby_bluesky._saving import saving
from ruby_bluesky.errors import InputError
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings, Reading
from ruby_bluesky.gauge.internal import with_flags
from ruby_bluesky.gauge.record import VERSION, SpectrumRecord, measure_record, reference_stream
from ruby_bluesky.runs.amendments._amended import amended, rows_of_points
from ruby_bluesky.runs.replaying._changes import Changes
from ruby_bluesky.runs.replaying._references import SettingsWithReference
from ruby_bluesky.runs.replaying._replay import replay
from ruby_bluesky.runs.replaying._table import with_history
from ruby_bluesky.runs.store._documents import pick_gauge, rereadable, start_and_events
from ruby_bluesky.runs.store._run import AnyRun
from ruby_bluesky.spectra import Spectrum

_LISTED = ("spectrum_id", "role", "start_time", "exposure_s", "laser_power_mw")


@dataclass(frozen=True)
class StoredSpectrum:
    """A spectrum from a run, fitted again.

    Attributes:
        spectrum: Its axis and counts, less any dark.
        reading: Its reading. The fitted curve is in ``reading.fit.curve``.
        record: All that the run holds of it, such as ``role`` and ``exposure_s``.
        settings: What it was fitted and converted with.
        notes: The amendments of its run, in words.
    """

    spectrum: Spectrum = field(repr=False)
    reading: Reading
    record: SpectrumRecord = field(repr=False)
    settings: GaugeSettings = field(repr=False)
    notes: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """Give a row for each pixel. ``fit`` and ``residual`` are NaN outside the fitted window."""
        axis_nm = self.spectrum.wavelength_nm
        fit = np.full(axis_nm.shape, np.nan)
        if curve := self.reading.fit and self.reading.fit.curve:
            order = np.argsort(curve.wavelength_nm)
            fit = np.interp(axis_nm, curve.wavelength_nm[order], curve.model[order], np.nan, np.nan)
        counts = self.spectrum.counts
        columns = {"wavelength_nm": axis_nm, "counts": counts, "fit": fit, "residual": counts - fit}
        return pd.DataFrame(columns)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write :meth:`table` as text, under comment lines that start with ``#``."""
        path, record = Path(path).expanduser(), self.record
        zero = self.settings.gauge_kind.text(self.settings.reference.zero)
        comments = [
            f"{self.spectrum.source}, written by ruby-bluesky {VERSION}",
            f"{record.role}, exposed for {record.exposure_s:g} s at {record.laser_power_mw:g} mW"
            + ", less its dark" * bool(record.dark_id),
            f"{self.reading} on {self.settings.scale.name}, from a reference at {zero}",
            self.reading.reason,
            *(f"Amended: {note}" for note in self.notes),
        ]
        head = "".join(f"# {printable(' '.join(each.split()))}\n" for each in comments if each)
        separator = "," if path.suffix.lower() == ".csv" else "\t"
        rows = self.table().to_csv(None, sep=separator, na_rep="nan", index=False)
        with saving(path, overwrite=overwrite) as scratch:
            scratch.write_text(head + rows, encoding="utf-8", errors="replace", newline="")


def read_point(
    run: AnyRun, seq_num: int, *, stream: str | None = None, **options: Any
) -> list[StoredSpectrum]:
    """Give the spectra behind one point of a run, in the order they were taken.

    Args:
        run: Anything that :func:`replay` takes.
        seq_num: The point's number, from 1.
        stream: Which stream, in a run with frames in several. By default the first.
        **options: Those of :func:`replay` that describe the gauge, and ``as_recorded``.
    """
    run, changes = rereadable(run), Changes.from_keywords(options)
    start, events = start_and_events(run)
    name, _ = pick_gauge(start, changes.gauge_name)
    ids, point = "", (stream or "primary", seq_num)
    for its_stream, event in events:
        data = event["data"]
        if (its_stream, event["seq_num"]) == point:
            is_joined = data.get(f"{name}_combination") != "pending"
            ids = (data.get(f"{name}_spectrum_ids") or "") * is_joined
    if not ids:  # only a replay joins the frames of a ramp or a fly scan to their spectra
        row = rows_of_points(replay(run, **options), stream, [seq_num]).iloc[0]
        ids, point = row["spectrum_ids"], (row["stream"], seq_num)
    if not (found := _read(run, ids.split(","), f"point {seq_num}", changes, point)):
        raise InputError(f"Run {start['uid'][:8]} holds no spectrum for point {seq_num}.")
    return found


def read_spectrum(run: AnyRun, number: int, **options: Any) -> StoredSpectrum:
    """Give any spectrum of a run, also one of its reference or of the approach to a target.

    Args:
        run: Anything that :func:`replay` takes.
        number: Its place among the run's spectra, from 1. The reference's come first.
        **options: As for :func:`read_point`.
    """
    run, changes = rereadable(run), Changes.from_keywords(options)
    ids = [row["spectrum_id"] for row in list_spectra(run, changes.gauge_name)]
    if not (isinstance(number, int | np.integer) and 1 <= number <= len(ids)):
        raise InputError(f"The run has {len(ids)} spectra, counted from 1: not {number!r}.")
    return _read(run, [ids[number - 1]], f"spectrum {number}", changes)[0]


def list_spectra(run: AnyRun, gauge_name: str | None) -> list[dict[str, Any]]:
    """Give a row for each spectrum of a run, with the number that :func:`read_spectrum` takes."""
    start, events = start_and_events(run)
    name, _ = pick_gauge(start, gauge_name)
    rows: dict[str, dict[str, Any]] = {}
    for stream, event in events:
        if stream in (name, reference_stream(name)):
            row = {key: event["data"][f"{stream}_{key}"] for key in _LISTED}
            rows.setdefault(row["spectrum_id"], {"number": len(rows) + 1, **row})
    return list(rows.values())


def fitted_again(
    record: SpectrumRecord, settings: GaugeSettings, dark: SpectrumRecord | None, label: str
) -> tuple[Spectrum, Reading]:
    """Give a spectrum less its dark, and its reading with the flags that a replay gives it."""
    reading = measure_record(record, settings, dark)
    reading = with_history(reading, record.history_flags, record.history_reason)
    return replace(record.spectrum(dark), source=label), reading


def _read(
    run: AnyRun,
    ids: Collection[str],
    label: str,
    changes: Changes,
    point: tuple[str, int] | None = None,
) -> list[StoredSpectrum]:
    """Read and fit these spectra. ``point`` is the stream and ``seq_num`` that they are for."""
    start, events = start_and_events(run)
    view = amended(run, start, as_recorded=changes.as_recorded)
    name, recorded = pick_gauge(start, changes.gauge_name)
    records: dict[str, SpectrumRecord] = {}
    of_reference: dict[str, SpectrumRecord] = {}
    for stream, event in events:
        if stream in (name, reference_stream(name)):
            spectrum_id, role = (event["data"][f"{stream}_{key}"] for key in _LISTED[:2])
            if spectrum_id in ids or role == "dark" or stream != name:
                records[spectrum_id] = SpectrumRecord.from_event(event["data"], stream)
            if stream != name:
                of_reference[spectrum_id] = records[spectrum_id]
    changes = changes.after(view.settings(name), recorded)
    before = SettingsWithReference(recorded, tuple(of_reference.values()))
    settings, label = changes.applied_to(before).settings, f"Run {start['uid'][:8]}, {label}"
    found = []
    for record in (each for spectrum_id, each in records.items() if spectrum_id in ids):
        record = changes.recalibration.applied_to(record) if changes.recalibration else record
        spectrum, reading = fitted_again(record, settings, records.get(record.dark_id), label)
        for amendment in view.leaving_out():
            points = [(amendment.stream, seq_num) for seq_num in amendment.exclude]
            if point in points if point else record.spectrum_id in amendment.spectrum_ids:
                reading = with_flags(reading, [Flag.LEFT_OUT], f"Left out: {amendment.why}")
        found.append(StoredSpectrum(spectrum, reading, record, settings, tuple(view.texts)))
    return found
