"""A run as its amendments leave it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ruby_bluesky.errors import InputError, unknown_name
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge.record import entry_key, entry_of
from ruby_bluesky.runs.amendments._records import Amendment, read_amendments, run_folder
from ruby_bluesky.runs.store._folder import journal_folder
from ruby_bluesky.runs.store._run import (
    AnyDocument,
    AnyRun,
    gauge_entries,
    recorded_sample,
    valid_text,
)

# In the start of a saved replay: the points that its source's amendments left out.
_LEFT_OUT_KEY = "ruby_left_out"


@dataclass(frozen=True)
class Amended:
    """A start document, and the amendments that are in force.

    Attributes:
        recorded: The start document.
        amendments: In the order they were made. Of two that differ, the later counts.
        is_damaged: Whether one of them can't be read, so that all are left aside.
    """

    recorded: AnyDocument
    amendments: tuple[Amendment, ...] = ()
    is_damaged: bool = False

    @property
    def sample(self) -> str:
        """The sample's name."""
        names = [each.sample for each in self.amendments if each.sample is not None]
        return names[-1] if names else recorded_sample(self.recorded)

    @property
    def cell(self) -> str:
        """The cell's name. One that was named after its sample follows the sample's correction."""
        if names := [each.cell for each in self.amendments if each.cell is not None]:
            return names[-1]
        name = valid_text(self.described.get("name") or "")
        is_sample = name in ("", recorded_sample(self.recorded).strip())
        return self.sample.strip() if is_sample else name

    @property
    def described(self) -> Mapping[str, Any]:
        """What ``new_cell`` was told of the cell; nothing for a run that names none."""
        cells = (entry.get("cell") for entry in gauge_entries(self.recorded).values())
        return next((each for each in cells if isinstance(each, Mapping) and each.get("name")), {})

    @property
    def texts(self) -> list[str]:
        """Each amendment in words, with its reason."""
        has_several = len(gauge_entries(self.recorded)) > 1
        return [
            f"for {each.gauge_name} alone, {each}" if has_several and each.settings else str(each)
            for each in self.amendments
        ]

    def settings(self, gauge_name: str) -> list[Mapping[str, Any]]:
        """Give the options of a replay that each amendment sets for this gauge."""
        return [a.settings for a in self.amendments if a.settings and a.gauge_name == gauge_name]

    def start(self) -> AnyDocument:
        """Give the start document as a saved replay keeps it, which has no amendments itself."""
        if not self.amendments:
            return self.recorded
        start = dict(self.recorded)
        if self.sample != recorded_sample(start):
            start["sample"] = self.sample
        cell = {**self.described, "name": self.cell}
        gauges = {name: {**entry, "cell": cell} for name, entry in gauge_entries(start).items()}
        start[entry_key(start)] = {**entry_of(start), "gauges": gauges}
        keys = ("why", "exclude", "stream", "spectrum_ids")
        start[_LEFT_OUT_KEY] = [{k: getattr(a, k) for k in keys} for a in self.leaving_out()]
        return start

    def mark(self, table: pd.DataFrame) -> None:
        """Take the pressure from each point that is left out, and say what was amended."""
        table.attrs |= {"sample": self.sample, "cell": self.cell, "amendments": self.texts}
        if self.amendments:
            table["amended"] = "; ".join(self.texts)
        for amendment in self.leaving_out():
            rows = self._rows_of(amendment, table)
            results = [name for name in table if name.endswith("_gpa") and "recorded" not in name]
            table.loc[rows, results] = np.nan
            table.loc[rows, "ok"] = False
            table.loc[rows, "flags"] = [_with_left_out(each) for each in table.loc[rows, "flags"]]
            table.loc[rows, "reason"] = f"Left out: {amendment.why}"

    def leaving_out(self) -> list[Amendment]:
        """Give the amendments that leave points out, with those of a saved replay's source."""
        inherited = (Amendment(**each) for each in self.recorded.get(_LEFT_OUT_KEY, ()))
        return [each for each in (*inherited, *self.amendments) if each.exclude]

    def _rows_of(self, amendment: Amendment, table: pd.DataFrame) -> pd.Series:
        """Give its points, and the files from outside the run that use their spectra."""
        spectra = set(amendment.spectrum_ids)
        shares = table["spectrum_ids"].map(lambda ids: not spectra.isdisjoint(ids.split(",")))
        is_named = table["seq_num"].isin(amendment.exclude) & (table["stream"] == amendment.stream)
        return is_named.where(table["stream"] != "", shares).astype(bool)


def amended(run: AnyRun, start: AnyDocument, *, as_recorded: bool = False) -> Amended:
    """Give a run with its amendments. Bare documents, and runs on a Tiled server, have none."""
    folder = None if as_recorded else folder_of(run, start)
    in_force = (each for each in read_amendments(folder) if not each.withdrawn) if folder else ()
    return Amended(start, tuple(in_force))


def folder_of(run: AnyRun, start: AnyDocument) -> Path | None:
    """Give where a run's amendments are kept, if it is in a journal's folder."""
    store = journal_folder(run)
    return store and run_folder(store, str(start["uid"]))


def rows_of_points(table: pd.DataFrame, stream: str | None, points: Sequence[int]) -> pd.DataFrame:
    """Give the rows of a replay with these ``seq_num``, by default in its first stream."""
    streams = list(table["stream"].unique())
    if stream is not None and stream not in streams:
        raise unknown_name("stream of frames", stream, streams or ["(it has none)"])
    rows = table[table["stream"] == (stream or next(iter(streams), ""))]
    for point in set(points) - set(rows["seq_num"]):
        held = f"points 1 to {rows['seq_num'].max()}" if len(rows) else "no points"
        raise InputError(f"Run {table.attrs['uid'][:8]} has {held}, and no point {point!r}.")
    return rows[rows["seq_num"].isin(points)]


def _with_left_out(flags: str) -> str:
    return ",".join(dict.fromkeys([Flag.LEFT_OUT.value, *filter(None, flags.split(","))]))
