"""Write a gauge's own streams into one run."""

import itertools
import logging
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from bluesky.utils import IllegalMessageSequence

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.devices.internal import CLOCK, Snapshot
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import Reading
from ruby_bluesky.gauge.record import FRAME_ROLES, SpectrumRecord
from ruby_bluesky.plans.common._messages import GaugeMsg, Plan
from ruby_bluesky.plans.recording._exposures import Taken
from ruby_bluesky.plans.recording._pauses import once, read_into_event

logger = logging.getLogger(__name__)

_numbers = itertools.count()


class RunWriter:
    """Collects events from any thread, until the plan is at a point where they can be saved.

    Attributes:
        key: The run's key.
        uid: The run's.
        darks: The dark frames that the run holds, by id.
        is_in_event: Whether an event may be open.
        awaits_spectrum: Whether a frame is stored that needs a later spectrum.
    """

    def __init__(self, gauge: RubyGauge, key: Any) -> None:
        self._gauge, self.key, self.uid = gauge, key, ""
        self.darks: dict[str, SpectrumRecord] = {}
        self.is_in_event = self.awaits_spectrum = False
        self._number = next(_numbers)
        self._waiting: deque[tuple[str, Mapping[str, Any], float]] = deque()
        self._readers: dict[str, Snapshot] = {}
        self._explained: set[Flag] = set()

    def add(self, stream: str, values: Mapping[str, Any]) -> None:
        """Add an event of one of the gauge's small streams."""
        event = {f"{stream}_{name}": value for name, value in values.items()}
        self._waiting.append((stream, event, CLOCK.now()))

    def add_note(self, action: str, value: float, text: str) -> None:
        """Add an event to the gauge's log."""
        self.add(f"{self._gauge.name}_log", {"action": action, "value": float(value), "text": text})

    def add_records(self, stream: str, records: Iterable[SpectrumRecord]) -> None:
        """Add raw spectra."""
        self._waiting.extend((stream, each.to_event(stream), each.end_time) for each in records)

    def add_spectra(self, spectra: Iterable[Taken]) -> None:
        """Add those that the run doesn't hold yet."""
        for taken in spectra:
            if self._number in taken.runs:
                continue
            taken.runs.add(self._number)
            for record in (*taken.with_it, taken.record):
                if record.spectrum_id not in self.darks:
                    self.add_records(self._gauge.name, [record])
                if record.role == "dark":
                    self.darks[record.spectrum_id] = record
            if taken.record.role in FRAME_ROLES:
                self.explain(taken.reading)

    def explain(self, reading: Reading) -> None:
        """Spell out each flag the first time, as a live table shows only the number."""
        new = [flag for flag in reading.flags if flag not in self._explained]
        self._explained.update(new)
        for flag in new:
            reason = f"{reading.reason} " if reading.reason and flag is new[0] else ""
            logger.warning("%s: %s. %s%s", self._gauge.name, flag, reason, flag.advice)
        if new and reading.reason:
            self.add_note("flag", reading.pressure_gpa, f"{', '.join(new)}: {reading.reason}")

    def flush(self) -> Plan[None]:
        """Save what has been added. A pause no longer repeats what came before."""
        if self._waiting and not self.is_in_event:
            yield from once(self._gauge, self._save_waiting())

    def save_event(self, stream: str, devices: Sequence[Any]) -> Plan[None]:
        """Read the devices into an event. Call it inside ``once``."""
        self.is_in_event = True
        yield GaugeMsg("create", name=stream, run=self.key)
        for device in devices:
            yield from read_into_event(GaugeMsg("read", device, run=self.key), self._gauge)
        yield GaugeMsg("save", run=self.key)
        self.is_in_event = False

    def drop_event(self) -> Plan[None]:
        """Drop the event that an error or an abort has left open, if it has."""
        if self.is_in_event:
            with suppress(IllegalMessageSequence):  # it may have come just before the `create`
                yield GaugeMsg("drop", run=self.key)
        self.is_in_event = False

    def _save_waiting(self) -> Plan[None]:
        while self._waiting:
            stream, values, timestamp = self._waiting.popleft()
            is_new = stream not in self._readers
            reader = self._readers.setdefault(stream, Snapshot(f"{stream}_event"))
            reader.hold(values, timestamp)
            if is_new:
                yield GaugeMsg("declare_stream", None, reader, name=stream, run=self.key)
            yield from self.save_event(stream, [reader])
