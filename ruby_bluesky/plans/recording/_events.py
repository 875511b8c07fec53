"""Put the gauge's reading into the plan's own events."""

import logging
from dataclasses import dataclass, field
from typing import Any

from bluesky.utils import Msg

from ruby_bluesky.devices.internal import set_result
from ruby_bluesky.plans.common._messages import Plan
from ruby_bluesky.plans.recording._detectors import holds_no_frames
from ruby_bluesky.plans.recording._exposures import DetectorExposure, error_of
from ruby_bluesky.plans.recording._frames import Frames
from ruby_bluesky.plans.recording._pauses import OpenOnce, read_into_event
from ruby_bluesky.plans.recording._recorder import Recorder
from ruby_bluesky.plans.recording._writer import RunWriter

logger = logging.getLogger(__name__)


@dataclass
class _Event:
    """An event that the plan has begun.

    Attributes:
        create: Its first message, while that is held back.
        exposures: What the gauge's reading in it is for, once it has one.
    """

    stream: str
    create: Msg | None
    devices: list[Any] = field(default_factory=list)
    exposures: list[DetectorExposure] | None = None


class EventTagger:
    """Follows the events of one run, and adds the gauge to each that is a frame.

    ``create`` is held back until the first ``read``. By then the plan has triggered and waited,
    and the spectra can be saved ahead of the frame that needs them.
    """

    def __init__(self, recorder: Recorder, frames: Frames, writer: RunWriter) -> None:
        self._recorder, self._gauge = recorder, recorder.gauge
        self._frames, self._writer = frames, writer
        self._event: _Event | None = None
        self._has_frames: dict[str, bool] = {}  # a stream keeps the keys that it began with
        self.once = OpenOnce(recorder.gauge)

    def declare_stream(self, msg: Msg) -> Plan[Any]:
        """Declare the gauge too, in a stream of frames."""
        if not msg.kwargs.get("collect"):
            stream = msg.kwargs.get("name", "")
            for device in msg.args if stream != "primary" else ():
                self._frames.detectors.note_values(device, None)
            has_frames = self._frames.detectors.has_frames(stream, msg.args)
            self._has_frames[stream] = has_frames
            self._frames.detectors.note_stream(msg.args, has_frames=has_frames)
            if has_frames and not self._lists_gauge(msg.args):
                msg = msg._replace(args=(*msg.args, self._gauge))
        return (yield msg)

    def create(self, msg: Msg) -> Plan[Any]:
        """Begin an event."""
        if self._event:  # let the RunEngine refuse it
            yield from self._open(self._event)
            return (yield msg)
        self._event = _Event(msg.kwargs.get("name", msg.args[0] if msg.args else ""), msg)
        return None

    def read(self, msg: Msg) -> Plan[Any]:
        """Read devices, with the gauge's reading made ready first."""
        devices, frames = [msg.obj, *msg.args], self._frames
        if (event := self._event) is None:
            if self._lists_gauge(devices) and (exposures := frames.exposures_of([self._gauge])):
                exposures = frames.unsaved() or exposures
                yield from self._show(exposures)  # the plan wants the pressure for itself
                frames.spend([each for each in exposures if each.device is self._gauge], [])
                self._raise_fault(exposures)
            return (yield msg)
        event.devices += devices
        if self._lists_gauge(devices):
            event.exposures = yield from self._ready(event, is_whole=False)
        elif event.create and self._is_frame(event) and not self._recorder.is_dry_run:
            yield from self._ready(event, is_whole=False)
        yield from self._open(event)
        result = yield from (
            read_into_event(msg, self._gauge) if self.once.is_open else _as_it_is(msg)
        )
        for device in devices:
            frames.detectors.note_values(device, result)
        return result

    def save(self, msg: Msg) -> Plan[Any]:
        """End an event, with the gauge in it if it is a frame."""
        if (event := self._event) is None or not event.devices:
            return (yield from self._end(msg))
        is_frame = self._has_frames[event.stream] = self._is_frame(event)
        self._frames.detectors.note_stream(event.devices, has_frames=is_frame)
        if is_frame and event.exposures is None:
            event.exposures = yield from self._ready(event, is_whole=True)
            yield from read_into_event(Msg("read", self._gauge, run=msg.run), self._gauge)
        self._frames.spend(event.exposures or [], event.devices)
        result = yield from self._end(msg)
        self._raise_fault(event.exposures or [])  # only now, so that it doesn't cost the frame
        return result

    def drop(self, msg: Msg) -> Plan[Any]:
        """End an event without saving it."""
        if self._event is None and not self._writer.is_in_event:
            return (yield msg)
        self._event = None
        yield from self._writer.drop_event()
        return (yield from self.once.end())

    def _end(self, msg: Msg) -> Plan[Any]:
        if self._event:
            yield from self._open(self._event)
        self._event = None
        try:
            result = yield msg
            self._writer.is_in_event = False
            if self.once.is_open:
                yield from self._recorder.flush()
            yield from self.once.end()
        finally:
            self.once.cancel()
        return result

    def _is_frame(self, event: _Event) -> bool:
        if event.stream in self._has_frames:
            return self._has_frames[event.stream]
        return self._frames.detectors.has_frames(event.stream, event.devices)

    def _lists_gauge(self, devices: Any) -> bool:
        return any(device is self._gauge for device in devices)

    def _open(self, event: _Event) -> Plan[None]:
        if create := event.create:
            event.create, self._writer.is_in_event = None, True
            yield create

    def _ready(self, event: _Event, *, is_whole: bool) -> Plan[list[DetectorExposure]]:
        """Give the gauge the reading for an event, of which more devices may yet be read."""
        frames = self._frames
        if self._recorder.is_dry_run:
            yield from frames.begin_moment(is_asked_for=False)  # shows the trip after the frame
            return []
        if self._is_frame(event):
            exposures = frames.exposures_of([*event.devices, self._gauge])
            if not is_whole and all(each.device is self._gauge for each in exposures):
                exposures = frames.unsaved() or exposures
            exposed = [each for each in exposures if each.device is not self._gauge]
            exposures = exposed or exposures
        else:
            exposures = frames.exposures_of([self._gauge])
        if not exposures:
            is_asked_for = self._lists_gauge(event.devices) or holds_no_frames(event.stream)
            exposures = [(yield from frames.begin_moment(is_asked_for=is_asked_for))]
        yield from self._show(exposures)
        self.once.begin()
        return exposures

    def _show(self, exposures: list[DetectorExposure]) -> Plan[None]:
        yield from self._frames.cover(exposures)
        tag, spectra = self._frames.tag(exposures)
        self._writer.add_spectra(spectra)
        self._writer.explain(tag.reading)
        self._writer.awaits_spectrum |= tag.combination == "pending"
        set_result(self._gauge, tag)
        yield from self._recorder.flush()

    def _raise_fault(self, exposures: list[DetectorExposure]) -> None:
        if error := error_of(exposures):
            if not self._gauge.go_on_without_spectra:
                raise error
            logger.warning("This frame has no pressure. %s", error)


def _as_it_is(msg: Msg) -> Plan[Any]:
    return (yield msg)
