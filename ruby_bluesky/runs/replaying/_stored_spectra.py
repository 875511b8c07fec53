"""Single spectra of a stored run, each with its fit."""

import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ruby_bluesky._reporting import printable
from ruby_bluesky._saving import saving
from ruby_bluesky.errors import InputError
from ruby_bluesky.gauge import GaugeSettings, Reading
from ruby_bluesky.gauge.record import VERSION, SpectrumRecord, measure_record, reference_stream
from ruby_bluesky.runs.amendments import amended
from ruby_bluesky.runs.amendments._amended import points_of
from ruby_bluesky.runs.replaying._changes import Changes
from ruby_bluesky.runs.replaying._references import SettingsWithReference
from ruby_bluesky.runs.replaying._replay import replay
from ruby_bluesky.runs.store._documents import pick_gauge, start_and_events
from ruby_bluesky.runs.store._run import AnyRun
from ruby_bluesky.spectra import Spectrum

_LISTED = ("spectrum_id", "role", "start_time", "exposure_s", "laser_power_mw")


@dataclass(frozen=True)
class StoredSpectrum:
    """A spectrum from a run, fitted again.

    Attributes:
        spectrum: Its axis and counts, less any dark.
        reading: Its result, with ``reason``, and the curve in ``fit.curve``.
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
    run = list(run) if isinstance(run, Iterator) else run
    start, events = start_and_events(run)
    name, _ = pick_gauge(start, options.get("gauge_name"))
    ids = ""
    for its_stream, event in events:
        data = event["data"]
        if its_stream == (stream or "primary") and event["seq_num"] == seq_num:
            is_joined = data.get(f"{name}_combination") != "pending"
            ids = (data.get(f"{name}_spectrum_ids") or "") * is_joined
    if not ids:  # only a replay joins the frames of a ramp or a fly scan to their spectra
        points = points_of(replay(run, **options), stream)
        if (rows := points[points["seq_num"] == seq_num]).empty:
            held = f"points 1 to {points['seq_num'].max()}" if len(points) else "no points"
            raise InputError(f"Run {start['uid'][:8]} has {held}, and no point {seq_num!r}.")
        ids = rows["spectrum_ids"].iloc[0]
    if not (found := read_stored(run, ids.split(","), f"point {seq_num}", options)):
        raise InputError(f"Run {start['uid'][:8]} holds no spectrum for point {seq_num}.")
    return found


def read_spectrum(run: AnyRun, number: int, **options: Any) -> StoredSpectrum:
    """Give any spectrum of a run, also one of its reference or of the approach to a target.

    Args:
        run: Anything that :func:`replay` takes.
        number: Its place among the run's spectra, from 1. The reference's come first.
        **options: As for :func:`read_point`.
    """
    run = list(run) if isinstance(run, Iterator) else run
    ids = [row["spectrum_id"] for row in list_spectra(run, options.get("gauge_name"))]
    if not (isinstance(number, int | np.integer) and 1 <= number <= len(ids)):
        raise InputError(f"The run has {len(ids)} spectra, counted from 1: not {number!r}.")
    return read_stored(run, [ids[number - 1]], f"spectrum {number}", options)[0]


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


def read_stored(
    run: AnyRun, ids: Collection[str], label: str, options: dict[str, Any]
) -> list[StoredSpectrum]:
    """Read these spectra in one pass through the run, and fit them."""
    start, events = start_and_events(run)
    options = dict(options)
    view = amended(run, start, as_recorded=options.pop("as_recorded", False))
    changes = Changes.from_keywords(options)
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
    settings = changes.applied_to(
        SettingsWithReference(recorded, tuple(of_reference.values()))
    ).settings
    found = []
    for record in (each for spectrum_id, each in records.items() if spectrum_id in ids):
        record = changes.recalibration.applied_to(record) if changes.recalibration else record
        dark = records.get(record.dark_id)
        spectrum = replace(record.spectrum(dark), source=f"Run {start['uid'][:8]}, {label}")
        reading = measure_record(record, settings, dark)
        found.append(StoredSpectrum(spectrum, reading, record, settings, tuple(view.texts)))
    return found
