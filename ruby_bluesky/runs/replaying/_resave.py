"""Write a replay as a run of its own, which needs nothing of its source."""

import os
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ruby_bluesky._data_keys import data_keys
from ruby_bluesky._saving import saving
from ruby_bluesky.errors import StoreError
from ruby_bluesky.gauge.record import (
    SpectrumRecord,
    entry_key,
    entry_of,
    reference_stream,
    start_entry,
)
from ruby_bluesky.runs.finding._summary import SummaryCounter
from ruby_bluesky.runs.replaying._recalibration import Recalibration
from ruby_bluesky.runs.replaying._run_replay import RunReplay
from ruby_bluesky.runs.store._codec import Document, pack
from ruby_bluesky.runs.store._documents import Placed
from ruby_bluesky.runs.store._folder import new_journal_path
from ruby_bluesky.runs.store._run import AnyDocument

_NOT_OF_THE_READING = ("seq_num", "time", "stream", "scale", "difference_gpa")


def save_replay(
    documents: Iterator[Placed],
    job: RunReplay,
    table: pd.DataFrame,
    recalibration: Recalibration | None,
    store: str | os.PathLike[str],
) -> str:
    """Copy the source's documents with the new settings and readings, and give the copy's uid."""
    if table.empty:
        raise StoreError(f"Run {job.start['uid'][:8]} has no frames, so there is nothing to save.")
    copy = _SavedReplay(job, table, recalibration)
    summary = SummaryCounter(copy.start)
    path = new_journal_path(Path(store).expanduser(), copy.start)
    with saving(path) as scratch, scratch.open("wb") as file:
        for name, doc in copy.documents(documents):
            summary.add(name, doc)
            file.write(pack(name, summary.noted_in(doc) if name == "stop" else doc))
    return str(copy.start["uid"])


class _SavedReplay:
    """Makes the documents of the new run from those of its source."""

    def __init__(
        self, job: RunReplay, table: pd.DataFrame, recalibration: Recalibration | None
    ) -> None:
        self._job, self._recalibration = job, recalibration
        self._seq_nums, self._times = table["seq_num"].to_numpy(), table["time"].to_numpy()
        self._rows = table.groupby("stream").indices  # each by seq_num
        self._columns = {
            f"{job.name}_{field}": table[field].to_numpy()
            for field in table.columns.difference(_NOT_OF_THE_READING, sort=False)
        }
        # The fields of a kind of gauge that was replaced.
        self._stale = {f"{job.name}_{field}" for field in job.recorded.gauge.number_fields}
        self._stale -= self._columns.keys()
        self._is_written = np.zeros(len(table), dtype=bool)
        self._sources: dict[str, AnyDocument] = {}  # the descriptors, by their old uid
        self._uids: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self.start = self._start()

    def documents(self, source: Iterator[Placed]) -> Iterator[tuple[str, Document]]:
        uid, stop = self.start["uid"], {"exit_status": "abort", "reason": "The source has no stop."}
        yield "start", self.start
        yield from self._reference()
        for name, doc, _ in source:
            if name == "descriptor":
                self._sources[doc["uid"]] = doc
            elif name == "event":
                yield from self._event(doc)
            elif name == "stream_datum":
                yield from self._describe(doc["descriptor"], {})
                yield name, {**doc, "descriptor": self._uids[doc["descriptor"]]}
            elif name == "stop":
                stop = dict(doc)
            elif name != "start":  # what refers to detector files, which stay where they are
                yield name, {**doc, "run_start": uid} if "run_start" in doc else dict(doc)
        ending = {"uid": _new_uid(), "run_start": uid, "time": time.time()}
        yield "stop", stop | ending | {"num_events": dict(self._counts)}

    def _start(self) -> Document:
        source, name = self._job.start, self._job.name
        gauges = entry_of(source)["gauges"]
        entry = {**gauges[name], **self._job.outcome.settings.to_dict()}
        if self._recalibration:
            entry["calibration"] = self._recalibration.calibration.to_dict()
        origin = {key: source.get(key) for key in ("uid", "time", "scan_id", "plan_name")}
        # With the same scan number, the copy would take its source's place in look-ups.
        return {key: value for key, value in source.items() if key != "scan_id"} | {
            "uid": _new_uid(),
            "time": time.time(),
            "plan_name": "replay",
            "replay_of": origin,
            entry_key(source): start_entry({**gauges, name: entry}),
        }

    def _reference(self) -> Iterator[tuple[str, Document]]:
        stream = reference_stream(self._job.name)
        for seq_num, record in enumerate(self._job.outcome.reference_spectra, start=1):
            self._sources[stream] = {"name": stream, "time": record.end_time}
            event = {"descriptor": stream, "seq_num": seq_num, "time": record.end_time}
            yield from self._with_data(event, record.to_event(stream))

    def _event(self, event: AnyDocument) -> Iterator[tuple[str, Document]]:
        name, stream = self._job.name, self._stream(event["descriptor"])
        if (rows := self._rows.get(stream)) is not None:
            row = rows[0] + np.searchsorted(
                self._seq_nums[rows[0] : rows[-1] + 1], event["seq_num"]
            )
            # Neither an event that a pause repeated, nor one that came after the replay.
            if row <= rows[-1] and self._times[row] == event["time"]:
                if not self._is_written[row]:
                    yield from self._with_data(event, self._reading(row))
                self._is_written[row] = True
        elif stream == name:
            record = SpectrumRecord.from_event(event["data"], name)
            if self._recalibration and self._recalibration.suits(record.setting):
                record = self._recalibration.applied_to(record)
            yield from self._with_data(event, record.to_event(name))
        elif stream != reference_stream(name):
            yield from self._with_data(event, {})

    def _reading(self, row: int) -> dict[str, Any]:
        return {key: column.item(row) for key, column in self._columns.items()}

    def _with_data(self, event: AnyDocument, data: Document) -> Iterator[tuple[str, Document]]:
        source = event["descriptor"]
        yield from self._describe(source, data)
        self._counts[self._stream(source)] += 1
        copied = {
            "uid": _new_uid(),
            "descriptor": self._uids[source],
            "data": self._fresh(event.get("data", {})) | data,
            "timestamps": dict.fromkeys(data, event["time"])
            | self._fresh(event.get("timestamps", {})),
        }
        yield "event", {**event, **copied}

    def _describe(self, source: str, data: Document) -> Iterator[tuple[str, Document]]:
        """Give a descriptor just before its first use, when the shapes of its data are known."""
        if source in self._uids:
            return
        self._uids[source] = _new_uid()
        doc = {"configuration": {}, "hints": {}, "object_keys": {}, **self._sources[source]}
        rows = self._rows.get(self._stream(source))
        if rows is not None and not np.isnan(self._times[rows]).all():  # it has events
            data = self._reading(0)
        doc["data_keys"] = data_keys(data, "replay") | self._fresh(doc.get("data_keys", {}))
        doc["object_keys"] = {
            name: [key for key in keys if key not in self._stale]
            for name, keys in doc["object_keys"].items()
        }
        yield "descriptor", doc | {"uid": self._uids[source], "run_start": self.start["uid"]}

    def _fresh(self, by_key: AnyDocument) -> Document:
        return {key: value for key, value in by_key.items() if key not in self._stale}

    def _stream(self, descriptor: str) -> str:
        return str(self._sources[descriptor].get("name", "primary"))


def _new_uid() -> str:
    return str(uuid.uuid4())
