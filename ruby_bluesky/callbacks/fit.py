"""The callback that fits each spectrum as its event is saved."""

import logging
from collections.abc import Mapping
from typing import Any

from ruby_bluesky.devices import RubyGauge
from ruby_bluesky.flags import Flag
from ruby_bluesky.gauge import GaugeSettings
from ruby_bluesky.gauge.record import FrameTag, SpectrumRecord, measure_record, recorded_gauges

logger = logging.getLogger(__name__)

_NOT_RUBY = ("lamp", "dark")
_EXPECTED_TO_BE_FLAGGED = ("reference", "search")


class FitCallback:
    """Fit the spectra of one run, and hand each result to the gauge.

    The RunEngine calls this inside ``save``, so the gauge has the result before the frame is read.
    The settings come from the start document, as a replay's do.
    """

    def __init__(self, gauge: RubyGauge) -> None:
        self._gauge = gauge
        self._run_uid = ""
        self._settings: GaugeSettings | None = None
        self._descriptors: set[str] = set()
        self._darks: dict[str, SpectrumRecord] = {}
        self._explained: set[Flag] = set()

    def __call__(self, name: str, doc: Mapping[str, Any]) -> None:
        """Take a document."""
        gauge = self._gauge
        if name == "start" and not self._run_uid:
            self._run_uid = doc["uid"]
            self._settings = recorded_gauges(doc).get(gauge.name)
        elif name == "descriptor":
            if doc["run_start"] == self._run_uid and doc["name"] == gauge.name:
                self._descriptors.add(doc["uid"])
        elif name == "event" and doc["descriptor"] in self._descriptors and self._settings:
            record = SpectrumRecord.from_event(doc["data"], gauge.name)
            if record.role == "dark":
                self._darks[record.spectrum_id] = record
            if record.role in _NOT_RUBY:
                return
            reading = measure_record(record, self._settings, self._darks.get(record.dark_id))
            gauge.tag = FrameTag(reading, (record.spectrum_id,), time=record.mid_time)
            gauge.announce(record, reading)
            # A live table shows only the number, so each flag is spelt out once per run.
            for flag in () if record.role in _EXPECTED_TO_BE_FLAGGED else reading.flags:
                if flag not in self._explained:
                    self._explained.add(flag)
                    logger.warning("%s: %s. %s", gauge.name, flag, flag.advice)
