"""Put a run's documents into the state that Tiled can store and read back."""

import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import numpy as np

from ruby_bluesky.runs.frames._locate import FileLocator
from ruby_bluesky.runs.store._codec import Document
from ruby_bluesky.runs.store._documents import placed_documents
from ruby_bluesky.runs.store._folder import StoredRun


def mended(run: StoredRun) -> Iterator[tuple[str, Document]]:
    """Give the documents with each point once, files where they now are, and a stop at the end.

    A repeated ``seq_num`` would make Tiled pair later events with the wrong arrays. A lost document
    would do that to the detector's frames, so a run that has lost some comes without them.
    """
    documents = _each_point_once(run)
    return without_detector_files(documents) if run.has_gaps() else documents


def as_json(value: Any) -> Any:
    """Give metadata as Tiled keeps it: with lists for arrays, and text for what JSON lacks."""
    if isinstance(value, Mapping):
        return {as_json(str(key)): as_json(each) for key, each in value.items()}
    if isinstance(value, np.ndarray):
        return as_json((value.astype(str) if value.dtype.kind in "mM" else value).tolist())
    if isinstance(value, list | tuple):
        return [as_json(each) for each in value]
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        return str(value)
    if value is None or isinstance(value, int | float):
        return value
    return str(value).encode(errors="backslashreplace").decode()


def _each_point_once(run: StoredRun) -> Iterator[tuple[str, Document]]:
    last: dict[tuple[str, int], int] = {}
    streams: dict[str, str] = {}
    count = 0
    for count, (name, doc, _) in enumerate(placed_documents(run), start=1):
        if name == "descriptor":
            streams[doc["uid"]] = doc.get("name", "primary")
        elif name == "event":
            last[streams[doc["descriptor"]], doc["seq_num"]] = count
    kept = set(last.values())

    waiting: list[Document] = []  # frames whose event has not come yet
    last_time: float = run.start["time"]
    # The count keeps this pass to what the first saw, while the run is still being written.
    second_pass = zip(range(1, count + 1), placed_documents(run), strict=False)
    for position, (name, original, _) in second_pass:
        doc = as_json(original) if name in ("start", "descriptor", "stop") else dict(original)
        last_time = max(last_time, doc.get("time", last_time))
        if name == "stream_datum":
            waiting.append(doc)
            continue
        if name == "stream_resource":
            doc["uri"] = _found_uri(doc["uri"], run.path.parent)
        if name == "event" and position not in kept:
            waiting = [each for each in waiting if not _belongs_to(each, doc)]
            continue
        if name in ("event", "stop"):
            yield from (("stream_datum", each) for each in waiting)
            waiting = []
        yield name, doc
        if name == "stop":
            return
    # A frame whose event was never written is no finished point. A fly scan's have no events.
    stepped = {stream for stream, _ in last}
    yield from (("stream_datum", d) for d in waiting if streams.get(d["descriptor"]) not in stepped)
    yield "stop", _stop(run, last_time, last)


def without_detector_files(
    documents: Iterable[tuple[str, Document]],
) -> Iterator[tuple[str, Document]]:
    """Leave out all that refers to files, for formats that Tiled doesn't know."""
    external: set[str] = set()
    for name, doc in documents:
        if name == "descriptor":
            external |= {key for key, entry in doc["data_keys"].items() if "external" in entry}
            doc["object_keys"] = {
                device: [key for key in keys if key not in external]
                for device, keys in doc.get("object_keys", {}).items()
            }
        if name in ("descriptor", "event"):
            for part in doc.keys() & {"data_keys", "data", "timestamps", "filled"}:
                doc[part] = {key: value for key, value in doc[part].items() if key not in external}
        if name in ("start", "descriptor", "event", "stop"):
            yield name, doc


def _belongs_to(datum: Document, event: Document) -> bool:
    is_same_stream = datum["descriptor"] == event["descriptor"]
    return bool(is_same_stream and datum["seq_nums"]["start"] == event["seq_num"])


def _stop(run: StoredRun, time: float, events: dict[tuple[str, int], int]) -> Document:
    streams = [stream for stream, _ in events]
    return {
        "uid": str(uuid.uuid4()),
        "run_start": run.start["uid"],
        "time": time,
        "exit_status": "abort",
        "reason": "The journal has no stop document: the run was killed, or is still going.",
        "num_events": {stream: streams.count(stream) for stream in set(streams)},
    }


def _found_uri(uri: str, store: Path) -> str:
    """Point at a detector file, also one that moved along with the store or beside it."""
    parts = urlparse(uri)
    if parts.scheme != "file":
        return uri
    path = FileLocator(None, store).find(url2pathname(parts.path))
    return unquote(path.as_uri()) if path else uri  # Tiled would take a %20 literally
