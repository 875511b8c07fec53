"""Join the frames that a run's documents refer to with their events."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from ruby_bluesky.runs.frames._sources import (
    UNKNOWN_SOURCE,
    FrameSource,
    resource_source,
    stream_source,
)
from ruby_bluesky.runs.store._routers import StreamRouter
from ruby_bluesky.runs.store._run import AnyDocument


@dataclass(eq=False)
class TriggeredFrames:
    """The frames that one trigger took on one detector.

    Attributes:
        detector: The data key.
        stream: The name of its stream.
        source: Where the frames are.
        point: Its place in the source, in triggers; None if unknown.
        seq_num: That of its event, if it has one.
        time: That event's time.
        abandoned: Whether the plan dropped the point, or took it again.
        renumbered: Whether a catalog has replaced the recorded places with 0, 1, 2...
    """

    detector: str
    stream: str
    source: FrameSource
    point: int | None
    seq_num: int | None = None
    time: float | None = None
    abandoned: bool = False
    renumbered: bool = False

    def places(self) -> Iterator[tuple[str, int | None]]:
        """Give the file and the index of each frame."""
        count = self.source.per_point
        for offset in range(count):
            yield self.source.place(None if self.point is None else self.point * count + offset)


class FrameFinder(StreamRouter):
    """Takes one run's documents in order. Frames are joined to events by id, never by counting.

    Attributes:
        exit_status: That of the stop document, once there is one.
    """

    def __init__(self) -> None:
        super().__init__()
        self.exit_status: str | None = None
        self._exposures: list[TriggeredFrames] = []
        self._of_last_event: list[TriggeredFrames] = []
        self._resources: dict[str, AnyDocument] = {}
        self._sources: dict[str, FrameSource | None] = {}
        self._datums: dict[str, AnyDocument] = {}
        self._references: list[tuple[str, TriggeredFrames]] = []  # each with the id of its datum
        self._event_times: dict[str, dict[int, float]] = defaultdict(dict)
        # By stream and seq_num, then by detector.
        self._joined: dict[tuple[str, int], dict[str, TriggeredFrames]] = defaultdict(dict)
        self._waiting: dict[tuple[str, int], dict[str, TriggeredFrames]] = defaultdict(dict)

    def take(self, name: str, doc: AnyDocument) -> list[TriggeredFrames]:
        """Take a document. For an event, give those of its frames whose files are known."""
        self._of_last_event = []
        self.route(name, doc)
        return [each for each in self._of_last_event if each.source is not UNKNOWN_SOURCE]

    def resource(self, doc: AnyDocument) -> None:
        self._resources[doc["uid"]] = doc

    def stream_resource(self, doc: AnyDocument) -> None:
        self.resource(doc)

    def datum(self, doc: AnyDocument) -> None:  # type: ignore[override]
        self._datums[doc["datum_id"]] = doc

    def stop(self, doc: AnyDocument) -> None:
        self.exit_status = doc.get("exit_status")

    def finish(self) -> list[TriggeredFrames]:
        """Give every exposure, by detector, and then in the order that they were taken."""
        users: dict[FrameSource, TriggeredFrames] = {}
        for datum_id, exposure in self._references:
            self._resolve(datum_id, exposure)  # a datum may come after its event
            users.setdefault(exposure.source, exposure)
        exposures = list(self._exposures)
        for datum_id in self._datums.keys() - {each for each, _ in self._references}:
            unused = TriggeredFrames("", "", UNKNOWN_SOURCE, None, abandoned=True)
            self._resolve(datum_id, unused)
            if user := users.get(unused.source):
                unused.detector, unused.stream = user.detector, user.stream
                exposures.append(unused)
        for (stream, seq_num), waiting in self._waiting.items():
            for exposure in waiting.values():  # in a stream with no events at all, a fly scan
                exposure.abandoned = bool(self._event_times.get(stream))
                exposure.seq_num = None if exposure.abandoned else seq_num
        detectors = {name: n for n, name in enumerate(dict.fromkeys(e.detector for e in exposures))}
        sources = {each: n for n, each in enumerate(dict.fromkeys(e.source for e in exposures))}
        return sorted(
            exposures, key=lambda e: (detectors[e.detector], sources[e.source], e.point or 0)
        )

    def event(self, doc: AnyDocument) -> None:  # type: ignore[override]
        if not (descriptor := self.descriptors.get(doc["descriptor"])):
            return
        stream, seq_num, data = self.stream_of(doc), doc["seq_num"], doc["data"]
        for earlier in self._joined.pop((stream, seq_num), {}).values():
            earlier.abandoned = True
        self._event_times[stream][seq_num] = doc["time"]
        exposures = list(self._waiting.pop((stream, seq_num), {}).values())
        for key, entry in descriptor["data_keys"].items():
            if "external" not in entry or entry["external"] == "STREAM:":
                continue
            # Once an event is filled, its datum's id is kept apart.
            ids = ((doc.get("filled") or {}).get(key), data.get(key))
            if datum_id := next((each for each in ids if isinstance(each, str)), None):
                exposure = TriggeredFrames(key, stream, UNKNOWN_SOURCE, None)
                self._resolve(datum_id, exposure)
                self._references.append((datum_id, exposure))
                self._exposures.append(exposure)
                exposures.append(exposure)
        for exposure in exposures:
            self._join(exposure, seq_num)
        self._of_last_event = exposures

    def stream_datum(self, doc: AnyDocument) -> None:
        resource = self._resources.get(uid := doc["stream_resource"])
        descriptor = self.descriptors.get(doc["descriptor"])
        if resource is None or descriptor is None:
            return
        key, stream = resource["data_key"], self.stream_of(doc)
        if uid not in self._sources:
            shape = descriptor["data_keys"].get(key, {}).get("shape") or ()
            self._sources[uid] = stream_source(resource, shape)
        if (source := self._sources[uid]) is None:
            return
        points = range(doc["indices"]["start"], doc["indices"]["stop"])
        events = self._event_times[stream]
        # Tiled gives back one datum for the whole stream, whose seq_nums only echo its indices.
        renumbered = str(doc["uid"]).startswith("sd-")
        first = min(events, default=1) if renumbered else doc["seq_nums"]["start"]
        for seq_num, point in enumerate(points, start=first):
            exposure = TriggeredFrames(key, stream, source, point, renumbered=renumbered)
            self._exposures.append(exposure)
            if seq_num in events and key not in self._joined[stream, seq_num]:
                self._join(exposure, seq_num)
                continue
            if earlier := self._waiting[stream, seq_num].get(key):
                earlier.abandoned = True
            self._waiting[stream, seq_num][key] = exposure

    def _join(self, exposure: TriggeredFrames, seq_num: int) -> None:
        exposure.seq_num, exposure.time = seq_num, self._event_times[exposure.stream][seq_num]
        self._joined[exposure.stream, seq_num][exposure.detector] = exposure

    def _resolve(self, datum_id: str, exposure: TriggeredFrames) -> None:
        datum = self._datums.get(datum_id)
        if datum is None or (uid := datum["resource"]) not in self._resources:
            return
        if uid not in self._sources:
            self._sources[uid] = resource_source(self._resources[uid])
        exposure.source = self._sources[uid] or UNKNOWN_SOURCE
        exposure.point = (datum.get("datum_kwargs") or {}).get("point_number")
