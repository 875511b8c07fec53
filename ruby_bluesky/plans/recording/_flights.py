"""Note when flown frames were taken, as their events can't hold a pressure."""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from bluesky.utils import Msg
from event_model import DocumentRouter, Event, EventDescriptor, EventPage, StreamDatum

from ruby_bluesky.devices.internal import set_result
from ruby_bluesky.gauge.record import flight_stream
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.recording._detectors import holds_no_frames
from ruby_bluesky.plans.recording._exposures import DetectorExposure, error_of, spectra_of
from ruby_bluesky.plans.recording._frames import Frames
from ruby_bluesky.plans.recording._recorder import Recorder
from ruby_bluesky.plans.recording._writer import RunWriter

logger = logging.getLogger(__name__)


@dataclass
class _Flight:
    """What a flyer has done since it was last collected.

    Attributes:
        seq_nums: For each stream, the first and the last that it has given.
    """

    exposures: list[DetectorExposure] = field(default_factory=list)
    seq_nums: dict[str, tuple[int, int]] = field(default_factory=dict)
    is_recorded: bool = False


class FlightLog(DocumentRouter):
    """Follows the flyers of one run. As a callback, it sees which frames each ``collect`` gives."""

    def __init__(self, recorder: Recorder, frames: Frames, writer: RunWriter) -> None:
        super().__init__()
        self._recorder, self._frames, self._writer = recorder, frames, writer
        self._flights: dict[int, _Flight] = {}
        self._collecting: _Flight | None = None
        self._streams: dict[str, str] = {}  # those with frames, by their descriptor

    def descriptor(self, doc: EventDescriptor) -> None:
        """Note a stream of frames."""
        if doc["run_start"] == self._writer.uid and self._has_frames(doc):
            self._streams[doc["uid"]] = doc.get("name", "")

    def event(self, doc: Event) -> Event:
        """Note a frame."""
        self._note_frames(doc["descriptor"], [doc["seq_num"]])
        return doc

    def event_page(self, doc: EventPage) -> EventPage:
        """Note frames."""
        self._note_frames(doc["descriptor"], doc["seq_num"])
        return doc

    def stream_datum(self, doc: StreamDatum) -> None:
        """Note frames that are only in a file."""
        seq_nums = range(doc["seq_nums"]["start"], doc["seq_nums"]["stop"])
        self._note_frames(doc["descriptor"], seq_nums)

    def kickoff(self, msg: Msg) -> Plan[Any]:
        """Begin a flight, with spectra for as long as it lasts."""
        if not self._flights:
            logger.warning(
                "This is a fly scan, so its events hold no pressure. %s measures along with it, "
                "and `ruby-bluesky tag` or `replay` gives each frame its pressure.",
                self._recorder.gauge.name,
            )
        flight = self._flights.setdefault(id(msg.obj), _Flight())
        yield from self._land(flight)
        if flight.seq_nums or flight.is_recorded:
            yield from self._record(flight)
            flight = self._flights[id(msg.obj)] = _Flight()
        exposure, status, _ = yield from self._frames.begin(msg, "fly")
        flight.exposures.append(exposure)
        return status

    def complete(self, msg: Msg) -> Plan[Any]:
        """Let the flight end when the flyer says so."""
        flight = self._flights.get(id(msg.obj))
        attempt = flight.exposures[-1].attempt if flight and flight.exposures else 0
        status = yield msg
        if flight and flight.exposures:
            self._frames.timer.end_with(flight.exposures[-1], status, attempt, msg)
        return status

    def collect(self, msg: Msg) -> Plan[Any]:
        """Note the frames that come, and record them if their flight is over."""
        own = (self._flights.get(id(device)) for device in (msg.obj, *msg.args))
        # A detector that was not kicked off itself was triggered by the flyer that last was.
        others = sorted(self._flights.values(), key=_start, reverse=True)
        flight = self._collecting = next(filter(None, [*own, *others]), None)
        try:
            result = yield msg
        finally:
            self._collecting = None
        if flight and not any(each.is_open for each in flight.exposures):
            yield from self._land(flight)
            yield from self._record(flight)
        return result

    def close(self, *, may_measure: bool) -> Plan[None]:
        """Record the flights that the plan has left unfinished."""
        for flight in self._flights.values():
            if may_measure:
                yield from self._land(flight)
            yield from self._record(flight, is_last=True)

    def _note_frames(self, descriptor: str, seq_nums: Sequence[int]) -> None:
        if self._collecting and seq_nums and (stream := self._streams.get(descriptor)):
            known = self._collecting.seq_nums
            known[stream] = (known.get(stream, seq_nums)[0], seq_nums[-1])

    def _has_frames(self, descriptor: EventDescriptor) -> bool:
        stream, keys = descriptor.get("name", ""), descriptor["data_keys"].values()
        if (named := self._recorder.gauge.detectors) is not None:
            has_images = any(each.name in descriptor.get("object_keys", {}) for each in named)
        else:
            has_images = any("external" in key or key.get("dtype") == "array" for key in keys)
        return stream == "primary" or (has_images and not holds_no_frames(stream))

    def _land(self, flight: _Flight) -> Plan[None]:
        """End it, and get its last spectrum."""
        exposures = [each for each in flight.exposures if each.is_frame]
        for exposure in flight.exposures:
            self._recorder.sampler.end(exposure, exposure.attempt)
        if exposures and not flight.is_recorded:
            yield from self._frames.cover(exposures)

    def _record(self, flight: _Flight, *, is_last: bool = False) -> Plan[None]:
        writer, gauge, exposures = self._writer, self._recorder.gauge, flight.exposures
        if not exposures:
            return
        tag, spectra = self._frames.tag(exposures)
        writer.add_spectra(spectra)
        # With no spectra named, a replay takes those on either side, once the run has them.
        is_pending = tag.combination == "pending" and any(each.needs_trip for each in exposures)
        writer.awaits_spectrum |= is_pending
        is_whole = all(each.is_covered for each in exposures)
        ids = ",".join(each.record.spectrum_id for each in spectra) if is_whole else ""
        now = self._recorder.now()
        for (stream, (first, last)), part in itertools.product(flight.seq_nums.items(), exposures):
            start, end = min(part.start, now), min(part.end, now)
            numbers = {"first_seq_num": float(first), "last_seq_num": float(last)}
            times = {"start_time": start, "end_time": end, "spectrum_ids": ids}
            writer.add(flight_stream(gauge.name), {"stream": stream} | numbers | times)
        is_first, flight.is_recorded, flight.seq_nums = not flight.is_recorded, True, {}
        for taken in spectra_of(exposures):
            taken.is_spent = True
        self._recorder.sampler.forget(exposures)
        if is_whole:
            writer.explain(tag.reading)
            set_result(gauge, tag)
        yield from self._recorder.flush()
        error = error_of(exposures)
        if error and is_first and not (is_last or gauge.go_on_without_spectra):
            raise error


def _start(flight: _Flight) -> float:
    return max((each.start for each in flight.exposures), default=0.0)
