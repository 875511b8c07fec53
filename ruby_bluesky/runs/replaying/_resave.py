"""Write a replay as a run of its own, which needs nothing of its source."""

import time
import uuid
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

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
from ruby_bluesky.runs.replaying._run_replay import RunReplay
from ruby_bluesky.runs.store._codec import Document, pack
from ruby_bluesky.runs.store._documents import Placed
from ruby_bluesky.runs.store._journal import new_journal_path
from ruby_bluesky.runs.store._routers import StreamRouter, SummaryCounter
from ruby_bluesky.runs.store._run import AnyDocument, Store

_NOT_OF_THE_READING = ("seq_num", "time", "stream", "scale", "difference_gpa")
_ABOUT_FILES = ("resource", "datum", "datum_page", "stream_resource")


def save_replay(
    documents: Iterator[Placed], replay: RunReplay, table: pd.DataFrame, store: Store
) -> str:
    """Copy the source's documents with the new settings and readings, and give the copy's uid."""
    if table.empty:
        raise StoreError(f"Run {replay.start['uid'][:8]} has no frames: there is nothing to save.")
    start = _new_start(replay)
    path = new_journal_path(Path(store).expanduser(), start)
    with saving(path) as scratch, scratch.open("wb") as file:
        copier = _Copier(start, replay, table, file)
        for name, doc, _ in documents:
            if name in _ABOUT_FILES:  # the detector's files stay where they are
                copier.write(
                    name, {**doc, "run_start": start["uid"]} if "run_start" in doc else doc
                )
            else:
                copier.route(name, doc)
        copier.finish()
    return str(start["uid"])


def _new_start(replay: RunReplay) -> Document:
    source = replay.start
    gauges = entry_of(source)["gauges"]
    entry = {**gauges[replay.name], **replay.outcome.settings.to_dict()}
    if replay.recalibration:
        entry["calibration"] = replay.recalibration.calibration.to_dict()
    # With the same scan number, the copy would take its source's place in look-ups.
    return {key: value for key, value in source.items() if key != "scan_id"} | {
        "uid": _new_uid(),
        "time": time.time(),
        "plan_name": "replay",
        "replay_of": {key: source.get(key) for key in ("uid", "time", "scan_id", "plan_name")},
        entry_key(source): start_entry({**gauges, replay.name: entry}),
    }


class _Copier(StreamRouter):
    """Takes the documents of the source, and writes those of the new run."""

    def __init__(
        self, start: Document, replay: RunReplay, table: pd.DataFrame, file: BinaryIO
    ) -> None:
        super().__init__()
        self._uid, self._replay, self._file = start["uid"], replay, file
        self._summary = SummaryCounter(start)
        self._stop: AnyDocument = {"exit_status": "abort", "reason": "The source has no stop."}
        self._seq_nums, self._times = table["seq_num"].to_numpy(), table["time"].to_numpy()
        self._rows = table.groupby("stream").indices  # each by seq_num
        self._columns = {
            f"{replay.name}_{field}": table[field].to_numpy()
            for field in table.columns.difference(_NOT_OF_THE_READING, sort=False)
        }
        # The fields of a kind of gauge that was replaced.
        self._stale = {
            f"{replay.name}_{field}" for field in replay.recorded.gauge_kind.number_fields
        }
        self._stale -= self._columns.keys()
        self._is_written = np.zeros(len(table), dtype=bool)
        self._uids: dict[str, str] = {}  # of the new descriptors, by that of the old
        self._counts: Counter[str] = Counter()
        self.write("start", start)
        self._write_reference()

    def write(self, name: str, doc: AnyDocument) -> None:
        self._summary.route(name, doc)
        self._file.write(pack(name, doc))

    def event(self, doc: AnyDocument) -> None:  # type: ignore[override]
        name, stream = self._replay.name, self.stream_of(doc)
        if (rows := self._rows.get(stream)) is not None:
            row = rows[0] + np.searchsorted(self._seq_nums[rows[0] : rows[-1] + 1], doc["seq_num"])
            # Neither an event that a pause repeated, nor one that came after the replay.
            if row <= rows[-1] and self._times[row] == doc["time"] and not self._is_written[row]:
                self._write_event(doc, self._reading(row))
                self._is_written[row] = True
        elif stream == name:
            record, axis = SpectrumRecord.from_event(doc["data"], name), self._replay.recalibration
            if axis and axis.suits(record.setting):
                record = axis.applied_to(record)
            self._write_event(doc, record.to_event(name))
        elif stream != reference_stream(name):
            self._write_event(doc, {})

    def stream_datum(self, doc: AnyDocument) -> None:
        self.write("stream_datum", {**doc, "descriptor": self._new_descriptor(doc, {})})

    def stop(self, doc: AnyDocument) -> None:
        self._stop = doc

    def finish(self) -> None:
        ending = {"uid": _new_uid(), "run_start": self._uid, "time": time.time()}
        stop = {**self._stop, **ending, "num_events": dict(self._counts)}
        self.write("stop", self._summary.added_to(stop))

    def _write_reference(self) -> None:
        stream = reference_stream(self._replay.name)
        for seq_num, record in enumerate(self._replay.outcome.spectra, start=1):
            self.descriptors[stream] = {"name": stream, "time": record.end_time}
            event = {"descriptor": stream, "seq_num": seq_num, "time": record.end_time}
            self._write_event(event, record.to_event(stream))

    def _reading(self, row: int) -> Document:
        return {key: column.item(row) for key, column in self._columns.items()}

    def _write_event(self, event: AnyDocument, data: Document) -> None:
        """Write a copy of the event, with these data in place of the old."""
        self._counts[self.stream_of(event)] += 1
        stamps = dict.fromkeys(data, event["time"]) | self._kept(event.get("timestamps", {}))
        copied = {
            "uid": _new_uid(),
            "descriptor": self._new_descriptor(event, data),
            "data": self._kept(event.get("data", {})) | data,
            "timestamps": stamps,
        }
        self.write("event", {**event, **copied})

    def _new_descriptor(self, user: AnyDocument, data: Document) -> str:
        """Give the uid of a document's new descriptor.

        That is written just before its first use, when the shapes of its data are known.
        """
        if (old := user["descriptor"]) not in self._uids:
            self._uids[old] = _new_uid()
            doc = {"configuration": {}, "hints": {}, "object_keys": {}, **self.descriptors[old]}
            rows = self._rows.get(self.stream_of(user))
            if rows is not None and not np.isnan(self._times[rows]).all():  # it has events
                data = self._reading(0)
            doc["data_keys"] = data_keys(data, "replay") | self._kept(doc.get("data_keys", {}))
            doc["object_keys"] = {
                name: [key for key in keys if key not in self._stale]
                for name, keys in doc["object_keys"].items()
            }
            self.write("descriptor", doc | {"uid": self._uids[old], "run_start": self._uid})
        return self._uids[old]

    def _kept(self, by_key: AnyDocument) -> Document:
        return {key: value for key, value in by_key.items() if key not in self._stale}


def _new_uid() -> str:
    return str(uuid.uuid4())
