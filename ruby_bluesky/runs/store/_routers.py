"""event-model's router for one run's documents, and the two counters that the store needs."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, cast

from event_model import DocumentRouter, unpack_datum_page, unpack_event_page

from ruby_bluesky.runs.store._codec import Document
from ruby_bluesky.runs.store._run import AnyDocument, gauge_entries

SUMMARY_KEY = "ruby_summary"


class StreamRouter(DocumentRouter):
    """Calls the method that is named after each document, and knows the stream of each event.

    A page is split into single documents. The base class would then pack them again, which copies
    their data and fails on an empty page. A method may return None, as event-model's manual says,
    though its type hints don't.

    Attributes:
        descriptors: Those seen so far, by uid.
    """

    def __init__(self) -> None:
        super().__init__()
        self.descriptors: dict[str, AnyDocument] = {}

    def route(self, name: str, doc: AnyDocument) -> None:
        """Take the next document."""
        self(name, cast("Document", doc))

    def stream_of(self, doc: AnyDocument) -> str:
        """Name the stream of an event or a stream_datum. It is empty if its descriptor is lost."""
        return str(self.descriptors.get(doc["descriptor"], {"name": ""}).get("name", "primary"))

    def descriptor(self, doc: AnyDocument) -> None:
        self.descriptors[doc["uid"]] = doc

    def event(self, doc: AnyDocument) -> None:  # type: ignore[override]
        pass

    def datum(self, doc: AnyDocument) -> None:  # type: ignore[override]
        pass

    def event_page(self, doc: Any) -> None:  # type: ignore[override]
        for event in unpack_event_page(doc):
            self.event(event)

    def datum_page(self, doc: Any) -> None:
        for datum in unpack_datum_page(doc):
            self.datum(datum)


class EventCounter(StreamRouter):
    """Compares the events with the stop document's counts. No checksum shows a missing event.

    Attributes:
        missing: After the stop document, a sentence on what is missing, if anything.
    """

    def __init__(self) -> None:
        super().__init__()
        self._events: Counter[str] = Counter()
        self.missing = ""

    def event(self, doc: AnyDocument) -> None:  # type: ignore[override]
        self._events[self.stream_of(doc)] += 1

    def stop(self, doc: AnyDocument) -> None:
        for stream, held in self._events.items():
            if held < (stated := doc.get("num_events", {}).get(stream, 0)):
                self.missing = f"it holds {held} of the {stated} events of its stream {stream!r}"


class SummaryCounter(StreamRouter):
    """Counts a run's frames and follows their pressures, so that a search need not read them."""

    def __init__(self, start: AnyDocument) -> None:
        super().__init__()
        self._keys = [f"{name}_pressure_gpa" for name in gauge_entries(start)]
        self._pressures_gpa: dict[int, list[object]] = {}  # a repeated point counts once

    def event(self, doc: AnyDocument) -> None:  # type: ignore[override]
        if self.stream_of(doc) == "primary":
            self._pressures_gpa[doc["seq_num"]] = list(map(doc["data"].get, self._keys))

    def added_to(self, stop: AnyDocument) -> Document:
        """Give the stop document with the summary in it."""
        return with_summary(stop, len(self._pressures_gpa), self._pressures_gpa.values())


def with_summary(
    stop: AnyDocument, frames: int, pressures_gpa: Iterable[Iterable[object]] = ()
) -> Document:
    """Add the number of frames and the range of their pressures to a stop document."""
    known_gpa = [
        float(each)
        for group in pressures_gpa
        for each in group
        if isinstance(each, float) and math.isfinite(each)
    ]
    summary = {
        "frames": frames,
        "min_pressure_gpa": min(known_gpa, default=None),
        "max_pressure_gpa": max(known_gpa, default=None),
    }
    return {**stop, SUMMARY_KEY: summary}
