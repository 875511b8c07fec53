"""Walk through a run from any source, as events by stream."""

import inspect
import logging
from collections.abc import Iterable, Iterator, Mapping
from http import HTTPStatus
from typing import Any

from event_model import unpack_event_page

from ruby_bluesky._reporting import LOSS
from ruby_bluesky.errors import InputError, StoreError, unknown_name
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.gauge.record import recorded_gauges
from ruby_bluesky.runs.store._codec import Place
from ruby_bluesky.runs.store._folder import StoredRun
from ruby_bluesky.runs.store._run import AnyDocument, AnyRun

logger = logging.getLogger(__name__)

# A document's name, the document, and its place in a journal's file if it has one.
Placed = tuple[str, AnyDocument, Place | None]


def documents_of(run: AnyRun) -> Iterator[tuple[str, AnyDocument]]:
    """Give the documents of a databroker run or header, a stored run, or a list of documents."""
    source: Iterable[object]
    if callable(documents := getattr(run, "documents", None)):
        fill = inspect.signature(documents).parameters.get("fill")
        needs_fill = fill is not None and fill.default is fill.empty  # databroker 1.2
        source = documents(fill="no") if needs_fill else _explained(run, documents())
    elif isinstance(run, str | bytes | Mapping) or not isinstance(run, Iterable):
        raise _not_a_run(run)
    else:
        source = run
    for item in source:
        if not (isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Mapping)):
            raise _not_a_run(run)
        if item[0] == "event_page":
            yield from (("event", event) for event in unpack_event_page(item[1]))  # type: ignore[arg-type]
        else:
            yield item[0], item[1]


def require_documents(client: Any, server: str) -> None:
    """Name the setting without which a Tiled server can't give a run's documents back."""
    if "application/json-seq" not in client.context.server_info.formats.get("BlueskyRun", ()):
        raise StoreError(
            f"{server} can't export Bluesky documents, so its runs can't be replayed. They are not "
            "damaged. Add to its configuration, and restart it: media_types: {BlueskyRun: "
            "{application/json-seq: 'bluesky_tiled_plugins.exporters:json_seq_exporter'}}"
        )


def _explained(run: AnyRun, documents: Iterable[object]) -> Iterator[object]:
    try:
        yield from documents
    except Exception as error:
        if getattr(getattr(error, "response", None), "status_code", 0) == HTTPStatus.NOT_ACCEPTABLE:
            require_documents(run, "This Tiled server")
        raise


def placed_documents(run: AnyRun) -> Iterator[Placed]:
    """Give the start document, then the others, with no event before its descriptor.

    A document of a journal comes with its place in the file, where it can be read again.
    """
    documents = _with_places(run)
    first = next(documents, None)
    if first is None or first[0] != "start":
        raise StoreError("These documents are not a run: they don't begin with a start document.")
    yield first
    described: set[str] = set()
    early: dict[str, list[Placed]] = {}
    for item in documents:
        name, doc, _ = item
        if name == "event" and doc["descriptor"] not in described:
            early.setdefault(doc["descriptor"], []).append(item)
            continue
        if name == "start":
            raise InputError("These documents hold more than one run: give one at a time.")
        yield item
        if name == "descriptor":
            described.add(doc["uid"])
            yield from early.pop(doc["uid"], ())
    if lost := sum(map(len, early.values())):
        text = "%d events of run %.8s have no descriptor, and are passed over."
        logger.warning(text, lost, first[1]["uid"], extra=LOSS)


def rereadable(run: AnyRun) -> AnyRun:
    """Give a run that can be read more than once, which an iterator can't."""
    return list(run) if isinstance(run, Iterator) else run


def start_of(run: AnyRun) -> AnyDocument:
    """Give a run's start document."""
    start = getattr(run, "start", None)
    return start if isinstance(start, Mapping) else next(placed_documents(run))[1]


def start_and_events(run: AnyRun) -> tuple[AnyDocument, Iterator[tuple[str, AnyDocument]]]:
    """Give the start document, and each event with the name of its stream."""
    documents = placed_documents(run)
    start = next(documents)[1]
    return start, ((stream, event) for stream, event, _ in events_by_stream(documents))


def events_by_stream(documents: Iterable[Placed]) -> Iterator[Placed]:
    """Give only the events, each under the name of its stream."""
    streams: dict[str, str] = {}
    for name, doc, place in documents:
        if name == "event":
            yield streams[doc["descriptor"]], doc, place
        elif name == "descriptor":
            streams[doc["uid"]] = doc.get("name", "primary")


def pick_gauge(start: AnyDocument, gauge_name: str | None) -> tuple[str, GaugeSettings]:
    """Give the name and the recorded settings of the gauge that is meant."""
    gauges = recorded_gauges(start)
    if not gauges:
        raise StoreError(
            f"Run {start['uid'][:8]} ({start.get('plan_name')}) holds no ruby spectra: its plan "
            "was not wrapped in with_pressure. Choose another run, or name its spectrum and its "
            "axis (replay's --spectrum-key and --axis-key)."
        )
    if gauge_name is None and len(gauges) > 1:
        raise InputError(f"This run has the gauges {', '.join(gauges)}: pick one (--gauge-name).")
    name = next(iter(gauges)) if gauge_name is None else gauge_name
    if name not in gauges:
        raise unknown_name("gauge", name, gauges)
    return name, gauges[name]


def _with_places(run: AnyRun) -> Iterator[Placed]:
    if not isinstance(run, StoredRun):
        yield from ((name, doc, None) for name, doc in documents_of(run))
        return
    for item in run.records():
        if item[0] == "event_page":
            yield from _with_places([item[:2]])
        else:
            yield item


def _not_a_run(run: AnyRun) -> InputError:
    return InputError(
        f"A {type(run).__name__} is not a run. Give one run, such as open_catalog('runs')[-1] or "
        "open_run('runs')."
    )
